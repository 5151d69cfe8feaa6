"""Iterative water-filling (Yu, Ginis and Cioffi, IEEE J. Selected Areas in Communications 20(5), 2002).

Each line in turn takes PSD = water level - noise, within its mask and bit cap, up to its power or its target rate.
"""

import numpy as np

from dsm.balancing.autonomous.turns import OVERSHOOT, Turn, solve_in_turns
from dsm.balancing.goal import Goal, Solution
from dsm.bits import WHOLE_BIT_SLACK
from dsm.problem import Problem
from dsm.units import Floats

WHOLE_BIT_COARSENESS = 20.0


def solve(problem: Problem, goal: Goal) -> Solution:
    if goal.integer:
        return solve_in_turns(problem, goal, levin_campello, "iwf", WHOLE_BIT_COARSENESS)
    return solve_in_turns(problem, goal, water_fill, "iwf")


def water_fill(turn: Turn) -> Floats:
    full_mw_hz = turn.noise_mw_hz + turn.highest_mw_hz
    level_mw_hz = _level(turn.noise_mw_hz, full_mw_hz, turn.budget_mw_hz)
    if turn.target_bits < np.inf:
        level_mw_hz = min(level_mw_hz, 2 ** _level(np.log2(turn.noise_mw_hz), np.log2(full_mw_hz), turn.target_bits))
    return np.clip(level_mw_hz - turn.noise_mw_hz, 0, turn.highest_mw_hz)


def levin_campello(turn: Turn) -> Floats:
    """The efficient and tight loading of Campello (ICC 1999): the cheapest whole bits, as far as power or target."""
    most_bits = np.floor(np.log2(1 + turn.highest_mw_hz / turn.noise_mw_hz) + WHOLE_BIT_SLACK)
    bit = np.arange(most_bits.max())
    tones, bits_before = np.nonzero(bit < most_bits[:, None])
    cost_mw_hz = turn.noise_mw_hz[tones] * np.exp2(bits_before)
    cheapest = np.argsort(cost_mw_hz)
    affordable = np.searchsorted(np.cumsum(cost_mw_hz[cheapest]), turn.budget_mw_hz, side="right")
    taken = cheapest[: int(min(affordable, np.ceil(turn.target_bits * OVERSHOOT)))]
    return np.bincount(tones[taken], cost_mw_hz[taken], len(most_bits)).astype(float)


def _level(bottoms: Floats, tops: Floats, volume: float) -> float:
    """The level at which vessels of unit width hold this volume; the highest top if they hold less."""
    marks = np.concatenate([bottoms, tops])
    order = np.argsort(marks)
    filling = np.cumsum(np.where(order < len(bottoms), 1, -1))
    held = np.concatenate([[0], np.cumsum(filling[:-1] * np.diff(marks[order]))])
    return float(np.interp(volume, held, marks[order]))
