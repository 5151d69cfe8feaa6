"""The greatest margin at given rates: the widest gap at which the minimum rates can still be met."""

from dataclasses import replace

from scipy.optimize import brentq

from dsm.balancing.dsb.aiming import Aimer, Estimate
from dsm.balancing.goal import Solution
from dsm.units import Floats

STRIDE_DB = 10.0
PRECISION_DB = 0.02
NEAR_ENOUGH = 1e-3  # of the minimum rates


def greatest_margin(aimer: Aimer, min_rates_bps: Floats, start_psd_mw_hz: Floats | None) -> Solution:
    problem = aimer.problem
    tried: dict[float, tuple[Aimer, Estimate]] = {
        0.0: (aimer, aimer.aim(None, min_rates_bps, start=start_psd_mw_hz, effort="full"))
    }

    def spare(extra_db: float) -> float:
        if extra_db not in tried:
            _, nearest = tried[min(tried, key=lambda other_db: abs(other_db - extra_db))]
            widened = Aimer(replace(problem, gap_db=problem.gap_db + extra_db))
            tried[extra_db] = widened, widened.aim(None, min_rates_bps, start=nearest, effort="full")
        return tried[extra_db][1].floor_share - 1

    if spare(0.0) > 0:
        low_db = 0.0
        while spare(low_db + STRIDE_DB) > 0:
            low_db += STRIDE_DB
        brentq(spare, low_db, low_db + STRIDE_DB, xtol=PRECISION_DB)
    # The root itself may lie on the wrong side of a jump between local optima.
    widened, estimate = tried[max((extra_db for extra_db in tried if spare(extra_db) > -NEAR_ENOUGH), default=0.0)]
    solution = widened.finish(estimate)
    return replace(solution, rate_bps=problem.line_rates_bps(solution.psd_mw_hz))
