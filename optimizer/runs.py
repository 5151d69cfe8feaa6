"""Which runs a study should have, and the job that computes one."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from django.conf import settings
from django.contrib.auth.models import User
from django.db.models import F

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.errors import InputError
from dsm.masks import Equipment, LineLimits
from dsm.memory import give_back_memory
from dsm.progress import Progress
from dsm.region import METHODS
from optimizer.models import Job, OperatingPoint, Run, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import FIRST_METHOD, STATIC, Recipe, digest, method_label
from optimizer.signals import run_stored

JOB_KIND = "run"


def standard_recipes(study: Study) -> Iterator[tuple[Recipe, Job.Priority]]:
    group_count = len(study.group_names)
    yield Recipe(STATIC), Job.Priority.FIRST_POINTS
    yield Recipe.standard(FIRST_METHOD, group_count), Job.Priority.FIRST_POINTS
    if group_count > 1:
        yield from ((Recipe.standard(m, group_count), Job.Priority.BASELINES) for m in METHODS if m != FIRST_METHOD)


def queue_missing(studies: Sequence[Study], force: bool = False) -> None:
    """Queue the standard runs that these studies lack for their present inputs, or with `force` all of them."""
    current = Run.objects.filter(study__in=studies, fingerprint=F("study__fingerprint"))
    present = set() if force else set(current.values_list("study_id", "direction", "recipe"))
    Job.objects.filter(study__in=studies, kind=JOB_KIND, state=Job.State.FAILED, requested_by=None).delete()
    wanted = [
        _run_job(study, direction, recipe, priority, force)
        for study in studies
        for recipe, priority in standard_recipes(study)
        for direction in DIRECTIONS
        if (study.pk, direction, recipe.digest) not in present
    ]
    jobs.enqueue(wanted, delay_s=settings.JOB_SETTLE_S)


def refuse_if_retired(study: Study) -> None:
    if study.retired:
        raise InputError("This study's lines have gone, or joined another study.")


def request_run(study: Study, direction: Direction, recipe: Recipe, user: User) -> Job:
    refuse_if_retired(study)
    recipe.check(len(study.group_names))
    job = _run_job(study, direction, recipe, Job.Priority.REQUEST, force=False)
    job.requested_by = user
    return jobs.request(job)


def _run_job(study: Study, direction: Direction, recipe: Recipe, priority: Job.Priority, force: bool) -> Job:
    return Job(
        kind=JOB_KIND,
        key=f"run/{study.pk}/{direction}/{recipe.digest}",
        title=f"{method_label(recipe.method)}, {direction}stream",
        study=study,
        arguments={"direction": direction, "recipe": vars(recipe), "force": force},
        priority=priority,
    )


def compute_run(job: Job, progress: Progress) -> Save:
    """Works on the study as it stands now, however often it has changed since the job was queued."""
    study = job.current_study()
    direction, recipe = job.arguments["direction"], Recipe(**job.arguments["recipe"])
    twin = find_run(study, direction, recipe.method, recipe.settings)
    if twin and not job.arguments["force"]:
        return lambda: {"run": twin.pk}

    recipe.check(len(study.group_names))  # the groups may have changed
    run, points = (
        static_run(study, direction) if recipe.method == STATIC else _solved(study, direction, recipe, progress)
    )
    if job.requested_by and recipe.digest not in (each.digest for each, _ in standard_recipes(study)):
        run.requested_by = job.requested_by.get_username()

    def save() -> dict[str, int]:
        made_meanwhile = not job.arguments["force"] and find_run(study, direction, recipe.method, recipe.settings)
        return {"run": (made_meanwhile or store_run(run, points)).pk}

    return save


def static_run(study: Study, direction: Direction) -> tuple[Run, list[OperatingPoint]]:
    """Unsaved."""
    static, run = [LineLimits()] * study.line_count, new_run(study, direction, STATIC, Recipe(STATIC).settings)
    return run, [OperatingPoint.of(static, *study.rates_mbps(direction, static))]


def _solved(study: Study, direction: Direction, recipe: Recipe, progress: Progress) -> tuple[Run, list[OperatingPoint]]:
    give_back_memory()
    equipment, run = study.equipment(direction), new_run(study, direction, recipe.method, recipe.settings)
    started_s = time.process_time()
    found, run.solver_runs = recipe.find(equipment, progress, _earlier_points(study, run))
    points = [OperatingPoint.under(equipment, limits) for limits in found]
    run.cpu_s = time.process_time() - started_s
    if recipe.method in METHODS and len(study.group_names) > 1:
        run.hypervolume, run.diversity = _indicators(equipment, points)
    return run, points


def _earlier_points(study: Study, run: Run) -> list[list[LineLimits]]:
    """Of the same recipe before the last plant change, if the lines and their groups are still the same."""
    if run.method != FIRST_METHOD:
        return []
    earlier = study.runs.filter(direction=run.direction, recipe=run.recipe).exclude(fingerprint=run.fingerprint).last()
    if not earlier or (earlier.line_names, earlier.group_of_line) != (run.line_names, run.group_of_line):
        return []
    return [point.limits for point in earlier.points.all()]


def find_run(study: Study, direction: Direction, method: str, asked: Mapping[str, Any]) -> Run | None:
    return study.runs.filter(fingerprint=study.fingerprint, direction=direction, recipe=digest(method, asked)).first()


def new_run(study: Study, direction: Direction, method: str, asked: Mapping[str, Any]) -> Run:
    return Run(
        study=study,
        direction=direction,
        method=method,
        settings=asked,
        recipe=digest(method, asked),
        fingerprint=study.fingerprint,
        revision=study.revision,
        line_names=study.line_names,
        group_names=study.group_names,
        group_of_line=study.group_of_line,
        solver_runs=0,
        cpu_s=0,
    )


def store_run(run: Run, points: list[OperatingPoint]) -> Run:
    """Call inside a transaction. Takes the place of a run with the same inputs and recipe."""
    study = Study.objects.locked(run.study_id)
    study.runs.filter(fingerprint=run.fingerprint, direction=run.direction, recipe=run.recipe).delete()
    if run.fingerprint == study.fingerprint:
        run.group_names = study.group_names  # they may have been renamed meanwhile
    run.pk = None  # an earlier try may have been rolled back
    run.save()
    for point in points:
        point.pk, point.run = None, run
    OperatingPoint.objects.bulk_create(points)
    run_stored.send(Run, study=study)
    return run


def _indicators(equipment: Equipment, points: list[OperatingPoint]) -> tuple[float | None, float | None]:
    from dsm.region.indicators import hypervolume, polytope_diversity, rates_alone_bps

    problem = equipment.for_solvers
    points_mbps = problem.lowest_by_group(np.array([equipment.lowest_by_row(point.net_mbps) for point in points]))
    alone_mbps = problem.lowest_by_group(equipment.net_mbps(rates_alone_bps(problem)[problem.group]))
    alone_mbps = np.maximum(alone_mbps, points_mbps.max(axis=0))  # the solvers' figure leaves out US0
    volume, diversity = hypervolume(points_mbps), polytope_diversity(points_mbps, alone_mbps)
    return volume if math.isfinite(volume) else None, diversity if math.isfinite(diversity) else None
