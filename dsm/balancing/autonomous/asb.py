"""Autonomous spectrum balancing, ASB-I (Cendrillon et al., IEEE Trans. Signal Processing 55(8), 2007).

On each tone a line maximises weight * own bits + the reference line's bits - price * PSD (thesis, equation 2.22).
The reference line is the weakest of the binder as it would be alone: water-filling against background noise.
"""

import math
from functools import partial

import numpy as np

from dsm.balancing.autonomous.iwf import water_fill
from dsm.balancing.autonomous.turns import HOPELESS_SNR, Response, Turn, crossing, solve_in_turns, weakest_first
from dsm.balancing.goal import LEAST_WEIGHT, Goal, Solution
from dsm.kernel import kernel
from dsm.power_limits import budget_mw_hz, ceiling_mw_hz
from dsm.problem import Problem
from dsm.units import Floats, from_db

LOG_WEIGHT_RANGE = 14.0
LOG_PRICE_RANGE = (-12.0, 30.0)  # around one over the budget
SAMPLED_TONES = 128  # at least; enough to choose a weight, and the price then meets the target on all tones
COARSE_TOLERANCE = 0.01
FIXED_POINT_STEPS = 12


def solve(problem: Problem, goal: Goal) -> Solution:
    return solve_in_turns(problem, goal, protecting_reference(problem, goal, high_snr=False), "asb")


def protecting_reference(problem: Problem, goal: Goal, high_snr: bool) -> Response:
    """A line with a target takes the least weight that reaches it; any other, its weight over the reference's."""
    reference = int(weakest_first(problem)[0])
    reference_snr = _snr_alone(problem, reference)
    coupling = problem.gain[reference] / problem.noise_mw_hz[reference] * (reference_snr > 0)
    coupling[reference] = 0
    weights = np.maximum(goal.relative_weights(problem.line_count), LEAST_WEIGHT)

    def respond(turn: Turn) -> Floats:
        tones = np.stack(
            [turn.noise_mw_hz, turn.highest_mw_hz, coupling[turn.line, turn.tones], reference_snr[turn.tones]]
        )
        if not tones[2].any():
            return water_fill(turn)
        if turn.target_bits == np.inf:
            weight = weights[turn.line] / weights[reference] if goal.objective == "rate" else 1 / LEAST_WEIGHT
        else:
            weight = _least_weight(tones, turn, high_snr)
        return _spend(tones, weight, turn.budget_mw_hz, turn.target_bits, high_snr)[0]

    return respond


def _snr_alone(problem: Problem, line: int) -> Floats:
    ceiling, per_psd = ceiling_mw_hz(problem)[line], problem.direct_gain[line] / problem.noise_mw_hz[line]
    per_psd = per_psd / from_db(problem.gap_db)
    tones, snr = np.flatnonzero(per_psd * ceiling > HOPELESS_SNR), np.zeros(problem.tone_count)
    if len(tones):
        alone = Turn(line, tones, 1 / per_psd[tones], ceiling[tones], float(budget_mw_hz(problem)[line]), np.inf)
        snr[tones] = water_fill(alone) * per_psd[tones]
    return snr


def _least_weight(tones: Floats, turn: Turn, high_snr: bool) -> float:
    sample = np.ascontiguousarray(tones[:, :: max(tones.shape[1] // SAMPLED_TONES, 1)])
    share = sample.shape[1] / tones.shape[1]

    def surplus_bits(on: Floats, share: float, log_weight: float) -> float:
        bits = _spend(on, math.exp(log_weight), share * turn.budget_mw_hz, np.inf, high_snr, COARSE_TOLERANCE)[1]
        return bits - share * turn.target_bits

    log_weight = crossing(partial(surplus_bits, sample, share), -LOG_WEIGHT_RANGE, LOG_WEIGHT_RANGE, COARSE_TOLERANCE)
    step = 4 * COARSE_TOLERANCE
    while share < 1 and log_weight < LOG_WEIGHT_RANGE and surplus_bits(tones, 1.0, log_weight) < 0:
        log_weight, step = log_weight + step, 3 * step
    return math.exp(log_weight)


def _spend(
    tones: Floats, weight: float, budget: float, target_bits: float, high_snr: bool, tolerance: float = 1e-4
) -> tuple[Floats, float]:
    """The spectrum and its bits at the least price that keeps to the budget, or a higher one that meets the target."""
    psd_mw_hz = np.empty(tones.shape[1])

    def choose(log_price: float) -> float:
        return _choose(tones, weight, math.exp(log_price) / budget, high_snr, psd_mw_hz)

    def bits(log_price: float) -> float:
        choose(log_price)
        return float(np.log2(1 + psd_mw_hz / tones[0]).sum())

    log_price = crossing(lambda at: -math.log(choose(at) / budget + 1e-30), *LOG_PRICE_RANGE, tolerance)
    if target_bits < np.inf:
        log_price = -crossing(lambda at: bits(-at) - target_bits, -LOG_PRICE_RANGE[1], -log_price, tolerance)
    return psd_mw_hz, bits(log_price)


@kernel
def _choose(tones: Floats, weight: float, price: float, high_snr: bool, psd_mw_hz: Floats) -> float:
    """Fill in the best PSD of each tone, and return their sum. The price is per unit of weight.

    The first-order condition is a cubic. As a fixed point it is monotone, so steps from silence and from the top
    reach its only two local maxima.
    """
    noise, highest, coupling, snr = tones[0], tones[1], tones[2], tones[3]
    low, high = psd_mw_hz, highest.copy()
    for tone in range(len(noise)):
        slope = 1.0 if high_snr else snr[tone] / (1 + snr[tone])
        low[tone] = min(max(1 / (price + slope * coupling[tone] / weight) - noise[tone], 0.0), highest[tone])
    if high_snr:
        return low.sum()
    for _ in range(FIXED_POINT_STEPS):
        for psd in (low, high):
            for tone in range(len(noise)):
                rise = 1 + coupling[tone] * psd[tone]
                relief = weight * rise * (rise + snr[tone])
                free = relief / (price * relief + coupling[tone] * snr[tone]) - noise[tone]
                psd[tone] = min(max(free, 0.0), highest[tone])
    for tone in range(len(noise)):
        if high[tone] > 1.01 * low[tone]:
            gained = math.log((noise[tone] + high[tone]) / (noise[tone] + low[tone])) - price * (high[tone] - low[tone])
            spared = 1 + snr[tone] / (1 + coupling[tone] * low[tone])
            if weight * gained > math.log(spared / (1 + snr[tone] / (1 + coupling[tone] * high[tone]))):
                low[tone] = high[tone]
    return low.sum()
