"""One customer's order: the fewest ports to change so that it is carried, and nobody else loses what they are owed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsm.assignment.care import Care
from dsm.assignment.choices import Choices, Settings, options_of
from dsm.assignment.customers import Customers
from dsm.assignment.library import Ladders
from dsm.assignment.minimum_rates import MinimumRates
from dsm.assignment.room import binders
from dsm.channel.bundle import DIRECTIONS
from dsm.channel.limits import LineLimits
from dsm.plausible import PlausibleChannels
from dsm.plausible.channels import held_mbps, paid_confidence
from dsm.tiers.market import Market
from dsm.units import Floats, Ints

QUIETING_ROUNDS, REPAIR_ROUNDS = 4, 4
TIGHT = 0.25  # a line with less than this share to spare, even at its loudest, may stand in an order's way
ORDER_MARGIN = 1.001
SURE = 0.96  # of the estimate for all lines at once


class Attempt(NamedTuple):
    """One direction of an order."""

    limits: list[LineLimits] | None  # by line; None if the rate is out of reach
    reach_mbps: float  # the rate asked for, or else the most that could be promised


def make_way(
    owed: MinimumRates,
    start: Ints,
    line: int,
    need_mbps: float,
    confidence: float,
    *,
    by_tone: bool = False,
    few: bool = True,
) -> tuple[Ints | None, float]:
    """A choice near `start` that gives the line this rate and keeps all minimum rates, if any; and the rate reached.

    `by_tone` takes longer, and reaches further for a line that uses other tones than its neighbours. `few` takes
    longer, and changes fewer ports.
    """
    choices, own = owed.choices, np.array([line])
    promised_mbps = held_mbps(choices.mbps_by_option(start, own)[0][..., 0].T, confidence)
    if promised_mbps[start[line]] >= need_mbps:
        return start, need_mbps
    near, is_own = choices.neighbours(line), choices.lines == line
    zone = np.unique(np.concatenate([own, near, *map(choices.neighbours, near)]))
    minimums = MinimumRates(
        choices, np.where(is_own, need_mbps * ORDER_MARGIN, owed.mbps), np.where(is_own, confidence, owed.confidence)
    )

    def settled(choice: Ints) -> Ints | None:
        choice = minimums.repaired(choice, zone, REPAIR_ROUNDS, start)
        return None if minimums.are_short(choice, zone).any() else choice

    if few and promised_mbps.max() >= need_mbps and (alone := settled(start)) is not None:
        return alone, need_mbps
    loud = np.where(is_own, promised_mbps.argmax(), start)
    quieted = owed.quietest(loud, near[~choices.is_silent[near]], QUIETING_ROUNDS, line if by_tone else None)
    is_sound = not owed.are_short(quieted, zone).any()
    if not is_sound:
        if not minimums.are_short(quieted, own).any():  # it may be louder than it need be
            quieted = minimums.quietest(quieted, np.r_[own, near[~choices.is_silent[near]]], QUIETING_ROUNDS)
            loud[line] = quieted[line]
        quieted = owed.repaired(quieted, zone, REPAIR_ROUNDS, start)
        is_sound = not owed.are_short(quieted, zone).any()
    reach_mbps = float(held_mbps(choices.mbps(quieted, own), confidence)[0])
    if not is_sound or reach_mbps < minimums.mbps[line]:
        return None, max(promised_mbps[start[line]], reach_mbps / ORDER_MARGIN * is_sound)
    # Most of the gain comes from a few neighbours, so the rest may be left as they are.
    quieter_by = choices.loudness[quieted[near], near] - choices.loudness[start[near], near]
    by_gain = near[np.argsort(quieter_by * choices.coupling(line))]
    for count in (count for count in (near.size // 8, near.size // 3, 2 * near.size // 3) if count and few):
        some = np.where(np.isin(choices.lines, by_gain[:count]), quieted, loud)
        if not minimums.are_short(some, own).any() and (found := settled(some)) is not None:
            return found, need_mbps
    return quieted, need_mbps


class Orders:
    def __init__(
        self, channels: PlausibleChannels, now: Settings, library: Sequence[Ladders], owed_mbps: Floats
    ) -> None:
        """`owed_mbps` is (2, lines)."""
        self.channels, self.confidence = channels, channels.bundle.confidence
        self._now, self._library, self._owed_mbps = now, library, owed_mbps
        self._minimums: dict[int, MinimumRates] = {}

    @classmethod
    def with_care(
        cls,
        channels: PlausibleChannels,
        now: Settings,
        library: Sequence[Ladders],
        market: Market,
        owed: Ints,
        care: Care,
    ) -> "Orders":
        """Neighbours keep their reserve. `owed` are the tiers that they keep."""
        customers = Customers(channels, market.catalogue, market.present, care)
        return cls(channels, now, customers.spared(library), customers.owed_mbps(market.least_mbps(owed)))

    def attempt(self, at: int, line: int, need_mbps: float) -> Attempt:
        """Downstream if `at` is 0, else upstream."""
        owed = self._minimums_of(at)
        choice, reach_mbps = make_way(
            owed, np.zeros(owed.choices.lines.size, dtype=int), line, need_mbps, self.confidence
        )
        return Attempt(None if choice is None else owed.choices.limits(choice), reach_mbps)

    def standing_in_the_way(self, library: Sequence[Ladders], line: int, needs_mbps: Sequence[float]) -> list[int]:
        """If this larger library would carry the order: the lines that would take profiles which ours denies them."""
        if list(library) == list(self._library):
            return []
        bolder, found = Orders(self.channels, self._now, library, self._owed_mbps), set()
        for at, need_mbps in enumerate(needs_mbps):
            if (limits := bolder.attempt(at, line, need_mbps).limits) is None:
                return []
            allowed = options_of(self._now, self._now, self._library)[at]
            found |= {other for other, own in enumerate(limits) if own not in allowed[other]}
        return sorted(found - {line})

    def reach_mbps(self, tiers_mbps: Floats) -> Floats:
        """(2, lines): about what each line could be promised if it alone ordered, and its neighbours made way.

        Beyond what it has now, that is one of the rates in `tiers_mbps`, which is (2, tiers).
        """
        return np.array([self._reach_mbps(self._minimums_of(at), np.unique(tiers_mbps[at])[::-1]) for at in (0, 1)])

    def _reach_mbps(self, minimums: MinimumRates, falling_mbps: Floats) -> Floats:
        choices = minimums.choices
        unchanged = np.zeros(choices.lines.size, dtype=int)
        by_option_now = choices.mbps_by_option(unchanged)[0]
        now_mbps = held_mbps(np.moveaxis(by_option_now, 1, 0), self.confidence)
        # Which line orders hardly matters to most of the others, so one in each binder stands for all.
        ordering = np.array(
            [lines[minimums.mbps[lines].argmin()] for lines in binders(self.channels.bundle)], dtype=int
        )
        loud = np.where(np.isin(choices.lines, ordering), now_mbps.argmax(axis=0), 0)
        quieted = minimums.quietest(loud, np.setdiff1d(choices.lines, ordering), QUIETING_ROUNDS)
        quieted = minimums.quietest(minimums.repaired(quieted, choices.lines, REPAIR_ROUNDS), ordering, 1)
        by_option = choices.mbps_by_option(quieted)[0]
        could_mbps = held_mbps(np.moveaxis(by_option, 1, 0), self.confidence).max(axis=0)
        is_tight, is_tight_now = (
            minimums.surplus_mbps(each, choices.lines).max(axis=0) < TIGHT * minimums.mbps
            for each in (by_option, by_option_now)
        )
        # Where most neighbours are quiet already, one more loud line counts for much.
        is_quiet = choices.loudness[0] < 0.5 * choices.loudness.max(axis=0)
        is_tight |= is_tight_now & [
            2 * is_quiet[near].sum() > near.size for near in map(choices.neighbours, choices.lines.tolist())
        ]

        reach_mbps = now_mbps[0].copy()
        for line in choices.lines.tolist():
            # Near the estimate, or beside a tight line, the order itself is tried.
            sure_mbps = SURE * could_mbps[line] * (not is_tight[choices.neighbours(line)].any())
            for mbps in falling_mbps[(falling_mbps > reach_mbps[line]) & (falling_mbps <= could_mbps[line])]:
                if (
                    mbps <= sure_mbps
                    or make_way(minimums, unchanged, line, mbps, self.confidence, few=False)[0] is not None
                ):
                    reach_mbps[line] = mbps
                    break
        return reach_mbps

    def _minimums_of(self, at: int) -> MinimumRates:
        if at not in self._minimums:
            choices = Choices(self.channels, DIRECTIONS[at], options_of(self._now, self._now, self._library)[at])
            now_mbps, safer = choices.mbps(np.zeros(choices.lines.size, dtype=int)), paid_confidence(self.confidence)
            self._minimums[at] = MinimumRates.owed(choices, self._owed_mbps[at], now_mbps, self.confidence, safer)
        return self._minimums[at]
