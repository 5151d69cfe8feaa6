import csv

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel.estimate import Attenuation
from dsm.channel.evidence import Attained, Era, Evidence
from dsm.channel.limits import LineLimits
from dsm.measurement import estimate_from, read_captures
from dsm.plausible import PlausibleChannels
from dsm.plausible.diagnosis import cable_doubts, diagnose
from tests.dsm.plausible.streets import attenuation, changed, era_of, expected, rates, reporting, street

PTM = 64 / 65
QUIET = LineLimits(((33, -76.0), (4095, -76.0)))


@pytest.fixture(scope="module")
def usual():
    return expected(street())


@pytest.mark.parametrize("share", [0.4, 0.85, 1.2, 1.8])
def test_a_report_moves_its_line_either_way_and_no_other(usual, share):
    promised, now = rates(reporting(street(), 1, share * usual[1] / PTM))
    assert now[1] == pytest.approx(share * usual[1], rel=1e-3) and 0.94 < promised[1] / now[1] < 0.98
    assert np.delete(now, 1) == pytest.approx(np.delete(usual, 1))


def test_a_promise_allows_for_the_spread_of_the_reports():
    assert rates(reporting(street(), 1, Attained(50, spread=0.1))).promised_mbps[1] == pytest.approx(40, rel=0.02)


def test_a_report_fades_with_age(usual):
    aged = [rates(reporting(street(), 1, 1.2 * usual[1], age_days=days)) for days in (0, 365, 2920)]
    fresh, year, ancient = (each.expected_mbps[1] for each in aged)
    assert fresh > year > ancient == pytest.approx(usual[1], rel=0.03)
    assert aged[1].promised_mbps[1] / year < 0.92


def test_a_sync_rate_counts_by_its_margin_or_else_as_a_floor(usual):
    at_12_db = replace(street().profiles["vdsl2-17a-upbo"], target_margin_db=12)
    sync_mbps = expected(replace(street(), profiles={at_12_db.name: at_12_db}))[1] / PTM
    assert expected(reporting(street(), 1, Attained(sync_mbps, margin_db=12)))[1] == pytest.approx(usual[1], rel=0.02)
    capped = PlausibleChannels(reporting(street(), 1, Attained(10, at_least=True)))
    assert capped.rates("down").expected_mbps[1] == pytest.approx(usual[1], rel=0.02) and not capped.is_faulty.any()
    assert rates(reporting(street(), 1, Attained(usual[1], at_least=True))).promised_mbps[1] > 0.93 * usual[1]


def test_a_report_is_read_under_the_settings_of_its_day(usual):
    plain, limits = street(), [QUIET, LineLimits()] * 6
    then = Era.of(
        {pair.name: replace(plain.port_of(pair), down=own) for pair, own in zip(plain.pairs, limits, strict=True)}
    )
    under_masks = expected(plain, limits=limits)
    read = reporting(plain, 0, under_masks[0] / PTM, era=then)
    assert under_masks[0] < 0.5 * usual[0] and not PlausibleChannels(read).is_faulty.any()
    assert expected(read, limits=limits)[0] == pytest.approx(under_masks[0], rel=1e-3)
    assert expected(read)[0] == pytest.approx(usual[0], rel=0.05)


def test_vectoring_and_new_neighbours_since_a_report_count(usual):
    vectored = replace(changed(street(), range(12), vectoring_group="V"), vectoring_residual_db={"V": -25})
    gained = expected(reporting(vectored, 0, usual[0] / PTM, era=street()))[0]
    assert gained == pytest.approx(expected(vectored)[0], rel=0.05) and gained > 1.4 * usual[0]
    assert expected(reporting(street(24), 0, usual[0] / PTM, era=street()))[0] < 0.93 * usual[0]


def test_a_corrected_record_is_not_taken_for_an_upgrade():
    corrected = reporting(street(), 0, 70, era=era_of(street(profile="adsl2plus")))
    assert expected(corrected)[0] == pytest.approx(70 * PTM, rel=0.01)


