import numpy as np

from dsm.tiers.catalogue import NO_TIER, Catalogue, Tier
from dsm.tiers.gain import Gain, Takings
from dsm.tiers.market import Market
from dsm.tiers.relaunch import under_catalogue

TIERS = [Tier("Slow", 5, 1, 20), Tier("Medium", 20, 2, 30), Tier("Fast", 50, 10, 45)]


def rates(*down_mbps):
    return np.array([[down_mbps], [[20] * len(down_mbps)]], dtype=float)


def takings(market, *down_mbps):
    return Takings.of(market, *[rates(*down_mbps)] * 2)


def test_wishes_stop_at_what_was_asked_and_a_failing_line_steps_down():
    wanted, is_billed = np.array([1, -1, -1, -1, -1]), np.array([True] * 4 + [False])
    market = Market(Catalogue(TIERS), np.array([0, 0, 2, NO_TIER, 1]), wanted=wanted, is_billed=is_billed)
    found = takings(market, 60, 60, 30, 6, 20)
    assert found.billed.tolist() == [[20, 20, 45, 0, 0]]
    assert found.wishes.tolist() == [[10, 0, 0, 0, 0]]
    assert found.prospects.tolist() == [[0, 25, 0, 20, 0]]
    assert found.shortfall.tolist() == [[0, 0, 15, 0, 0]]


def test_only_a_study_with_wishes_counts_its_quiet_lines_as_on_static_spectra():
    for wanted, prospects in (([2, -1], 10), ([-1, -1], 25)):
        market = Market(Catalogue(TIERS), np.array([0, 0]), wanted=np.array(wanted))
        assert Takings.of(market, rates(60, 6), rates(25, 25)).prospects.sum() == prospects


def test_a_paid_tier_counts_in_full_whether_lost_or_rescued_and_an_upgrade_by_the_take_up():
    market = Market(Catalogue(TIERS), np.array([0, 0]))
    before, after = takings(market, 10, 10), takings(market, 60, 4)
    assert Gain.between(before, after).drawn(0.2).tolist() == [0.2 * 25 - 20]
    assert Gain.between(after, before).drawn(0.2).tolist() == [20 - 0.2 * 25]


def test_a_withdrawn_tier_stays_with_its_customers_and_is_sold_to_nobody():
    live = Market(Catalogue(TIERS), np.array([0, 1, 0]), wanted=np.array([-1, -1, 2]))
    market = under_catalogue(live, [Tier("Slow", 5, 1, 22), Tier("Quick", 40, 5, 40), Tier("Top", 90, 10, 60)])
    found = takings(market, 25, 25, 100)
    assert (found.billed.tolist(), found.wishes.tolist()) == ([[22, 30, 22]], [[0, 0, 18]])
    assert not found.prospects.any()


def test_a_customer_whom_a_new_speed_fails_pays_no_more_than_today():
    market = under_catalogue(Market(Catalogue(TIERS), np.array([0, 0])), [Tier("Slow", 40, 1, 40), *TIERS[1:]])
    assert takings(market, 25, 4).revenue(0.1).tolist() == [[20, 0]]


def test_a_tier_needs_its_upstream_too():
    assert Catalogue(TIERS).best([60, 60, 60], [10, 9.9, 0.9]).tolist() == [2, 1, NO_TIER]
