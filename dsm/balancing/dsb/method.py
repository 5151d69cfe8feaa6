"""DSB with per-tone multi-start (MS-DSB; Tsiaflakis, Diehl and Moonen, 2008), for every objective."""

from dataclasses import replace

import numpy as np

from dsm.balancing.dsb.aiming import Aimer
from dsm.balancing.dsb.finishing import finish
from dsm.balancing.dsb.margin import greatest_margin
from dsm.balancing.dsb.search import FULL, Budget, GroupedProblem, weighted_task
from dsm.balancing.dsb.steering import Task
from dsm.balancing.goal import LEAST_WEIGHT, Goal, Solution
from dsm.balancing.grouping import grouped_channel
from dsm.balancing.judging import margin_db
from dsm.problem import Problem
from dsm.units import Floats

WEIGHTED = Budget(tolerance=5e-4, sweeps=300, groups=32, seeds=4, rounds=8)
# In a sum over this many lines, no single line's band edge matters, so wider tone groups lose next to nothing.
MANY_LINES = 16
MISSED_MIN_RATE = 1e4  # what missing a whole minimum rate costs, in units of the greatest objective imaginable
# Scales that keep the weights of a least-power problem well inside single precision.
ALL_POWER, IDLE_WEIGHT = 1e4, 1e-14


def solve(problem: Problem, goal: Goal) -> Solution:
    if goal.objective == "rate" and not goal.has_floors:
        return _weighted(problem, goal)
    aimer = Aimer(problem)
    asked_bps = goal.line_floors_bps(problem.line_count)
    # Nothing mends the shortfall of a dead line, so the others are served as if it had no minimum rate.
    solution = _to_targets(aimer, goal, asked_bps * aimer.live)
    return replace(
        solution,
        shortfall_bps=np.maximum(asked_bps - solution.rate_bps, 0) if goal.has_floors else None,
        margin_db=margin_db(problem, goal, solution.psd_mw_hz) if goal.objective == "margin" else None,
    )


def _to_targets(aimer: Aimer, goal: Goal, min_rates_bps: Floats) -> Solution:
    if goal.objective == "max-min":
        solution = aimer.finish(aimer.aim(aimer.live * 1.0, min_rates_bps, start=goal.start_psd_mw_hz, effort="full"))
    elif goal.objective == "margin" and min_rates_bps.any():
        solution = greatest_margin(aimer, min_rates_bps, goal.start_psd_mw_hz)
    else:
        return _above_min_rates(aimer, goal, min_rates_bps)
    if not _relative_shortfall(solution, min_rates_bps):
        return solution
    nearest = _above_min_rates(aimer, replace(goal, objective="rate"), min_rates_bps)
    return min(solution, nearest, key=lambda answer: _relative_shortfall(answer, min_rates_bps))


def _weighted(problem: Problem, goal: Goal) -> Solution:
    stretch = 2 if problem.line_count >= MANY_LINES else 1
    grouped = GroupedProblem(problem, grouped_channel(problem, stretch))
    weights = np.maximum(goal.relative_weights(problem.line_count), LEAST_WEIGHT)
    state, descent = grouped.solve(weighted_task(weights), weights, goal.start_psd_mw_hz, WEIGHTED)
    psd_mw_hz = grouped.spectra(state)
    return Solution(psd_mw_hz, problem.line_rates_bps(psd_mw_hz), descent.settled, "dsb")


def _above_min_rates(aimer: Aimer, goal: Goal, min_rates_bps: Floats) -> Solution:
    """The greatest weighted rate or the least power; failing that, the least sum of relative shortfalls."""
    grouped = aimer.grouped
    task, weights = _penalised_task(aimer, goal, min_rates_bps)

    def descend(start_psd_mw_hz: Floats | None) -> Solution:
        state, descent = grouped.solve(task, weights, start_psd_mw_hz, FULL)
        return finish(grouped, task, state, min_rates_bps, FULL, descent.settled)

    answers = [descend(goal.start_psd_mw_hz)]
    if _relative_shortfall(answers[0], min_rates_bps):
        # The objective may have led into a poor local optimum, so ask for the minimum rates alone.
        safe = aimer.finish(aimer.aim(None, min_rates_bps, effort="full"))
        answers += [descend(safe.psd_mw_hz), replace(safe, converged=False)]
    return min(answers, key=lambda answer: _relative_shortfall(answer, min_rates_bps))


def _penalised_task(aimer: Aimer, goal: Goal, min_rates_bps: Floats) -> tuple[Task, Floats]:
    """The task, and weights to start from."""
    problem, alone = aimer.problem, aimer.grouped.alone_nats
    min_rates, nothing = min_rates_bps / problem.bps_per_nat, np.zeros(problem.line_count)
    if goal.objective == "rate":
        least = weights = np.maximum(goal.relative_weights(problem.line_count), LEAST_WEIGHT)
        prices, greatest = nothing, float(weights @ alone)
    else:
        prices, greatest = ALL_POWER * problem.power_mw / max(problem.power_mw.sum(), 1e-300), ALL_POWER
        least = nothing + IDLE_WEIGHT
        weights = np.where(min_rates > 0, 0.01 * prices / problem.tone_count, least)
    most = np.where(min_rates > 0, np.maximum(MISSED_MIN_RATE * greatest / np.maximum(min_rates, 1), least), least)
    return Task(min_rates, nothing, least, most, prices, nothing), weights


def _relative_shortfall(solution: Solution, min_rates_bps: Floats) -> float:
    wanted = min_rates_bps > 0
    return float((np.maximum(min_rates_bps - solution.rate_bps, 0)[wanted] / min_rates_bps[wanted]).sum())
