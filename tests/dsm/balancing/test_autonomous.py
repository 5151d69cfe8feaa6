from itertools import product

import numpy as np
import pytest

from dsm.balancing import Goal, solve
from dsm.balancing.autonomous.iwf import levin_campello
from dsm.balancing.autonomous.turns import Turn
from dsm.region import RegionRequest, find_region
from dsm.region.request import weighted_algorithms
from tests.dsm.balancing.problems import as_problem, binder


@pytest.fixture
def remote_mbps(yardstick):
    """The remote line's rate in the OSB paper's ADSL case, with the exchange line at 1 Mbit/s."""
    problem = as_problem(yardstick.cases.CASES["alien-2"]())

    def find(algorithm):
        solution = solve(problem, Goal(weights=np.array([0, 1]), floors_bps=np.array([1e6, 0])), algorithm)
        assert solution.rate_bps[0] >= 1e6
        return solution.rate_bps[1] / 1e6

    return find


def test_water_filling_backs_off_to_the_yardsticks_rate(remote_mbps):
    assert remote_mbps("iwf") == pytest.approx(4.05, rel=0.01)


def test_the_methods_rank_as_in_the_papers(remote_mbps):
    rates = [remote_mbps(name) for name in ("flat-pbo", "iwf", "asb2", "asb", "osb")]
    assert rates == sorted(rates)
    assert rates[-2] > 0.98 * rates[-1]


def test_strong_lines_stop_at_their_floors_for_the_sake_of_weak_ones(yardstick):
    problem = as_problem(yardstick.cases.CASES["upstream-8"]())
    goals = (Goal("rate", 1.0 + problem.group, floor_bps * (problem.group == 0)) for floor_bps in (0, 14e6))
    free, held = (solve(problem, goal, "iwf").rate_bps for goal in goals)
    assert held[:4] == pytest.approx(14e6, rel=0.01)
    assert (held[4:] > 5 * free[4:]).all()


def test_water_filling_ends_with_one_level_a_line():
    problem = binder(coupling=1e-3, mask_mw_hz=np.inf, bit_cap=np.inf, power_mw=0.1)
    psd_mw_hz = solve(problem, Goal(), "iwf").psd_mw_hz
    floor_mw_hz = problem.interference_mw_hz(psd_mw_hz) * 10 ** (problem.gap_db / 10) / problem.direct_gain
    level_mw_hz = (psd_mw_hz + floor_mw_hz).min(axis=1, keepdims=True)
    assert psd_mw_hz == pytest.approx(np.maximum(level_mw_hz - floor_mw_hz, 0), abs=0.01 * psd_mw_hz.max())
    assert psd_mw_hz.sum(axis=1) * problem.tone_spacing_hz == pytest.approx(problem.power_mw)


@pytest.mark.parametrize("seed", range(5))
def test_levin_campello_equals_brute_force(seed):
    noise = np.random.default_rng(seed).uniform(1, 9, 4)
    turn = Turn(0, np.arange(4), noise, np.full(4, 40.0), 70.0, np.inf)
    spectra = (2.0 ** np.array(list(product(range(6), repeat=4))) - 1) * noise
    best = max(turn.bits(psd) for psd in spectra if psd.max() <= 40 and psd.sum() <= 70)
    assert turn.bits(levin_campello(turn)) == pytest.approx(best)


def test_back_off_rules_have_their_shapes(yardstick):
    problem = as_problem(yardstick.cases.CASES["upstream-8"]())
    near, far = 0, 7
    flat = solve(problem, Goal("max-min"), "flat-pbo").psd_mw_hz
    assert np.ptp(flat[near]) == 0
    assert flat[near, 0] < 0.1 * flat[far, 0]
    received = solve(problem, Goal(), "reference-psd").psd_mw_hz * problem.direct_gain
    assert received[near] / received[far] == pytest.approx(1)
    crosstalk = solve(problem, Goal(), "reference-noise").psd_mw_hz[near] * problem.gain[far, near]
    assert crosstalk / problem.noise_mw_hz[far] == pytest.approx(1)


@pytest.mark.parametrize("algorithm", weighted_algorithms())
def test_every_weighted_solver_traces_a_region(yardstick, algorithm):
    problem = as_problem(yardstick.cases.CASES["master-2"]())
    region = find_region(problem, "diversesb", RegionRequest(points=6, runs=18, algorithm=algorithm))
    assert (np.ptp(region.rate_bps, axis=0) > 1e6).all()
