"""The DSB sweep (Tsiaflakis, Diehl and Moonen, IEEE Trans. Signal Processing 56(10), 2008) on tone groups.

One line at a time water-fills against its interference, and pays for its power and for the harm that it does:

    level = weight * width / (power price * cost + crosstalk price) - interference / signal

The crosstalk price is the sum over its victims of coupling * harm, where a victim's harm is
weight * width * (1 / interference - 1 / (interference + received signal)). Rates are in nats per symbol.
"""

from typing import NamedTuple

import numpy as np

from dsm.kernel import HALF, ONE, TINY, ZERO, inner, kernel, log1p
from dsm.units import Floats, Ints

POWER_TOLERANCE = np.float32(2e-4)
MOST_NEWTON_STEPS = 30
HOPELESS = np.float32(1e12)  # interference over signal where a line cannot send
NEGLIGIBLE_LEVEL = np.float32(1e-18)  # anything less is silence, so that no product becomes denormal
MOST_TONES = np.float32(1e6)  # at weight times this for a power price, no line spends its budget
LEAST_SHARE = np.float32(1e-6)

# The rows of a sweep's scratch array, which hold one line's view of the groups.
INTERFERENCE, PRICE, FLOOR, TOP, FRESH, PUSH = range(6)
SCRATCH_ROWS = 6


class Tones(NamedTuple):
    """What the kernels need of a `GroupedChannel`."""

    signal: Floats
    coupling: Floats
    cost: Floats
    width: Floats
    snr_cap: np.float32
    order: Ints  # (N,) in which the lines take their turns


class State(NamedTuple):
    """Where the iteration stands; all in single precision."""

    levels: Floats  # (N, G)
    share: Floats  # (N, G) how much of its weight counts: less than 1 where the bit cap holds the line back
    weights: Floats  # (N,)
    power_prices: Floats  # (N,) per whole budget
    nats: Floats  # (N,)

    def copy(self) -> "State":
        return State(*(part.copy() for part in self))


@inner
def sum_interference(coupling: Floats, line: int, levels: Floats, scratch: Floats) -> None:
    """The line's interference over its noise."""
    lines, groups = levels.shape
    for group in range(groups):
        scratch[INTERFERENCE, group] = ONE
    # Four sources a pass, since storing the sum takes longer than adding to it.
    for m in range(0, lines - 3, 4):
        for g in range(groups):
            scratch[INTERFERENCE, g] += (
                coupling[line, m, g] * levels[m, g]
                + coupling[line, m + 1, g] * levels[m + 1, g]
                + coupling[line, m + 2, g] * levels[m + 2, g]
                + coupling[line, m + 3, g] * levels[m + 3, g]
            )
    for m in range(lines - lines % 4, lines):
        for g in range(groups):
            scratch[INTERFERENCE, g] += coupling[line, m, g] * levels[m, g]


@inner
def price_groups(tones: Tones, line: int, levels: Floats, harm: Floats, scratch: Floats) -> None:
    """Everything that the line's turn depends on: interference, crosstalk price, water floor and highest level."""
    coupling, signal = tones.coupling, tones.signal
    lines, groups = levels.shape
    sum_interference(coupling, line, levels, scratch)
    for g in range(groups):
        scratch[PRICE, g] = TINY
    for m in range(0, lines - 3, 4):
        for g in range(groups):
            scratch[PRICE, g] += (
                coupling[m, line, g] * harm[m, g]
                + coupling[m + 1, line, g] * harm[m + 1, g]
                + coupling[m + 2, line, g] * harm[m + 2, g]
                + coupling[m + 3, line, g] * harm[m + 3, g]
            )
    for m in range(lines - lines % 4, lines):
        for g in range(groups):
            scratch[PRICE, g] += coupling[m, line, g] * harm[m, g]
    for g in range(groups):
        scratch[FLOOR, g] = min(scratch[INTERFERENCE, g] / (signal[line, g] + TINY), HOPELESS)
    for g in range(groups):
        floor = scratch[FLOOR, g]
        scratch[TOP, g] = min(tones.snr_cap * floor, ONE) if floor < HOPELESS else ZERO


