"""Rollout for the network, an office or a cabinet."""

from collections import Counter
from typing import Any, NamedTuple

from django.contrib import messages
from django.db.models import Count, F, Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from accounts.roles import user_of
from inventory.models import Port, Site, SiteKind
from optimizer.models import Study
from planning.base import maintenance
from planning.base.freshness import UNSETTLED, studies_with_state
from planning.base.sites import studies_at
from planning.exports import downloads
from planning.exports.port_files import PORT_FILES
from planning.models import ChangeSet, Plan, Promise, Qualification
from planning.plans import drafting
from planning.ports.change_sets import change_sets_of
from planning.ports.stepping import moving, progress_of
from planning.qualification.qualifications import qualifications
from planning.rollout import loading, steps
from planning.rollout.listing import Ports, ports_now
from planning.web.common import is_stepwise, page_of, posted_by_planner, refusals_shown, typed_text, whole_number

LINES_SHOWN, REFUSALS_SHOWN = 50, 5
SETS_SHOWN, RECENT_SETS = 8, 100
FILE_LABELS = {name: name.partition(".")[2].upper() for name in PORT_FILES}
Rollout = Promise.Rollout
DOUBTFUL = (Rollout.SHORT, Rollout.NOT_SET)


class DslamRow(NamedTuple):
    name: str
    port_count: int
    profile_count: int
    waiting: ChangeSet | None


def site_list(request: HttpRequest) -> HttpResponse:
    if posted_by_planner(request):
        return _take_step(request, studies_at(None))
    sites = Site.objects.exclude(kind=SiteKind.JOINT).filter(name__icontains=typed_text(request.GET, "site"))
    page = page_of(request, sites)
    counts: dict[str, Counter[str]] = {site.name: Counter() for site in page}
    lines = qualifications().filter(port__in=list(counts)).order_by()
    for port, rollout in lines.values_list("port", "rollout"):
        stage = "doubtful" if rollout in DOUBTFUL else "loaded" if rollout == Rollout.NO_SYNC else rollout
        counts[port].update(["lines", stage or "unplanned"])
    waiting = Port.waiting().filter(site__in=list(page))
    for port, count in waiting.values_list("site__name").annotate(Count("pk")):
        counts[port]["waiting"] = count
    rows = [(site, dict(counts[site.name])) for site in page]
    return render(request, "planning/rollout_list.html", {"page": page, "rows": rows})


def site_page(request: HttpRequest, pk: int) -> HttpResponse:
    site = get_object_or_404(Site.objects.exclude(kind=SiteKind.JOINT), pk=pk)
    studies = studies_at(site)
    if posted_by_planner(request):
        return _take_step(request, studies)
    listed = (
        studies_with_state().filter(pk__in=studies.values("pk")).select_related("recommendation").defer("packed_bundle")
    )
    page, ports = page_of(request, listed), ports_now(studies=studies, approved=True)
    dslams, steps_of = _dslam_rows(ports), {study.pk: progress_of(study) for study in moving(list(page))}
    context = {
        "site": site,
        "page": page,
        "studies": [
            (study, drafting.with_broken(drafting.in_force(study)), _draft_of(study), steps_of.get(study.pk))
            for study in page
        ],
        "window": maintenance.window(),
        "busy": listed.filter(state__in=UNSETTLED).exists(),
        "ports": ports,
        "dslams": dslams,
        "in_force": steps.plans_in_force(studies).values_list("pk", flat=True),
        "earlier": _earlier_change_sets(ports, dslams),
        "files": FILE_LABELS,
        **_verification(studies),
    }
    return render(request, "planning/rollout.html", context)


def _dslam_rows(ports: Ports) -> list[DslamRow]:
    """In the order of loading: those on which ports only get quieter come first."""
    totals, waiting = Counter(port.dslam for port in ports.rows), change_sets_of(ports.rows)
    turns = Counter[str]()
    for port in ports.rows:
        turns[port.dslam] += port.turn
    rows = [DslamRow(name, totals[name], count, waiting.get(name)) for name, count in ports.profile_counts().items()]
    return sorted(rows, key=lambda row: turns[row.name] / row.port_count)


def _earlier_change_sets(ports: Ports, dslams: list[DslamRow]) -> list[ChangeSet]:
    """Those that a file has held for any of these ports."""
    keys, shown = {port.record.pk for port in ports.rows if port.record}, {row.waiting for row in dslams}
    found = ChangeSet.objects.filter(dslam__in=[row.name for row in dslams]).exclude(exported_at=None)
    own = (each for each in found[:RECENT_SETS] if each not in shown and any(c.port_id in keys for c in each.changes))
    return sorted(own, key=lambda each: each.state != ChangeSet.State.OPEN)[:SETS_SHOWN]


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
    step, author = request.POST.get("step", ""), user_of(request).get_username()
    if "change_set" in request.POST:
        mark(request, get_object_or_404(ChangeSet, pk=whole_number(request.POST["change_set"])), "loaded")
    elif step in steps.PAST_TENSE:
        seen = [*map(whole_number, request.POST["seen"].split())] if "seen" in request.POST else None
        options = steps.Options(accept_losses="accept_losses" in request.POST, seen=seen, stepwise=is_stepwise(request))
        show_outcome(request, steps.for_studies(step, studies, author, options))
    return redirect(request.path)


def mark(request: HttpRequest, change_set: ChangeSet, state: str) -> None:
    with refusals_shown(request):
        act = loading.mark_change_set if state == "loaded" else loading.mark_failed
        outcome = act(change_set, None, user_of(request).get_username())
        messages.success(request, f"{change_set} is marked as {state}. {outcome}")


def show_outcome(request: HttpRequest, outcome: steps.StepReport) -> None:
    if outcome.plans or not outcome.refused:
        messages.success(request, str(outcome))
    for refusal in outcome.refused[:REFUSALS_SHOWN]:
        messages.error(request, refusal)
    if (more := len(outcome.refused) - REFUSALS_SHOWN) > 0:
        messages.error(request, f"{more:,} more were refused.")


def dslam_download(request: HttpRequest, name: str) -> HttpResponse:
    if name not in PORT_FILES:
        raise Http404
    dslam, changes = typed_text(request.GET, "dslam"), "changes" in request.GET
    site = get_object_or_404(Site, pk=whole_number(request.GET["at"])) if "at" in request.GET else None
    with refusals_shown(request):
        ports = ports_now(dslam=dslam, changes=changes, approved=True, studies=studies_at(site) if site else None)
        return downloads.ports_file(ports, name, [dslam, "changes" * changes])
    return redirect("rollout")
