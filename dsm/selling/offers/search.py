"""Searches the weights of the tiers for diverse mixes: each tier's own end first, and then diverseSB."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from dsm.progress import Progress
from dsm.region.diversesb import evolve_weights
from dsm.units import Floats, Ints

Found = TypeVar("Found")
POPULATION, EVOLVED_RUNS = 4, 8
FAINT_WEIGHT = 0.01


class MixSearch(Generic[Found]):
    """`solve` takes a weight for each tier, and gives the mix that it has found and how it is reached."""

    def __init__(
        self, solve: Callable[[Floats], tuple[Ints, Found]], tier_count: int, contested: Ints, progress: Progress
    ) -> None:
        """`contested` are the tiers whose counts can vary."""
        self._solve, self._tier_count, self._contested, self._progress = solve, tier_count, contested, progress
        self._budget = self.runs_left = contested.size + (1 + EVOLVED_RUNS) * (contested.size > 1)
        self.found: list[tuple[Ints, Found]] = []

    def run(self) -> list[tuple[Ints, Found]]:
        count = self._contested.size
        self.run_all(np.vstack([np.eye(count), np.ones(count)]))
        if self.runs_left:
            evolve_weights(self, count, POPULATION, seed=0)
        return self.found

    def run_all(self, all_settings: Floats) -> list[Floats]:
        return [self._run(settings) for settings in all_settings if self.runs_left]

    def _run(self, settings: Floats) -> Floats:
        self._progress(1 - self.runs_left / self._budget)
        weights = np.full(self._tier_count, FAINT_WEIGHT)
        weights[self._contested] = np.maximum(settings / settings.max(), FAINT_WEIGHT)
        self.found.append(self._solve(weights))
        self.runs_left -= 1
        return self.found[-1][0][self._contested].astype(float)
