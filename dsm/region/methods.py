"""The registry of region methods, which the command line, the API and the forms all read."""

from collections.abc import Callable
from dataclasses import dataclass

from dsm.errors import InputError
from dsm.problem import Problem
from dsm.progress import Progress, ignore_progress
from dsm.region.diversesb import diverse_sb
from dsm.region.grids import linear_grid, log_grid, random_grid
from dsm.region.request import Region, RegionRequest

MOST_GROUPS = 255  # moocore's limit for dominance sorting
DEFAULT_REQUEST = RegionRequest()


@dataclass(frozen=True)
class Method:
    """A way to trace a rate region."""

    label: str
    summary: str
    find: Callable[[Problem, RegionRequest, Progress], Region]


def _frontier(problem: Problem, request: RegionRequest, progress: Progress) -> Region:
    from dsm.region.frontier import frontier  # numba is slow to load

    return frontier(problem, request, progress)


METHODS: dict[str, Method] = {
    "frontier": Method("Frontier", "Aims at the groups' rates, each time where the region is least known.", _frontier),
    "diversesb": Method("diverseSB", "Evolves the groups' weights with NSGA-II toward well-spread points.", diverse_sb),
    "linear-grid": Method("Linear grid", "Tries evenly spaced weights from 0 to 1.", linear_grid),
    "log-grid": Method("Logarithmic grid", "Tries weights in equal ratios from 0.001 to 1.", log_grid),
    "random-grid": Method("Random grid", "Tries weights drawn evenly from 0 to 1.", random_grid),
}


def find_region(
    problem: Problem, method: str, request: RegionRequest = DEFAULT_REQUEST, progress: Progress = ignore_progress
) -> Region:
    """`request.points` operating points, or one per solver run if there are fewer runs, by the first group's rate.

    Where a method finds too few distinct non-dominated points, the next best fill the set; but `frontier`
    returns only those.
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from: {', '.join(METHODS)}.")
    request.check()
    most_groups = MOST_GROUPS - request.trade_power
    if problem.group_count > most_groups:
        raise InputError(f"A region has at most {most_groups} service groups, not {problem.group_count}. Merge some.")
    progress(0.0)
    return METHODS[method].find(problem, request, progress)
