"""What a solver is asked for, and what it answers."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from dsm.errors import InputError
from dsm.problem import Problem
from dsm.units import Floats

Objective = Literal["rate", "max-min", "power", "margin"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
LEAST_WEIGHT = 1e-6  # of the greatest; a line of weight 0 still gets the tones on which it harms nobody


@dataclass(frozen=True, eq=False)
class Goal:
    """What a solver is to seek, above each line's minimum rate.

    The objective is the greatest weighted `rate`, the greatest lowest rate (`max-min`), the least `power`, or the
    widest `margin`.
    """

    objective: Objective = "rate"
    weights: Floats | None = None  # (N,); only their ratios matter; None or all zero means equal
    floors_bps: Floats | None = None  # (N,)
    integer: bool = False  # whole bits on every tone
    start_psd_mw_hz: Floats | None = None  # (N, K); a hint that solvers may ignore, and it may break the limits

    @property
    def has_floors(self) -> bool:
        return self.floors_bps is not None and bool(np.any(self.floors_bps))

    def relative_weights(self, line_count: int) -> Floats:
        """One weight per line, the greatest being 1."""
        if self.weights is None or not np.any(self.weights):
            return np.ones(line_count)
        weights = np.asarray(self.weights, dtype=float)
        return weights / weights.max()

    def line_floors_bps(self, line_count: int) -> Floats:
        """One minimum rate per line, 0 for none."""
        return np.zeros(line_count) if self.floors_bps is None else np.asarray(self.floors_bps, dtype=float)

    def check_against(self, problem: Problem) -> None:
        if self.objective not in OBJECTIVES:
            raise InputError(f"There is no objective {self.objective!r}. Choose from: {', '.join(OBJECTIVES)}.")
        _check_amounts("weights", self.weights, (problem.line_count,))
        _check_amounts("rate floors", self.floors_bps, (problem.line_count,))
        _check_amounts("starting spectra", self.start_psd_mw_hz, (problem.line_count, problem.tone_count))


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's spectra and their line rates. Check `floors_met`: a goal out of reach raises no error."""

    psd_mw_hz: Floats  # (N, K), within every mask and power limit
    rate_bps: Floats  # (N,), computed on all tones
    converged: bool
    algorithm: str
    shortfall_bps: Floats | None = None  # (N,) how far each line is below its minimum rate; None without minimum rates
    margin_db: float | None = (
        None  # for the margin objective: how far the gap may widen with all minimum rates still met
    )
    bound_bps: float | None = None  # no spectra that meet the goal exceed this sum of relative weights times rates

    @property
    def floors_met(self) -> bool:
        return self.shortfall_bps is None or not self.shortfall_bps.any()


def _check_amounts(name: str, amounts: ArrayLike | None, shape: tuple[int, ...]) -> None:
    if amounts is None:
        return
    amounts = np.asarray(amounts, dtype=float)
    if amounts.shape != shape:
        raise InputError(f"The {name} have shape {amounts.shape}, but the problem's {shape[0]} lines need {shape}.")
    if not (amounts.min() >= 0 and amounts.max() < np.inf):
        raise InputError(f"The {name} must be finite and not negative.")
