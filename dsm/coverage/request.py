"""What every coverage method is asked, and what it answers. Rates are line rates."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from dsm.errors import InputError
from dsm.problem import Problem
from dsm.units import Bools, Floats

# How column generation loads single tones. The first is the default.
HEURISTICS = ("warm-start", "warm-start-grasp", "jogo", "sego", "local-search", "grasp", "rsego")


@dataclass(frozen=True, eq=False)
class CoverageRequest:
    """The line rate that all lines should have, and the one that as many as possible should."""

    base_bps: float | Floats  # one for all lines, or (N,)
    upgrade_bps: float | Floats
    integer: bool = False  # whole bits on every tone
    seed: int = 0  # for the methods that draw
    heuristic: str | None = None  # for the methods that generate columns

    def rates_bps(self, problem: Problem) -> tuple[Floats, Floats]:
        """Each line's base and upgrade rate."""
        return _by_line("base", self.base_bps, problem), _by_line("upgrade", self.upgrade_bps, problem)

    def check_against(self, problem: Problem) -> None:
        base_bps, upgrade_bps = self.rates_bps(problem)
        if (upgrade_bps < base_bps).any():
            raise InputError("The upgrade rate must not be below the base rate.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"The seed must be a whole number from 0 up, not {self.seed!r}.")
        if self.heuristic not in (None, *HEURISTICS):
            raise InputError(f"There is no heuristic {self.heuristic!r}. Choose from: {', '.join(HEURISTICS)}.")


@dataclass(frozen=True, eq=False)
class Coverage:
    """Spectra, their line rates, and which lines reach the upgrade or miss the base."""

    psd_mw_hz: Floats  # (N, K), within every mask and power limit
    rate_bps: Floats  # (N,), computed on all tones
    upgraded: Bools  # (N,) at or above the upgrade rate
    below_base: Bools  # (N,)
    solver_runs: int

    @classmethod
    def of(cls, problem: Problem, request: CoverageRequest, psd_mw_hz: Floats, solver_runs: int) -> "Coverage":
        """The verdict on these spectra. No method counts its own successes."""
        base_bps, upgrade_bps = request.rates_bps(problem)
        rate_bps = problem.line_rates_bps(psd_mw_hz, request.integer)
        return cls(psd_mw_hz, rate_bps, rate_bps >= upgrade_bps, rate_bps < base_bps, solver_runs)


def _by_line(name: str, rate_bps: float | Floats, problem: Problem) -> Floats:
    rates_bps = np.asarray(rate_bps, dtype=float)
    if rates_bps.shape not in ((), (problem.line_count,)):
        raise InputError(f"The {name} rate must be one number, or one for each of the {problem.line_count} lines.")
    if not 0 <= rates_bps.min() <= rates_bps.max() < np.inf:
        raise InputError(f"The {name} rate must be finite and not negative.")
    return np.full(problem.line_count, rates_bps)
