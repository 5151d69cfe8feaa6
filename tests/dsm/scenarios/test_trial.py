"""Properties of trying a change, on seeded random cabinets. Some have wishes, some reports, and some one channel."""

from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.evidence import Attained, Evidence
from dsm.channel.options import Coupling
from dsm.channel.profiles import builtin_profiles
from dsm.plausible import PlausibleChannels
from dsm.scenarios.edits import AddCustomers, AddTerminal, MoveLines, MoveToFibre, SwitchOnVectoring, apply
from dsm.scenarios.trial import Trial
from dsm.tiers.catalogue import NO_TIER, Catalogue, Tier
from dsm.tiers.gain import Gain
from dsm.tiers.market import Market

TIERS = [Tier("Base", 12, 1, 20), Tier("Family", 25, 4, 30), Tier("Turbo", 40, 8, 39), Tier("Ultra", 60, 12, 48)]
PROFILE, ROOM = "vdsl2-17a-upbo", 2
SHARES = {("RT", PROFILE): 25}
TOLERANCE = 0.001  # of the revenue
seeded = pytest.mark.parametrize("seed", range(12))


@cache
def trial_of(seed, has_reports=None):
    random, ends = np.random.default_rng(seed), ("A", "B", "C")
    lengths_m = random.uniform((200, 60, 60), (500, 200, 200)).round().tolist()
    cables = {
        end: Cable(end, start, end, length_m, "TP2")
        for start, end, length_m in zip(("RT", *ends), ends, lengths_m, strict=False)
    }
    pairs = [
        Pair(f"L{n}", "RT", ends[hops - 1], tuple((end, 1) for end in ends[:hops]), PROFILE, float(random.integers(60)))
        for n, hops in enumerate(random.integers(1, 4, random.integers(8, 15)))
    ]
    bundle = Bundle(tuple(pairs), cables, builtin_cable_types(), builtin_profiles(), coupling=Coupling("plausible"))
    if seed // 2 % 2 if has_reports is None else has_reports:
        usual_mbps = np.array([PlausibleChannels(bundle).rates(way)[1] for way in ("down", "up")]).T
        reports = [Evidence(*map(Attained, (own * random.uniform(0.8, 1.25)).tolist())) for own in usual_mbps]
        bundle = replace(bundle, pairs=tuple(replace(a, evidence=b) for a, b in zip(pairs, reports, strict=True)))
    if seed >= 8:
        bundle = replace(bundle, coupling=Coupling("fsan"))
    wanted = np.where(random.random(len(pairs)) < 0.3 * (seed % 2), 3, NO_TIER)
    return Trial(bundle, Market(Catalogue(TIERS), random.integers(0, 2, len(pairs)), wanted=wanted), SHARES, ROOM)


def revenue(outcome, lines=slice(None)):
    return outcome.takings.revenue(outcome.market.take_up)[:, lines].sum(axis=1).mean()


def terminal(trial, distance_m):
    return [AddTerminal("New", "A", distance_m), MoveLines(tuple(trial.today.names), "New")]


def tried(trial, edits):
    return trial.after(apply(trial.bundle, edits))


@seeded
def test_no_edit_gains_exactly_nothing_and_a_trifling_one_next_to_nothing(seed):
    trial = trial_of(seed)
    for outcome in (tried(trial, []), trial.after(trial.bundle, TIERS[::-1]), tried(trial, [MoveLines(("L0",), "RT")])):
        assert not Gain.between(trial.today.takings, outcome.takings).drawn(0.1).any()
    assert revenue(tried(trial, terminal(trial, 0.01))) == pytest.approx(revenue(trial.today), rel=5 * TOLERANCE)


@seeded
def test_a_shorter_cable_never_lowers_the_result(seed):
    trial = trial_of(seed)
    results = [revenue(tried(trial, terminal(trial, distance_m))) for distance_m in (5, 50, 190)]
    assert min(results) >= (1 - TOLERANCE) * revenue(trial.today) and results[-1] > revenue(trial.today)


@seeded
def test_one_neighbour_fewer_never_lowers_the_result_of_the_others(seed):
    trial, others = trial_of(seed), slice(1, None)
    outcome = tried(trial, [MoveToFibre(("L0",))])
    assert revenue(outcome, others) >= (1 - TOLERANCE) * revenue(trial.today, others)


@seeded
def test_vectoring_never_lowers_the_result(seed):
    trial = trial_of(seed)
    results = [revenue(tried(trial, [SwitchOnVectoring("RT", residual_db)])) for residual_db in (-0.5, -25)]
    assert min(results) >= (1 - TOLERANCE) * revenue(trial.today) and results[-1] > revenue(trial.today)


@seeded
def test_the_changed_plant_planned_from_scratch_earns_what_was_forecast(seed):
    trial = trial_of(seed, has_reports=False)
    for edits in (terminal(trial, 120), [SwitchOnVectoring("RT", -20)]):
        built = Trial(apply(trial.bundle, edits), trial.market, SHARES, ROOM)
        # On one channel a wish is granted whole or not at all, and two searches may differ by one.
        one_wish = 9.01 * (not trial.bundle.is_plausible and trial.market.has_wishes)
        assert revenue(built.today) == pytest.approx(revenue(tried(trial, edits)), rel=10 * TOLERANCE, abs=one_wish)


def test_a_moved_line_keeps_what_its_report_taught():
    trial = trial_of(2)
    before, after = (np.median(each.static_mbps, axis=1) for each in (trial.today, tried(trial, terminal(trial, 1))))
    assert after == pytest.approx(before, rel=0.01)


def test_customers_who_are_cut_off_cost_their_bills():
    trial = trial_of(0)
    longer = replace(trial.bundle, cables=trial.bundle.cables | {"A": replace(trial.bundle.cables["A"], length_m=9000)})
    assert revenue(trial.after(longer)) == 0 < trial.today.takings.billed[0].sum() <= revenue(trial.today)


def test_new_customers_follow_todays_lines_in_the_outcome():
    trial = trial_of(0)
    outcome = tried(trial, [MoveToFibre(("L1",)), AddCustomers(2, "RT", "A", 20, builtin_profiles()[PROFILE])])
    assert outcome.names == [*trial.today.names, "New 1", "New 2"]
    assert outcome.tiers[1] == 3 and (outcome.tiers[-2:] > NO_TIER).all() and outcome.promised_mbps[0, -1] < 200
