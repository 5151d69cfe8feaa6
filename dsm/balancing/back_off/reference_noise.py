"""The reference noise method (OSB paper, section V-A): PSD = the victim's noise / the coupling into the victim.

Each line's crosstalk so equals the background noise of the victim, for which we take the weakest line.
"""

import numpy as np

from dsm.balancing.autonomous.turns import weakest_first
from dsm.balancing.back_off.by_shape import ratio_or_unlimited, solve_by_shape
from dsm.balancing.goal import Goal, Solution
from dsm.problem import Problem


def solve(problem: Problem, goal: Goal) -> Solution:
    victim = weakest_first(problem)[0]
    shape_mw_hz = ratio_or_unlimited(problem.noise_mw_hz[victim], problem.gain[victim])
    shape_mw_hz[victim] = np.inf
    return solve_by_shape(problem, goal, shape_mw_hz, "reference-noise")
