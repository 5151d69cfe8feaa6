"""Iterative spectrum balancing (Lui and Yu, ICC 2005): OSB with each tone's search done one line at a time.

A line tries PSDs over its whole range against the tone's Lagrangian (their equation 8), then refines the best. The
paper notes that the order of lines decides which local maximum is reached, so both orders are tried.
"""

import numpy as np

from dsm.balancing.autonomous.turns import weakest_first
from dsm.balancing.dual.decomposition import Decomposition, Search
from dsm.balancing.goal import Goal, Solution
from dsm.balancing.grouping import GroupedChannel, grouped_channel
from dsm.balancing.margin import greatest_margin
from dsm.kernel import ONE, TINY, ZERO, kernel, log1p
from dsm.problem import Problem
from dsm.units import Floats, Ints

TOLERANCE = 3e-4
MOST_ROUNDS = 120
SWEEPS = 2  # a round; the next one goes on from there
BITS_PER_NAT = np.float32(1 / np.log(2))
TRIED_SNRS = np.array([0, *4.0 ** np.arange(-2, 8), np.inf], np.float32)
TRIED_FACTORS = np.exp2(np.outer([1, 1 / 2, 1 / 4, 1 / 8, 1 / 16], [1, -1])).astype(np.float32).ravel()


def solve(problem: Problem, goal: Goal) -> Solution:
    if goal.objective == "margin":
        return greatest_margin(problem, goal, solve)
    channel = grouped_channel(problem)
    decomposition = Decomposition(problem, goal, channel)
    converged = decomposition.improve(line_by_line(problem, channel), TOLERANCE, MOST_ROUNDS, smoothing(problem))
    return decomposition.continuous_solution(converged, "isb")


def smoothing(problem: Problem) -> float:
    """More lines mean more prices, which swing for longer."""
    return min(0.1 * problem.line_count, 0.85)


def line_by_line(problem: Problem, channel: GroupedChannel) -> Search:
    order = weakest_first(problem)
    snr_cap = np.float32(channel.snr_cap)

    def search(weights: Floats, per_level: Floats, start: Floats) -> tuple[Floats, Floats]:
        scale = weights.max() or 1.0
        worth, price = (weights / scale).astype(np.float32), np.minimum(per_level / scale, 1e30).astype(np.float32)
        levels = np.zeros((3, *start.shape), np.float32)
        levels[0] = start
        for tried, turns in zip(levels, (order, order, order[::-1].copy()), strict=True):
            _ascend(channel.signal, channel.coupling, snr_cap, worth * BITS_PER_NAT, price, turns, tried)
        interference = 1 + np.einsum("nmg,smg->sng", channel.coupling, levels)
        bits = np.log2(1 + np.minimum(channel.signal * levels / interference, snr_cap), dtype=float)
        best = (worth @ bits - (price * levels).sum(axis=1)).argmax(axis=0)[None, None]
        return np.take_along_axis(levels, best, 0)[0].astype(float), np.take_along_axis(bits, best, 0)[0]

    return search


@kernel
def _ascend(
    signal: Floats, coupling: Floats, snr_cap: np.float32, weights: Floats, price: Floats, order: Ints, levels: Floats
) -> None:
    lines, cells = signal.shape
    quiet = np.empty((lines, cells), np.float32)  # interference without the line whose turn it is
    tried, value = np.empty(cells, np.float32), np.empty(cells, np.float32)
    best, best_value = np.empty(cells, np.float32), np.empty(cells, np.float32)
    for turn in range(SWEEPS * lines):
        line = order[turn % lines]
        for cell in range(cells):
            best[cell], best_value[cell], levels[line, cell] = levels[line, cell], -np.inf, ZERO
        _interference(coupling, levels, quiet)
        for step in range(-1, len(TRIED_SNRS) + len(TRIED_FACTORS)):
            snr = min(TRIED_SNRS[step], snr_cap) if 0 <= step < len(TRIED_SNRS) else ZERO
            factor = ONE if step < 0 else ZERO if step < len(TRIED_SNRS) else TRIED_FACTORS[step - len(TRIED_SNRS)]
            for cell in range(cells):
                level = factor * best[cell] + snr * quiet[line, cell] / max(signal[line, cell], TINY)
                tried[cell] = min(level, ONE)
                own_snr = min(signal[line, cell] * tried[cell] / quiet[line, cell], snr_cap)
                value[cell] = weights[line] * log1p(own_snr) - price[line, cell] * tried[cell]
            for victim in range(lines):
                weight = weights[victim]
                for cell in range(cells):
                    interference = quiet[victim, cell] + coupling[victim, line, cell] * tried[cell]
                    value[cell] += weight * log1p(
                        min(signal[victim, cell] * levels[victim, cell] / interference, snr_cap)
                    )
            for cell in range(cells):
                better = value[cell] > best_value[cell]
                best[cell] = tried[cell] if better else best[cell]
                best_value[cell] = value[cell] if better else best_value[cell]
        for cell in range(cells):
            levels[line, cell] = best[cell]


@kernel
def _interference(coupling: Floats, levels: Floats, interference: Floats) -> None:
    interference.fill(1)
    for victim in range(len(levels)):
        for source in range(len(levels)):
            for cell in range(levels.shape[1]):
                interference[victim, cell] += coupling[victim, source, cell] * levels[source, cell]
