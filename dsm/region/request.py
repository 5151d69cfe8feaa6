"""What every region method is asked, and what it answers."""

import math
import time
from dataclasses import dataclass, field
from numbers import Integral

from dsm.balancing import ALGORITHMS
from dsm.errors import InputError
from dsm.problem import Problem
from dsm.units import Floats

MOST_POINTS = 1000
MOST_RUNS = 1_000_000
# Together these give the paper's budgets: 144 runs for 12 points, 1,000 for 100.
FEWEST_DEFAULT_RUNS = 144
DEFAULT_RUNS_PER_POINT = 10


@dataclass(frozen=True)
class RegionRequest:
    """How many points a region should have, and what finding them may cost."""

    points: int = 12  # Z
    runs: int | None = None  # B, the number of solver runs; None leaves it to `budget`
    algorithm: str | None = None  # None: the best for the problem's size
    seed: int = 0
    trade_power: bool = False  # whether the least total transmit power is one more objective
    time_limit_s: float | None = None  # by the clock; the search then ends with the points that it has
    start_psd_mw_hz: Floats | None = field(default=None, compare=False)  # (Z, N, K) an earlier region, for `frontier`

    def check(self) -> None:
        _check_whole("number of points", self.points, 1, MOST_POINTS)
        if self.runs is not None:
            _check_whole("number of runs", self.runs, 1, MOST_RUNS)
        _check_whole("seed", self.seed, 0, 2**64 - 1)
        if self.time_limit_s is not None and not self.time_limit_s > 0:
            raise InputError(f"The time limit must be more than 0 seconds, not {self.time_limit_s!r}.")
        if self.algorithm is not None and self.algorithm not in weighted_algorithms():
            choices = ", ".join(weighted_algorithms())
            raise InputError(f"No algorithm {self.algorithm!r} follows weights. Choose from: {choices}.")

    @property
    def needs_weights(self) -> bool:
        """Whether only the methods that search weights can serve this request."""
        return self.trade_power or self.algorithm not in (None, "dsb")

    def deadline_s(self) -> float:
        """When a search that starts now must end, on the clock of `time.monotonic`."""
        return time.monotonic() + (self.time_limit_s or math.inf)

    def objective_count(self, problem: Problem) -> int:
        return problem.group_count + self.trade_power

    def budget(self, problem: Problem) -> int:
        """The number of solver runs to spend; for `frontier`, the most."""
        if self.runs is not None:
            return self.runs
        if self.objective_count(problem) == 1:  # there is no trade-off to search
            return self.points
        return max(FEWEST_DEFAULT_RUNS, DEFAULT_RUNS_PER_POINT * self.points)


@dataclass(frozen=True, eq=False)
class Region:
    """Z operating points along the boundary of what the lines can carry: their spectra and line rates."""

    psd_mw_hz: Floats  # (Z, N, K)
    rate_bps: Floats  # (Z, N)
    solver_runs: int


def weighted_algorithms() -> list[str]:
    """The solvers that can trace a region."""
    return [name for name, algorithm in ALGORITHMS.items() if algorithm.weighted]


def _check_whole(name: str, value: int, lowest: int, highest: int) -> None:
    if not isinstance(value, Integral) or not lowest <= value <= highest:
        raise InputError(f"The {name} must be a whole number from {lowest} to {highest:,}, not {value!r}.")
