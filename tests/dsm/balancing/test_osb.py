from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from dsm.balancing import Goal, solve
from dsm.balancing.dual.exact_bits import best_bits
from dsm.balancing.dual.exact_levels import Tone, best_levels
from dsm.balancing.whole_bits import empty_loading
from tests.dsm.balancing.problems import as_problem, binder


def loadings(problem, tone):
    """Every feasible choice of whole bits on a tone, and its PSDs."""
    gain, found = problem.gain[:, :, tone], []
    direct = np.diag(gain)
    for bits in product(range(int(problem.bit_cap) + 1), repeat=problem.line_count):
        snr = (2.0 ** np.array(bits) - 1) * 10 ** (problem.gap_db / 10) / direct
        system = np.eye(len(bits)) - snr[:, None] * (gain - np.diag(direct))
        psd = np.linalg.solve(system, snr * problem.noise_mw_hz[:, tone]) * (snr > 0)
        if (psd >= 0).all() and (psd <= problem.mask_mw_hz[:, tone]).all():
            found.append((bits, psd))
    return np.array(found).transpose(1, 0, 2)


def all_answers(problem):
    """Rates and powers of every whole-bit answer within the limits."""
    bits, psd = np.zeros((2, 1, problem.line_count))
    for tone in range(problem.tone_count):
        bits, psd = (
            (sofar[:, None] + more).reshape(-1, problem.line_count)
            for sofar, more in zip((bits, psd), loadings(problem, tone), strict=True)
        )
    within = (psd * problem.tone_spacing_hz <= problem.power_mw).all(axis=1)
    return bits[within] * problem.symbol_rate_hz, psd[within].sum(axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_whole_bits_equal_brute_force(seed):
    lines, random = 2 + seed % 2, np.random.default_rng(seed)
    problem = binder(lines, 5 - lines, seed, coupling=0.03, power_mw=10 ** random.uniform(-4, -1), bit_cap=5)
    weights = random.uniform(0.2, 1, lines)
    rates_bps, psd_mw_hz = all_answers(problem)
    floors_bps = rates_bps[random.integers(len(rates_bps))] // 8000 * 4000
    above = (rates_bps >= floors_bps).all(axis=1)

    def osb(objective, floors_bps=None):
        return solve(problem, Goal(objective, weights, floors_bps, integer=True), "osb")

    assert osb("rate").rate_bps @ weights == pytest.approx((rates_bps @ weights).max())
    assert osb("rate").bound_bps >= (rates_bps @ weights).max() / weights.max() * (1 - 1e-9)
    assert osb("rate", floors_bps).rate_bps @ weights == pytest.approx((rates_bps[above] @ weights).max())
    assert osb("max-min").rate_bps.min() == rates_bps.min(axis=1).max()
    if floors_bps.any():
        assert osb("power", floors_bps).psd_mw_hz.sum() == pytest.approx(psd_mw_hz[above].min(), rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_of_each_tone_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    problem = binder(4, 6, seed, coupling=10.0 ** -(seed % 3 + 1), mask_mw_hz=1e-6, bit_cap=4)
    weights, price = random.uniform(0.1, 1, 4), 10 ** random.uniform(3, 8, (6, 4))
    bits, psd_mw_hz = np.zeros((2, 6, 4))
    total = best_bits(empty_loading(problem), 4, weights, price, bits, psd_mw_hz)
    tones = [loadings(problem, tone) for tone in range(6)]
    expected = [(all_bits @ weights - psd @ cost).max() for (all_bits, psd), cost in zip(tones, price, strict=True)]
    assert bits @ weights - (price * psd_mw_hz).sum(axis=1) == pytest.approx(expected)
    assert total == pytest.approx(sum(expected))
    assert problem.bits(psd_mw_hz.T) == pytest.approx(bits.T)


def test_no_levels_on_a_fine_grid_beat_a_tones_bound():
    axis = np.concatenate([[0], np.geomspace(1e-6, 1, 50)])
    grid = np.array(list(product(axis, repeat=3)))
    for seed in range(60):
        random = np.random.default_rng(seed)
        signal, coupling = 10 ** random.uniform(0, 6, 3), 10 ** random.uniform(-1, 5, (3, 3)) * (1 - np.eye(3))
        weights, price = random.uniform(0, 1, 3), 10 ** random.uniform(-4, 2, 3)
        snr_cap, levels = random.choice([15.0, 1000.0, 1e90]), np.zeros(3)
        bound = best_levels(Tone(signal, coupling, weights, price, snr_cap), 0.003, levels)
        tried = np.vstack([grid, levels])
        values = np.log1p(np.minimum(signal * tried / (1 + tried @ coupling.T), snr_cap)) @ weights - tried @ price
        assert values.max() - 1e-12 <= bound <= values[-1] + 0.00301, seed


@pytest.mark.parametrize("seed", range(4))
def test_continuous_spectra_reach_a_fine_grid_on_one_tone(seed):
    problem = replace(binder(2, 1, seed, coupling=1.0, bit_cap=np.inf), power_mw=np.ones(2))
    axis = np.concatenate([[0], np.geomspace(1e-9, 1e-4, 40)])
    best_bps = max(problem.line_rates_bps(np.array(psd)[:, None]).sum() for psd in product(axis, repeat=2))
    solution = solve(problem, Goal(), "osb")
    assert solution.bound_bps >= best_bps * (1 - 1e-9)
    assert solution.rate_bps.sum() >= 0.998 * best_bps


@pytest.mark.parametrize("algorithm", ["osb", "isb"])
@pytest.mark.parametrize(
    ("case", "optima"),
    [("master-2", (11.062, 8.796, 6.6, 5.195, 4.777, 4.544)), ("offset-2", (4.92, 4.067, 3.305, 3.936, 4.379, 4.854))],
)
def test_two_lines_reach_the_known_optimum(yardstick, algorithm, case, optima):
    problem = as_problem(yardstick.cases.CASES[case]())
    for weight, optimum_mbps in zip((0.1, 0.3, 0.5, 0.7, 0.8, 0.9), optima, strict=True):
        weights = np.array([weight, 1 - weight])
        found_mbps = solve(problem, Goal(weights=weights), algorithm).rate_bps @ weights / 1e6
        assert found_mbps == pytest.approx(optimum_mbps, rel=0.002)
