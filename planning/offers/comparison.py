"""Two sets of rates, line by line: who gains or loses a tier."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dsm.tiers.market import Market
from dsm.units import Floats, Ints
from planning.offers.candidates import Candidate

CHANGES = ("loses", "gains", "new", "gone", "")


class Rating(NamedTuple):
    down_mbps: float
    up_mbps: float
    tier: str
    carried: list[list[float]]  # each tier's price and rates, dearest first; tiers may be free, or cost the same


Ratings = dict[str, Rating]


class LineChange(NamedTuple):
    name: str
    before: Rating | None
    after: Rating | None

    @property
    def change(self) -> str:
        if not (self.before and self.after):
            return "new" if self.after else "gone"
        before, after = self.before.carried, self.after.carried
        return "gains" if after > before else "loses" if after < before else ""


@dataclass(frozen=True)
class Comparison:
    before: Ratings
    after: Ratings

    @cached_property
    def lines(self) -> list[LineChange]:
        """Those that change come first, losers at the top."""
        lines = [LineChange(name, self.before.get(name), self.after.get(name)) for name in self.before | self.after]
        return sorted(lines, key=lambda line: (CHANGES.index(line.change), line.name))

    @property
    def totals(self) -> dict[str, int]:
        changes = [line.change for line in self.lines]
        return {"gaining": changes.count("gains"), "losing": changes.count("loses")}


def ratings(market: Market, names: Sequence[str], mbps: Floats, tiers: Ints) -> Ratings:
    """Rates are (2, lines)."""
    catalogue, found = market.catalogue, {}
    ranks = [[tier.price, tier.down_mbps, tier.up_mbps] for tier in catalogue.tiers]
    for name, down, up, tier in zip(names, *mbps.tolist(), tiers.tolist(), strict=True):
        carried = [ranks[at] for at in range(tier, -1, -1) if catalogue.carries(at, down, up)]
        found[name] = Rating(down, up, catalogue.name(tier), carried)
    return found


def ratings_of(candidate: Candidate) -> Ratings:
    return ratings(candidate.market, candidate.down.run.line_names, candidate.promised_mbps, candidate.tier)
