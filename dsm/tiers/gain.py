"""The one measure of money: the revenue to expect, draw by draw. Searches, pages, the API and files all take it here.

To value any change, such as a repair, rate the lines before and after on the same draws:

    Gain.between(Takings.of(market, *before), Takings.of(market, *after)).drawn(market.take_up).mean()
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np

from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.market import Market
from dsm.units import Floats

LIKELY_RANGE = (0.1, 0.9)


class Takings(NamedTuple):
    """Each is (draws, lines), in the catalogue's prices."""

    billed: Floats
    wishes: Floats  # what a line with a wish would add, on the dearest tier up to it
    prospects: Floats  # what any other would add on its dearest tier; only a share of them will take it
    shortfall: Floats  # what is paid for and not carried: the step down to the dearest tier that is

    @classmethod
    def of(cls, market: Market, planned_mbps: Floats, static_mbps: Floats) -> "Takings":
        """Rates are (2, draws, lines).

        A plan for wishes keeps the other lines quiet until they order. So in a study with wishes the prospects are
        worth no less than on static spectra.
        """
        price, everybody = market.catalogue.price[market.present], replace(market, wanted=NO_TIER)
        added = market.revenue(*planned_mbps) - price
        options = [everybody.revenue(*mbps) - price for mbps in (planned_mbps, static_mbps) if market.has_wishes]
        prospects = max((np.maximum(each, 0) * ~market.wishes for each in options or [added]), key=np.sum)
        billed = np.broadcast_to(price * market.is_billed, added.shape)
        return cls(billed, np.maximum(added, 0) * market.wishes, prospects, np.maximum(-added, 0))

    def revenue(self, take_up: float) -> Floats:
        """(draws, lines)."""
        return self.billed - self.shortfall + self.wishes + take_up * self.prospects


class Gain(msgspec.Struct, frozen=True, array_like=True):
    """By draw, for any take-up. Studies share their draws of the network's character, so gains add draw by draw."""

    in_full: Sequence[float] = ()  # wishes granted, and billing won, rescued or lost
    by_take_up: Sequence[float] = ()  # other upgrades

    @classmethod
    def between(cls, before: Takings, after: Takings) -> "Gain":
        in_full = after.revenue(0).sum(axis=1) - before.revenue(0).sum(axis=1)
        by_take_up = after.prospects.sum(axis=1) - before.prospects.sum(axis=1)
        return cls(in_full.round(2).tolist(), by_take_up.round(2).tolist())

    def __add__(self, other: "Gain") -> "Gain":
        if not (self.in_full and other.in_full):
            return self if self.in_full else other
        return Gain(np.add(self.in_full, other.in_full).tolist(), np.add(self.by_take_up, other.by_take_up).tolist())

    def mean_times(self, factors: Floats) -> "Gain":
        """With a factor for each draw."""
        return Gain(*((np.mean(part) * factors).round(2).tolist() for part in (self.in_full, self.by_take_up)))

    def drawn(self, take_up: float) -> Floats:
        return np.array(self.in_full or [0.0]) + take_up * np.array(self.by_take_up or [0.0])
