"""diverseSB (diverse set spectrum balancing paper, Algorithm 1): NSGA-II over the weights of a weighted-sum solver.

Two departures from the paper: genes are the weights' logarithms, and the answer is chosen from all runs rather than
from the last generation. Where power is traded, one more gene scales every line's power limit.
"""

from typing import Any, Protocol

import numpy as np

from dsm.problem import Problem
from dsm.progress import Progress
from dsm.region.request import Region, RegionRequest
from dsm.region.weight_search import WeightSearch, logarithmic_weights
from dsm.units import Floats

CROSSOVER_PROBABILITY = 0.7  # per mating
MUTATION_PROBABILITY = 0.3  # per gene
SMALLEST_POPULATION = 4


class Weighted(Protocol):
    @property
    def runs_left(self) -> int: ...

    def run_all(self, all_settings: Floats) -> list[Floats]: ...


def diverse_sb(problem: Problem, request: RegionRequest, progress: Progress) -> Region:
    search = WeightSearch(problem, request, progress)
    evolve_weights(search, request.objective_count(problem), request.points, request.seed)
    return search.region()


def evolve_weights(search: Weighted, objective_count: int, population: int, seed: int) -> None:
    """Spends all the runs that the search has left."""
    evolution = _nsga2(objective_count, max(population, SMALLEST_POPULATION), seed)
    while search.runs_left:
        offspring = evolution.ask()
        objectives = search.run_all(logarithmic_weights(offspring.get("X")))
        if not search.runs_left:
            break
        offspring.set("F", -np.array(objectives))  # pymoo minimises
        evolution.tell(infills=offspring)


def _nsga2(objective_count: int, population: int, seed: int) -> Any:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as SearchSpace
    from pymoo.core.termination import NoTermination
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM

    evolution = NSGA2(
        pop_size=population,
        crossover=SBX(prob=CROSSOVER_PROBABILITY),
        mutation=PM(prob=1.0, prob_var=MUTATION_PROBABILITY),
    )
    space = SearchSpace(n_var=objective_count, n_obj=objective_count, xl=0.0, xu=1.0)
    return evolution.setup(space, termination=NoTermination(), seed=seed)
