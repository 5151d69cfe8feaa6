"""One customer's order: the fewest ports to change so that it is carried, and nobody else loses what they are owed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsm.channel.bundle import DIRECTIONS
from dsm.channel.limits import LineLimits
from dsm.demand.choices import Choices, Settings, options_of
from dsm.demand.floors import Floors
from dsm.demand.library import Ladders
from dsm.demand.room import binders
from dsm.plausible import PlausibleChannels
from dsm.plausible.channels import held_mbps, paid_confidence
from dsm.units import Floats, Ints

QUIETING_ROUNDS, REPAIR_ROUNDS = 4, 4
HEDGE = 0.96  # on the estimate for all lines at once, so that an order for it is not refused


class Attempt(NamedTuple):
    """One direction of an order."""

    limits: list[LineLimits] | None  # by line; None if the rate is out of reach
    reach_mbps: float  # the rate asked for, or else the most that could be promised


class Orders:
    def __init__(
        self, channels: PlausibleChannels, now: Settings, library: Sequence[Ladders], owed_mbps: Floats
    ) -> None:
        """`owed_mbps` is (2, lines)."""
        self.channels, self.confidence = channels, channels.bundle.confidence
        self._now, self._library, self._owed_mbps = now, library, owed_mbps
        self._floors: dict[int, Floors] = {}

    def attempt(self, at: int, line: int, need_mbps: float) -> Attempt:
        """Downstream if `at` is 0, else upstream."""
        owed = self._floors_of(at)
        side, own = owed.side, np.array([line])
        stay = np.zeros(side.lines.size, dtype=int)
        promised_mbps = held_mbps(side.mbps_by_option(stay, own)[0][..., 0].T, self.confidence)
        if promised_mbps[0] >= need_mbps:
            return Attempt(side.limits(stay), need_mbps)
        near = side.neighbours(line)
        zone = np.unique(np.concatenate([own, near, *map(side.neighbours, near)]))
        is_own = side.lines == line
        floors = replace(owed, mbps=np.where(is_own, need_mbps * 1.001, owed.mbps))
        floors = replace(floors, confidence=np.where(is_own, self.confidence, owed.confidence))

        def settled(choice: Ints) -> Ints | None:
            choice = floors.repaired(choice, zone, REPAIR_ROUNDS)
            return None if floors.are_short(choice, zone).any() else choice

        if promised_mbps.max() >= need_mbps and (alone := settled(stay)) is not None:
            return Attempt(side.limits(alone), need_mbps)
        loud = np.where(is_own, promised_mbps.argmax(), 0)
        hushed = owed.repaired(owed.quietest(loud, near, QUIETING_ROUNDS), zone, REPAIR_ROUNDS)
        reach_mbps = float(held_mbps(side.mbps(hushed, own), self.confidence)[0])
        if owed.are_short(hushed, zone).any() or reach_mbps < floors.mbps[line]:
            is_sound = not owed.are_short(hushed, zone).any()
            return Attempt(None, max(promised_mbps[0], reach_mbps / 1.001 * is_sound))
        # Most of the gain comes from a few neighbours, so the rest may be left as they are.
        by_gain = near[np.argsort((side.loudness[hushed[near], near] - side.loudness[0, near]) * side.coupling(line))]
        for count in (count for count in (near.size // 8, near.size // 3, 2 * near.size // 3) if count):
            some = np.where(np.isin(side.lines, by_gain[:count]), hushed, loud)
            if not floors.are_short(some, own).any() and (found := settled(some)) is not None:
                return Attempt(side.limits(found), need_mbps)
        return Attempt(side.limits(hushed), need_mbps)

    def reach_mbps(self) -> Floats:
        """(2, lines): about what each line could be promised if it alone ordered, and its neighbours made way."""
        reach_mbps = []
        for at in (0, 1):
            floors = self._floors_of(at)
            side = floors.side
            stay = np.zeros(side.lines.size, dtype=int)
            now_mbps = held_mbps(np.moveaxis(side.mbps_by_option(stay)[0], 1, 0), self.confidence)
            # Which line orders hardly matters to the others, so one in each binder stands for all.
            ordering = np.array([lines[0] for lines in binders(self.channels.bundle)], dtype=int)
            loud = np.where(np.isin(side.lines, ordering), now_mbps.argmax(axis=0), 0)
            hushed = floors.quietest(loud, np.setdiff1d(side.lines, ordering), QUIETING_ROUNDS)
            hushed = floors.repaired(hushed, side.lines, REPAIR_ROUNDS)
            hushed = floors.quietest(hushed, ordering, 1)
            most_mbps = held_mbps(np.moveaxis(side.mbps_by_option(hushed)[0], 1, 0), self.confidence).max(axis=0)
            reach_mbps.append(np.maximum(HEDGE * most_mbps, now_mbps[0]))
        return np.array(reach_mbps)

    def _floors_of(self, at: int) -> Floors:
        if at not in self._floors:
            side = Choices(self.channels, DIRECTIONS[at], options_of(self._now, self._now, self._library)[at])
            now_mbps, safer = side.mbps(np.zeros(side.lines.size, dtype=int)), paid_confidence(self.confidence)
            self._floors[at] = Floors.owed(side, self._owed_mbps[at], now_mbps, self.confidence, safer)
        return self._floors[at]
