"""SCALE (Papandriopoulos and Evans, IEEE Trans. Information Theory 55(8), 2009) on tone groups.

Each step bounds log(1 + SNR) from below by slope * log(SNR) + constant, with slope = SNR / (1 + SNR) at the
current spectra, and moves all lines to the stationary point of that bound:

    level = demand / (power price * cost + crosstalk price),    demand = weight * slope * tones in the group

The crosstalk price of a line is the sum over its victims of coupling * demand / interference. A level is
cut to the mask and to what the bit cap needs. Victims at the cap are priced like any other: discounting them, as
the optimum would, makes strongly coupled lines oscillate.
"""

import numpy as np

from dsm.balancing.dsb.bit_cap import fit_to_cap
from dsm.balancing.goal import Goal, Solution
from dsm.balancing.grouping import GroupedChannel, grouped_channel
from dsm.kernel import kernel
from dsm.problem import Problem
from dsm.units import Floats

MOST_STEPS = 500
PLAIN_STEPS = 3  # the first steps leap, so they get no momentum and never count as settled
TOLERANCE = 1e-4  # of the weighted rate, for the lines' weighted movements in one step
POWER_TOLERANCE = 1e-4
MOST_NEWTON_STEPS = 40
AT_CAP = 0.97  # a level this near to the bit cap's is meant to reach it

# A line of weight 0 still gets the tones on which it harms nobody.
LEAST_WEIGHT = 1e-6
# Updates multiply, so a level of 0 could never rise again. This one stands for silence.
SILENT = np.float32(1e-15)
# A warm start keeps this share of the cold one, so that silenced tones can come back in a few steps.
COLD_SHARE = np.float32(1e-4)
TINY = np.float32(1e-20)
# Plain literals would widen the kernels' arithmetic to double precision.
ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)


def solve(problem: Problem, goal: Goal) -> Solution:
    channel = grouped_channel(problem)
    weights = np.maximum(goal.relative_weights(problem.line_count), LEAST_WEIGHT).astype(np.float32)
    levels = _start(channel, goal)
    highest = np.ones_like(levels)
    converged = _iterate(
        channel.signal,
        channel.coupling,
        channel.cost,
        channel.width,
        np.float32(channel.snr_cap),
        weights,
        goal.start_psd_mw_hz is None,
        levels,
        highest,
    )
    psd_mw_hz = channel.psd_mw_hz(np.where(levels > SILENT, levels, ZERO))
    fit_to_cap(problem, channel, (highest < 1) & (levels > AT_CAP * highest), psd_mw_hz)
    return Solution(psd_mw_hz, problem.line_rates_bps(psd_mw_hz), converged=converged, algorithm="scale")


def _start(channel: GroupedChannel, goal: Goal) -> Floats:
    usable = channel.signal > 0
    cold = usable / np.maximum((channel.cost * usable).sum(axis=1, keepdims=True), ONE)
    if goal.start_psd_mw_hz is None:
        return cold
    return np.maximum(channel.levels(goal.start_psd_mw_hz) * usable, COLD_SHARE * cold)


@kernel
def _iterate(
    signal: Floats,
    coupling: Floats,
    cost: Floats,
    width: Floats,
    snr_cap: np.float32,
    weights: Floats,
    cold: bool,
    levels: Floats,
    highest: Floats,
) -> bool:
    """Improve `levels` in place, and return whether they settled. `highest` gets what mask and bit cap allow."""
    lines, groups = signal.shape
    demand, earlier = np.zeros((lines, groups), np.float32), np.zeros((lines, groups), np.float32)
    price = np.zeros((lines, groups), np.float32)
    interference, harm = np.zeros(groups, np.float32), np.zeros(groups, np.float32)
    power_price, bits = np.zeros(lines, np.float32), np.zeros(lines)
    for step in range(MOST_STEPS):
        movement, objective = 0.0, 0.0
        price.fill(0)
        # Both uses of a victim's couplings are in one pass, while they are in the cache.
        for line in range(lines):
            _interference(coupling, line, levels, interference)
            bits_now = _uncapped_bits(signal[line], levels[line], interference, width)
            movement += weights[line] * abs(bits_now - bits[line])
            objective += weights[line] * bits_now
            bits[line] = bits_now
            for group in range(groups):
                received = signal[line, group] * levels[line, group]
                slope = ONE if cold and step == 0 else received / (received + interference[group])
                wanted = weights[line] * width[group] * slope if signal[line, group] > 0 else ZERO
                demand[line, group] = wanted
                harm[group] = wanted / interference[group] if wanted > TINY * interference[group] else ZERO
            for group in range(groups):
                highest[line, group] = min(snr_cap * (interference[group] / max(signal[line, group], TINY)), ONE)
            _add_prices(coupling, line, harm, price)
        if step >= PLAIN_STEPS and movement <= TOLERANCE * objective:
            return True
        _add_momentum(demand, levels, earlier, step >= PLAIN_STEPS)
        for line in range(lines):
            power_price[line] = _spend(
                demand[line], price[line], cost[line], highest[line], power_price[line], levels[line]
            )
    return False


