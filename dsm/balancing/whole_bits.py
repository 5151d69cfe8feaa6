"""From continuous spectra to whole bits. Rounding down alone would lose half a bit on every tone."""

from dataclasses import replace

import numpy as np

from dsm.balancing.bit_loading import Loading, load, refill
from dsm.balancing.goal import LEAST_WEIGHT, Goal, Solution
from dsm.balancing.grouping import hold_to_budget
from dsm.balancing.judging import ROUNDING, assess, merit, most_whole_bits
from dsm.power_limits import budget_mw_hz, ceiling_mw_hz
from dsm.problem import Problem
from dsm.units import Bools, Floats, from_db

WEIGHT_EXPONENT = 0.2  # the continuous spectra already reflect the weights
NEARLY_WHOLE = 1e-6  # of a bit
# What the other lines give up on every tone, try by try, when a minimum rate is missed.
YIELDED_BITS = (0.25, 0.5, 1.0, 2.0, 4.0, np.inf)
WITHIN_REACH = 0.99  # of its minimum rate; a line further short with continuous bits gets no more tries
MARGIN_CONCESSIONS_DB = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 6.0)


def whole_bits(problem: Problem, goal: Goal, solution: Solution, most_bps: Floats | None = None) -> Solution:
    """The solution with whole bits on every tone. Its spectra must be within the limits.

    Bits are rounded down and given just the power that they need. What that frees buys further bits: for the
    minimum rates first and then for the objective, but none that takes a line beyond `most_bps`.
    """
    goal = replace(goal, integer=True)
    if goal.objective == "power":
        most_bps = goal.line_floors_bps(problem.line_count)
    if goal.objective == "margin":
        psd_mw_hz = _keeping_margin(problem, goal, solution)
    else:
        psd_mw_hz = _keeping_min_rates(problem, goal, solution, most_bps)
    return assess(problem, goal, psd_mw_hz, solution.converged, solution.algorithm)


def _keeping_min_rates(problem: Problem, goal: Goal, solution: Solution, most_bps: Floats | None) -> Floats:
    bits = problem.bits(solution.psd_mw_hz)
    min_rates_bps = goal.line_floors_bps(problem.line_count)
    in_reach = bits.sum(axis=1) * problem.symbol_rate_hz >= WITHIN_REACH * min_rates_bps
    tries: list[Solution] = []
    short: Bools = np.zeros(problem.line_count, dtype=bool)
    for yielded in (0.0, *YIELDED_BITS):
        kept = np.where(short[:, None], bits, np.maximum(bits - yielded, 0))
        tries.append(
            assess(
                problem, goal, _refilled(problem, goal, solution.psd_mw_hz, kept, most_bps), True, solution.algorithm
            )
        )
        shortfall_bps = tries[-1].shortfall_bps
        if shortfall_bps is None or not shortfall_bps[in_reach].any():
            break
        short |= shortfall_bps > 0
        if short.all():  # nobody is left to yield
            break
    return max(tries, key=lambda tried: merit(problem, goal, tried)).psd_mw_hz


def _keeping_margin(problem: Problem, goal: Goal, solution: Solution) -> Floats:
    """Load just the minimum rates at the widest gap that lets them fit."""
    margin_db = assess(problem, replace(goal, integer=False), solution.psd_mw_hz, True, "").margin_db or 0.0
    min_rates_bps = goal.line_floors_bps(problem.line_count)
    for concession_db in MARGIN_CONCESSIONS_DB:
        widened = replace(problem, gap_db=problem.gap_db + max(margin_db - concession_db, 0))
        psd_mw_hz = _refilled(widened, goal, solution.psd_mw_hz, widened.bits(solution.psd_mw_hz), min_rates_bps)
        if margin_db <= concession_db or (widened.line_rates_bps(psd_mw_hz, integer=True) >= min_rates_bps).all():
            break
    return psd_mw_hz


def _refilled(problem: Problem, goal: Goal, guide_mw_hz: Floats, bits: Floats, most_bps: Floats | None) -> Floats:
    """Spectra for whole bits, from feasible `bits`, (N, K), whole or not. The guide shows where more belong."""
    lines = problem.line_count
    whole = np.floor(bits + NEARLY_WHOLE)
    loading = empty_loading(problem)
    loading.guide_snr[:] = np.exp2(problem.bits(guide_mw_hz)).T - 1
    noise_rise = problem.interference_mw_hz(guide_mw_hz) / problem.noise_mw_hz
    loading.guide_interference[:] = loading.interference * noise_rise.T
    load(loading, np.ascontiguousarray(np.exp2(np.minimum(whole, bits)).T - 1))
    loading.spare_mw_hz[:] -= ROUNDING * budget_mw_hz(problem)
    min_rates = goal.line_floors_bps(lines) / problem.symbol_rate_hz * (1 - ROUNDING)
    most = (
        np.full(lines, np.inf) if most_bps is None else np.maximum(most_bps / problem.symbol_rate_hz - 0.5, min_rates)
    )
    level = goal.objective == "max-min"
    weights = np.ones(lines) if level else np.maximum(goal.relative_weights(lines), LEAST_WEIGHT) ** WEIGHT_EXPONENT
    refill(loading, whole.sum(axis=1), min_rates, most, weights, level)
    psd_mw_hz = np.minimum((loading.snr * loading.interference).T, ceiling_mw_hz(problem), order="C")
    hold_to_budget(psd_mw_hz, budget_mw_hz(problem))
    return psd_mw_hz


def empty_loading(problem: Problem) -> Loading:
    """All lines silent. A tone that is far from carrying a bit gets no ceiling, so that nothing overflows."""
    gap, ceiling = float(from_db(problem.gap_db)), ceiling_mw_hz(problem)
    usable = 2 * problem.direct_gain * ceiling > gap * problem.noise_mw_hz
    per_gain = np.divide(gap, problem.direct_gain, out=np.zeros_like(ceiling), where=usable).T
    echo = np.multiply(problem.gain.T, per_gain[:, None, :], order="C")
    echo[:, range(problem.line_count), range(problem.line_count)] = 0
    return Loading(
        echo=echo,
        interference=np.ascontiguousarray(np.where(usable.T, problem.noise_mw_hz.T * per_gain, 1.0)),
        snr=np.zeros(per_gain.shape),
        ceiling_mw_hz=np.ascontiguousarray((ceiling * usable).T),
        spare_mw_hz=budget_mw_hz(problem),
        snr_cap=2.0 ** most_whole_bits(problem) - 0.5,
        guide_snr=np.zeros(per_gain.shape),
        guide_interference=np.ones(per_gain.shape),
    )
