import numpy as np

from dsm.tiers.catalogue import NO_TIER, Catalogue, Tier
from dsm.tiers.earnings import Earnings
from dsm.tiers.market import Market
from dsm.tiers.relaunch import under_catalogue

TIERS = [Tier("Slow", 5, 1, 20), Tier("Medium", 20, 2, 30), Tier("Fast", 50, 10, 45)]


def rates(*down_mbps):
    return np.array([down_mbps, [20] * len(down_mbps)], dtype=float)


def test_wishes_stop_at_what_was_asked_and_a_failing_line_is_still_billed():
    wanted, is_billed = np.array([1, -1, -1, -1, -1]), np.array([True] * 4 + [False])
    market = Market(Catalogue(TIERS), np.array([0, 0, 2, NO_TIER, 1]), wanted=wanted, is_billed=is_billed)
    earnings = Earnings.of(market, *[rates(60, 60, 30, 6, 20)] * 2)
    assert earnings.billed.tolist() == [20, 20, 45, 0, 0]
    assert earnings.wishes.tolist() == [10, 0, 0, 0, 0]
    assert earnings.prospects.tolist() == [0, 25, 0, 20, 0]


def test_only_a_study_with_wishes_counts_its_quiet_lines_as_on_static_spectra():
    for wanted, prospects in (([2, -1], 10), ([-1, -1], 25)):
        market = Market(Catalogue(TIERS), np.array([0, 0]), wanted=np.array(wanted))
        assert Earnings.of(market, rates(60, 6), rates(25, 25)).prospects.sum() == prospects


def test_a_difference_within_chance_is_no_gain():
    market = Market(Catalogue(TIERS), np.zeros(400, dtype=int))

    def lifting(count):
        return Earnings.of(market, *[rates(*[25] * count, *[6] * (400 - count))] * 2)

    assert [lifting(count).beside(lifting(0)).prospects.sum() for count in (2, 3)] == [0, 30]


def test_a_withdrawn_tier_stays_with_its_customers_and_is_sold_to_nobody():
    live = Market(Catalogue(TIERS), np.array([0, 1, 0]), wanted=np.array([-1, -1, 2]))
    market = under_catalogue(live, [Tier("Slow", 5, 1, 22), Tier("Quick", 40, 5, 40), Tier("Top", 90, 10, 60)])
    earnings = Earnings.of(market, *[rates(25, 25, 100)] * 2)
    assert (earnings.billed.tolist(), earnings.wishes.tolist()) == ([22, 30, 22], [0, 0, 18])
    assert not earnings.prospects.any()


def test_a_tier_needs_its_upstream_too():
    assert Catalogue(TIERS).best([60, 60, 60], [10, 9.9, 0.9]).tolist() == [2, 1, NO_TIER]
