"""Plans, judged by the simulated field. `benchmark rollout` does the same at full size, through the commands."""

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.assignment.planner import recommend
from dsm.assignment.study_ports import InForce, Request, StudyPorts
from dsm.channel.bundle import Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.limits import LineLimits
from dsm.channel.options import Coupling
from dsm.channel.profiles import builtin_profiles
from dsm.plausible import PlausibleChannels
from dsm.tiers.catalogue import Catalogue, Tier
from dsm.tiers.market import Market
from tests.boroughs import SHARES, bundles_of, field_of, market_of, port_rows


@pytest.fixture
def field(tmp_path):
    return field_of(tmp_path, 2, 7, seed=11)


def test_wishes_are_granted_and_paid_tiers_kept_and_the_plan_is_then_left_alone(field):
    paid = {line["line"]: line["tier"] for line in field.lines}
    wishing, ports, sold = set(list(paid)[::4]), [], {}
    for bundle in bundles_of(field, field.report()):
        market = market_of(field, bundle, wishing)
        found = recommend(StudyPorts(Request(bundle, market, SHARES, 2)))
        ports += port_rows(bundle, found.settings)
        tiers = market.best(*found.sellable_mbps)
        sold |= {pair.name: market.catalogue.name(tier) for pair, tier in zip(bundle.pairs, tiers, strict=True)}
    before, after = field.payload_mbps(), field.payload_mbps(ports)
    upsell = [
        sum(field.worth(rates[name]) - float(field.tiers.get(paid[name], {}).get("price", 0)) for name in wishing)
        for rates in (before, after)
    ]
    assert upsell[1] > 1.1 * upsell[0]
    assert sum(field.carries(paid[name], before[name]) > field.carries(paid[name], after[name]) for name in paid) <= 1
    assert np.mean([field.carries(sold[name], after[name]) for name in sold]) >= 0.98

    again = recommend(StudyPorts(Request(bundle, market, SHARES, 2, InForce(found.settings, tiers, found.rooms))))
    assert again.settings == found.settings


def test_what_is_sold_leaves_room_for_new_customers(field):
    bundle = next(iter(bundles_of(field, field.report())))
    ports = StudyPorts(Request(bundle, market_of(field, bundle, set()), SHARES, 2))
    rated = ports.rated(ports.unchanged)
    assert (rated.sellable_mbps <= rated.promised_mbps).all()
    assert np.median(rated.sellable_mbps / rated.promised_mbps) < 0.995


def near_and_far(office_profile, cabinet_profile, count):
    cables = {"F": Cable("F", "CO", "RT", 2000, "TP2"), "S": Cable("S", "RT", "End", 500, "TP2")}
    far = [Pair(f"far {n}", "CO", "End", (("F", 1), ("S", 1)), office_profile) for n in range(count)]
    near = [Pair(f"near {n}", "RT", "End", (("S", 1),), cabinet_profile, 20.0 * n) for n in range(count)]
    return Bundle((*far, *near), cables, builtin_cable_types(), builtin_profiles(), coupling=Coupling("plausible"))


def test_back_off_is_proposed_where_there_is_none_and_its_gain_stands_apart():
    bundle = near_and_far("adsl2plus", "vdsl2-17a", 5)
    tiers = Catalogue([Tier("Slow", 1, 0.1, 10), Tier("Medium", 7, 0.5, 20), Tier("Fast", 20, 2, 30)])
    market = Market(tiers, np.zeros(10, dtype=int))
    found = recommend(StudyPorts(Request(bundle, market, SHARES)))
    assert [bool(limits.dpbo_esel_db) for limits in found.settings[0]] == [False] * 5 + [True] * 5
    static, back_off, plan = (
        market.revenue(*mbps).sum() for mbps in (found.static_mbps, found.back_off_mbps, found.sellable_mbps)
    )
    assert static < back_off <= plan


def test_a_paid_tier_that_static_spectra_lose_by_far_is_rescued():
    bundle = near_and_far("adsl", "adsl", 1)
    market = Market(Catalogue([Tier("Slow", 1, 0.1, 10), Tier("Medium", 5, 0.3, 20)]), np.array([1, 0]))
    found = recommend(StudyPorts(Request(bundle, market, SHARES, 2)))
    assert found.static_mbps[0, 0] < 3
    assert PlausibleChannels(bundle).rates("down", found.settings[0])[0][0] >= 5


def test_lines_that_have_all_that_there_is_are_left_alone():
    bundle = near_and_far("adsl", "adsl", 3)
    bundle = replace(bundle, pairs=bundle.pairs[3:])
    found = recommend(
        StudyPorts(Request(bundle, Market(Catalogue([Tier("Slow", 1, 0.1, 10)]), np.zeros(3, int)), SHARES, 2))
    )
    assert found.settings == ([LineLimits()] * 3,) * 2 and [room.count for room in found.rooms] == [2]
