"""Static spectra as a solver, which the others are compared with."""

from dsm.balancing.goal import Goal, Solution
from dsm.power_limits import static_psd
from dsm.problem import Problem


def solve(problem: Problem, goal: Goal) -> Solution:
    psd_mw_hz = static_psd(problem)
    return Solution(psd_mw_hz, problem.line_rates_bps(psd_mw_hz, goal.integer), converged=True, algorithm="static")
