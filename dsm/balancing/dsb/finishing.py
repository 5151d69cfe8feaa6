"""From tone groups to all tones, where minimum rates must hold exactly."""

import numpy as np

from dsm.balancing.dsb.search import Budget, GroupedProblem
from dsm.balancing.dsb.steering import Task, settle
from dsm.balancing.dsb.sweep import State
from dsm.balancing.goal import Solution
from dsm.units import Floats

MOST_CORRECTIONS = 7
NEARLY = 0.99  # minimum rates that were no constraint, yet are missed by so little, are worth one correction


def finish(
    grouped: GroupedProblem, task: Task, state: State, min_rates_bps: Floats, budget: Budget, settled: bool
) -> Solution:
    """Spectra and exact rates for a state, which is used up.

    While the exact rates miss their targets, the descent goes on, knowing how far the groups misjudge each line
    and aiming ever further above the minimum rates.
    """
    problem, min_rates, answers = grouped.problem, task.min_rates, []
    tolerance = budget.tolerance / 2
    for correction in range(MOST_CORRECTIONS + 1):
        psd_mw_hz = grouped.spectra(state)
        rate_bps = problem.line_rates_bps(psd_mw_hz)
        shortfall_bps = np.maximum(min_rates_bps - rate_bps, 0) if min_rates_bps.any() else None
        nats = rate_bps / problem.bps_per_nat
        missing = np.sum(np.maximum(min_rates * (1 + 1e-12) - nats, 0) / np.maximum(min_rates, 1e-300))
        reach = lowest_ratio(nats, task.direction)
        answers.append(((missing, -reach), Solution(psd_mw_hz, rate_bps, settled, "dsb", shortfall_bps)))
        as_promised = reach >= lowest_ratio(state.nats + task.bias, task.direction) * (1 - 2 * budget.tolerance)
        worth_a_try = not correction and (not settled or NEARLY < lowest_ratio(rate_bps, min_rates_bps) < 1)
        hopeless = settled and correction > 1 and lowest_ratio(nats, min_rates) < NEARLY
        if (as_promised and not missing and not worth_a_try) or hopeless:
            break
        task = task._replace(bias=nats - state.nats, min_rates=min_rates * (1 + tolerance * 2**correction))
        settled = settle(grouped.tones, task, state, tolerance, budget.sweeps).settled
    return min(answers, key=lambda answer: answer[0])[1]


def lowest_ratio(rates: Floats, wanted: Floats) -> float:
    """Over the lines that want anything; infinite if none does."""
    return float(np.min(rates[wanted > 0] / wanted[wanted > 0], initial=np.inf))
