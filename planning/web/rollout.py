"""Rollout for the network, an office or a cabinet; and one line's order."""

from collections import Counter
from typing import Any

from django.contrib import messages
from django.db.models import Count, F, Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from accounts.roles import user_of
from inventory.models import Line, Site, SiteKind, Tier
from optimizer.models import Study
from planning.base.freshness import UNSETTLED, studies_with_state
from planning.base.sites import studies_at
from planning.exports import downloads
from planning.models import Plan, Promise, Qualification
from planning.plans import drafting
from planning.qualification.qualifications import qualifications
from planning.rollout import orders, steps
from planning.rollout.listing import ports_now
from planning.web.common import page_of, posted_by_planner, refusals_shown, typed_text

LINES_SHOWN, REFUSALS_SHOWN = 50, 5
Rollout = Promise.Rollout
DOUBTFUL = (Rollout.SHORT, Rollout.NOT_SET)


def site_list(request: HttpRequest) -> HttpResponse:
    if posted_by_planner(request):
        return _take_step(request, studies_at(None))
    sites = Site.objects.exclude(kind=SiteKind.JOINT).filter(name__icontains=typed_text(request.GET, "site"))
    page = page_of(request, sites)
    counts: dict[str, Counter[str]] = {site.name: Counter() for site in page}
    lines = qualifications().filter(port__in=list(counts)).order_by()
    for port, rollout in lines.values_list("port", "rollout"):
        counts[port].update(["lines", "doubtful" if rollout in DOUBTFUL else rollout or "unplanned"])
    rows = [(site, dict(counts[site.name])) for site in page]
    return render(request, "planning/rollout_list.html", {"section": "rollout", "page": page, "rows": rows})


def site_page(request: HttpRequest, pk: int) -> HttpResponse:
    site = get_object_or_404(Site.objects.exclude(kind=SiteKind.JOINT), pk=pk)
    studies = studies_at(site)
    if posted_by_planner(request):
        return _take_step(request, studies)
    listed = (
        studies_with_state().filter(pk__in=studies.values("pk")).select_related("recommendation").defer("packed_bundle")
    )
    page, ports = page_of(request, listed), ports_now(studies=studies, approved=True)
    totals, changed = Counter(port.dslam for port in ports.rows), Counter(p.dslam for p in ports.rows if p.is_changed)
    context = {
        "section": "rollout",
        "site": site,
        "page": page,
        "studies": [(study, drafting.with_broken(drafting.in_force(study)), _draft_of(study)) for study in page],
        "busy": listed.filter(state__in=UNSETTLED).exists(),
        "ports": ports,
        "dslams": [(name, totals[name], changed[name], count) for name, count in ports.profile_counts().items()],
        "files": {name: name.partition(".")[2].upper() for name in downloads.PLAN_FILES},
        **_verification(studies),
    }
    return render(request, "planning/rollout.html", context)


def _draft_of(study: Study) -> Plan | None:
    return study.plans.filter(state=Plan.State.DRAFT, fingerprint=study.fingerprint).defer("packed_bundle").first()


def _verification(studies: QuerySet[Study]) -> dict[str, Any]:
    lines = Qualification.objects.filter(study__in=studies)
    promises = Promise.objects.filter(line_name__in=lines.values("line_name")).select_related("plan_line")
    counts = dict(promises.order_by().values_list("rollout").annotate(Count("pk")))
    doubtful = promises.filter(Q(rollout__in=DOUBTFUL) | Q(holds=False)).order_by("line_name")
    dearer = promises.filter(rollout=Rollout.VERIFIED, holds=True).exclude(tier=F("plan_line__tier"))
    proved = dearer.filter(line_name__in=lines.exclude(tier=F("present_tier")).values("line_name"))
    return {
        "stages": [(label, counts[value], value in DOUBTFUL) for value, label in Rollout.choices if value in counts],
        "doubtful": doubtful[:LINES_SHOWN],
        "doubtful_count": doubtful.count(),
        "proved": proved.order_by("line_name")[:LINES_SHOWN],
        "proved_count": proved.count(),
    }


def _take_step(request: HttpRequest, studies: QuerySet[Study]) -> HttpResponse:
    if (step := request.POST.get("step", "")) in steps.PAST_TENSE:
        show_outcome(request, steps.for_studies(step, studies, user_of(request).get_username()))
    return redirect(request.path)


def show_outcome(request: HttpRequest, outcome: steps.StepReport) -> None:
    if outcome.plans or not outcome.refused:
        messages.success(request, str(outcome))
    for refusal in outcome.refused[:REFUSALS_SHOWN]:
        messages.error(request, refusal)
    if (more := len(outcome.refused) - REFUSALS_SHOWN) > 0:
        messages.error(request, f"{more:,} more were refused.")


def dslam_download(request: HttpRequest, name: str) -> HttpResponse:
    if name not in downloads.PLAN_FILES:
        raise Http404
    dslam, changes = typed_text(request.GET, "dslam"), "changes" in request.GET
    with refusals_shown(request):
        ports = ports_now(dslam=dslam, changes=changes, approved=True)
        return downloads.ports_file(ports, name, [dslam, "changes" * changes])
    return redirect("rollout")


def order_page(request: HttpRequest, pk: int) -> HttpResponse:
    line = get_object_or_404(Line.objects.select_related("tier", "port"), pk=pk)
    is_booking, answer = posted_by_planner(request), None
    if tier := Tier.objects.filter(name=typed_text(request.POST if is_booking else request.GET, "tier")).first():
        with refusals_shown(request):
            answer = (
                orders.book(line, tier, user_of(request).get_username()) if is_booking else orders.check(line, tier)
            )
    line.refresh_from_db()
    context = {"line": line, "tier": tier, "answer": answer, "is_booking": is_booking}
    return render(request, "planning/order.html", context | {"tiers": Tier.objects.order_by("price")})
