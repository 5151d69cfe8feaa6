"""Taps, alien systems and near-end crosstalk."""

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel import build_duplex_problem, build_problem
from dsm.channel.aliens import alien_psd_mw_hz
from dsm.channel.bundle import DIRECTIONS
from dsm.channel.estimate import ToneEstimate
from dsm.channel.options import Alien, Coupling, Tap
from dsm.channel.profiles import Profile, Transmitter
from dsm.errors import InputError
from dsm.power_limits import static_psd
from dsm.units import to_db


def with_taps(bundle, line, *taps):
    pairs = list(bundle.pairs)
    pairs[line] = replace(pairs[line], taps=taps)
    return replace(bundle, pairs=tuple(pairs))


def with_aliens(bundle, aliens, cables=None):
    changed = {name: replace(bundle.cables[name], aliens=tuple(aliens)) for name in cables or bundle.cables}
    return replace(bundle, cables=bundle.cables | changed)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_taps_equal_the_plain_matrix_product(street, direction):
    bundle = street([(0, 1000), (0, 500)], cable_type="TP1")
    problem = build_problem(with_taps(bundle, 0, Tap(20, "0"), Tap(50, "500"), Tap(8)), direction)
    for column in (0, 200, -1):
        matrix = np.eye(2)
        for name, metres in [("TP1", -20), ("TP1", 500), ("TP1", -50), ("TP1", 500), ("TP2", -8)]:
            series, shunt = bundle.cable_types[name].model.series_and_shunt(problem.frequency_hz[column])
            x, z0 = np.sqrt(series * shunt) * abs(metres), np.sqrt(series / shunt)
            run, tap = [[np.cosh(x), z0 * np.sinh(x)], [np.sinh(x) / z0, np.cosh(x)]], [[1, 0], [np.tanh(x) / z0, 1]]
            matrix = matrix @ (run if metres > 0 else tap)
        expected = abs(200 / ([1, 100] @ matrix @ [100, 1])) ** 2
        assert to_db(problem.direct_gain[0, column]) == pytest.approx(to_db(expected))


def test_tap_weakens_only_the_crosstalk_that_must_pass_it(street):
    bundle = street([(0, 1000), (0, 1000), (0, 500)])
    bundle = replace(bundle, coupling=Coupling("worst-case"))
    plain, tapped = (build_problem(each, "down") for each in (bundle, with_taps(bundle, 0, Tap(50, "500"))))
    notch = tapped.gain[0, 0] / plain.gain[0, 0]
    assert to_db(notch.min()) < -10
    np.testing.assert_allclose(tapped.gain[0, 2] / plain.gain[0, 2], notch)
    np.testing.assert_allclose(tapped.gain[0, 1], plain.gain[0, 1])
    np.testing.assert_allclose(tapped.gain[1:], plain.gain[1:])


def test_tap_off_the_route_is_refused(street):
    with pytest.raises(InputError, match="L1 has a bridged tap at 1000, which is not on its route"):
        build_problem(with_taps(street([(0, 1000), (0, 500)]), 1, Tap(10, "1000")), "down")


@pytest.mark.parametrize(
    ("kind", "dbm"), [("isdn", 13.6), ("hdsl", 13.6), ("t1", 14.6), ("shdsl", 14.4), ("adsl", 19.8)]
)
def test_alien_spectra_hold_their_systems_power(kind, dbm):
    tones = np.arange(1, 3000) if kind == "adsl" else np.arange(0.5, 3000)
    assert to_db(alien_psd_mw_hz(kind, "down", tones).sum() * 4312.5) == pytest.approx(dbm, abs=0.06)


def test_alien_noise_equals_the_yardstick(street, yardstick):
    bundle = with_aliens(
        street([(0, 5000), (4000, 7000)], "adsl"), [Alien("isdn", 16), Alien("hdsl", 4), Alien("adsl", 10)]
    )
    # The yardstick leaves out the FEXT of ISDN and HDSL.
    expected = yardstick.cases.alien()["noise"]
    np.testing.assert_allclose(to_db(build_problem(bundle, "down").noise_mw_hz), to_db(expected), atol=0.1)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_aliens_count_once_however_the_cable_is_cut(street, direction):
    whole, cut = (with_aliens(street(spans), [Alien("t1", 3)]) for spans in ([(0, 900)], [(0, 900), (200, 600)]))
    np.testing.assert_allclose(*(to_db(build_problem(each, direction).noise_mw_hz[0]) for each in (whole, cut)))


