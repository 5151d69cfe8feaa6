"""What building does to the customers: in money, draw by draw, and in the rates that can be promised."""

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
    """What each line could earn beyond its bill, (draws, lines). `shortfall` is what it pays for and does not get."""

    wishes: Floats
    prospects: Floats
    shortfall: Floats

    @classmethod
    def of(cls, market: Market, planned_mbps: Floats, static_mbps: Floats) -> "Takings":
        """Rates are (2, draws, lines). As in `Earnings`, a plan for wishes leaves prospects their static worth."""
        billed, everybody = market.catalogue.price[market.present], replace(market, wanted=NO_TIER)
        added = market.revenue(*planned_mbps) - billed
        rates = (planned_mbps, static_mbps) if market.has_wishes else (planned_mbps,)
        prospects = max(
            (np.maximum(everybody.revenue(*mbps) - billed, 0) * ~market.wishes for mbps in rates), key=np.sum
        )
        return cls(np.maximum(added, 0) * market.wishes, prospects, np.maximum(-added, 0))


class Gain(msgspec.Struct, frozen=True, array_like=True):
    """By draw. Studies share their draws of the network's character, so gains add draw by draw."""

    in_full: Sequence[float] = ()  # wishes granted, less paid tiers lost
    by_take_up: Sequence[float] = ()  # other upgrades, and paid tiers that come to hold

    @classmethod
    def between(cls, before: Takings, after: Takings) -> "Gain":
        harm = after.shortfall - before.shortfall
        in_full = after.wishes - before.wishes - np.maximum(harm, 0)
        by_take_up = after.prospects - before.prospects + np.maximum(-harm, 0)
        return cls(in_full.sum(axis=1).round(2).tolist(), by_take_up.sum(axis=1).round(2).tolist())

    def __add__(self, other: "Gain") -> "Gain":
        if not (self.in_full and other.in_full):
            return self if self.in_full else other
        return Gain(np.add(self.in_full, other.in_full).tolist(), np.add(self.by_take_up, other.by_take_up).tolist())

    def mean_times(self, factors: Floats) -> "Gain":
        """With a factor for each draw."""
        return Gain(*((np.mean(part) * factors).round(2).tolist() for part in (self.in_full, self.by_take_up)))

    def drawn(self, take_up: float) -> Floats:
        return np.array(self.in_full or [0.0]) + take_up * np.array(self.by_take_up or [0.0])


class Effect(msgspec.Struct, frozen=True, array_like=True):
    """Of one package on some studies, against the best that spectrum planning alone gives them."""

    gain: Gain = Gain()
    before_mbps: list[float] = []  # promised downstream, by line
    after_mbps: list[float] = []
    harmed_count: int = 0  # lines whose paid tier can no longer be promised
    changed_count: int = 0  # lines that the package's last project works on
    cable_m: dict[str, float] = {}  # the cables that fibre must follow
    bonded: list[str] = []

    def __add__(self, other: "Effect") -> "Effect":
        return Effect(
            self.gain + other.gain,
            self.before_mbps + other.before_mbps,
            self.after_mbps + other.after_mbps,
            self.harmed_count + other.harmed_count,
            self.changed_count + other.changed_count,
            self.cable_m | other.cable_m,
            self.bonded + other.bonded,
        )

    def lifted_count(self, target_mbps: float) -> int:
        """Less those that fall below it."""
        return sum(mbps >= target_mbps for mbps in self.after_mbps) - sum(
            mbps >= target_mbps for mbps in self.before_mbps
        )
