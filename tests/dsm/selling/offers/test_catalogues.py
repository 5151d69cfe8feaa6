"""The dynamic programme against enumeration, with each catalogue priced line by line in plain Python."""

from itertools import combinations

import numpy as np
import pytest

from dsm.errors import InputError
from dsm.selling.offers.catalogues import best_catalogues, ladder, most_diverse
from dsm.tiers.catalogue import Catalogue, Tier
from dsm.tiers.market import Market

LIVE = [Tier("Slow", 4, 0.5, 15), Tier("Medium", 15, 1, 24), Tier("Fast", 50, 10, 40)]
TAKE_UP = 0.15


def judged(tiers, market, mbps):
    added = 0
    for (down, up), paid, wanted, faulty in zip(mbps.T, market.present, market.wanted, market.faulty, strict=True):
        own = LIVE[paid] if paid >= 0 else Tier("", 0, 0, 0)
        most = min(down, LIVE[wanted].down_mbps) if wanted > paid else down
        prices = [t.price for t in tiers if own.down_mbps <= t.down_mbps <= most and own.up_mbps <= t.up_mbps <= up]
        added += (max([*prices, own.price]) - own.price) * (1 if wanted > paid else TAKE_UP) * (not faulty)
    reached = sum(down >= tiers[0].down_mbps and up >= tiers[0].up_mbps for down, up in mbps.T)
    return round(added, 6), reached, tiers[-1].down_mbps


def unbeaten(points):
    return {one for one in points if not any(other != one and min(np.subtract(other, one)) >= 0 for other in points)}


@pytest.mark.parametrize(("seed", "tier_count"), [(0, 1), (1, 2), (2, 3), (3, 4)])
def test_the_proposals_are_the_pareto_set_of_all_catalogues(seed, tier_count):
    random = np.random.default_rng(seed)
    down = np.r_[random.lognormal(3, 0.8, 39), 70]
    mbps = np.array([down, np.r_[down[:-1] * random.uniform(0.05, 0.4, 39), 30]])
    paid = np.minimum(Catalogue(LIVE).best(*mbps), random.integers(-1, 3, 40))
    market = Market(Catalogue(LIVE), paid, random.random(40) < 0.1, random.integers(-3, 3, 40).clip(-1))
    rungs = [rung for rung in ladder(LIVE) if rung.down_mbps in (2, 4, 8, 12, 15, 25, 35, 50, 60)]
    front = unbeaten({judged(tiers, market, mbps) for tiers in combinations(rungs, tier_count)})
    proposals = best_catalogues(market, mbps, rungs, tier_count, TAKE_UP, mbps)
    assert all(each.added == pytest.approx(judged(each.tiers, market, mbps)[0]) for each in proposals)
    assert unbeaten({judged(each.tiers, market, mbps) for each in proposals}) == front
    assert {judged(each.tiers, market, mbps) for each in most_diverse(proposals, 4)} <= front


def test_the_ladder_passes_through_the_curve_and_rises():
    rungs = ladder(LIVE)
    assert {tier[1:] for tier in LIVE} <= {rung[1:] for rung in rungs}
    assert (np.diff([rung[1:4] for rung in rungs], axis=0) >= 0).all()


@pytest.mark.parametrize("curve", [LIVE[:1], [*LIVE, Tier("Bargain", 80, 10, 5)], [*LIVE, Tier("Twin", 50, 20, 60)]])
def test_what_is_no_price_curve_is_refused(curve):
    with pytest.raises(InputError, match="price curve"):
        ladder(curve)