@pytest.mark.parametrize("true_m", [350, 500])
def test_one_lines_attenuation_corrects_the_cable_for_those_that_share_it(usual, true_m):
    true = street(near_m=true_m)
    bundle = reporting(street(), 0, attenuation=attenuation(true, 0))
    # The reporting line lies in another binder, and so in another study.
    others = changed(bundle, [0], route=(("A", 2),)).only([f"L{line}" for line in range(1, 12)])
    assert [pair.name for pair in others.witnesses] == ["L0"]
    truth = expected(changed(true, [0], route=(("A", 2),)))[1:]
    assert expected(others) == pytest.approx(truth, rel=0.04) and (truth < 0.99 * usual[1:] * 1.02).all()


def test_lines_that_agree_convict_their_cable_and_an_odd_one_only_itself():
    true, bundle = street(far_m=900), street()
    for line in range(8):
        bundle = reporting(bundle, line, attenuation=attenuation(true, line))
    sound = expected(bundle)
    channels = PlausibleChannels(reporting(bundle, 2, attenuation=Attenuation(40, 40, 869)))
    (doubt,) = cable_doubts(channels)
    assert (doubt.cables, doubt.witnesses, doubt.likely_m) == (["B"], 4, pytest.approx(900, rel=0.05))
    assert [line for line, found in enumerate(diagnose(channels)) if found.record_doubt] == [2]
    now = channels.rates("down").expected_mbps
    assert now[8:] == pytest.approx(expected(true)[8:], rel=0.04) and now[2] < 0.5 * sound[2]
    assert np.delete(now, 2) == pytest.approx(np.delete(sound, 2), rel=0.01)


@pytest.mark.parametrize("loss_db", [0.9, 60])
def test_an_absurd_attenuation_is_flagged_and_moves_no_neighbour(usual, loss_db):
    channels = PlausibleChannels(reporting(street(), 1, attenuation=Attenuation(loss_db, loss_db, 869)))
    assert np.delete(channels.rates("down").expected_mbps, 1) == pytest.approx(np.delete(usual, 1))
    assert "teaches no other line" in diagnose(channels)[1].record_doubt


@pytest.mark.parametrize(("share", "is_unstable"), [(0.3, False), (1.0, True)])
def test_a_faulty_line_is_flagged_and_teaches_nothing(usual, share, is_unstable):
    loss = attenuation(street(near_m=350), 0)
    channels = PlausibleChannels(reporting(street(), 0, share * usual[0], attenuation=loss, is_unstable=is_unstable))
    assert [bool(found.fault) for found in diagnose(channels)] == [True] + [False] * 11
    assert channels.rates("down").expected_mbps[1:] == pytest.approx(usual[1:])


def test_real_lines_in_a_full_binder(shared):
    for row in csv.DictReader((shared / "modems/real_lines.csv").read_text().splitlines()):
        bundle = street(25, row["profile"], near_m=float(row["fitted_tp1_m"]), far_m=1)
        profile, loss_db = bundle.profiles[row["profile"]], float(row["attenuation_db"])
        down, up = (Attained(float(row[f"attainable_{way}_mbps"])) for way in ("down", "up"))
        evidence = Evidence(down, up, Attenuation(loss_db, loss_db, profile.down.bands[0][1]))
        promised, found = (column[0] for column in rates(changed(bundle, [0], evidence=evidence)))
        payload_mbps = down.mbps * (48 / 53 if profile.family == "adsl" else PTM)
        assert found == pytest.approx(payload_mbps, rel=0.01) and 0.85 < promised / payload_mbps < 1, row["line"]


@pytest.mark.parametrize("name", ["comtrend", "hg612", "ginp", "interleaved", "074446"])
def test_a_real_capture_is_rated_as_it_reports(shared, name):
    (path,) = (shared / "modems").glob(f"*/*{name}*")
    estimate = estimate_from(read_captures(path.read_bytes())[0])
    captured = changed(street(25, "vdsl2-17a", near_m=600), [0], estimate=estimate)
    for direction in ("down", "up"):
        assert expected(captured, direction)[0] == pytest.approx(estimate.reported_mbps(direction) * PTM, rel=0.01)
