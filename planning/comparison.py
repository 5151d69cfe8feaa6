"""Two sets of rates, line by line: who gains or loses a tier."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dsm.units import Floats
from planning.candidates import Candidate
from planning.market import Market


class Offer(NamedTuple):
    down_mbps: float
    up_mbps: float
    tier: str
    price: float
    carried: list[int]  # tiers, dearest first. Prices would not tell: tiers may be free, or cost the same


class LineChange(NamedTuple):
    name: str
    before: Offer | None
    after: Offer | None

    @property
    def change(self) -> str:
        if self.before is None or self.after is None:
            return "new" if self.after else "gone"
        before, after = self.before.carried, self.after.carried
        return "gains" if after > before else "loses" if after < before else ""


@dataclass(frozen=True)
class Comparison:
    before: dict[str, Offer]
    after: dict[str, Offer]

    @property
    def lines(self) -> list[LineChange]:
        """Those that change come first, losers at the top."""
        lines = [LineChange(name, self.before.get(name), self.after.get(name)) for name in self.before | self.after]
        return sorted(lines, key=lambda line: ["loses", "gains", "new", "gone", ""].index(line.change))

    @property
    def totals(self) -> dict[str, float]:
        changes = [line.change for line in self.lines]
        before, after = (sum(offer.price for offer in side.values()) for side in (self.before, self.after))
        counts = {"gaining": changes.count("gains"), "losing": changes.count("loses")}
        return {"before": before, "after": after, "difference": after - before, **counts}


def offers(market: Market, names: Sequence[str], down_mbps: Floats, up_mbps: Floats) -> dict[str, Offer]:
    catalogue = market.catalogue

    def offer(down: float, up: float, tier: int, revenue: float) -> Offer:
        carried = [index for index in reversed(range(len(catalogue.tiers))) if catalogue.carries(index, down, up)]
        return Offer(float(down), float(up), catalogue.name(tier), float(revenue), carried)

    sold = market.best(down_mbps, up_mbps), market.revenue(down_mbps, up_mbps)
    return dict(zip(names, map(offer, down_mbps, up_mbps, *sold), strict=True))


def offers_of(candidate: Candidate) -> dict[str, Offer]:
    down, up = candidate.down, candidate.up
    return offers(candidate.market, down.run.line_names, down.sellable_mbps, up.sellable_mbps)
