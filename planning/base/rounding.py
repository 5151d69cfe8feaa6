"""Rates are only ever rounded down: a figure on a page may become a promise."""

import math

# Below each rate in Mbit/s, the step in which speeds are sold.
SELLABLE_STEPS_MBPS = ((1, 0.05), (3, 0.1), (10, 0.5), (100, 1), (math.inf, 5))


def round_down(rate_mbps: float, step_mbps: float = 0.01) -> float:
    return round(math.floor(rate_mbps / step_mbps + 1e-9) * step_mbps, 6)


def sellable_mbps(rate_mbps: float) -> float:
    return round_down(rate_mbps, next(step for below, step in SELLABLE_STEPS_MBPS if rate_mbps < below))
