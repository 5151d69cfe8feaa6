"""Offers, judged by the simulated field. `benchmark offers` does the same at full size, through the service."""

import numpy as np
import pytest

from dsm.assignment.study_ports import Request, StudyPorts
from dsm.plausible.channels import held_mbps
from dsm.selling.offers.mixes import mix_of, real_choices
from dsm.selling.offers.on_library import find_offers
from tests.boroughs import SHARES, bundles_of, field_of, market_of, port_rows


@pytest.fixture(scope="module")
def cabinet(tmp_path_factory):
    field = field_of(tmp_path_factory.mktemp("borough"), 1, 5, seed=3)
    (bundle,) = bundles_of(field, field.report())
    return field, StudyPorts(Request(bundle, market_of(field, bundle, ()), SHARES, 2))


def test_offers_trade_tiers_against_each_other_and_hold(cabinet):
    field, ports = cabinet
    market, bundle, static = ports.market, ports.request.bundle, field.payload_mbps()
    offers = find_offers(ports)
    tiers = [market.best(*offer.sellable_mbps) for offer in offers]
    mixes = [mix_of(own, len(market.catalogue.tiers)) for own in tiers]
    assert len(real_choices(mixes, ports.count)) >= 3
    today = mix_of(market.best(*ports.promised(ports.static_mbps)), len(market.catalogue.tiers))
    assert (np.max(mixes, axis=0) - today).max() >= 0.1 * ports.count
    for offer, own in zip(offers, tiers, strict=True):
        true = field.payload_mbps(port_rows(bundle, offer.settings))
        held = [field.carries(market.catalogue.name(t), true[p.name]) for t, p in zip(own, bundle.pairs, strict=True)]
        assert np.mean(held) >= 0.97
        paid = [(line["tier"], line["line"]) for line in field.lines]
        assert sum(field.carries(tier, static[name]) > field.carries(tier, true[name]) for tier, name in paid) <= 1


@pytest.mark.parametrize("direction", [0, 1])
def test_a_lines_worst_draws_give_its_promise_under_the_settings_that_they_were_picked_for(cabinet, direction):
    ports = cabinet[1]
    minimums, loud = ports.minimum_rates(ports.static_mbps)[direction], ports.unchanged[direction]
    other = np.random.default_rng(0).integers(minimums.choices.count, size=loud.size)
    few = minimums.on_worst_draws([loud, other], 0.98, 5)
    exact, rough = (held_mbps(each.choices.mbps(other), each.confidence) for each in (minimums, few))
    assert (
        np.median(np.abs(rough - exact) / (exact + 0.1)) < (0.01, 0.03)[direction]
    )  # upstream, neighbours' draws count a little
