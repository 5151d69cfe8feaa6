"""The reference PSD method of upstream VDSL (OSB paper, section V-B): PSD = reference / the line's direct gain.

All lines so arrive with the same PSD. The reference is what arrives of the weakest line's static spectrum.
"""

from dsm.balancing.autonomous.turns import weakest_first
from dsm.balancing.back_off.by_shape import ratio_or_unlimited, solve_by_shape
from dsm.balancing.goal import Goal, Solution
from dsm.power_limits import static_psd
from dsm.problem import Problem


def solve(problem: Problem, goal: Goal) -> Solution:
    reference_mw_hz = (static_psd(problem) * problem.direct_gain)[weakest_first(problem)[0]]
    return solve_by_shape(problem, goal, ratio_or_unlimited(reference_mw_hz, problem.direct_gain), "reference-psd")
