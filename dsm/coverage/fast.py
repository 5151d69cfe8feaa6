"""The default coverage method: a knapsack over the lines, priced by the multipliers of solves that aim at rates."""

import numpy as np

from dsm.balancing.goal import Goal, Solution
from dsm.balancing.whole_bits import whole_bits
from dsm.coverage.request import Coverage, CoverageRequest
from dsm.power_limits import static_psd
from dsm.problem import Problem
from dsm.progress import Progress
from dsm.targeting.delivery import cover
from dsm.targeting.targeter import RateTargeter, Setting
from dsm.units import Floats

PATIENCE = 6


def maximise(problem: Problem, request: CoverageRequest, progress: Progress) -> Coverage:
    def setting_for(solution: Solution) -> Setting[Floats]:
        if request.integer:
            solution = whole_bits(problem, Goal(), solution)
        return Setting(solution.psd_mw_hz, solution.rate_bps)

    static_mw_hz, ones = static_psd(problem), np.ones(problem.line_count)
    static = Setting(static_mw_hz, problem.line_rates_bps(static_mw_hz, request.integer))
    targeter = RateTargeter(problem, ones, setting_for, static, bias=0 * ones)
    best = cover(targeter, *request.rates_bps(problem), PATIENCE, progress)
    return Coverage.of(problem, request, best.spectra, targeter.runs)
