"""What the power back-off rules share: a spectrum of fixed shape, under the static one, at a level to be chosen."""

import numpy as np

from dsm.balancing.autonomous.turns import Turn, crossing, solve_in_turns
from dsm.balancing.goal import Goal, Solution
from dsm.power_limits import static_psd
from dsm.problem import Problem
from dsm.units import Floats

WIDEST_SCALE = 60.0  # natural logarithm


def solve_by_shape(problem: Problem, goal: Goal, shape_mw_hz: Floats, algorithm: str) -> Solution:
    """Lines send the shape, (N, K) and infinite for no back-off, or the least multiple that carries their target."""
    static_mw_hz = static_psd(problem)

    def respond(turn: Turn) -> Floats:
        def scaled(log_scale: float) -> Floats:
            return np.minimum(np.exp(log_scale) * shape, static)

        def surplus_bits(log_scale: float) -> float:
            return turn.bits(np.minimum(scaled(log_scale), turn.highest_mw_hz)) - turn.target_bits

        shape, static = shape_mw_hz[turn.line, turn.tones], static_mw_hz[turn.line, turn.tones]
        if turn.target_bits == np.inf:
            return static if goal.has_floors or goal.objective == "max-min" else scaled(0.0)
        # Tones that the rule leaves alone are scaled too, or a line could never be quieter than they make it.
        shape = np.where(np.isfinite(shape), shape, static if np.isinf(shape).all() else shape[shape < np.inf].max())
        return scaled(crossing(surplus_bits, -WIDEST_SCALE, WIDEST_SCALE))

    return solve_in_turns(problem, goal, respond, algorithm)


def ratio_or_unlimited(numerator: Floats, denominator: Floats) -> Floats:
    """Infinite where either is 0: there is nothing to protect, or no way to harm it."""
    valid = (numerator > 0) & (denominator > 1e-100 * numerator)
    return np.divide(numerator, denominator, out=np.full(valid.shape, np.inf), where=valid)
