"""What is learnt from reports, and the plans that follow, as the simulated field judges them."""

from collections import defaultdict
from dataclasses import replace as changed
from datetime import UTC
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.assignment.care import Care
from dsm.assignment.library import library_of
from dsm.assignment.loudness import is_quieter
from dsm.assignment.planner import recommend
from dsm.assignment.study_ports import Request, StudyPorts
from dsm.channel.bundle import DIRECTIONS
from dsm.channel.evidence import Era
from dsm.channel.limits import LineLimits
from dsm.measurement.reports import read_report_sheet
from dsm.measurement.reports.summarising import poll_of, summarise
from dsm.plausible import PlausibleChannels
from dsm.plausible.slow_tail import slow_tails
from dsm.stability.steps import steps_between
from dsm.tiers.catalogue import Catalogue
from tests.boroughs import SHARES, as_csv, bundles_of, market_of, port_rows
from yardstick.field import Conditions
from yardstick.living import Life, Living
from yardstick.plants.borough import write_borough


def living(folder, **life):
    write_borough(folder, 1, 3)
    return Living(folder, Conditions(seed=1), Life(**life))


def with_nights(field, days, knows_off=True):
    (bundle,), histories = bundles_of(field), defaultdict(list)
    for day in range(days):
        for row in read_report_sheet("r.csv", as_csv(field.daily_report(day))).rows:
            histories[row.line].insert(
                0, replace(row.report, unix_time=row.measured_at.replace(tzinfo=UTC).timestamp())
            )
    off = {name: {poll_of(each, 0) for each in own if each.is_out_of_sync} for name, own in histories.items()}

    def evidence(pair):
        near = {each.name: off[each.name] for each in bundle.pairs if knows_off and set(each.route) & set(pair.route)}
        return summarise(histories[pair.name], bundle.profiles[pair.profile], (), 0, (), near)[0]

    return replace(bundle, pairs=tuple(replace(pair, evidence=evidence(pair)) for pair in bundle.pairs))


def true_mbps(field, bundle, settings=None):
    rates = field.payload_mbps(port_rows(bundle, settings) if settings else [])
    return np.array([rates[pair.name] for pair in bundle.pairs]).T


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    field = living(tmp_path_factory.mktemp("borough"), evening_dbm_hz=-120)
    bundle = with_nights(field, 4)
    market = market_of(field, bundle, {pair.name for pair in bundle.pairs[::4]})
    return field, bundle, market, recommend(StudyPorts(Request(bundle, market, SHARES))).settings


def test_a_quiet_night_inflates_no_promise(tmp_path):
    field = living(tmp_path, off_share=0.5, estimate_spread=0)

    def held(knows_off):
        bundle = with_nights(field, 1, knows_off)
        return (PlausibleChannels(bundle).rates("down").promised_mbps <= true_mbps(field, bundle)[0]).mean()

    assert held(knows_off=True) > 0.93 and held(knows_off=False) < 0.8


def test_a_plan_that_knows_of_evenings_troubles_fewer_and_changes_fewer_ports(noisy):
    field, bundle, market, careful = noisy
    pairs = tuple(replace(pair, evidence=replace(pair.evidence, watches=())) for pair in bundle.pairs)
    blind = recommend(StudyPorts(Request(replace(bundle, pairs=pairs), market, SHARES))).settings
    few, many = (sum(len(field.upset(day, port_rows(bundle, each))) for day in (7, 8)) for each in (careful, blind))
    assert 3 * few < many
    assert careful[0].count(LineLimits()) > blind[0].count(LineLimits())
    assert true_mbps(field, bundle, careful)[0, ::4].sum() > 1.05 * true_mbps(field, bundle)[0, ::4].sum()


def test_a_line_that_was_rolled_back_is_not_cut_again(noisy):
    _, bundle, market, (down, _) = noisy
    cut = [line for line, limits in enumerate(down) if limits != LineLimits()][::2]
    floors = [(LineLimits(), LineLimits()) if line in cut else None for line in range(len(down))]
    again = recommend(StudyPorts(Request(bundle, market, SHARES, care=Care(floors=floors)))).settings[0]
    assert cut and {again[line] for line in cut} == {LineLimits()} and set(again) != {LineLimits()}


