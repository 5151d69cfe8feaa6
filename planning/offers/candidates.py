"""Candidate tiers: a downstream and an upstream point, and what they let an operator sell."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.masks import LineLimits
from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.market import Market
from dsm.units import Bools, Floats, Ints
from optimizer.models import OperatingPoint
from optimizer.recipes import OFFERS, REVENUE
from optimizer.results import Results
from planning.base.market import market_of, why_no_more


class LineOffer(NamedTuple):
    index_in_study: int
    name: str
    group: int
    down_mbps: float
    up_mbps: float
    tier: str
    price: float
    present_tier: str
    keeps_present_tier: bool
    expected_down_mbps: float
    expected_up_mbps: float
    why_no_more: str


@dataclass(frozen=True, eq=False)
class Candidate:
    down: OperatingPoint
    up: OperatingPoint
    market: Market

    def point(self, direction: Direction) -> OperatingPoint:
        return self.down if direction == "down" else self.up

    @property
    def key(self) -> str:
        """Names the candidate in addresses."""
        return f"{self.down.pk}-{self.up.pk}"

    @cached_property
    def tier(self) -> Ints:
        return self.market.best(self.down.sellable_mbps, self.up.sellable_mbps)

    @cached_property
    def keeps(self) -> Bools:
        return self.market.keeps(self.down.net_mbps, self.up.net_mbps)

    @property
    def promised_mbps(self) -> Floats:
        return np.array([self.down.net_mbps, self.up.net_mbps])

    @property
    def sellable_mbps(self) -> Floats:
        return np.array([self.down.sellable_mbps, self.up.sellable_mbps])

    @property
    def settings(self) -> tuple[list[LineLimits], list[LineLimits]]:
        return self.down.limits, self.up.limits

    @property
    def missed_floors(self) -> list[str]:
        return [*self.down.run.missed_floors, *self.up.run.missed_floors]

    @property
    def lost_count(self) -> int:
        return int((~self.keeps).sum())

    @property
    def revenue(self) -> float:
        return float(self.market.revenue(self.down.sellable_mbps, self.up.sellable_mbps).sum())

    @property
    def kept_rooms(self) -> list[Any]:
        """Only the recommended plan and the offers keep room for more customers."""
        findings, methods = self.down.run.findings or {}, {self.down.run.method, self.up.run.method}
        if methods == {OFFERS}:
            down, up = (list(point.run.points.all()).index(point) for point in (self.down, self.up))
            return findings["rooms_by_point"][down] if down == up else []
        return findings.get("rooms", []) if methods == {REVENUE} else []

    @property
    def group_rates_mbps(self) -> list[tuple[float, float]]:
        return list(zip(self.down.group_mbps.tolist(), self.up.group_mbps.tolist(), strict=True))

    @property
    def tier_counts(self) -> list[tuple[str, int]]:
        counts = sorted(Counter(self.tier.tolist()).items(), reverse=True)
        return [(self.market.catalogue.name(tier), count) for tier, count in counts if tier != NO_TIER]

    @property
    def lines(self) -> list[LineOffer]:
        catalogue, run = self.market.catalogue, self.down.run
        return [
            LineOffer(
                line,
                name,
                run.group_of_line[line],
                float(self.down.net_mbps[line]),
                float(self.up.net_mbps[line]),
                catalogue.name(self.tier[line]),
                float(catalogue.price[self.tier[line]]),
                catalogue.name(self.market.present[line]),
                bool(self.keeps[line]),
                float(self.down.expected_mbps[line]),
                float(self.up.expected_mbps[line]),
                why_no_more(self.market.of_lines([line]), self.tier[line], *self.promised_mbps[:, line]),
            )
            for line, name in enumerate(run.line_names)
        ]


def best_pair(down_mbps: Floats, up_mbps: Floats, market: Market, served_today: Bools) -> tuple[int, int]:
    """The best row of `down_mbps` with the best of `up_mbps`, both (points, lines).

    First, no tier that static spectra carry is taken away; then as many present tiers as can be are carried; then
    revenue counts; then the weakest line's rates.
    """
    down, up = down_mbps[:, None], up_mbps[None]
    keeps = market.keeps(down, up)
    revenue = market.revenue(down, up).sum(axis=2).round(4)
    merits = [(keeps & served_today).sum(axis=2), keeps.sum(axis=2), revenue, down.min(axis=2), up.min(axis=2)]
    order = np.lexsort([np.broadcast_to(merit, revenue.shape).ravel() for merit in reversed(merits)])
    return divmod(int(order[-1]), len(up_mbps))


class Candidates:
    """All that can be made of one state of a study. The results must be complete."""

    def __init__(self, results: Results, market: Market | None = None) -> None:
        self.results = results
        self.market = market or market_of(results.all_runs[0].line_names)
        static_down, static_up = results.static("down"), results.static("up")
        if static_down is None or static_up is None:
            raise ValueError("the results have no static points")
        self.static = Candidate(static_down, static_up, self.market)

    @cached_property
    def recommended(self) -> Candidate:
        """What the search for it found, whatever other runs there are; until then, static spectra."""
        down, up = (self.results.of_method(way, REVENUE) for way in DIRECTIONS)
        return Candidate(down, up, self.market) if down and up else self.static

    @cached_property
    def offers(self) -> list[Candidate]:
        """All that the search for them found; `planning.offers.listing` says which are real choices."""
        downs, ups = ([point for point in self.results.points(way) if point.run.method == OFFERS] for way in DIRECTIONS)
        return [Candidate(down, up, self.market) for down, up in zip(downs, ups, strict=True)]

    @property
    def findings(self) -> dict[str, Any]:
        return self.recommended.down.run.findings or {}

    @property
    def back_off_revenue(self) -> float | None:
        rates_mbps = self.findings.get("back_off")
        return rates_mbps and float(self.market.revenue(*np.array(rates_mbps)).sum())

    def around(self, point: OperatingPoint) -> Candidate:
        """The point with the partner in the other direction that suits it best."""
        for known in (self.static, self.recommended, *self.offers):
            if point in (known.down, known.up):
                return known
        if point.run.direction == "down":
            return self._best([point], self.results.points("up"))
        return self._best(self.results.points("down"), [point])

    def _best(self, downs: Sequence[OperatingPoint], ups: Sequence[OperatingPoint]) -> Candidate:
        down_mbps, up_mbps = (np.array([point.net_mbps for point in points]) for points in (downs, ups))
        down, up = best_pair(down_mbps, up_mbps, self.market, self.static.keeps)
        return Candidate(downs[down], ups[up], self.market)
