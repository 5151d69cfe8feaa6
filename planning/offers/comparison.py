"""Two sets of rates, line by line: who gains or loses a tier."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsm.tiers.earnings import Earnings
from dsm.tiers.market import Market
from dsm.units import Floats, Ints
from planning.base import money
from planning.offers.candidates import Candidate, Candidates
from planning.offers.today import Today

LEAST_CHANGE = 1.01  # of a rate on static spectra, for a change of the plant to count as help or harm
CHANGES = ("loses", "gains", "new", "gone", "chance", "")


class Rating(NamedTuple):
    down_mbps: float
    up_mbps: float
    tier: str
    carried: list[int]  # tiers, dearest first. Prices would not tell: tiers may be free, or cost the same
    earnings: tuple[float, float, float]  # as in Earnings
    static_mbps: Floats


Ratings = dict[str, Rating]


class LineChange(NamedTuple):
    name: str
    before: Rating | None
    after: Rating | None
    change: str  # one of CHANGES


@dataclass(frozen=True)
class Comparison:
    before: Ratings
    after: Ratings
    between_plants: bool = False  # then each plant's settings come from a search of their own

    @cached_property
    def lines(self) -> list[LineChange]:
        """Those that change come first, losers at the top."""
        lines = [
            LineChange(name, self.before.get(name), self.after.get(name), self._change(name))
            for name in self.before | self.after
        ]
        return sorted(lines, key=lambda line: CHANGES.index(line.change))

    @property
    def totals(self) -> dict[str, float]:
        real = [line.before if line.change == "chance" else line.after for line in self.lines]
        before, after = (
            Earnings(*np.array([rating.earnings for rating in ratings if rating]).T)
            for ratings in (self.before.values(), real)
        )
        old, new = (money.added(each.wishes.sum(), each.prospects.sum()) for each in (before, after.beside(before)))
        changes = [line.change for line in self.lines]
        counts = {
            "gaining": changes.count("gains"),
            "losing": changes.count("loses"),
            "chance": changes.count("chance"),
        }
        return {"before": old, "after": new, "difference": new - old, **counts}

    def _change(self, name: str) -> str:
        if name not in self.before or name not in self.after:
            return "new" if name in self.after else "gone"
        before, after = self.before[name].carried, self.after[name].carried
        change = "gains" if after > before else "loses" if after < before else ""
        return change if change in self._possible else "chance"

    @cached_property
    def _possible(self) -> set[str]:
        """A change of the plant that helps no line cannot win one a tier; the second search was merely luckier."""
        if not self.between_plants:
            return set(CHANGES)
        common = self.before.keys() & self.after.keys()
        before, after = (np.array([each[name].static_mbps for name in common]) for each in (self.before, self.after))
        helps = (after > LEAST_CHANGE * before).any() or len(self.before) > len(common)
        harms = (before > LEAST_CHANGE * after).any() or len(self.after) > len(common)
        return {"", "gains" * bool(helps), "loses" * bool(harms)}


def ratings(market: Market, names: Sequence[str], mbps: Floats, tiers: Ints, static_mbps: Floats) -> Ratings:
    """Rates are (2, lines)."""
    catalogue, needs_mbps = market.catalogue, market.needs_mbps(tiers)
    earnings = Earnings.of(market, needs_mbps, market.needs_mbps(market.best(*static_mbps)))
    return {
        name: Rating(
            float(mbps[0, at]),
            float(mbps[1, at]),
            catalogue.name(tiers[at]),
            [index for index in range(tiers[at], -1, -1) if catalogue.carries(index, *mbps[:, at])],
            (earnings.billed[at], earnings.wishes[at], earnings.prospects[at]),
            static_mbps[:, at],
        )
        for at, name in enumerate(names)
    }


def ratings_of(candidate: Candidate, candidates: Candidates) -> Ratings:
    names, static = candidate.down.run.line_names, candidates.static
    return ratings(candidate.market, names, candidate.promised_mbps, candidate.tier, static.sellable_mbps)


def ratings_today(today: Today, candidates: Candidates) -> Ratings:
    return ratings(today.market, today.line_names, today.promised_mbps, today.tiers, candidates.static.sellable_mbps)
