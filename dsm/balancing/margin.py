"""The greatest margin by any method that can meet minimum rates: the widest gap at which it still does."""

from collections.abc import Callable
from dataclasses import replace

from dsm.balancing.goal import Goal, Solution
from dsm.balancing.judging import WIDEST_MARGIN_DB, assess
from dsm.problem import Problem

FIRST_STEP_DB = 8.0
TOLERANCE_DB = 0.05


def greatest_margin(problem: Problem, goal: Goal, solver: Callable[[Problem, Goal], Solution]) -> Solution:
    """Where the minimum rates cannot be met at all, the margin is negative and the spectra are the nearest found."""

    def attempt(margin_db: float) -> Solution:
        found = solver(replace(problem, gap_db=problem.gap_db + margin_db), replace(goal, objective="power"))
        return assess(problem, goal, found.psd_mw_hz, found.converged, found.algorithm)

    best = attempt(0.0)
    if not best.floors_met:
        return best
    met_db, missed_db = 0.0, WIDEST_MARGIN_DB
    while missed_db - met_db > TOLERANCE_DB:
        tried_db = min((met_db + missed_db) / 2, 2 * met_db + FIRST_STEP_DB)
        found = attempt(tried_db)
        best = max(best, found, key=lambda solution: solution.margin_db or 0.0)
        if (found.margin_db or 0.0) < tried_db - TOLERANCE_DB / 4:
            missed_db = tried_db
        met_db = max(met_db if missed_db == tried_db else tried_db, best.margin_db or 0.0)
    return best