def test_aliens_next_fades_with_their_distance_from_the_receiver(street):
    bundle = with_aliens(street([(0, 3000), (0, 2000), (2000, 3000)], "adsl"), [Alien("hdsl", 5)], ["0-2000"])
    down, up = (build_problem(bundle, direction) for direction in DIRECTIONS)
    far, near, clear = down.noise_mw_hz[:, :20]
    np.testing.assert_allclose(to_db(far / near), to_db(down.direct_gain[2, :20]), atol=0.05)
    np.testing.assert_allclose(clear, 1e-14)
    np.testing.assert_allclose(up.noise_mw_hz[0], up.noise_mw_hz[1])


def test_aliens_of_another_binder_are_not_heard(street):
    noise = [
        build_problem(with_aliens(street([(0, 900)]), [Alien("isdn", 2, b)]), "up").noise_mw_hz for b in (None, 1, 2)
    ]
    np.testing.assert_array_equal(noise[0], noise[1])
    assert noise[2].max() == pytest.approx(1e-14, abs=1e-20) and noise[1].max() > 1e-12


def test_qln_holds_the_aliens_already(street):
    bundle = with_aliens(street([(0, 900)], "adsl"), [Alien("hdsl", 5)])
    modelled_db = to_db(build_problem(bundle, "down").noise_mw_hz[0])
    estimate = ToneEstimate.from_levels([], np.r_[np.full(33, np.nan), modelled_db])
    measured = replace(bundle, pairs=(replace(bundle.pairs[0], estimate=estimate),))
    np.testing.assert_allclose(to_db(build_problem(measured, "down").noise_mw_hz[0]), modelled_db, atol=0.01)


def test_duplex_equals_the_yardstick(street, yardstick):
    down, up = (Transmitter(((6, 2782),), ((1, -30), (12000, -30)), dbm) for dbm in (11.5, 14.5))
    profiles = {"both": Profile("both", down, up, 15, 1, 1, full_duplex=True)}
    bundle = street([(0, 1219.2)] * 5 + [(0, 609.6)] * 5, "both", "TP1")
    problem = build_duplex_problem(
        replace(bundle, profiles=profiles, coupling=Coupling("worst-case")), [0] * 5 + [1] * 5
    )
    expected = yardstick.cases.duplex()
    np.testing.assert_allclose(problem.gain, expected["gain"], rtol=1e-8)
    np.testing.assert_allclose(problem.noise_mw_hz, expected["noise"], rtol=1e-6)
    np.testing.assert_allclose(problem.power_mw, expected["power"])
    np.testing.assert_array_equal(problem.group, expected["group"])


def test_annex_b_up_disturbs_annex_a_down_where_they_overlap(street):
    problem = build_problem(street([(0, 2000)] * 2, ["adsl2plus", "adsl2plus-b"]), "down")
    tones = np.round(problem.frequency_hz / 4312.5)
    next_mw_hz = np.where(tones <= 63, 10**-3.8 * 8.536e-15 * problem.frequency_hz**1.5, 0)
    np.testing.assert_allclose(problem.noise_mw_hz[0], 1e-14 + next_mw_hz, rtol=1e-3)
    np.testing.assert_allclose(problem.noise_mw_hz[1], 1e-14)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_one_direction_is_the_duplex_problem_with_the_other_at_its_masks(street, direction):
    bundle = street([(0, 900), (300, 700), (0, 500), (0, 600)], ["vdsl2-17a-upbo", "vdsl2-17a-997"] * 2)
    bundle = bundle.only(["L0", "L1", "L2"])
    duplex, single = build_duplex_problem(bundle), build_problem(bundle, direction)
    half = slice(3) if direction == "down" else slice(3, 6)
    psd = duplex.mask_mw_hz.copy()
    psd[half] = static_psd(duplex)[half]
    rates = single.line_rates_bps(static_psd(single))
    np.testing.assert_allclose(duplex.line_rates_bps(psd)[half], rates, rtol=1e-6)
    psd[np.setdiff1d(range(6), range(6)[half])] = 0
    assert duplex.line_rates_bps(psd)[half].sum() > 1.02 * rates.sum()
