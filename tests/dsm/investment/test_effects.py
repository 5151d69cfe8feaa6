import numpy as np

from dsm.investment.effects import Gain, Takings
from dsm.investment.options import Figures
from dsm.tiers.catalogue import Catalogue, Tier
from dsm.tiers.market import Market

MARKET = Market(Catalogue([Tier("Slow", 5, 1, 20), Tier("Fast", 50, 1, 45)]), present=np.array([0, 0]))


def takings(*down_mbps):
    one_draw = np.array([[down_mbps], [[2, 2]]], dtype=float)
    return Takings.of(MARKET, one_draw, one_draw)


def test_a_lost_paid_tier_counts_in_full_and_an_upgrade_by_the_take_up():
    gain = Gain.between(takings(10, 10), takings(60, 4))
    assert gain.drawn(0.2).tolist() == [0.2 * 25 - 20]


def test_a_project_that_loses_money_never_pays_back():
    assert [Figures(cost=100, gain=gain).payback for gain in (20, 0, -5)] == [5, None, None]
