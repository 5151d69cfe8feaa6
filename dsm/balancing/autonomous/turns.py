"""What the autonomous methods share: lines answer in turn to the noise that they see, each aiming at a rate.

The search over those rates is that of the OSB paper's section V (Cendrillon et al., IEEE Trans. Communications 54(5),
2006): strong lines back off until the weak ones reach their minimum rates.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dsm.balancing.goal import Goal, Solution
from dsm.balancing.judging import assess, live_lines, merit
from dsm.balancing.margin import greatest_margin
from dsm.power_limits import budget_mw_hz, ceiling_mw_hz
from dsm.problem import Problem
from dsm.units import Floats, Ints, from_db

MOST_SWEEPS = 100
MOST_TRIAL_SWEEPS = 30
RATE_TOLERANCE = 1e-4
POWER_TOLERANCE = 2e-3
OVERSHOOT = 1.001  # lines aim a little high, as those that answer later take some of it
MOST_OVERSHOOT = 1.03
STALLED, PATIENCE = 0.9, 4  # a trial is lost once so many sweeps leave this much of its shortfall
CYCLING = 0.05  # of a target; a shortfall that rises so far in one sweep shows spectra that chase each other
SEARCH_TOLERANCE = 1e-3
MOST_TRIALS = 16
HOPELESS_SNR = 1e-12
ROOT_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Turn:
    """What one line knows when it chooses its spectrum, on the tones that it can use."""

    line: int
    tones: Ints
    noise_mw_hz: Floats  # with crosstalk, times the gap, over the direct gain: the PSD that carries one bit
    highest_mw_hz: Floats  # what the mask and the bit cap allow
    budget_mw_hz: float
    target_bits: float  # per symbol; infinite for as many as the method gives

    def bits(self, psd_mw_hz: Floats) -> float:
        return float(np.log2(1 + psd_mw_hz / self.noise_mw_hz).sum())


Response = Callable[[Turn], Floats]


def solve_in_turns(
    problem: Problem, goal: Goal, respond: Response, algorithm: str, coarseness: float = 1.0
) -> Solution:
    """`coarseness` widens the tolerances, for responses that move in steps and so never come quite to rest."""
    continuous = replace(goal, integer=False)
    if goal.objective == "margin":
        found = greatest_margin(
            problem, continuous, partial(solve_in_turns, respond=respond, algorithm=algorithm, coarseness=coarseness)
        )
    else:
        answers = _Binder(problem, respond, coarseness).search(goal)
        solutions = (assess(problem, continuous, psd_mw_hz, settled, algorithm) for psd_mw_hz, settled in answers)
        found = max(solutions, key=partial(merit, problem, goal))
    if not goal.integer:
        return found
    from dsm.balancing.whole_bits import whole_bits

    # Held to the rates that the method reached, or the refill would balance the spectra in its place.
    return whole_bits(problem, goal, found, most_bps=found.rate_bps)


def weakest_first(problem: Problem) -> Ints:
    """The lines by what they could carry alone, dead ones last. Taking turns so makes labels irrelevant."""
    flat_mw_hz = np.minimum(problem.mask_mw_hz, budget_mw_hz(problem)[:, None] / problem.tone_count)
    alone = np.log1p(problem.direct_gain * flat_mw_hz / (from_db(problem.gap_db) * problem.noise_mw_hz)).sum(axis=1)
    return np.argsort(np.where(alone > 0, alone, np.inf), kind="stable")


def crossing(rising: Callable[[float], float], low: float, high: float, tolerance: float = ROOT_TOLERANCE) -> float:
    """A point just past the one where `rising` reaches 0, which it may do by a jump; or the nearer end."""
    from scipy.optimize import brentq

    if rising(low) >= 0:
        return low
    if rising(high) <= 0:
        return high
    return float(brentq(rising, low, high, xtol=tolerance, disp=False)) + tolerance


class _Binder:
    def __init__(self, problem: Problem, respond: Response, coarseness: float) -> None:
        self._problem, self._respond, self._coarseness = problem, respond, coarseness
        self._lost_to_cycling = False
        self._gap = float(from_db(problem.gap_db))
        self._ceiling_mw_hz, self._budget_mw_hz = ceiling_mw_hz(problem), budget_mw_hz(problem)
        usable = problem.direct_gain * self._ceiling_mw_hz > HOPELESS_SNR * self._gap * problem.noise_mw_hz
        self._tones = [np.flatnonzero(row) for row in usable]
        self._order = [line for line in weakest_first(problem) if usable[line].any()]

    def search(self, goal: Goal) -> Iterator[tuple[Floats, bool]]:
        """Spectra that the goal may choose from, and whether each settled."""
        problem = self._problem
        min_rates = goal.line_floors_bps(problem.line_count) / problem.symbol_rate_hz
        free_mw_hz, converged = self._settle(np.full_like(min_rates, np.inf), np.zeros_like(self._ceiling_mw_hz))
        if goal.objective == "power":
            yield self._settle(min_rates, free_mw_hz)
        elif goal.objective == "max-min":
            yield self._back_off(min_rates, self._bits(free_mw_hz).max() * live_lines(problem), free_mw_hz, level=True)
        elif not goal.has_floors:
            yield free_mw_hz, converged
        else:
            # Either every line with a weight takes what it can, or those with minimum rates stop at them.
            weighted = goal.relative_weights(problem.line_count) > 0
            for eager in np.unique([weighted, weighted & (min_rates == 0)], axis=0):
                psd_mw_hz, converged = self._settle(np.where(eager, np.inf, min_rates), free_mw_hz)
                bits = self._bits(psd_mw_hz)
                met = (bits >= min_rates).all()
                yield (
                    (psd_mw_hz, converged) if met else self._back_off(min_rates, bits * eager, free_mw_hz, level=False)
                )

    def _back_off(self, min_rates: Floats, full: Floats, free_mw_hz: Floats, level: bool) -> tuple[Floats, bool]:
        """Aim at the greatest share of `full` that keeps the minimum rates and, if `level`, that every line reaches."""
        best_mw_hz, met = self._trial(min_rates, min_rates, free_mw_hz)
        if not met:
            return self._settle(min_rates, free_mw_hz)
        low, high = 0.0, 1.0
        for _ in range(MOST_TRIALS):
            share = (low + high) / 2
            targets = np.maximum(min_rates, share * full)
            psd_mw_hz, met = self._trial(targets, targets if level else min_rates, free_mw_hz)
            low, high, best_mw_hz = (share, high, psd_mw_hz) if met else (low, share, best_mw_hz)
            if high - low < SEARCH_TOLERANCE * high:
                break
        return best_mw_hz, not self._lost_to_cycling

    def _settle(self, targets: Floats, start_mw_hz: Floats) -> tuple[Floats, bool]:
        psd_mw_hz, bits = start_mw_hz.copy(), self._bits(start_mw_hz)
        for _ in range(MOST_SWEEPS):
            earlier_bits, earlier_power = bits, psd_mw_hz.sum()
            bits = self._sweep(targets, psd_mw_hz)
            rates_settled = np.abs(bits - earlier_bits).sum() <= self._coarseness * RATE_TOLERANCE * bits.sum()
            power_settled = abs(psd_mw_hz.sum() - earlier_power) <= self._coarseness * POWER_TOLERANCE * earlier_power
            if rates_settled and power_settled:
                return psd_mw_hz, True
        return psd_mw_hz, False

    def _trial(self, targets: Floats, needed: Floats, start_mw_hz: Floats) -> tuple[Floats, bool]:
        """Back off from strong spectra until every line has the bits that it needs, or that stops coming nearer."""
        psd_mw_hz, aims, shortfalls = start_mw_hz.copy(), targets, []
        for sweep in range(MOST_TRIAL_SWEEPS):
            missing = np.maximum(needed - self._sweep(aims, psd_mw_hz), 0)
            shortfalls.append(missing.sum())
            if not missing.any() or (sweep >= PATIENCE and min(shortfalls) > STALLED * min(shortfalls[:-PATIENCE])):
                break
            if sweep and shortfalls[-1] > shortfalls[-2]:  # spectra that jump never settle, so they need more room
                aims = np.minimum(aims + missing, MOST_OVERSHOOT * targets)
        self._lost_to_cycling |= bool(missing.any() and max(np.diff(shortfalls[1:])) > CYCLING * needed.max())
        return psd_mw_hz, not missing.any()

    def _sweep(self, targets: Floats, psd_mw_hz: Floats) -> Floats:
        """Give every line a turn, in place, and return their bits."""
        problem = self._problem
        snr_cap = 2.0 ** min(problem.bit_cap, 200) - 1
        for line in self._order:
            tones, budget = self._tones[line], float(self._budget_mw_hz[line])
            psd_mw_hz[line] = 0
            if targets[line] == 0:
                continue
            received_mw_hz = problem.noise_mw_hz[line] + np.einsum("mk,mk->k", problem.gain[line], psd_mw_hz)
            noise_mw_hz = self._gap * received_mw_hz[tones] / problem.direct_gain[line, tones]
            highest_mw_hz = np.minimum(self._ceiling_mw_hz[line, tones], snr_cap * noise_mw_hz)
            turn = Turn(line, tones, noise_mw_hz, highest_mw_hz, budget, OVERSHOOT * targets[line])
            chosen_mw_hz = np.minimum(self._respond(turn), self._ceiling_mw_hz[line, tones])
            psd_mw_hz[line, tones] = chosen_mw_hz * (budget / max(chosen_mw_hz.sum(), budget))
        return self._bits(psd_mw_hz)

    def _bits(self, psd_mw_hz: Floats) -> Floats:
        return self._problem.bits(psd_mw_hz).sum(axis=1)
