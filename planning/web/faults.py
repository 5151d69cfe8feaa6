"""The dispatcher's list, and each fault's sheet."""

from django.conf import settings
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Max, Q, QuerySet, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from accounts.roles import Role, has_role, refusal
from dsm.errors import InputError
from dsm.faults.findings import Kind
from inventory.models import Site
from planning.exports.downloads import csv_file
from planning.faults import life, listing, searching, sheet
from planning.figures.faults import fault_figure
from planning.models import Fault, FaultLine, FaultSearch
from planning.models.faults import FINDS, KINDS
from planning.web.common import page_of, posted_by_planner, refusals_shown, typed_text, whole_number

STEPS = {
    "acknowledge": (life.acknowledge, "is acknowledged"),
    "send": (life.send, "is marked as sent. The reports will confirm its repair"),
    "dismiss": (life.dismiss, "is dismissed, and stays quiet unless it worsens"),
    "reopen": (life.reopen, "is open again"),
    "correct": (life.correct_records, "has its records corrected. The next reports will confirm that"),
}
PRINTED_LINES = 60


def fault_list(request: HttpRequest) -> HttpResponse:
    if posted_by_planner(request):
        _take_step(request, whole_number(request.POST.get("fault")))
        return redirect(request.get_full_path())
    lists = {name: (label, _filtered(request, faults)) for name, (label, faults) in _lists().items()}
    counts = {name: faults.count() for name, (_, faults) in lists.items()}
    if (shown := request.GET.get("show")) not in lists:
        shown = next((name for name in ("send", "sent", "minor") if counts[name]), "send")
    faults = lists[shown][1].select_related("port").annotate(line_count=Count("lines"))
    ordering = ["-closed_at", "-pk"] if shown == "closed" else Fault._meta.ordering or ()
    scores = listing.scores()
    named = [score for score in scores if score.label != KINDS[Kind.UNKNOWN]]
    context = {
        "page": page_of(request, faults.order_by(*ordering)),
        "shown": shown,
        "lists": [(name, label, counts[name]) for name, (label, _) in lists.items()],
        "counts": counts,
        "value": lists["send"][1].aggregate(value=Sum("monthly_value"))["value"],
        "searched": FaultSearch.objects.aggregate(
            lines=Sum("line_count"), newest=Max("newest_report_at"), evenings=Count("pk", filter=Q(has_evenings=True))
        ),
        "gaps": searching.gaps(),
        "kinds": KINDS,
        "scores": scores,
        "right": sum(score.right for score in named),
        "visits": sum(score.visits for score in named),
    }
    return render(request, "planning/fault_list.html", context | _terms())


def fault_download(request: HttpRequest) -> HttpResponse:
    rows = listing.fault_rows(_filtered(request, listing.open_faults()))
    return csv_file("faults.csv", listing.FAULT_COLUMNS, rows)


def fault_page(request: HttpRequest, pk: int) -> HttpResponse:
    fault = get_object_or_404(listing.with_lines(Fault.objects.all()), pk=pk)
    if posted_by_planner(request):
        _take_step(request, pk)
        return redirect(fault)
    rows = list(fault.lines.all())
    lines = [row.line for row in rows]
    start, route = sheet.route_to(fault, lines)
    context = {
        "fault": fault,
        "rows": rows,
        "unprinted": max(len(rows) - PRINTED_LINES, 0),
        "start": start,
        "route": route,
        "advice": sheet.ADVICE[fault.kind],
        "figure": fault_figure(fault, [row.line for row in rows if row.shows_it]),
        "finds": FINDS,
        "uncorrectable": life.why_not_correctable(fault, lines),
    }
    return render(request, "planning/fault.html", context | _terms())


def _terms() -> dict[str, int]:
    return {"visit_cost": settings.VISIT_COST, "visit_payback": settings.VISIT_PAYBACK}


def _lists() -> dict[str, tuple[str, QuerySet[Fault]]]:
    waiting = listing.open_faults().exclude(state=Fault.State.SENT)
    matters = listing.worth_a_visit() | Q(kind=Kind.CROSSED_PORTS)
    return {
        "send": ("To do", waiting.filter(matters)),
        "sent": ("Awaiting repair", listing.open_faults().filter(state=Fault.State.SENT)),
        "minor": ("Not worth a visit", waiting.exclude(matters)),
        "records": ("Wrong records", listing.wrong_records()),
        "closed": ("Closed", Fault.objects.exclude(state__in=Fault.ACTIVE)),
    }


def _filtered(request: HttpRequest, faults: QuerySet[Fault]) -> QuerySet[Fault]:
    if (kind := typed_text(request.GET, "kind")) in KINDS:
        faults = faults.filter(kind=kind)
    if not (text := typed_text(request.GET, "q")):
        return faults
    if site := Site.objects.filter(name__iexact=text).exclude(kind="joint").first():
        return listing.at_site(faults, site)
    lines = FaultLine.objects.filter(Q(line__name__icontains=text) | Q(line__address__icontains=text))
    return faults.filter(Q(pk=whole_number(text)) | Q(at__icontains=text) | Q(pk__in=lines.values("fault")))


def _take_step(request: HttpRequest, key: int) -> None:
    step, author, text = request.POST.get("step", ""), request.user.get_username(), typed_text(request.POST, "note")
    if step == "correct" and not has_role(request.user, Role.ADMIN):
        raise PermissionDenied(refusal(Role.ADMIN))
    with refusals_shown(request):
        if step == "found":
            life.record_find(key, author, text, typed_text(request.POST, "found"))
            messages.success(request, f"What was found is recorded with fault {key}.")
        elif step in STEPS:
            STEPS[step][0](key, author, text)
            messages.success(request, f"Fault {key} {STEPS[step][1]}.")
        else:
            raise InputError("Choose a step.")