def test_steps_make_ports_quieter_first_and_keep_every_paid_tier(noisy):
    field, bundle, market, goal = noisy
    channels, static, owed = (
        PlausibleChannels(bundle),
        [[LineLimits()] * len(bundle.pairs)] * 2,
        market.needs_mbps(market.present),
    )
    steps = steps_between(bundle, static, goal, library_of(bundle, SHARES), lambda *it: channels.rates(*it)[0], owed)
    assert 3 <= len(steps) <= 5 and steps[-1] == list(goal)
    for before, after in pairwise([static, *steps[:-1]]):
        for way, old, new in zip(DIRECTIONS, before, after, strict=True):
            assert not any(
                is_quieter(bundle.port_of(p), way, a, b) for p, a, b in zip(bundle.pairs, old, new, strict=True)
            )
    at_both_ends = (true_mbps(field, bundle) >= owed) & (true_mbps(field, bundle, goal) >= owed)
    assert all((true_mbps(field, bundle, step) >= owed)[at_both_ends].all() for step in steps)


def test_a_line_on_an_up_to_tier_keeps_nearly_what_it_gets_today(noisy):
    field, _, market, _ = noisy
    (bundle,) = bundles_of(field, field.report())
    up_to = (
        tier._replace(down_mbps=4 * tier.down_mbps, min_down_mbps=tier.down_mbps) for tier in market.catalogue.tiers
    )
    market = changed(market, catalogue=Catalogue(up_to))
    cap_mbps = market.catalogue.full_mbps[0, market.present][market.present >= 0]

    def kept(most_loss):
        settings = recommend(StudyPorts(Request(bundle, market, SHARES, care=Care(most_loss=most_loss)))).settings
        before, after = (true_mbps(field, bundle, each)[0, market.present >= 0] for each in (None, settings))
        return np.quantile(np.minimum(after, cap_mbps) / np.minimum(before, cap_mbps), 0.02)

    assert kept(0.05) > 0.94 and kept(1) < 0.7


def test_static_rates_rest_on_the_reports_from_before_the_plan(noisy):
    field, _, _, settings = noisy
    (before,), (after,) = (bundles_of(field, field.report(ports)) for ports in ([], port_rows(noisy[1], settings)))
    ports = zip(after.pairs, *settings, strict=True)
    era = Era.of({pair.name: replace(after.port_of(pair), down=down, up=up) for pair, down, up in ports})

    def promised(earlier, share=1.0):
        def evidence(old, new):
            down = replace(new.evidence.down, mbps=share * new.evidence.down.mbps)
            return replace(new.evidence, down=down, era=0, before_plans=old.evidence if earlier else None)

        pairs = tuple(
            replace(new, evidence=evidence(old, new)) for old, new in zip(before.pairs, after.pairs, strict=True)
        )
        return PlausibleChannels(replace(after, pairs=pairs, eras=(era,))).rates("down").promised_mbps

    first = PlausibleChannels(before).rates("down").promised_mbps
    assert (promised(earlier=True) < 0.97 * first).mean() < 0.06 < 0.3 < (promised(earlier=False) < 0.97 * first).mean()
    assert np.median(promised(earlier=True, share=0.4) / first) < 0.6  # later reports that belie them win


def test_the_slow_tail_is_learnt_and_promises_allow_for_it(noisy):
    field = noisy[0]
    report = field.report()
    for row in report[::6]:
        row["attainable_down_kbps"] //= 2
    (sound,), (slow,), (unreported,) = (bundles_of(field, rows) for rows in (field.report(), report, ()))
    assert slow_tails([sound], sound.character)["down"].share < 0.06
    tail = slow_tails([slow], slow.character)["down"]
    assert 0.1 < tail.share < 0.23
    truth = true_mbps(field, slow)[0]
    truth[::6] /= 2

    def held(character):
        return (PlausibleChannels(replace(unreported, character=character)).rates("down")[0] <= truth).mean()

    assert held(slow.character) < 0.87 and held(replace(slow.character, slow_down=tail)) > 0.94
