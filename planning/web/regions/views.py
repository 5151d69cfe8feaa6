"""The rate region of a study's groups, and any candidate down to single lines."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from accounts.roles import Role, role_required, user_of
from dsm.channel.bundle import DIRECTIONS, Direction
from optimizer.models import Job, OperatingPoint, Study
from optimizer.results import latest_results, results_at
from planning.base.freshness import is_being_computed, is_outdated
from planning.figures.line_facts import line_facts
from planning.figures.region import View, study_figure
from planning.figures.spectra import line_figure, spectra_figure
from planning.models import Confidence
from planning.offers.candidates import Candidate, Candidates
from planning.qualification import confidence
from planning.web.common import (
    GONE,
    direction_of,
    get_candidate,
    get_study,
    refusals_shown,
    render_tab,
    tally_of,
    whole_number,
)

OFFERED_POINTS = 10


def region_page(request: HttpRequest, pk: int) -> HttpResponse:
    study, direction = get_study(pk), direction_of(request)
    context: dict[str, Any] = {"direction": direction}
    context["own_run"] = own = study.runs.filter(pk=whole_number(request.GET.get("run"))).first()
    results = results_at(study, own.fingerprint, own.pk) if own else latest_results(study)
    if results and results.is_complete:
        candidates = Candidates(results)
        offered = [candidates.around(point) for point in results.best_spread(direction, OFFERED_POINTS)]
        group_names, chosen = results.all_runs[0].group_names, whole_number(request.GET.get("point"))
        rows = [("Static spectra", candidates.static), ("Recommended", candidates.recommended)]
        rows += [(f"Candidate {number}", candidate) for number, candidate in enumerate(offered, start=1)]
        in_address = (candidates.around(point) for point in results.points(direction) if point.pk == chosen)
        view, selected = View.chosen(request.GET, group_names), next(in_address, candidates.recommended)
        context |= {
            "results": results,
            "is_outdated": is_outdated(study, results.all_runs[0].fingerprint),
            "view": view,
            "selected": selected,
            "groups": group_names,
            "rows": [(label, candidate, candidate.point(direction)) for label, candidate in rows],
            "figure": study_figure(candidates, offered, selected, direction, view),
        }
    return render_tab(request, study, "region", "study_region", context)


def study_state(request: HttpRequest, pk: int) -> HttpResponse:
    """Polled while a study is being computed."""
    study = get_study(pk)
    if not is_being_computed(study):
        return HttpResponseClientRefresh()
    return render(request, "planning/state.html", {"state": study.state})


def point(request: HttpRequest, pk: int) -> HttpResponse:
    """Leads from a click in the plot to the point's candidate."""
    found = get_object_or_404(OperatingPoint.objects.select_related("run__study"), pk=pk)
    run = found.run
    if not (results := results_at(run.study, run.fingerprint)).is_complete:
        raise Http404(GONE)
    address = reverse("candidate", args=[run.study_id, Candidates(results).around(found).key])
    return redirect(f"{address}?direction={run.direction}")


def candidate_page(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    study = get_study(pk)
    context = candidate_context(study, get_candidate(study, key), direction_of(request))
    context["tally"] = "lines-only" not in request.GET and tally_of(study, context["candidate"])
    return render_tab(request, study, "offers", "study_candidate", context)


def candidate_context(study: Study, candidate: Candidate, direction: Direction) -> dict[str, Any]:
    is_current = not is_outdated(study, candidate.down.run.fingerprint)
    catalogue, pair = candidate.market.catalogue, {"down": candidate.down.pk, "up": candidate.up.pk}
    # The job first, or one that ends in between is missed by both.
    job = study.jobs.filter(kind=confidence.JOB_KIND, arguments=pair, state__in=Job.UNFINISHED).first()
    drawn = Confidence.objects.filter(**pair).first()
    needed = (catalogue.down_mbps[candidate.tier].tolist(), catalogue.up_mbps[candidate.tier].tolist())
    return {
        "candidate": candidate,
        "direction": direction,
        "is_current": is_current,
        "lines": list(zip(candidate.lines, confidence.shares(drawn, *needed), strict=True)),
        "drawn": drawn,
        "job": None if drawn else job,
        "spectra": spectra_figure(candidate.point(direction), study.bundle, direction) if is_current else None,
    }


def line_page(request: HttpRequest, pk: int, key: str, line: int) -> HttpResponse:
    study = get_study(pk)
    candidate = get_candidate(study, key)
    if is_outdated(study, candidate.down.run.fingerprint, moves_rates=True) or line >= study.line_count:
        raise Http404(GONE)
    facts = {way: line_facts(candidate.point(way), line) for way in DIRECTIONS}
    context = {"pair": study.bundle.pairs[line], "facts": facts, "figure": line_figure(facts)}
    return render_tab(request, study, "offers", "study_line", context)


@require_POST
@role_required(Role.PLANNER)
def draw_couplings(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    with refusals_shown(request):
        confidence.request(get_candidate(get_study(pk), key), user_of(request))
        return redirect(f"{reverse('candidate', args=[pk, key])}?direction={direction_of(request)}")
    return HttpResponseClientRefresh()  # the refusal lies outside the part that htmx swaps in