@inner
def water_fill(
    tones: Tones, line: int, weight: np.float32, power_price: np.float32, scratch: Floats
) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Water-fill into the FRESH row. Returns the power spent and, over the groups between their limits, the
    sums of width * (cost / whole price) ** k for k = 0, 1, 2, which give all derivatives."""
    cost, width = tones.cost, tones.width
    spent, free, first, second = ZERO, ZERO, ZERO, ZERO
    for g in range(len(width)):
        per_price = ONE / (power_price * cost[line, g] + scratch[PRICE, g])
        wanted = (weight * width[g] * per_price - scratch[FLOOR, g]) * scratch[PUSH, g]
        level = min(wanted, scratch[TOP, g]) if wanted > NEGLIGIBLE_LEVEL else ZERO
        scratch[FRESH, g] = level
        spent += cost[line, g] * level
        between = width[g] * scratch[PUSH, g] if level == wanted else ZERO
        ratio = min(cost[line, g] * per_price, np.float32(1e15))
        free += between
        first += between * ratio
        second += between * ratio * ratio
    return spent, free, first, second


@inner
def fill_to_budget(
    tones: Tones, line: int, weight: np.float32, power_price: np.float32, least_price: np.float32, scratch: Floats
) -> tuple[np.float32, np.float32, np.float32]:
    """Water-fill at the least power price that meets the budget.

    Returns that price, and the derivatives of the rate and of the price's logarithm by the weight's logarithm.
    Newton steps work on the reciprocal of the water's volume, which is almost linear in the price; a step that
    leaves the bracket gives way to bisection.
    """
    too_low, too_high = -ONE, np.float32(np.inf)
    power_price = max(power_price, least_price)
    for _ in range(MOST_NEWTON_STEPS):
        spent, free, first, second = water_fill(tones, line, weight, power_price, scratch)
        if spent <= ONE and power_price <= least_price:
            return power_price, free, ZERO
        if abs(spent - ONE) < POWER_TOLERANCE:
            break
        if spent > ONE:
            too_low = power_price
        else:
            too_high = power_price
        volume = weight * first + ONE - spent
        if second > 0 and volume > 0:
            power_price = max(power_price + first / second * (spent - ONE) / volume, least_price)
        elif spent < ONE and too_low < 0:
            power_price = least_price
        if not too_low < power_price < too_high:
            if too_high == np.inf:
                too_high = weight * MOST_TONES + least_price
            power_price = max(np.float32(np.sqrt(max(too_low, ZERO)) * np.sqrt(too_high)), too_high / np.float32(16))
    if spent > ONE:
        for g in range(scratch.shape[1]):
            scratch[FRESH, g] /= spent
    first_over_second = first / (second + TINY)
    return power_price, max(free - first * first_over_second, ZERO), first_over_second / (power_price + TINY)


@inner
def gather_momentum(line: int, levels: Floats, momentum: np.float32, push: Floats, scratch: Floats) -> None:
    """Set the factor that will push each FRESH level on in the direction of its step, unless that step was all
    push. Lines that must back off together do so very slowly otherwise. Fixed points stay as they are."""
    more, less = ONE + momentum, ONE - momentum
    for g in range(levels.shape[1]):
        new, old = scratch[FRESH, g], levels[line, g]
        factor = (more * new + less * old + TINY) / (less * new + more * old + TINY)  # about (new / old) ** momentum
        onward = ((new > old) == (new > old * scratch[PUSH, g])) & (old > ZERO) & (new > ZERO)
        push[line, g] = factor if onward else ONE


@inner
def fresh_nats(tones: Tones, scratch: Floats) -> np.float32:
    width, nats = tones.width, ZERO
    for g in range(len(width)):
        nats += width[g] * log1p(scratch[FRESH, g] / scratch[FLOOR, g])
    return nats


@inner
def adopt(tones: Tones, line: int, state: State, pace: np.float32, harm: Floats, scratch: Floats) -> None:
    """Go the share `pace` of the way to the FRESH levels, and publish what crosstalk now costs the line.

    At the bit cap, crosstalk costs only the power that makes up for it, so just a share of the weight counts.
    The share moves slowly where cap and mask meet, or the neighbours would oscillate around that kink.
    """
    cost, width, levels, share = tones.cost, tones.width, state.levels, state.share
    weight, power_price = state.weights[line], state.power_prices[line]
    for g in range(len(width)):
        floor = scratch[FLOOR, g]
        at_cap = tones.snr_cap * floor
        needed = (at_cap + floor) * (power_price * cost[line, g] + scratch[PRICE, g]) / (weight * width[g])
        moved = share[line, g] * max(at_cap, ONE - HALF * pace * pace * pace)
        share[line, g] = min(max(max(needed, moved), LEAST_SHARE), ONE)
    for g in range(len(width)):
        # At full pace the old level stays out of the sum, or its rounding would swallow a far lower new one.
        level = levels[line, g] + pace * (scratch[FRESH, g] - levels[line, g]) if pace < ONE else scratch[FRESH, g]
        levels[line, g] = level if level > NEGLIGIBLE_LEVEL else ZERO
    for g in range(len(width)):
        level = levels[line, g]
        cost_of_noise = weight * width[g] * share[line, g] * level / (level + scratch[FLOOR, g])
        harm[line, g] = cost_of_noise / scratch[INTERFERENCE, g] if cost_of_noise > TINY else ZERO


@inner
def assess(tones: Tones, state: State, harm: Floats, worth: Floats, scratch: Floats) -> None:
    """From the levels as they are: every line's rate and harm, and each group's Lagrangian `worth`."""
    signal, cost, width, levels, share = tones.signal, tones.cost, tones.width, state.levels, state.share
    for g in range(len(width)):
        worth[g] = ZERO
    for line in range(len(levels)):
        sum_interference(tones.coupling, line, levels, scratch)
        weight, power_price, nats = state.weights[line], state.power_prices[line], ZERO
        for g in range(len(width)):
            scratch[FRESH, g] = min(signal[line, g] * levels[line, g] / scratch[INTERFERENCE, g], tones.snr_cap)
        for g in range(len(width)):
            snr = scratch[FRESH, g]
            harm[line, g] = weight * width[g] * share[line, g] * (snr / (ONE + snr)) / scratch[INTERFERENCE, g]
        for g in range(len(width)):
            carried = width[g] * log1p(scratch[FRESH, g])
            nats += carried
            worth[g] += weight * carried - power_price * cost[line, g] * levels[line, g]
        state.nats[line] = nats


@kernel
def try_starts(tones: Tones, state: State, starts: Floats, sweeps: int) -> tuple[Floats, Floats]:
    """MS-DSB: sweep from each start, (S, N, G), at the state's weights and prices, which make the groups independent.

    Returns the best levels found for each group, and what they add to its Lagrangian.
    """
    lines, groups = state.levels.shape
    harm, scratch = np.empty((lines, groups), np.float32), np.empty((SCRATCH_ROWS, groups), np.float32)
    present, worth = np.empty(groups, np.float32), np.empty(groups, np.float32)
    best, gain = state.levels.copy(), np.zeros(groups, np.float32)
    for g in range(groups):
        scratch[PUSH, g] = ONE
    assess(tones, state, harm, present, scratch)
    for start in range(len(starts)):
        levels = starts[start]
        trial = State(
            levels, np.ones((lines, groups), np.float32), state.weights, state.power_prices, state.nats.copy()
        )
        assess(tones, trial, harm, worth, scratch)
        for _ in range(sweeps):
            for line in tones.order:
                price_groups(tones, line, levels, harm, scratch)
                water_fill(tones, line, state.weights[line], state.power_prices[line], scratch)
                adopt(tones, line, trial, ONE, harm, scratch)
        assess(tones, trial, harm, worth, scratch)
        for g in range(groups):
            if worth[g] - present[g] > gain[g]:
                gain[g] = worth[g] - present[g]
                for line in range(lines):
                    best[line, g] = levels[line, g]
    return best, gain
