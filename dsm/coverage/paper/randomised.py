"""GRASP and rSEGO (algorithms 1 and 2), with the parameters of the paper's first footnote.

Both take the tone's present bits as the solution to beat, and stop starting anew once their evaluations are spent.
"""

import numpy as np
from numpy.random import Generator

from dsm.coverage.paper.constructive import price_all_bits, price_next_bits
from dsm.coverage.paper.local_search import local_search
from dsm.coverage.paper.tone import Tone, change, clear, cost, in_place, load
from dsm.kernel import kernel
from dsm.units import Floats, Ints

GRASP_LENIENCIES = (0.75, 1.0)  # beta
RSEGO_LENIENCY = 0.75  # beta
ANTS = 5
EVAPORATION = 0.99  # rho
FOLLOWING_SHARE = 0.2  # q0: how often an ant takes the strongest trail without drawing
EXPLORING_SHARE = 0.1  # ours: by equation 6 alone, the worse of two leniencies would never be drawn again
FAINTEST_TRAIL = 1e-100


@kernel
def grasp(tone: Tone, evaluations: int, random: Generator) -> None:
    best_bits, least = tone.bits.copy(), cost(tone)
    mean_costs, tries = np.zeros(2), np.zeros(2)
    end = tone.evaluations[0] + evaluations
    while tone.evaluations[0] < end:
        choice = int(tries[0] > 0) if tries[1] == 0 else int(mean_costs[1] < mean_costs[0])
        if tries[1] > 0 and random.random() < EXPLORING_SHARE:
            choice = 1 - choice
        _load_jointly(tone, GRASP_LENIENCIES[choice], random)
        tries[choice] += 1
        mean_costs[choice] += (cost(tone) - mean_costs[choice]) / tries[choice]
        local_search(tone)
        if cost(tone) < least:
            best_bits, least = tone.bits.copy(), cost(tone)
    load(tone, best_bits)


@kernel
def rsego(tone: Tone, evaluations: int, random: Generator) -> None:
    lines, highest_cost = len(tone.bits), 0.0
    for line in range(lines):
        highest_cost += tone.psd_price[line] * tone.ceiling_mw_hz[line]
    best_bits, least = tone.bits.copy(), cost(tone)
    trail = np.full((lines, lines), highest_cost - least)  # tau: [line, next line]
    end = tone.evaluations[0] + evaluations
    while tone.evaluations[0] < end:
        leading_order, leading_cost = best_bits, np.inf
        for _ in range(ANTS):
            order = _load_in_turn(tone, trail, random)
            local_search(tone)
            found = cost(tone)
            if found < leading_cost:
                leading_order, leading_cost = order, found
            if found < least:
                best_bits, least = tone.bits.copy(), found
            if tone.evaluations[0] >= end:
                break
        for turn in range(lines - 1):  # equation 7
            link = leading_order[turn], leading_order[turn + 1]
            trail[link] += EVAPORATION * (highest_cost - leading_cost - trail[link])
    load(tone, best_bits)


@kernel
def _load_jointly(tone: Tone, leniency: float, random: Generator) -> None:
    clear(tone)
    costs = np.zeros(len(tone.bits))
    while price_next_bits(tone, costs) >= 0:
        line = _draw_cheap(costs, leniency, random.random())
        change(tone, line, tone.bits[line] + 1)


@kernel
def _load_in_turn(tone: Tone, trail: Floats, random: Generator) -> Ints:
    """One ant's run. It returns the order in which it loaded the lines."""
    clear(tone)
    lines = len(tone.bits)
    order, waiting, costs = tone.bits.copy(), np.full(lines, 1.0), np.zeros(tone.bit_cap + 1)
    line = int(random.random() * lines)
    for turn in range(lines):
        if turn:
            line = _draw_next(trail[line], waiting, random.random() < FOLLOWING_SHARE, random.random())
            trail[order[turn - 1], line] *= 1 - EVAPORATION
        order[turn], waiting[line] = line, 0.0
        price_all_bits(tone, line, costs)
        change(tone, line, _draw_cheap(costs, RSEGO_LENIENCY, random.random()))
    return order


@in_place
def _draw_cheap(costs: Floats, leniency: float, draw: float) -> int:
    """Any entry within `leniency` of the way from the least cost to the greatest finite one."""
    least, greatest = np.inf, -np.inf
    for entry in costs:
        if entry < np.inf:
            least, greatest = min(least, entry), max(greatest, entry)
    limit, candidates = max(greatest - (1 - leniency) * (greatest - least), least), 0
    for entry in costs:
        candidates += entry <= limit
    to_skip = int(draw * candidates)
    for index in range(len(costs)):
        to_skip -= costs[index] <= limit
        if to_skip < 0:
            break
    return index


@in_place
def _draw_next(trail: Floats, waiting: Floats, follow: bool, draw: float) -> int:
    """A waiting line: the one with the strongest trail, or one drawn in proportion to the trails."""
    strongest, greatest, total = 0, 0.0, 0.0
    for line in range(len(trail)):
        strength = waiting[line] * max(trail[line], FAINTEST_TRAIL)
        total += strength
        if strength > greatest:
            strongest, greatest = line, strength
    if not follow:
        left = draw * total
        for line in range(len(trail)):
            left -= waiting[line] * max(trail[line], FAINTEST_TRAIL)
            if left < 0:
                return line
    return strongest
