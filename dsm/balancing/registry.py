"""The one list of solvers, which the command line, the API and the forms all read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module

from dsm.balancing.goal import OBJECTIVES, Goal, Objective, Solution
from dsm.errors import InputError
from dsm.problem import Problem

Solver = Callable[[Problem, Goal], Solution]

# Limits on `_search_size`.
MOST_FOR_OSB = 1_000_000  # 6 lines on ADSL's tones, 4 on VDSL2's
SMALL = 60_000  # 4 lines on ADSL's tones, 2 on VDSL2's
FEWEST_COUNTED_TONES = 64


@dataclass(frozen=True)
class Algorithm:
    """A spectrum balancing method, and the goals that it can serve."""

    name: str
    summary: str
    objectives: tuple[Objective, ...] = OBJECTIVES
    weighted: bool = False  # whether weights steer it, so that it can trace a rate region
    supports_floors: bool = True
    loads_whole_bits: bool = False  # by itself; for the others, `solve` takes the step from continuous bits
    module: str = ""  # in dsm.balancing, unless it has the algorithm's name

    @property
    def solver(self) -> Solver:
        """Its module's `solve`, imported on first use because numba is slow to load."""
        return import_module(f"dsm.balancing.{self.module or self.name.replace('-', '_')}").solve

    def unsupported(self, goal: Goal) -> list[str]:
        """The parts of the goal that this algorithm cannot serve, in words."""
        lacking = {
            f"the {goal.objective} objective": goal.objective not in self.objectives,
            "rate floors": goal.has_floors and not self.supports_floors,
        }
        return [part for part, lacks in lacking.items() if lacks]


_BUT_POWER: tuple[Objective, ...] = ("rate", "max-min", "margin")  # ASB spends power to spare its reference line

ALGORITHMS: dict[str, Algorithm] = {
    algorithm.name: algorithm
    for algorithm in (
        Algorithm(
            "static",
            "Every line sends its mask, cut flat to its power limit, with no regard for the others",
            objectives=("rate",),
            supports_floors=False,
            loads_whole_bits=True,
        ),
        Algorithm(
            "flat-pbo",
            "Flat power back-off: the least flat PSD for each line's rate",
            loads_whole_bits=True,
            module="back_off.flat_pbo",
        ),
        Algorithm(
            "reference-noise",
            "Each line's crosstalk follows the weakest line's background noise",
            loads_whole_bits=True,
            module="back_off.reference_noise",
        ),
        Algorithm(
            "reference-psd",
            "Each line's signal arrives shaped like the weakest line's",
            loads_whole_bits=True,
            module="back_off.reference_psd",
        ),
        Algorithm(
            "iwf",
            "Iterative water-filling: each line looks after itself",
            loads_whole_bits=True,
            module="autonomous.iwf",
        ),
        Algorithm(
            "asb",
            "ASB-I: each line also spares a reference line",
            _BUT_POWER,
            weighted=True,
            loads_whole_bits=True,
            module="autonomous.asb",
        ),
        Algorithm(
            "asb2",
            "ASB-II: a simpler ASB that spares it more",
            _BUT_POWER,
            weighted=True,
            loads_whole_bits=True,
            module="autonomous.asb2",
        ),
        Algorithm(
            "scale",
            "SCALE: a local optimum of the weighted rate, by successive convex approximation",
            objectives=("rate",),
            weighted=True,
            supports_floors=False,
        ),
        Algorithm(
            "dsb",
            "DSB with several starts on each tone: fast, near the optimum, and fit for every objective",
            weighted=True,
            module="dsb.method",
        ),
        Algorithm(
            "isb", "Iterative spectrum balancing: OSB's search, one line at a time", weighted=True, module="dual.isb"
        ),
        Algorithm(
            "osb",
            "Optimal spectrum balancing, with a bound on the weighted rate; for a few lines only",
            weighted=True,
            loads_whole_bits=True,
            module="dual.osb",
        ),
    )
}


def solve(
    problem: Problem,
    goal: Goal = Goal(),  # noqa: B008 (frozen)
    algorithm: str | None = None,
    *,
    bound: bool = False,
) -> Solution:
    """Balance the spectra by the named algorithm, or by the best one for the size.

    With `bound`, the default spends the time to bound a small problem's weighted rate, in `Solution.bound_bps`.
    """
    goal.check_against(problem)
    chosen = _checked(problem, goal, _default(problem, goal, bound) if algorithm is None else algorithm)
    if chosen.loads_whole_bits or not goal.integer:
        return chosen.solver(problem, goal)
    from dsm.balancing.whole_bits import whole_bits

    return whole_bits(problem, goal, chosen.solver(problem, replace(goal, integer=False)))


def _default(problem: Problem, goal: Goal, bound: bool) -> str:
    exact = goal.integer or (bound and goal.objective == "rate")
    return "osb" if exact and _search_size(problem.line_count, problem.tone_count) <= SMALL else "dsb"


def can_take(name: str, line_count: int, tone_count: int) -> bool:
    """Whether the algorithm accepts a problem of this size."""
    return name != "osb" or _search_size(line_count, tone_count) <= MOST_FOR_OSB


def _search_size(line_count: int, tone_count: int) -> int:
    """OSB's work, which after pruning grows about fourfold with each line."""
    return max(tone_count, FEWEST_COUNTED_TONES) * 4**line_count


def _checked(problem: Problem, goal: Goal, name: str) -> Algorithm:
    if name not in ALGORITHMS:
        raise InputError(f"There is no algorithm {name!r}. Choose from: {', '.join(ALGORITHMS)}.")
    if lacking := ALGORITHMS[name].unsupported(goal):
        able = ", ".join(other.name for other in ALGORITHMS.values() if not other.unsupported(goal))
        raise InputError(f"The algorithm {name} does not support {' or '.join(lacking)}. These do: {able}.")
    if goal.objective in ("power", "margin") and not goal.has_floors:
        raise InputError(f"The {goal.objective} objective needs rate floors: the rates that the lines must carry.")
    if not can_take(name, problem.line_count, problem.tone_count):
        raise InputError(
            f"{problem.line_count} lines on {problem.tone_count:,} tones are too many for osb, whose cost grows "
            "exponentially with the lines. Use dsb, which is fast and comes near the optimum, or isb."
        )
    return ALGORITHMS[name]
