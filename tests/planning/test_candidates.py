from itertools import product

import numpy as np
import pytest

from dsm.tiers.catalogue import Catalogue, Tier
from dsm.tiers.market import Market
from planning.base.rounding import round_down, sellable_mbps
from planning.offers.candidates import best_pair
from planning.templatetags.rates import mbps, percent

TIERS = [Tier("a", 2, 0.2, 10), Tier("b", 6, 0.5, 20), Tier("c", 4, 2, 24), Tier("d", 9, 3, 40)]


@pytest.mark.parametrize("seed", range(20))
def test_the_best_pair_is_that_of_a_plain_search(seed):
    draw = np.random.default_rng(seed)
    down, up = draw.uniform(0, 12, (6, 4)), draw.uniform(0, 4, (5, 4))
    present, served = draw.integers(-1, 4, 4), draw.random(4) < 0.5

    def merit(pair):
        carried = [
            [t for t in TIERS if d >= t.down_mbps and u >= t.up_mbps]
            for d, u in zip(down[pair[0]], up[pair[1]], strict=True)
        ]
        keeps = np.array([tier < 0 or TIERS[tier] in has for tier, has in zip(present, carried, strict=True)])
        revenue = 0
        for tier, has, kept in zip(present, carried, keeps, strict=True):
            least = TIERS[tier] if kept and tier >= 0 else Tier("", 0, 0, 0)
            no_slower = [t for t in has if t.down_mbps >= least.down_mbps and t.up_mbps >= least.up_mbps]
            revenue += max((t.price for t in no_slower), default=0)
        return (keeps & served).sum(), keeps.sum(), revenue, down[pair[0]].min(), up[pair[1]].min()

    assert best_pair(down, up, Market(Catalogue(TIERS), present), served) == max(product(range(6), range(5)), key=merit)


def test_nothing_is_rounded_up():
    assert [sellable_mbps(rate) for rate in (0.049, 0.3, 1.99, 9.99, 15.999, 104.9)] == [0, 0.3, 1.9, 9.5, 15, 100]
    assert (mbps(15.999), percent(0.999), round_down(0.29)) == ("15.99", "99 %", 0.29)


def test_the_recommended_plan_keeps_every_tier_that_static_spectra_lose(candidates):
    assert candidates.static.lost_count == 1
    assert candidates.recommended.lost_count == 0
    assert candidates.recommended.revenue > candidates.static.revenue
