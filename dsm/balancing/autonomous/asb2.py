"""ASB-II: autonomous spectrum balancing with the reference line taken to have a high SNR wherever it is active.

Its loss is then linear in the PSD, and a line water-fills to a level that varies by tone (thesis, equation 2.23):

    PSD = weight / (price + coupling into the reference line / its noise) - own noise
"""

from dsm.balancing.autonomous.asb import protecting_reference
from dsm.balancing.autonomous.turns import solve_in_turns
from dsm.balancing.goal import Goal, Solution
from dsm.problem import Problem


def solve(problem: Problem, goal: Goal) -> Solution:
    return solve_in_turns(problem, goal, protecting_reference(problem, goal, high_snr=True), "asb2")
