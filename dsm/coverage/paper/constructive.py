"""The two greedy heuristics of section IV-A, and the steps that they share with their randomised forms."""

import numpy as np

from dsm.coverage.paper.tone import Tone, change, clear, cost_of_change, in_place
from dsm.kernel import kernel
from dsm.units import Floats, Ints


@kernel
def jogo(tone: Tone) -> None:
    """Joint greedy optimisation: add the cheapest bit of any line, for as long as that lowers the cost."""
    clear(tone)
    costs = np.zeros(len(tone.bits))
    while True:
        line = price_next_bits(tone, costs)
        if line < 0:
            return
        change(tone, line, tone.bits[line] + 1)


@kernel
def sego(tone: Tone, order: Ints) -> None:
    """Sequential greedy optimisation: each line in turn takes the number of bits that lowers the cost most."""
    clear(tone)
    costs = np.zeros(tone.bit_cap + 1)
    for line in order:
        change(tone, line, price_all_bits(tone, line, costs))


@in_place
def price_next_bits(tone: Tone, costs: Floats) -> int:
    """Update `costs` of each line's next bit, infinite where it does not pay. The cheapest line, or -1."""
    cheapest = -1
    for line in range(len(costs)):
        if costs[line] < np.inf:  # loading only makes a bit dearer
            added = cost_of_change(tone, line, tone.bits[line] + 1)
            costs[line] = added if added < 0 else np.inf
            if added < 0 and (cheapest < 0 or added < costs[cheapest]):
                cheapest = line
    return cheapest


@in_place
def price_all_bits(tone: Tone, line: int, costs: Floats) -> int:
    """Fill in the `costs` of 0, 1, 2 ... bits on a silent line. The cheapest number of bits."""
    cheapest, costs[0] = 0, 0.0
    for bits in range(1, len(costs)):
        costs[bits] = cost_of_change(tone, line, bits) if costs[bits - 1] < np.inf else np.inf
        if costs[bits] < costs[cheapest]:
            cheapest = bits
    return cheapest
