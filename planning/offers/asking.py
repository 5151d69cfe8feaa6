"""A planner's direct questions. An answer is stored as a run of one point, so that it can become a plan."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from django.contrib.auth.models import User
from django.db import transaction

from dsm.channel.bundle import Direction
from dsm.errors import InputError
from dsm.problem import lowest_by_group
from dsm.progress import Progress, ignore_progress
from dsm.units import Floats
from optimizer import runs
from optimizer.models import Job, OperatingPoint, Run, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import ASKED
from optimizer.results import results_at

JOB_KIND = "ask"
MOST_LINES_AT_ONCE = 32  # larger studies go to the queue

# Either {"group", "rate_mbps"} or {"base_mbps", "upgrade_mbps"}.
Question = Mapping[str, Any]


def ask(study: Study, direction: Direction, question: Question, user: User) -> Run | Job:
    runs.refuse_if_retired(study)
    answered = runs.find_run(study, direction, ASKED, question)
    if answered and _best_of(study, answered, answered.points.get()).run_id == answered.pk:
        return answered
    if study.line_count > MOST_LINES_AT_ONCE:
        arguments = {"direction": direction, "question": question}
        return jobs.request(Job(kind=JOB_KIND, title="Question", study=study, arguments=arguments, requested_by=user))
    run, point = _answer(study, direction, question, ignore_progress)
    with transaction.atomic():
        return runs.store_run(run, [point])


def handle(job: Job, progress: Progress) -> Save:
    run, point = _answer(job.current_study(), job.arguments["direction"], job.arguments["question"], progress)
    return lambda: {"run": runs.store_run(run, [point]).pk}


def _answer(study: Study, direction: Direction, question: Question, progress: Progress) -> tuple[Run, OperatingPoint]:
    from dsm.selling.questions import most_for_others, upgrade_most  # numba is slow to load

    started_s, equipment = time.process_time(), study.equipment(direction)
    if "group" not in question:
        limits = upgrade_most(equipment, question["base_mbps"], question["upgrade_mbps"], progress)
    elif question["group"] < len(study.group_names):
        limits = most_for_others(equipment, question["group"], question["rate_mbps"], progress)
    else:
        raise InputError("The study has been regrouped. Ask again.")
    run = runs.new_run(study, direction, ASKED, question)
    best = _best_of(study, run, OperatingPoint.under(equipment, limits))
    run.cpu_s = time.process_time() - started_s
    return run, OperatingPoint.of(best.limits, best.net_mbps, best.expected_mbps)


def _best_of(study: Study, run: Run, answer: OperatingPoint) -> OperatingPoint:
    """The answer, unless an offer or another point of the study serves the question better."""
    question, best = run.settings, answer

    def merits(point: OperatingPoint) -> tuple[float, Floats]:
        """What comes first, and what must then be better without being worse anywhere."""
        if "group" not in question:
            base, upgraded = ((point.net_mbps >= question[key]).sum() for key in ("base_mbps", "upgrade_mbps"))
            return base, np.array([upgraded])
        group_mbps = lowest_by_group(point.net_mbps, run.group)
        return min(group_mbps[question["group"]], question["rate_mbps"]), np.delete(group_mbps, question["group"])

    for point in results_at(study, run.fingerprint).points(run.direction):  # type: ignore[arg-type]
        (first, rest), (first_so_far, rest_so_far) = merits(point), merits(best)
        is_better = (rest >= rest_so_far).all() and (rest > rest_so_far).any()
        if first > first_so_far or (first == first_so_far and is_better):
            best = point
    return best


def in_words(run: Run) -> str:
    question = run.settings
    if "group" in question:
        return f"{run.group_names[question['group']]} at {question['rate_mbps']:g} Mbit/s {run.direction}"
    return f"Most lines at {question['upgrade_mbps']:g} Mbit/s {run.direction}"
