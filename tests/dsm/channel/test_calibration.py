import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel import build_problem
from dsm.channel.agreement import combined, contradiction, recorded_hlog_db
from dsm.channel.bundle import DIRECTIONS
from dsm.channel.estimate import Attenuation, ToneEstimate
from dsm.channel.options import Tap
from dsm.measurement import estimate_from, read_captures
from dsm.power_limits import static_psd
from dsm.units import to_db

NOTHING = ToneEstimate(hlog=b"")


def static_mbps(bundle, direction):
    problem = build_problem(bundle, direction)
    return (
        problem.line_rates_bps(static_psd(problem))[0] * bundle.profiles[bundle.pairs[0].profile].net_efficiency / 1e6
    )


def hlog_of(bundle):
    return ToneEstimate.from_levels([np.nan, *recorded_hlog_db(bundle, bundle.pairs[0], np.arange(1, 4096))])


def real(shared, name):
    (path,) = (shared / "modems").glob(f"*/*{name}*")
    return estimate_from(read_captures(path.read_bytes())[0])


@pytest.mark.parametrize(
    "name", ["comtrend", "header_zyxel", "hg612", "ginp", "interleaved", "old_path", "074446", "084946"]
)
@pytest.mark.parametrize("neighbours", [0, 5])
def test_no_real_line_is_promised_more_than_its_modem_attains(shared, street, name, neighbours):
    estimate = real(shared, name)
    for direction in DIRECTIONS:
        share = static_mbps(street([(0, 200)] * (1 + neighbours), estimates={0: estimate}), direction)
        share /= estimate.reported_mbps(direction)
        assert (0 if neighbours else 0.9) < share <= 1  # neighbours of 200 m swamp a longer line upstream


def test_snr_alone_holds_the_line_tone_by_tone(shared, street):
    estimate = real(shared, "spectrum_only")
    problem = build_problem(street([(0, 50)], estimates={0: estimate}), "down")
    listed_db = estimate.snr_db(np.round(problem.frequency_hz / 4312.5).astype(int))
    difference_db = (to_db(problem.snr(static_psd(problem)))[0] - listed_db)[~np.isnan(listed_db)]
    assert difference_db.min() > -0.5 and difference_db.max() < 1e-6


def test_a_boasting_modem_changes_nothing(street):
    boasting = street([(0, 900)] * 3, estimates={0: replace(NOTHING, down_mbps=150.0)})
    assert static_mbps(boasting, "down") == static_mbps(street([(0, 900)] * 3), "down")


def test_shortfall_is_noise_that_balancing_cannot_remove(street):
    problem = build_problem(street([(0, 500)] * 5, estimates={0: replace(NOTHING, down_mbps=20.0)}), "down")
    alone = static_psd(problem) * (np.arange(5) == 0)[:, None]
    assert problem.line_rates_bps(alone)[0] < 1.05 * problem.line_rates_bps(static_psd(problem))[0]


def test_rate_of_an_older_mode_does_not_cap_an_upgrade(street):
    upgraded = street([(0, 300)], estimates={0: replace(NOTHING, down_mbps=22.0, highest_tone=511)})
    assert 50 < static_mbps(upgraded, "down") < static_mbps(street([(0, 300)]), "down")
    assert "ran ADSL" in contradiction(upgraded, upgraded.pairs[0])


@pytest.mark.parametrize("gauge", [24, 26])
def test_attenuation_alone_gives_the_loss_on_the_safe_side(yardstick, street, gauge):
    loss_db = -float(to_db(yardstick.cases.loop_gain(np.arange(33, 860) * 4312.5, 800, gauge).mean()))
    estimate = replace(NOTHING, attenuation=Attenuation(loss_db, loss_db, 859))
    problem = build_problem(street([(0, 100)], estimates={0: estimate}), "down")
    share = to_db(problem.direct_gain[0]) / to_db(yardstick.cases.loop_gain(problem.frequency_hz, 800, gauge))
    assert share.min() > 0.99 and share.mean() < 1.05


@pytest.mark.parametrize(
    ("recorded_m", "cable_type", "finding"),
    [(700, "TP1", ""), (650, "TP1", ""), (700, "TP2", "longer or thinner"), (1100, "TP1", "shorter or thicker")],
)
def test_comtrend_against_its_record(shared, street, recorded_m, cable_type, finding):
    bundle = street([(0, recorded_m)], cable_type=cable_type, estimates={0: real(shared, "comtrend")})
    found = contradiction(bundle, bundle.pairs[0])
    assert finding in found if finding else not found


@pytest.mark.parametrize(
    ("known", "finding"),
    [
        ({"down_mbps": 45.0}, ""),
        ({"down_mbps": 130.0}, "shorter"),
        ({"down_mbps": 5.0}, "longer"),
        ({"attenuation": Attenuation(12, 24, 859)}, ""),
        ({"attenuation": Attenuation(30, 30, 859)}, "longer"),
        ({"attenuation": Attenuation(4, 8, 859)}, "shorter"),
    ],
)
def test_summary_against_the_record(street, known, finding):
    bundle = street([(0, 900)], estimates={0: replace(NOTHING, **known)})
    found = contradiction(bundle, bundle.pairs[0])
    assert finding in found if finding else not found


def test_a_tap_is_flagged_until_it_is_recorded(street):
    plain = street([(0, 600)])
    tapped = replace(plain.pairs[0], taps=(Tap(10),))
    estimate = hlog_of(replace(plain, pairs=(tapped,)))
    assert contradiction(plain, replace(plain.pairs[0], estimate=estimate))
    assert not contradiction(plain, replace(tapped, estimate=estimate))


@pytest.mark.parametrize(
    ("known", "standing"),
    [
        ({"down_mbps": 30.0}, "counts"),
        ({"down_mbps": 3.0}, "counts"),  # noise explains any slow rate
        ({"attenuation": Attenuation(11, 22, 859)}, "counts"),
        ({"down_mbps": 140.0}, "contradicted"),
        ({"attenuation": Attenuation(35, 35, 859)}, "contradicted"),
    ],
)
def test_newer_summary_keeps_an_older_hlog_unless_they_contradict(street, known, standing):
    summary, per_tone = replace(NOTHING, **known), hlog_of(street([(0, 900)]))
    expected = replace(per_tone, **known) if standing == "counts" else summary
    assert combined([summary, per_tone]) == (expected, ["counts", standing])


def test_newer_hlog_replaces_an_older_one(street):
    newer, alike, other = (hlog_of(street([(0, length_m)])) for length_m in (900, 920, 300))
    assert combined([newer, alike, replace(other, up_mbps=9.0)]) == (newer, ["counts", "repeated", "contradicted"])
