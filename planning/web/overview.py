"""The network as a whole: overview, study list, search and nightly reports."""

from collections import Counter, defaultdict
from typing import Any

from django.db.models import Case, Count, Q, Sum, When
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from dsm.tiers.catalogue import Catalogue
from dsm.tiers.gain import Takings
from inventory.models import Line, Site, SiteKind
from inventory.validation.reach import rows_where
from optimizer.models import Study
from planning.base import money
from planning.base.freshness import STATES, UNSETTLED, studies_with_state
from planning.base.market import load_catalogue
from planning.models import NightlyReport, Qualification, Recommendation
from planning.qualification.qualifications import qualifications
from planning.web.common import page_of, typed_text
from planning.web.waiting import waiting_tasks

OFFICES_PER_PAGE, REPORT_ROWS = 4, 500


def overview(request: HttpRequest) -> HttpResponse:
    recommendations = Recommendation.objects.filter(study__retired=False).exclude(shown_inputs="")
    sums = {name: Sum(name, default=0) for name in (*Takings._fields, "unserved_count", "broken_count")}
    totals = recommendations.aggregate(
        gain=Sum(money.stored_gain(), default=0), **{f"all_{k}": v for k, v in sums.items()}
    )
    studies, catalogue = Study.objects.active(), load_catalogue()
    states = Counter(studies_with_state().filter(retired=False).order_by().values_list("state", flat=True))
    page = page_of(request, Site.objects.filter(kind=SiteKind.OFFICE), OFFICES_PER_PAGE)
    context = {
        "line_count": studies.aggregate(lines=Sum("line_count", default=0))["lines"],
        "totals": totals | {"take_up": money.added(0, totals["all_prospects"])},
        "unsettled": sum(states[state] for state in UNSETTLED),
        "study_count": states.total(),
        "worked_out": states.total() - sum(states[state] for state in UNSETTLED),
        "failed": states["failed"],
        "tasks": waiting_tasks(),
        "tiers": catalogue.tiers,
        "page": page,
        "sites": _site_rows(list(page), catalogue),
        "report": NightlyReport.objects.defer("details").first(),
    }
    return render(request, "planning/overview.html", context)


def _site_rows(offices: list[Site], catalogue: Catalogue) -> list[dict[str, Any]]:
    """Each office's total, followed by its serving sites."""
    names = [tier.name for tier in catalogue.tiers]
    sums: dict[str, Any] = {"lines": Count("pk"), "all_billed": Sum("billed"), "gain": Sum(money.stored_gain())}
    for when in ("today", "recommended"):
        for index in range(len(names)):
            sums[f"{when}_{index}"] = Count("pk", filter=Q(**{f"{when}_tier__in": names[index:]}))
    lines = Qualification.objects.filter(office_id__in=[office.pk for office in offices], study__retired=False)
    by_office: dict[int, list[Any]] = defaultdict(list)
    for port in lines.order_by("port").values("office_id", "port").annotate(**sums):
        by_office[port["office_id"]].append(port)

    names_shown = {office.name for office in offices} | {port["port"] for own in by_office.values() for port in own}
    keys = dict(rows_where(Site.objects.all(), "name", names_shown, "name", "pk"))

    def row(name: str, ports: list[dict[str, Any]], is_office: bool) -> dict[str, Any]:
        total = {key: sum(port[key] for port in ports) for key in sums}
        counts = [(total[f"today_{index}"], total[f"recommended_{index}"]) for index in range(len(names))]
        return total | {"name": name, "pk": keys.get(name, 0), "is_office": is_office, "counts": counts}

    rows = []
    for office in offices:
        ports = sorted(by_office[office.pk], key=lambda port: (port["port"] != office.name, len(port["port"])))
        rows += [row(office.name, ports, True), *(row(port["port"], [port], False) for port in ports)]
    return rows


def study_list(request: HttpRequest) -> HttpResponse:
    studies = (
        studies_with_state()
        .filter(retired=False)
        .select_related("recommendation")
        .defer("packed_bundle", "recommendation__offers")
    )
    if text := typed_text(request.GET, "q"):
        studies = studies.filter(name__icontains=text)
    if site := typed_text(request.GET, "site"):
        lines = Line.objects.filter(port__name=site).values("name")
        offices = Site.objects.filter(name=site, kind=SiteKind.OFFICE).values("pk")
        serving = Study.objects.filter(members__line_name__in=lines).values("pk")
        studies = studies.filter(Q(pk__in=serving) | Q(office_id__in=offices))
    if state := typed_text(request.GET, "state"):
        studies = studies.filter(state=state)
    page = page_of(request, studies)
    context = {"page": page, "busy": any(study.state in UNSETTLED for study in page)}
    return render(request, "planning/study_list.html", context | {"states": STATES})


def search(request: HttpRequest) -> HttpResponse:
    text = typed_text(request.GET, "q")
    sites = Site.objects.filter(name__icontains=text).values("pk")
    matching = Q(name__icontains=text) | Q(address__icontains=text) | Q(port__in=sites) | Q(end__in=sites)
    lines = Line.objects.filter(matching).select_related("port", "end", "tier") if text else Line.objects.none()
    page = page_of(request, lines.order_by(Case(When(name__iexact=text, then=0), default=1), "name"))
    found = qualifications().select_related("study").defer("study__packed_bundle")
    by_line = found.in_bulk([line.name for line in page], field_name="line_name")
    rows = [(line, by_line.get(line.name)) for line in page]
    return render(request, "planning/search.html", {"text": text, "page": page, "rows": rows})


def reports(request: HttpRequest) -> HttpResponse:
    page = page_of(request, NightlyReport.objects.defer("details"))
    return render(request, "planning/reports.html", {"page": page})


def report(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(NightlyReport, pk=pk)
    details = {name: rows[:REPORT_ROWS] for name, rows in found.details.items()}
    context = {
        "report": found,
        "details": details,
        "is_cut": details != found.details,
    }
    return render(request, "planning/report.html", context)