@kernel
def _add_momentum(demand: Floats, levels: Floats, earlier: Floats, active: bool) -> None:
    """Push each level on in the direction of its last step. Fixed points stay, and come sooner."""
    for line in range(len(levels)):
        for group in range(levels.shape[1]):
            level = levels[line, group]
            if active:
                demand[line, group] *= max((level + level) / (level + earlier[line, group] + TINY), HALF)
            earlier[line, group] = level


@kernel
def _interference(coupling: Floats, victim: int, levels: Floats, interference: Floats) -> None:
    interference.fill(1)
    for source in range(len(levels)):
        for group in range(len(interference)):
            interference[group] += coupling[victim, source, group] * levels[source, group]


@kernel
def _add_prices(coupling: Floats, victim: int, harm: Floats, price: Floats) -> None:
    for source in range(len(price)):
        for group in range(len(harm)):
            price[source, group] += coupling[victim, source, group] * harm[group]


@kernel
def _uncapped_bits(signal: Floats, levels: Floats, interference: Floats, width: Floats) -> float:
    """One line's bits per symbol, to about 0.01 bit a tone: enough to see whether it still moves.

    The cap is left out so that the steps go on while lines beyond it are still shedding power.
    """
    bits = ZERO
    for group in range(len(width)):
        ratio = np.float32(ONE + signal[group] * levels[group] / interference[group])
        # log2 from the float's exponent and a parabola in its mantissa; the library's log does not vectorise.
        pattern = ratio.view(np.int32)
        mantissa = np.float32(np.int32(pattern & 0x7FFFFF)) * np.float32(2.0**-23)
        exponent = np.float32(np.int32((pattern >> 23) - 127))
        bits += width[group] * (exponent + mantissa + np.float32(0.3466) * mantissa * (ONE - mantissa))
    return float(bits)


@kernel
def _spend(
    demand: Floats, price: Floats, cost: Floats, highest: Floats, power_price: np.float32, levels: Floats
) -> np.float32:
    """Set one line's levels at the least power price that meets its budget, and return that price.

    Newton steps from the last price, on the reciprocal of the power, which is almost linear in the price.
    A step that leaves the bracket gives way to bisection.
    """
    too_low, too_high = -ONE, ZERO
    for group in range(len(demand)):
        too_high += demand[group]
    power_price = min(power_price, too_high)
    for _ in range(MOST_NEWTON_STEPS):
        spent, fall = ZERO, ZERO
        for group in range(len(demand)):
            per_price = ONE / (power_price * cost[group] + price[group] + TINY)
            free = demand[group] * per_price
            level = min(free, highest[group])
            levels[group] = max(level, SILENT)
            spent += cost[group] * level
            fall += cost[group] * level * cost[group] * per_price if free < highest[group] else ZERO
        if abs(spent - ONE) < POWER_TOLERANCE or (spent < ONE and power_price == 0):
            break
        if spent > ONE:
            too_low = power_price
        else:
            too_high = power_price
        power_price = max(power_price + spent * (spent - ONE) / (fall + TINY), ZERO)
        if not too_low < power_price < too_high:
            power_price = np.float32(max(np.sqrt(max(too_low, ZERO) * too_high), too_high / 16))
    return power_price
