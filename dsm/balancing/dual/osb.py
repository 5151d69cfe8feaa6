"""Optimal spectrum balancing (Cendrillon, Yu, Moonen, Verlinden and Bostoen, IEEE Trans. Communications 54(5), 2006).

Dual decomposition with an exact search on every tone. Branch and bound replaces the paper's exhaustive grid, so the
dual function is a true bound for continuous PSDs too.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from dsm.balancing.dual import isb
from dsm.balancing.dual.decomposition import Decomposition
from dsm.balancing.dual.exact_bits import best_bits
from dsm.balancing.dual.exact_levels import Tone, best_levels
from dsm.balancing.dual.price_search import PriceSearch
from dsm.balancing.goal import Goal, Solution
from dsm.balancing.grouping import GroupedChannel, group_tones
from dsm.balancing.judging import assess, live_lines, merit, most_whole_bits
from dsm.balancing.margin import greatest_margin
from dsm.balancing.registry import solve as solve_by_default
from dsm.balancing.whole_bits import empty_loading, whole_bits
from dsm.power_limits import budget_mw_hz, ceiling_mw_hz
from dsm.problem import Problem
from dsm.units import Floats, from_db

TOLERANCE = 2e-4
EXACT_TOLERANCE = 1e-3  # for continuous PSDs: of the value, once for the tones' searches and once for the prices
MOST_ROUNDS = 150
MOST_EXACT_ROUNDS = 20
# With few tones the duality gap is wide, but all loadings can be listed and chosen among exactly.
MOST_LISTED_LOADINGS = 2000
MOST_LISTED_TONES = 16
MOST_NODES = 2000


def solve(problem: Problem, goal: Goal) -> Solution:
    if goal.objective == "margin":
        return greatest_margin(problem, goal, solve)
    channel = group_tones(problem, widest=1)
    decomposition = Decomposition(problem, goal, channel)
    # A local optimum starts the search, and stands in where few tones leave too little to mix.
    local = solve_by_default(problem, replace(goal, integer=False))
    if goal.integer:
        local = whole_bits(problem, goal, local)
    search = _WholeBitSearch(problem, decomposition) if goal.integer else _LevelSearch(problem, decomposition, channel)
    converged, found = search.run(goal, local)
    best = max(*found, local, key=lambda solution: merit(problem, goal, solution))
    bounded = goal.objective == "rate" and best.floors_met and search.bound_bps < math.inf
    return replace(best, converged=converged, algorithm="osb", bound_bps=search.bound_bps if bounded else None)


def _levels(problem: Problem, psd_mw_hz: Floats) -> Floats:
    ceiling = ceiling_mw_hz(problem)
    return np.divide(psd_mw_hz, ceiling, out=np.zeros_like(ceiling), where=ceiling > 0)


class _LevelSearch:
    def __init__(self, problem: Problem, decomposition: Decomposition, channel: GroupedChannel) -> None:
        self._problem, self._decomposition = problem, decomposition
        self._line_by_line = isb.line_by_line(problem, channel)
        lines = range(problem.line_count)
        self._coupling = np.ascontiguousarray(
            (problem.gain * channel.ceiling_mw_hz / problem.noise_mw_hz[:, None]).transpose(2, 0, 1)
        )
        self._signal = np.ascontiguousarray(self._coupling[:, lines, lines] / from_db(problem.gap_db))
        self._coupling[:, lines, lines] = 0
        self.bound_bps = math.inf

    def run(self, goal: Goal, local: Solution) -> tuple[bool, list[Solution]]:
        problem, decomposition = self._problem, self._decomposition
        decomposition.offer(_levels(problem, local.psd_mw_hz), problem.bits(local.psd_mw_hz))
        decomposition.improve(self._line_by_line, isb.TOLERANCE, MOST_ROUNDS, isb.smoothing(problem))
        converged = decomposition.improve(self._search, EXACT_TOLERANCE, MOST_EXACT_ROUNDS)
        return converged, [decomposition.continuous_solution(converged, "osb")]

    def _search(self, weights: Floats, per_level: Floats, start: Floats) -> tuple[Floats, Floats]:
        start, bits = self._line_by_line(weights, per_level, start)
        tolerance = EXACT_TOLERANCE * float((weights @ bits).mean())
        levels, price, per_nat = start.T.copy(), per_level.T.copy(), weights / math.log(2)
        snr_cap = 2.0 ** min(self._problem.bit_cap, 300) - 1
        bound = sum(
            best_levels(Tone(signal, coupling, per_nat, tone_price, snr_cap), tolerance, tone_levels)
            for signal, coupling, tone_price, tone_levels in zip(
                self._signal, self._coupling, price, levels, strict=True
            )
        )
        self.bound_bps = min(self.bound_bps, self._decomposition.bound_bps(bound))
        return levels.T, self._problem.bits(levels.T * ceiling_mw_hz(self._problem))


class _WholeBitSearch:
    def __init__(self, problem: Problem, decomposition: Decomposition) -> None:
        self._problem, self._decomposition = problem, decomposition
        self._silent = empty_loading(problem)
        self.bound_bps = math.inf

    def run(self, goal: Goal, local: Solution) -> tuple[bool, list[Solution]]:
        problem, decomposition = self._problem, self._decomposition
        decomposition.offer(_levels(problem, local.psd_mw_hz), problem.bits(local.psd_mw_hz, integer=True))
        converged = decomposition.improve(self._search, TOLERANCE, MOST_ROUNDS, isb.smoothing(problem))
        spectra = [*decomposition.roundings(), *self._best_of_all(goal)]
        shed = [assess(problem, goal, _shed(problem, psd_mw_hz), converged, "osb") for psd_mw_hz in spectra]
        return converged, [whole_bits(problem, goal, solution) for solution in shed]

    def _search(self, weights: Floats, per_level: Floats, start: Floats) -> tuple[Floats, Floats]:
        price = np.ascontiguousarray(_levels(self._problem, per_level).T)
        bits, psd_mw_hz = np.zeros((2, *price.shape))
        value = best_bits(self._silent, most_whole_bits(self._problem), weights, price, bits, psd_mw_hz)
        self.bound_bps = min(self.bound_bps, self._decomposition.bound_bps(value))
        return _levels(self._problem, psd_mw_hz.T), bits.T

    def _best_of_all(self, goal: Goal) -> Iterator[Floats]:
        """The optimum of a tiny problem, by an integer programme over every loading of every tone."""
        problem, silent = self._problem, self._silent
        lines, tones = problem.line_count, problem.tone_count
        most = min(int(np.log2(1 + (silent.ceiling_mw_hz / silent.interference).max())), most_whole_bits(problem))
        if tones > MOST_LISTED_TONES or tones * (most + 1) ** lines > MOST_LISTED_LOADINGS:
            return
        bits = np.array(list(product(range(most + 1), repeat=lines)), dtype=float)
        snr = np.exp2(bits) - 1
        system = np.eye(lines) - snr[None, :, :, None] * silent.echo.transpose(0, 2, 1)[:, None]
        tone, loading = np.nonzero(np.linalg.det(system) > 0)
        psd_mw_hz = np.linalg.solve(system[tone, loading], (snr[loading] * silent.interference[tone])[..., None])[
            ..., 0
        ]
        psd_mw_hz *= snr[loading] > 0
        fits = ((psd_mw_hz >= 0) & (psd_mw_hz <= silent.ceiling_mw_hz[tone])).all(axis=1)
        tone, loading, psd_mw_hz = tone[fits], loading[fits], psd_mw_hz[fits]
        budget = np.where(problem.power_mw > 0, budget_mw_hz(problem), 1)
        worth = self._decomposition.power_worth
        price_search = PriceSearch(tones, goal.objective, goal.relative_weights(lines), live_lines(problem), worth)
        price_search.set_min_rates(goal.line_floors_bps(lines) / (problem.symbol_rate_hz * tones))
        price_search.add(tone, bits[loading] / tones, psd_mw_hz / budget)
        if (chosen := price_search.choose_whole(MOST_NODES)) is not None:
            yield np.ascontiguousarray(psd_mw_hz[chosen].T)


def _shed(problem: Problem, psd_mw_hz: Floats) -> Floats:
    """Bring whole-bit spectra within their power by halving the strongest tones, which costs each one bit."""
    for line_mw_hz, budget in zip(psd_mw_hz, budget_mw_hz(problem), strict=True):
        while line_mw_hz.sum() > budget:
            line_mw_hz[line_mw_hz.argmax()] /= 2
    return psd_mw_hz
