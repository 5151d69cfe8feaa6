"""Flat power back-off: each line sends the least flat PSD that carries its target (OSB paper, section V-A)."""

from dsm.balancing.back_off.by_shape import solve_by_shape
from dsm.balancing.goal import Goal, Solution
from dsm.power_limits import static_psd
from dsm.problem import Problem


def solve(problem: Problem, goal: Goal) -> Solution:
    top_mw_hz = static_psd(problem).max(axis=1, keepdims=True)
    return solve_by_shape(problem, goal, top_mw_hz.repeat(problem.tone_count, axis=1), "flat-pbo")
