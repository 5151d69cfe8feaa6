"""The registry of coverage methods, which the command line, the API and the forms all read."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from dsm.coverage.request import Coverage, CoverageRequest
from dsm.errors import InputError
from dsm.problem import Problem
from dsm.progress import Progress, ignore_progress

Maximiser = Callable[[Problem, CoverageRequest, Progress], Coverage]


@dataclass(frozen=True)
class Method:
    """A way to maximise coverage."""

    label: str
    summary: str
    module: str  # imported on first use, because numba is slow to load
    function: str = "maximise"
    takes_heuristic: bool = False

    @property
    def maximise(self) -> Maximiser:
        return getattr(import_module(self.module), self.function)


METHODS: dict[str, Method] = {
    "fast": Method("Fast", "Aims at all upgrades, and gives up those that cost the others most.", "dsm.coverage.fast"),
    "paper": Method(
        "Column generation",
        "Wolkerstorfer and Nordström's method over whole bits, at little power. Slow.",
        "dsm.coverage.paper.method",
        takes_heuristic=True,
    ),
    "sum-rate": Method(
        "Sum rate",
        "A baseline: the most whole bits in all, with the base rate as a minimum.",
        "dsm.coverage.paper.method",
        "maximise_sum_rate",
        takes_heuristic=True,
    ),
    "greedy": Method(
        "Greedy loading",
        "A baseline: always adds the bit that needs least power, whichever line it is on.",
        "dsm.coverage.baselines",
        "greedy_loading",
    ),
    "worst-case": Method(
        "Worst-case loading",
        "A baseline: each line loads as if all others sent their masks.",
        "dsm.coverage.baselines",
        "worst_case_loading",
    ),
}
DEFAULT_METHOD = "fast"


def maximise_coverage(
    problem: Problem, request: CoverageRequest, method: str | None = None, progress: Progress = ignore_progress
) -> Coverage:
    """As many lines as possible at the base rate, and then as many as possible at the upgrade rate."""
    method = DEFAULT_METHOD if method is None else method
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from: {', '.join(METHODS)}.")
    request.check_against(problem)
    if request.heuristic and not METHODS[method].takes_heuristic:
        able = " and ".join(name for name, other in METHODS.items() if other.takes_heuristic)
        raise InputError(f"The method {method} takes no heuristic. Only {able} do.")
    progress(0.0)
    return METHODS[method].maximise(problem, request, progress)
