"""Whole catalogues that trade money, lines reached and top speed.

On one price curve a faster tier is also dearer, so a line buys the fastest that it carries. What a tier earns then
depends only on the next tier above it, and the best catalogue between two given ends follows by dynamic programming.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsm.errors import InputError
from dsm.region.selection import best_spread
from dsm.tiers.catalogue import Tier
from dsm.tiers.market import Market
from dsm.units import Floats

ROUND_MBPS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 90, 100, 120, 150, 200, 250, 300)
LEAST_SHARE = 0.01  # of the lines must carry a tier, or it could not be advertised


class Proposal(NamedTuple):
    tiers: list[Tier]  # slowest first
    added: float  # by wishes, and by take-up
    reached: int  # the lines that carry its slowest tier
    on_top: int  # those that carry its fastest


def ladder(curve: Sequence[Tier]) -> list[Tier]:
    """Round speeds and the curve's own. Prices and upstream rates run straight between its tiers, on a log scale."""
    points = sorted(curve, key=lambda tier: tier.down_mbps)
    down, up, price = np.array([tier[1:4] for tier in points], dtype=float).reshape(-1, 3).T
    if len(points) < 2 or (np.diff(down) <= 0).any() or (np.diff(price) < 0).any():
        raise InputError("A price curve needs two or more different speeds, and no faster one may be cheaper.")
    speeds = np.union1d(ROUND_MBPS, down)

    def along(values: Floats) -> Floats:
        """Beyond its ends the curve keeps its mean slope."""
        slope = (values[-1] - values[0]) / np.log(down[-1] / down[0])
        beyond = np.log(speeds / np.clip(speeds, down[0], down[-1]))
        return np.maximum.accumulate(np.interp(np.log(speeds), np.log(down), values) + slope * beyond)

    ups = [float(f"{mbps:.2g}") if mbps > 0.001 else 0.0 for mbps in np.exp(along(np.log(np.maximum(up, 1e-6))))]
    digits = 0 if (price % 1 == 0).all() else 2
    prices = np.maximum(along(price), 0).round(digits).tolist()
    return [
        Tier(f"{speed:g}/{up_mbps:g}", speed, up_mbps, cost)
        for speed, up_mbps, cost in zip(speeds.tolist(), ups, prices, strict=True)
    ]


def best_catalogues(
    market: Market, expected_mbps: Floats, rungs: Sequence[Tier], tier_count: int, take_up: float, promised_mbps: Floats
) -> list[Proposal]:
    """For each slowest and fastest tier, the catalogue that adds most. Customers keep their terms until they upgrade.

    `market` is under today's catalogue, and the rungs rise in both rates and in price.
    """
    carriers = [
        int(((promised_mbps[0] >= rung.down_mbps) & (promised_mbps[1] >= rung.up_mbps)).sum()) for rung in rungs
    ]
    rungs = [rung for rung, count in zip(rungs, carriers, strict=True) if count >= LEAST_SHARE * len(market.present)]
    if len(rungs) < tier_count:
        raise InputError(
            f"The lines carry only {len(rungs)} of the speeds on this curve, too few for {tier_count} tiers."
        )
    earned, size, proposals = _earned_below(market, expected_mbps, rungs, take_up), len(rungs), []
    for slowest in range(size):
        best = {slowest: (0.0, [slowest])}  # by the fastest tier so far
        for _ in range(tier_count - 1):
            best = {
                top: max(
                    (added + earned[last, top], [*path, top]) for last, (added, path) in best.items() if last < top
                )
                for top in range(min(best, default=size) + 1, size)
            }
        proposals += [
            Proposal([rungs[at] for at in path], float(added + earned[top, size]), carriers[slowest], carriers[top])
            for top, (added, path) in best.items()
        ]
    return proposals


def most_diverse(proposals: Sequence[Proposal], count: int) -> list[Proposal]:
    """None is beaten in money, reach and top speed at once. The one that adds most comes first."""
    points = np.array([(round(each.added, 2), each.reached, each.tiers[-1].down_mbps) for each in proposals])
    return sorted((proposals[at] for at in best_spread(points, count)), key=lambda each: -each.added)


def _earned_below(market: Market, expected_mbps: Floats, rungs: Sequence[Tier], take_up: float) -> Floats:
    """[tier, next]: what the tier adds if the next one above it is that; one past the end stands for none."""
    catalogue, paid = market.catalogue, market.present
    down, up, price = np.array([rung[1:4] for rung in rungs]).T[..., None]
    most_mbps = np.where(
        market.wishes, np.minimum(expected_mbps[0], catalogue.full_mbps[0, market.wanted]), expected_mbps[0]
    )
    fastest = ((down <= most_mbps) & (up <= expected_mbps[1])).sum(axis=0)  # one past it
    is_upgrade = catalogue.carries(paid, down, up) & market.may_upgrade
    adds = np.maximum(price - catalogue.price[paid], 0) * is_upgrade * np.where(market.wishes, 1, take_up)
    by_fastest = np.array([np.bincount(fastest, own, len(rungs) + 1) for own in adds])
    return np.triu(by_fastest, 1).cumsum(axis=1)
