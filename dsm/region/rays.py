"""Solver runs that aim at the groups' rates, within a request's limits on runs and time."""

import time
from dataclasses import dataclass

import numpy as np

from dsm.balancing import Solution
from dsm.balancing.dsb.aiming import Aimer, Effort, Estimate
from dsm.problem import Problem
from dsm.progress import Progress
from dsm.region.request import RegionRequest
from dsm.units import Floats


class LimitReached(Exception):
    """No run, or no time for one, is left."""


@dataclass(eq=False)
class Shot:
    """One run's result. Its axes are the groups that have a live line, and dead lines do not count."""

    estimate: Estimate
    rate_bps: Floats  # (G,) each group's lowest; exact once there is a solution
    stop_bps: Floats  # (G,) the rates aimed at, as far as they were reached
    costs: Floats  # (G,) what one more bit/s for each group costs the others
    solution: Solution | None = None


class Rays:
    def __init__(self, problem: Problem, request: RegionRequest, progress: Progress) -> None:
        self._deadline_s = request.deadline_s()
        self._aimer = Aimer(problem)
        self._points, self._budget, self._progress = request.points, request.budget(problem), progress
        self._aiming_s = 0.0
        live = self._aimer.live
        self.members = (np.unique(problem.group[live])[:, None] == problem.group) & live  # (G, N)
        self.alone_bps = self.lowest(self._aimer.alone_bps)
        self.shots: list[Shot] = []
        self.expected_runs = self._budget

    @property
    def runs_left(self) -> int:
        return self._budget - len(self.shots)

    def lowest(self, line_rates_bps: Floats) -> Floats:
        return np.where(self.members, line_rates_bps, np.inf).min(axis=1)

    def shoot(self, direction: Floats, start: Shot | Floats | None, effort: Effort = "full") -> Shot:
        """Spend a run, from an earlier one or from spectra. Raises `LimitReached`, though never for the first."""
        started_s = time.monotonic()
        if self.shots and (not self.runs_left or started_s + self._finishing_s() > self._deadline_s):
            raise LimitReached
        origin = start.estimate if isinstance(start, Shot) else start
        estimate = self._aimer.aim(direction @ self.members, start=origin, effort=effort)
        stop_bps = estimate.reach * direction
        self.shots.append(Shot(estimate, self.lowest(estimate.rate_bps), stop_bps, self.members @ estimate.weights))
        self._aiming_s += time.monotonic() - started_s
        self._progress(min(len(self.shots) / min(self.expected_runs, self._budget), 1.0))
        return self.shots[-1]

    def best_for(self, direction: Floats) -> Shot:
        """The run so far that goes furthest along this direction."""
        aimed = direction > 0
        return self.shots[(rates_bps(self.shots)[:, aimed] / direction[aimed]).min(axis=1).argmax()]

    def finish(self, shot: Shot) -> Solution:
        if shot.solution is None:
            shot.solution = self._aimer.finish(shot.estimate)
            shot.rate_bps = self.lowest(shot.solution.rate_bps)
        return shot.solution

    def _finishing_s(self) -> float:
        """The time to keep for turning the runs so far into points. Each takes about as long as its run."""
        return self._aiming_s * min(self._points / len(self.shots), 1.0)


def rates_bps(shots: list[Shot]) -> Floats:
    return np.array([shot.rate_bps for shot in shots])
