"""Judging spectra against a goal: their rates, shortfall and margin, on all tones."""

import math

import numpy as np

from dsm.balancing.goal import Goal, Solution
from dsm.bits import WHOLE_BIT_SLACK, bits_at
from dsm.power_limits import ceiling_mw_hz
from dsm.problem import Problem
from dsm.units import Bools, Floats, from_db

WIDEST_MARGIN_DB = 100.0
MARGIN_STEPS = 24
ROUNDING = 1e-9


def assess(problem: Problem, goal: Goal, psd_mw_hz: Floats, converged: bool, algorithm: str) -> Solution:
    """These spectra as a solution, with rates and shortfalls computed on all tones."""
    rate_bps = problem.line_rates_bps(psd_mw_hz, goal.integer)
    if not goal.has_floors:
        return Solution(psd_mw_hz, rate_bps, converged, algorithm)
    min_rates_bps = goal.line_floors_bps(problem.line_count)
    shortfall_bps = np.where(rate_bps < min_rates_bps * (1 - ROUNDING), min_rates_bps - rate_bps, 0.0)
    margin = margin_db(problem, goal, psd_mw_hz) if goal.objective == "margin" else None
    return Solution(psd_mw_hz, rate_bps, converged, algorithm, shortfall_bps, margin)


def merit(problem: Problem, goal: Goal, solution: Solution) -> tuple[float, float]:
    """Orders solutions: by how nearly they meet the minimum rates, then by the objective."""
    weights = goal.relative_weights(problem.line_count)
    shortfall_bps = 0.0 if solution.shortfall_bps is None else float(solution.shortfall_bps.sum())
    if goal.objective == "rate":
        return -shortfall_bps, float(weights @ solution.rate_bps)
    if goal.objective == "max-min":
        return -shortfall_bps, float(min(solution.rate_bps[live_lines(problem)], default=0))
    if goal.objective == "power":
        return -shortfall_bps, -float(solution.psd_mw_hz.sum())
    return -shortfall_bps, solution.margin_db or 0.0


def live_lines(problem: Problem) -> Bools:
    """Which lines might carry a bit a symbol. Max-min leaves the others out, or it would ask for nothing."""
    snr = problem.direct_gain * ceiling_mw_hz(problem) / (from_db(problem.gap_db) * problem.noise_mw_hz)
    return np.log2(1 + snr).sum(axis=1) >= 1


def margin_db(problem: Problem, goal: Goal, psd_mw_hz: Floats) -> float | None:
    """How far the gap may widen before a line falls under its minimum rate, up to 100 dB; None if no gap will do."""
    snr = problem.snr(psd_mw_hz) / from_db(problem.gap_db)
    min_bits = goal.line_floors_bps(problem.line_count) / problem.symbol_rate_hz
    low_db, high_db = -WIDEST_MARGIN_DB, WIDEST_MARGIN_DB
    for _ in range(MARGIN_STEPS):
        middle_db = (low_db + high_db) / 2
        bits = bits_at(snr, middle_db, problem.bit_cap)
        carried = (np.floor(bits + WHOLE_BIT_SLACK) if goal.integer else bits).sum(axis=1)
        low_db, high_db = (middle_db, high_db) if (carried >= min_bits).all() else (low_db, middle_db)
    return low_db if low_db > -WIDEST_MARGIN_DB else None


def most_whole_bits(problem: Problem) -> int:
    """The bit cap; without one, as many as double precision tells apart."""
    return math.floor(min(problem.bit_cap + WHOLE_BIT_SLACK, 50))
