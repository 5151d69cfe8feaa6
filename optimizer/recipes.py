"""What a run is asked to do, and the computation itself. Nothing here touches the database."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from django.conf import settings

from dsm.balancing import ALGORITHMS, Goal, Objective, solve
from dsm.errors import InputError
from dsm.masks import Equipment, LineLimits
from dsm.progress import Progress
from dsm.region import METHODS, RegionRequest, find_region
from dsm.units import Floats

FIRST_METHOD = "frontier"  # planners wait for its points; the other methods are there for comparison
STATIC, REVENUE, OFFERS, ASKED = "static", "revenue", "offers", "asked"
LABELS = {STATIC: "Static spectra", REVENUE: "Plan for demand", OFFERS: "Offers", ASKED: "Your question"}
MOST_POINTS = 100


def method_label(method: str) -> str:
    return METHODS[method].label if method in METHODS else LABELS.get(method, method)


def digest(*data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Recipe:
    """A region method with its budget, or an algorithm with the goal of its one point."""

    method: str
    points: int = 1
    runs: int = 1
    algorithm: str | None = None
    seed: int = 0
    objective: Objective = "rate"
    floors_mbps: Sequence[float] = ()  # net, by group

    @classmethod
    def standard(cls, method: str, group_count: int) -> "Recipe":
        if group_count == 1:
            return cls(method)
        points = settings.REGION_POINTS * (1 if group_count == 2 else 2)
        return cls(method, points, max(points, settings.REGION_RUNS))

    @property
    def settings(self) -> Mapping[str, Any]:
        used = ("points", "runs", "algorithm", "seed") if self.method in METHODS else ("objective", "floors_mbps")
        return {name: getattr(self, name) for name in used}

    @property
    def digest(self) -> str:
        return digest(self.method, self.settings)

    def check(self, group_count: int) -> None:
        if self.method in METHODS:
            self._request().check()
            if self.points > MOST_POINTS or self.runs > settings.MOST_RUNS:
                raise InputError(f"A run may have up to {MOST_POINTS} points and {settings.MOST_RUNS:,} solver runs.")
        elif self.method not in ALGORITHMS:
            raise InputError(f"There is no method {self.method!r}. Choose from: {', '.join([*METHODS, *ALGORITHMS])}.")
        elif len(self.floors_mbps) not in (0, group_count) or not all(0 <= f < math.inf for f in self.floors_mbps):
            raise InputError(f"Give one rate of 0 or more for each of the {group_count} groups, or none.")
        elif self.objective in ("power", "margin") and not any(self.floors_mbps):
            raise InputError(f"The {self.objective} objective needs the rates that the groups are to keep.")
        elif lacking := ALGORITHMS[self.method].unsupported(
            Goal(self.objective, floors_bps=np.array(self.floors_mbps))
        ):
            raise InputError(f"The algorithm {self.method} does not support {' or '.join(lacking)}.")

    def find(
        self, equipment: Equipment, progress: Progress, earlier: Sequence[Sequence[LineLimits]] = ()
    ) -> tuple[list[list[LineLimits]], int]:
        """Each point's port settings, and the number of solver runs spent. `earlier` points are a warm start."""
        problem = equipment.for_solvers
        if self.method in METHODS:
            thinned = equipment.for_regions()
            start_mw_hz = thinned.narrowed(np.array(list(map(equipment.sent_mw_hz, earlier)))) if earlier else None
            request = replace(self._request(), start_psd_mw_hz=start_mw_hz)
            region = find_region(thinned.problem, self.method, request, progress)
            return [equipment.limits_toward(thinned.widened(psd)) for psd in region.psd_mw_hz], region.solver_runs
        floors_bps: Floats | None = None
        if self.floors_mbps:
            floors_bps = equipment.line_rates_bps(np.array(self.floors_mbps)[problem.group])
        solution = solve(problem, Goal(self.objective, floors_bps=floors_bps), self.method)
        return [equipment.limits_for(solution.psd_mw_hz)], 1

    def _request(self) -> RegionRequest:
        return RegionRequest(points=self.points, runs=self.runs, algorithm=self.algorithm, seed=self.seed)
