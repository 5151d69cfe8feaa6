"""Pairs that are bonded into one service (G.998). The figures are a planning rule, not checked against the standard."""

from collections.abc import Sequence

import numpy as np

from dsm.channel.bundle import Pair
from dsm.units import Floats, Ints

BONDING_EFFICIENCY = 0.97  # what the fragments' headers leave
WIDEST_RATE_RATIO = 4  # of a group's fastest pair over its slowest


def bonded_mbps(pairs_mbps: Floats) -> Floats:
    """The payload of a group whose pairs are on the last axis."""
    usable_mbps = np.minimum(pairs_mbps, WIDEST_RATE_RATIO * pairs_mbps.min(axis=-1, keepdims=True))
    return BONDING_EFFICIENCY * usable_mbps.sum(axis=-1)


class Bonds:
    """A bonded line has the rate of its whole group. Each further pair keeps its own, and follows its settings."""

    def __init__(self, pairs: Sequence[Pair]) -> None:
        place = {pair.name: line for line, pair in enumerate(pairs)}
        self.first_pair: Ints = np.array([place.get(pair.bonded_to or "", at) for at, pair in enumerate(pairs)], int)
        self.further: Ints = np.flatnonzero(self.first_pair != np.arange(len(pairs)))

    def with_partners(self, lines: Ints) -> Ints:
        """These lines, and then the pairs that they still need for their rates."""
        if not self.further.size:
            return lines
        return np.r_[lines, np.setdiff1d(self.further[np.isin(self.first_pair[self.further], lines)], lines)]

    def combined(self, pairs_mbps: Floats, lines: Ints | None = None) -> Floats:
        """The last axis is that of all lines, or of these, which come from `with_partners`."""
        if not self.further.size:
            return pairs_mbps
        lines = np.arange(self.first_pair.size) if lines is None else lines
        mbps, firsts = pairs_mbps.copy(), self.first_pair[lines]
        for at in np.flatnonzero(np.isin(lines, self.first_pair[self.further])):
            mbps[..., at] = bonded_mbps(pairs_mbps[..., firsts == lines[at]])
        return mbps
