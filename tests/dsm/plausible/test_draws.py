import tracemalloc

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel import build_problem
from dsm.channel.agreement import recorded_hlog_db
from dsm.channel.estimate import ToneEstimate
from dsm.channel.evidence import Belief, Character
from dsm.channel.limits import LineLimits
from dsm.channel.options import Alien, Coupling, Interleaving, Retransmission, Tap
from dsm.masks import Equipment
from dsm.plausible import PlausibleChannels
from tests.dsm.plausible.streets import changed, expected, rates, street

QUIET = LineLimits(((33, -76.0), (4095, -76.0)))


def test_results_follow_the_seed_and_not_the_order_of_lines():
    bundle = street()
    backwards = replace(bundle, pairs=bundle.pairs[::-1])
    assert np.array(rates(backwards))[:, ::-1] == pytest.approx(np.array(rates(bundle)), rel=1e-5)
    other = rates(replace(bundle, coupling=Coupling("plausible", 1))).promised_mbps
    assert (other != rates(bundle).promised_mbps).all()


def test_a_new_line_costs_its_neighbours_something_in_every_draw_and_redraws_nothing():
    before, after = (PlausibleChannels(street(count)).drawn_mbps("down")[:, :12] for count in (12, 13))
    assert (after <= before * (1 + 1e-5)).all() and 0.97 < np.median(after / before) < 1
    elsewhere = changed(street(13), [12], route=(("A", 2),))
    assert PlausibleChannels(elsewhere).drawn_mbps("down")[:, :12] == pytest.approx(before, rel=1e-5)


@pytest.mark.parametrize("confidence", [0.8, 0.98])
def test_a_promise_holds_in_that_share_of_fresh_draws(confidence):
    bundle = replace(street(24), confidence=confidence)
    fresh = [PlausibleChannels(replace(bundle, coupling=Coupling("plausible", seed))) for seed in (1, 2, 3)]
    held = np.mean([channels.drawn_mbps("down") >= rates(bundle).promised_mbps for channels in fresh])
    assert held == pytest.approx(confidence, abs=(1 - confidence) / 2.5)


@pytest.mark.parametrize("direction", ["down", "up"])
@pytest.mark.parametrize("profile", ["vdsl2-17a-upbo", "vdsl2-35b"])
def test_with_measured_couplings_it_agrees_with_the_channel_on_every_tone(direction, profile):
    bundle = street(6, profile, far_m=150)
    bundle = changed(bundle, [2], taps=(Tap(30),))
    measured = tuple((f"L{a}", f"L{b}", -3.0 - 2 * b) for a in range(6) for b in range(a))
    with_home_wiring = changed(bundle, range(6), drop_m=20)
    exact = Equipment.of(replace(with_home_wiring, coupling=Coupling("fsan", 0, measured)), direction)
    plausible = replace(bundle, coupling=Coupling("plausible", 0, measured))
    plausible = replace(plausible, character=Character(home_noise_db=Belief(0, 0), dslam_noise_db=Belief(0, 0)))
    limits = [QUIET, QUIET, *[LineLimits()] * 4] if direction == "down" else exact.unrestricted()
    assert expected(plausible, direction, limits) == pytest.approx(exact.promised_mbps(limits), rel=0.03, abs=1.5)


def test_aliens_and_near_end_crosstalk_cost_rate():
    bundle = street(6, "adsl2plus", near_m=1500)
    alien = replace(bundle, cables=bundle.cables | {"A": replace(bundle.cables["A"], aliens=(Alien("t1", 4),))})
    assert (expected(alien) < 0.8 * expected(bundle)).all()
    plain = street(6, "vdsl2-17a")
    assert expected(changed(plain, [4], profile="vdsl2-17a-997"))[0] < 0.95 * expected(plain)[0]


def test_a_per_tone_capture_replaces_loss_and_noise():
    bundle, tones = street(6), np.arange(1, 4096)
    longer = street(6, near_m=600)
    hlog_db = [np.nan, *recorded_hlog_db(longer, longer.pairs[0], tones)]
    captured = changed(bundle, [0], estimate=ToneEstimate.from_levels(hlog_db, np.full(4096, -115.0)))
    exact = Equipment.of(replace(captured, pairs=captured.pairs[:1], coupling=Coupling()), "down")
    assert expected(captured)[0] == pytest.approx(exact.promised_mbps([LineLimits()])[0], rel=0.05)


@pytest.mark.parametrize("model", ["plausible", "fsan"])
def test_margin_and_protection_of_the_profile_count(model):
    def with_profile(**fields):
        bundle = replace(street(4), coupling=Coupling(model))
        profile = replace(bundle.profiles["vdsl2-17a-upbo"], **fields)
        equipment = Equipment.of(replace(bundle, profiles={profile.name: profile}), "down")
        return equipment.rates_mbps(equipment.unrestricted())[1]

    usual = with_profile()
    # 3 dB is a bit on each of the 2,916 tones of the shorter lines, but for those at the cap.
    assert (usual - with_profile(target_margin_db=9))[0] == pytest.approx(2916 * 0.004 * 0.886, rel=0.15)
    assert with_profile(protection=Interleaving(4, 8)) == pytest.approx(usual * 0.75 / 0.95)
    assert with_profile(protection=Retransmission(20, shine_ratio=0.01, rein_symbols=1)) == pytest.approx(usual * 0.94)


def test_adsl_upstream_is_no_faster_than_real_lines_are():
    assert 1.15 < expected(street(2, "adsl2plus"), "up")[0] / (48 / 53) < 1.25


def test_an_outsider_lowers_the_promise_by_what_its_own_plan_could_do():
    whole = street(12, "vdsl2-17a")
    part = whole.only([f"L{line}" for line in range(4)])
    assert expected(part) == pytest.approx(expected(whole)[:4], rel=1e-4)
    assert (rates(part).promised_mbps < rates(whole).promised_mbps[:4]).all()


def test_build_problem_gives_a_channel_that_carries_the_promises():
    bundle = street(5)
    equipment = Equipment(build_problem(bundle, "down"), (), np.full(5, 0.886))
    assert equipment.promised_mbps(equipment.unrestricted()) == pytest.approx(rates(bundle).promised_mbps, rel=0.03)


def test_a_cabinet_is_solved_on_a_few_stand_ins_in_memory_that_grows_with_its_lines():
    def peak_mb(count):
        bundle = street(count)
        pairs = [
            replace(pair, route=tuple((c, at // 25) for c, _ in pair.route)) for at, pair in enumerate(bundle.pairs)
        ]
        tracemalloc.start()
        equipment = Equipment.of(replace(bundle, pairs=tuple(pairs)), "down", [line % 2 for line in range(count)])
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        assert equipment.problem.line_count <= 32
        assert (equipment.problem.group[equipment.row_of_line] == np.arange(count) % 2).all()
        assert equipment.promised_mbps(equipment.limits_for(equipment.sent_mw_hz([QUIET] * count))).shape == (count,)
        return peak

    assert peak_mb(400) < min(4 * peak_mb(100), 250)
