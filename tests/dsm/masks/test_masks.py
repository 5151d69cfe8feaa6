from itertools import pairwise

import numpy as np
import pytest

from dsm.balancing import Goal, solve
from dsm.channel.bundle import Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.profiles import builtin_profiles
from dsm.masks import Equipment, LineLimits
from dsm.power_limits import static_psd

PROFILES = builtin_profiles()


def street(seed, office_profile="adsl2plus", cabinet_profile="vdsl2-17a", lines=8):
    draw = np.random.default_rng(seed)
    cables = {
        "feed": Cable("feed", "CO", "RT", draw.uniform(300, 3500), "TP2"),
        "leg": Cable("leg", "RT", "J", draw.uniform(100, 900), "TP1"),
    }
    pairs = [
        Pair(f"co{n}", "CO", "J", (("feed", 1), ("leg", 1)), office_profile, draw.uniform(5, 300))
        if n % 3 == 0
        else Pair(f"rt{n}", "RT", "J", (("leg", 1),), cabinet_profile, draw.uniform(5, 300))
        for n in range(lines)
    ]
    return Bundle(tuple(pairs), cables, builtin_cable_types(), PROFILES)


def assert_legal(limits, profile, direction):
    """The rules as the fact sheet states them, without the product's own description of them."""
    bands = profile.transmitter(direction).bands
    if profile.family == "adsl" and direction == "up":
        assert not limits.breakpoints and -60 <= limits.max_psd_dbm_hz <= -30
        return
    tones, levels = zip(*limits.breakpoints, strict=True)
    assert 2 <= len(tones) <= (32 if direction == "down" else 16)
    assert all(-95 <= level <= 0 and level * 2 == int(level * 2) for level in levels)
    assert all(b[0] > a[0] and abs(b[1] - a[1]) <= 0.75 * (b[0] - a[0]) for a, b in pairwise(limits.breakpoints))
    counted = [level for level in levels if level >= -80] or [0]
    assert max(counted) - min(counted) <= (20 if profile.family == "adsl" else 40)
    shaped = [band for band in bands if direction == "down" or band[0] > 100]
    assert {edge for band in shaped for edge in band} <= set(tones)
    assert all(any(first <= tone <= last for first, last in shaped) for tone in tones)


@pytest.mark.parametrize("direction", ["down", "up"])
@pytest.mark.parametrize("profile_name", PROFILES)
def test_masks_are_legal_and_within_power_whatever_the_spectra(profile_name, direction):
    bundle = street(3, cabinet_profile=profile_name, lines=4)
    equipment = Equipment.of(bundle, direction)
    problem, draw = equipment.problem, np.random.default_rng(5)
    shape = problem.mask_mw_hz.shape
    wild = 10 ** -np.repeat(draw.uniform(0, 7, shape), 37, axis=1)[:, : shape[1]]
    for share in (wild, draw.random(shape) < 0.5, 0.0, 1.0):
        limits = equipment.limits_for(static_psd(problem) * share)
        for line, (pair, setting) in enumerate(zip(bundle.pairs, limits, strict=True)):
            assert_legal(setting, PROFILES[pair.profile], direction)
            allowed = np.minimum(problem.mask_mw_hz[line], setting.ceiling_mw_hz(equipment.tones))
            assert allowed.sum() * problem.tone_spacing_hz <= problem.power_mw[line]


@pytest.mark.parametrize("direction", ["down", "up"])
@pytest.mark.parametrize("seed", range(4))
def test_masks_keep_the_optimised_whole_bit_rates(seed, direction):
    equipment = Equipment.of(street(seed), direction)
    weights = np.where(np.arange(8) % 3 == 0, 4.0, 1.0)
    psd = solve(equipment.for_solvers, Goal(weights=weights), "scale").psd_mw_hz + equipment.fixed_mw_hz
    optimised = equipment.net_mbps(equipment.problem.line_rates_bps(psd, integer=True))
    assert weights @ equipment.promised_mbps(equipment.limits_for(psd)) > 0.97 * (weights @ optimised)


@pytest.mark.parametrize("direction", ["down", "up"])
@pytest.mark.parametrize("profile_name", PROFILES)
def test_refitting_static_spectra_costs_no_line_its_rate(profile_name, direction):
    equipment = Equipment.of(street(3, cabinet_profile=profile_name, lines=4), direction)
    refitted = equipment.promised_mbps(equipment.limits_for(static_psd(equipment.problem)))
    assert (refitted >= 0.96 * equipment.promised_mbps(equipment.unrestricted()) - 0.02).all()


def test_promised_rates_are_the_referees_for_spectra_drawn_from_the_breakpoints(yardstick):
    equipment = Equipment.of(street(1), "down")
    problem = equipment.problem
    limits = equipment.limits_for(solve(equipment.for_solvers, algorithm="scale").psd_mw_hz)
    masks_dbm_hz = [np.interp(problem.frequency_hz / 4312.5, *np.array(one.breakpoints).T) for one in limits]
    psd = np.minimum(problem.mask_mw_hz, 10 ** ((np.array(masks_dbm_hz) - 3.5) / 10))
    case = {"gain": problem.gain, "noise": problem.noise_mw_hz, "gap_db": 12.75, "bit_cap": 15, "symbol_rate": 4000}
    line_mbps = yardstick.referee.line_rates(case, psd, integer=True) / 1e6
    assert equipment.promised_mbps(limits) == pytest.approx(line_mbps * equipment.net_efficiency, rel=1e-3)


def test_no_limits_mean_static_spectra():
    equipment = Equipment.of(street(2), "down")
    assert equipment.sent_mw_hz([LineLimits()] * 8) == pytest.approx(static_psd(equipment.problem))


def test_us0_cannot_be_turned_down():
    equipment = Equipment.of(street(2), "up")
    sent = equipment.sent_mw_hz(equipment.limits_for(np.zeros_like(equipment.problem.mask_mw_hz)))
    us0 = equipment.tones < 32
    assert sent[1, us0] == pytest.approx(equipment.problem.mask_mw_hz[1, us0])
    assert not equipment.for_solvers.mask_mw_hz[1, us0].any()


def test_like_lines_share_masks():
    equipment = Equipment.of(street(0, lines=24), "down")
    assert len(set(equipment.limits_for(solve(equipment.for_solvers, algorithm="scale").psd_mw_hz))) <= 12
