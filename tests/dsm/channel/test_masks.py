import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel import build_problem
from dsm.channel.bundle import DIRECTIONS
from dsm.channel.estimate import ToneEstimate
from dsm.channel.options import Alien, Coupling, Dpbo, Tap, Upbo
from dsm.channel.profiles import builtin_profiles
from dsm.power_limits import static_psd
from dsm.units import to_db


def static_rates(bundle, direction):
    problem = build_problem(bundle, direction)
    return problem.line_rates_bps(static_psd(problem))


def level_at(problem, line, tone):
    return to_db(problem.mask_mw_hz[line, np.round(problem.frequency_hz / 4312.5) == tone]).item()


def test_dpbo_follows_the_exchange_signal_while_it_is_usable(street):
    plain = street([(0, 3000), (2000, 2600)], ["adsl2plus", "vdsl2-17a"])
    shaped = replace(plain, dpbo={"2000": Dpbo(40.8)})
    before, after = build_problem(plain, "down"), build_problem(shaped, "down")
    assert level_at(after, 1, 232) == pytest.approx(-40 - 40.8, abs=0.02)
    # The mask -36.5 - 10 ln(f/1.104)/ln(1622/1104) - 40.8 sqrt(f) meets -95 at 1.516 MHz, tone 351.5.
    assert level_at(after, 1, 351) == pytest.approx(-83.5)
    np.testing.assert_array_equal(after.mask_mw_hz[1, 352 - 33 :], before.mask_mw_hz[1, 352 - 33 :])
    np.testing.assert_array_equal(after.mask_mw_hz[0], before.mask_mw_hz[0])
    gain = static_rates(shaped, "down") / static_rates(plain, "down")
    assert gain[0] > 1.5 and 0.7 < gain[1] < 1
    np.testing.assert_array_equal(static_rates(shaped, "up"), static_rates(plain, "up"))


def test_dpbo_of_no_length_is_off(street):
    plain = street([(0, 500)])
    masks = (build_problem(each, "down").mask_mw_hz for each in (plain, replace(plain, dpbo={"0": Dpbo(0)})))
    np.testing.assert_array_equal(*masks)


def test_upbo_makes_short_lines_arrive_at_the_reference_level(street):
    spans = [(0, 200), (0, 450), (0, 900), (0, 1500)]
    plain, backed_off = street(spans), street(spans, "vdsl2-17a-upbo")
    before, after = build_problem(plain, "up"), build_problem(backed_off, "up")
    mhz = after.frequency_hz / 1e6
    reference_dbm_hz = np.where(mhz < 6, -47.3 - 19.77 * np.sqrt(mhz), -54 - 15.77 * np.sqrt(mhz))
    above_db = (to_db(after.mask_mw_hz * after.direct_gain) - reference_dbm_hz)[:2, mhz > 1]
    assert above_db.max() < 0.1 and above_db.min() > -2.5
    np.testing.assert_array_equal(after.mask_mw_hz[:, mhz < 1], before.mask_mw_hz[:, mhz < 1])
    np.testing.assert_array_equal(after.mask_mw_hz[3], before.mask_mw_hz[3])
    assert static_rates(backed_off, "up")[2] > 2 * static_rates(plain, "up")[2]


def test_upbo_follows_the_measured_loss(street):
    truth = build_problem(street([(0, 500)]), "down")
    hlog_db = np.full(4096, np.nan)
    hlog_db[np.round(truth.frequency_hz / 4312.5).astype(int)] = to_db(truth.direct_gain[0])
    misrecorded = street([(0, 100)], "vdsl2-17a-upbo", estimates={0: ToneEstimate.from_levels(hlog_db)})
    masks = (build_problem(each, "up").mask_mw_hz for each in (misrecorded, street([(0, 500)], "vdsl2-17a-upbo")))
    np.testing.assert_allclose(*map(to_db, masks), atol=0.1)


def test_notches_silence_every_tone_that_reaches_into_them(street):
    bundle = street([(0, 300)])
    profile = replace(bundle.profiles["vdsl2-17a"], amateur_notches=True, notches_khz=((500, 510),))
    down, up = (build_problem(replace(bundle, profiles={profile.name: profile}), way) for way in DIRECTIONS)
    silent = np.round(down.frequency_hz[down.mask_mw_hz[0] == 0] / 4312.5)
    assert silent[silent < 200].tolist() == [116, 117, 118]
    assert silent[(silent > 1500) & (silent < 2000)].tolist() == list(range(1623, 1694))
    assert level_at(up, 0, 2348) == -np.inf and level_at(up, 0, 2360) == pytest.approx(-59)


@pytest.mark.parametrize("name", builtin_profiles())
def test_builtin_profile_fills_its_bands_on_a_short_line(street, name):
    profile = builtin_profiles()[name]
    assert (
        profile.family == ("adsl" if name.startswith("adsl") else "vdsl2") and profile.tr355 and not profile.confirmed
    )
    for direction in DIRECTIONS:
        bits = static_rates(street([(0, 100)], name), direction)[0] / 4000 / profile.transmitter(direction).tones().size
        assert 9 < bits <= 15


@pytest.mark.parametrize(
    ("kind", "document", "message"),
    [
        (Tap, {"length_m": -1}, "length_m must be between"),
        (Alien, {"kind": "vdsl"}, "Invalid enum value 'vdsl'"),
        (Alien, {"kind": "t1", "count": 0}, "count of alien systems"),
        (Dpbo, {"esel_db": 900}, "esel_db must be between"),
        (Dpbo, {"esel_db": 9, "fmin_khz": 3000}, "fmax_khz must be between 3000"),
        (Upbo, {}, "either a preset or"),
        (Upbo, {"preset": "etsi-z"}, "one of etsi-a"),
        (Upbo, {"a_b_dbm_hz": [[4730, 2801]]}, "a must be between"),
        (Coupling, {"measured_db": [["a", "a", -3]]}, "into itself"),
        (Coupling, {"measured_db": [["a", "b", -3], ["a", "b", -4]]}, "given twice"),
        (Coupling, {"measured_db": [["a", "b", float("nan")]]}, "from b into a"),
    ],
)
def test_bad_option_is_refused_with_its_cause(kind, document, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        msgspec.convert(document, kind)
