"""Finds a cheap mask within the rules, given the cost of every level on every sampled tone.

Levels are indices of 0.5 dB steps. Every breakpoint lies within `span` of the top one. The
cheapest path within the slope limit is found by dynamic programming, thinned to breakpoints, and then nudged.
"""

import numpy as np

from dsm.kernel import kernel
from dsm.units import Floats, Ints

WORTH_A_BREAKPOINT = 2e-4  # as a share of a line's rate
MOST_SWEEPS = 12


@kernel
def shape(
    costs: Floats, tones: Ints, is_edge: Ints, most_breakpoints: int, span: int, slope: float
) -> tuple[Ints, Ints]:
    """The breakpoints' samples and levels."""
    top = _cheapest_top(costs, span)
    bottom = max(top - span, 0)
    allowed = np.ascontiguousarray(costs[:, bottom : top + 1])
    path = _cheapest_path(allowed, tones, slope)
    at = _thin(allowed, tones, is_edge, path, most_breakpoints)
    levels = np.empty(len(at), np.int64)
    for knot in range(len(at)):
        levels[knot] = path[at[knot]]
    _nudge(allowed, tones, is_edge, slope, at, levels)
    return at, levels + bottom


@kernel
def _cheapest_top(costs: Floats, span: int) -> int:
    """Judged tone by tone, without the slope limit. A tone's cost falls to one lowest point and rises again."""
    samples, level_count = costs.shape
    totals = np.zeros(level_count)
    for sample in range(samples):
        best = 0
        for level in range(level_count):
            if costs[sample, level] < costs[sample, best]:
                best = level
        for top in range(1, level_count):
            totals[top] += costs[sample, min(max(best, top - span), top)]
    cheapest = 1
    for top in range(1, level_count):
        if totals[top] <= totals[cheapest]:
            cheapest = top
    return cheapest


@kernel
def _cheapest_path(costs: Floats, tones: Ints, slope: float) -> Ints:
    samples, count = costs.shape
    totals = np.zeros((samples, count), np.float32)
    for sample in range(samples):
        row = totals[sample]
        if sample:
            earlier = totals[sample - 1]
            for level in range(count):
                row[level] = earlier[level]
            for step in range(1, min(int(slope * (tones[sample] - tones[sample - 1])) + 1, count)):
                _keep_lower(row[step:], earlier[: count - step])
                _keep_lower(row[: count - step], earlier[step:])
        for level in range(count):
            row[level] += costs[sample, level]

    path = np.zeros(samples, np.int64)
    low, high = 0, count - 1
    for sample in range(samples - 1, -1, -1):
        best = low
        for level in range(low, high + 1):
            if totals[sample, level] <= totals[sample, best]:
                best = level
        path[sample] = best
        reach = int(slope * (tones[sample] - tones[max(sample - 1, 0)]))
        low, high = max(best - reach, 0), min(best + reach, count - 1)
    return path


@kernel
def _keep_lower(kept: Floats, other: Floats) -> None:
    for index in range(len(kept)):
        kept[index] = other[index] if other[index] < kept[index] else kept[index]


@kernel
def _between(costs: Floats, tones: Ints, first: int, first_level: int, last: int, last_level: int) -> float:
    """The cost of the samples strictly between two breakpoints."""
    total, rise = 0.0, (last_level - first_level) / (tones[last] - tones[first])
    for sample in range(first + 1, last):
        level = first_level + rise * (tones[sample] - tones[first])
        lower = min(int(level), costs.shape[1] - 2)
        total += costs[sample, lower] + (level - lower) * (costs[sample, lower + 1] - costs[sample, lower])
    return total


@kernel
def _thin(costs: Floats, tones: Ints, is_edge: Ints, path: Ints, most: int) -> Ints:
    """Drop the breakpoint that is missed least, again and again. A chord is never steeper than the path under it."""
    samples = len(path)
    before, after, loss, count = np.arange(samples) - 1, np.arange(samples) + 1, np.full(samples, np.inf), samples
    for sample in range(samples):
        if not is_edge[sample]:
            loss[sample] = _loss_without(costs, tones, path, before[sample], sample, after[sample])
    while True:
        dropped = 0
        for sample in range(samples):
            if loss[sample] < loss[dropped]:
                dropped = sample
        if count <= most and loss[dropped] > WORTH_A_BREAKPOINT:
            break
        left, right = before[dropped], after[dropped]
        after[left], before[right], loss[dropped], count = right, left, np.inf, count - 1
        for sample in (left, right):
            if not is_edge[sample]:
                loss[sample] = _loss_without(costs, tones, path, before[sample], sample, after[sample])
    at = np.zeros(count, np.int64)
    for knot in range(1, count):
        at[knot] = after[at[knot - 1]]
    return at


@kernel
def _loss_without(costs: Floats, tones: Ints, path: Ints, left: int, sample: int, right: int) -> float:
    kept = costs[sample, path[sample]] + _between(costs, tones, left, path[left], sample, path[sample])
    kept += _between(costs, tones, sample, path[sample], right, path[right])
    return _between(costs, tones, left, path[left], right, path[right]) - kept


@kernel
def _nudge(costs: Floats, tones: Ints, is_edge: Ints, slope: float, at: Ints, levels: Ints) -> None:
    """Move single breakpoints by a step in level or place, for as long as that helps."""
    for _ in range(MOST_SWEEPS):
        moved = False
        for knot in range(len(at)):
            sample, level = at[knot], levels[knot]
            lowest = _around(costs, tones, slope, at, levels, knot, sample, level) - 1e-7
            reach = 0 if is_edge[sample] else 1
            for new_sample in range(sample - reach, sample + reach + 1):
                for new_level in range(max(level - 1, 0), min(level + 2, costs.shape[1])):
                    cost = _around(costs, tones, slope, at, levels, knot, new_sample, new_level)
                    if cost < lowest:
                        lowest, at[knot], levels[knot], moved = cost, new_sample, new_level, True
        if not moved:
            return


@kernel
def _around(
    costs: Floats, tones: Ints, slope: float, at: Ints, levels: Ints, knot: int, sample: int, level: int
) -> float:
    """The cost between a breakpoint's neighbours if it lay at this sample and level; infinite if it may not."""
    total = float(costs[sample, level])
    if knot > 0:
        left, left_level = at[knot - 1], levels[knot - 1]
        if left >= sample or abs(level - left_level) > slope * (tones[sample] - tones[left]):
            return np.inf
        total += _between(costs, tones, left, left_level, sample, level)
    if knot < len(at) - 1:
        right, right_level = at[knot + 1], levels[knot + 1]
        if right <= sample or abs(level - right_level) > slope * (tones[right] - tones[sample]):
            return np.inf
        total += _between(costs, tones, sample, level, right, right_level)
    return total
