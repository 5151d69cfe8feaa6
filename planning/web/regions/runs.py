"""A study's runs and jobs, its groups, and its results before and after a plant change."""

from django.contrib import messages
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from accounts.roles import Role, role_required, user_of
from dsm.channel.bundle import DIRECTIONS
from optimizer import runs, sync
from optimizer.grouping import reach_m
from optimizer.models import Job, Run
from optimizer.queue import jobs
from optimizer.recipes import STATIC
from optimizer.results import current_results, earlier_fingerprints, latest_results, results_at
from planning.figures.drawing import drawing
from planning.figures.region import POINTS_COMPARED, View, layered_figure, point_layer
from planning.offers.candidates import Candidates
from planning.offers.comparison import Comparison, ratings_of
from planning.web.common import direction_of, get_study, posted_by_planner, refusals_shown, render_tab
from planning.web.regions.forms import RegroupForm, RunForm

JOBS_SHOWN, STATES_OFFERED = 20, 10


def runs_page(request: HttpRequest, pk: int) -> HttpResponse:
    study = get_study(pk)
    form = RunForm(study, request.POST if posted_by_planner(request) else None)
    if form.is_valid():
        with refusals_shown(request):
            for direction in form.directions:
                runs.request_run(study, direction, form.recipe, user_of(request))
        return redirect("study-runs", pk)
    results = latest_results(study)
    shown_jobs = study.jobs.filter(Q(state__in=[*Job.UNFINISHED, Job.State.FAILED]) | Q(requested_by__isnull=False))
    own = study.runs.filter(fingerprint=study.fingerprint).exclude(requested_by="").prefetch_related("points")
    listed = [run for run in (*(results.all_runs if results else ()), *own) if run.method != STATIC]
    job_rows = list(shown_jobs.select_related("requested_by").order_by("-pk")[:JOBS_SHOWN])
    context = {
        "form": form,
        "jobs": job_rows,
        "busy": any(job.is_unfinished for job in job_rows),
        "results": results,
        "runs": listed and {way: [run for run in listed if run.direction == way] for way in DIRECTIONS},
        "has_history": bool(earlier_fingerprints(study)),
    }
    return render_tab(request, study, "runs", "study_runs", context)


@require_POST
@role_required(Role.PLANNER)
def change_job(request: HttpRequest, pk: int, action: str) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk)
    {"cancel": jobs.cancel, "retry": jobs.retry}[action](job)
    back = request.POST.get("next", "")
    return redirect(back if back.startswith("/") and url_has_allowed_host_and_scheme(back, None) else "/")


@require_POST
@role_required(Role.PLANNER)
def bring_up_to_date(request: HttpRequest, pk: int) -> HttpResponse:
    """Queue what the nightly check would."""
    study = get_study(pk)
    with refusals_shown(request):
        sync.complete(study)
    return redirect(study)


def groups_page(request: HttpRequest, pk: int) -> HttpResponse:
    study = get_study(pk)
    form = RegroupForm(study, request.POST if posted_by_planner(request) else None)
    if form.is_bound and request.POST.get("version") != sync.groups_version(study):
        messages.error(request, sync.CHANGED_MEANWHILE)
        return redirect("study-groups", pk)
    if "reset" in request.POST or form.is_valid():
        with refusals_shown(request):
            sync.regroup(study, {} if "reset" in request.POST else form.chosen)
            messages.success(request, "The groups are saved. Their rate region follows shortly.")
        return redirect("study-groups", pk)
    lines = [
        (pair, reach_m(study.bundle, pair), group, form[f"line_{line}"])
        for line, (pair, group) in enumerate(zip(study.bundle.pairs, study.group_of_line, strict=True))
    ]
    context = {"form": form, "lines": lines, "drawing": drawing(study.bundle, study.group_of_line)}
    return render_tab(request, study, "groups", "study_groups", context)


def _have_same_groups(before: Run, now: Run) -> bool:
    """Whether the regions share their axes. Lines may have come and gone, but none may have changed its group."""
    group_now = dict(zip(now.line_names, now.group_of_line, strict=True))
    lines = zip(before.line_names, before.group_of_line, strict=True)
    return len(before.group_names) == len(now.group_names) and all(
        group_now.get(name, group) == group for name, group in lines
    )


def before_and_after(request: HttpRequest, pk: int) -> HttpResponse:
    study, direction = get_study(pk), direction_of(request)
    earlier = {key: results_at(study, key) for key in earlier_fingerprints(study)[:STATES_OFFERED]}
    earlier = {key: results for key, results in earlier.items() if results.is_complete}
    context: dict[str, object] = {"direction": direction}
    if earlier and (now := current_results(study)).is_complete:
        chosen = key if (key := request.GET.get("before", "")) in earlier else next(iter(earlier))
        before, after = Candidates(earlier[chosen]), Candidates(now)
        context |= {
            "chosen": chosen,
            "states": {key: results.all_runs[0].created_at for key, results in earlier.items()},
            "labels": ("Before", "Now"),
            "comparison": Comparison(ratings_of(before.recommended), ratings_of(after.recommended)),
        }
        if _have_same_groups(before.static.down.run, after.static.down.run):
            view = View.chosen(request.GET, study.group_names)
            sides = {"Before": before.results, "Now": now}
            layers = [point_layer(name, side.best_spread(direction, POINTS_COMPARED)) for name, side in sides.items()]
            context |= {"view": view, "figure": layered_figure(layers, view, after.market.catalogue, direction)}
    return render_tab(request, study, "runs", "study_history", context)
