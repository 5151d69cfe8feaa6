"""A study's results as planners are shown them."""

from dataclasses import dataclass

import numpy as np
from django.db.models import Prefetch

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.region import METHODS
from dsm.region.selection import best_spread
from optimizer.models import OperatingPoint, Run, Study
from optimizer.recipes import ASKED, OFFERS, REVENUE, STATIC


@dataclass(frozen=True)
class Results:
    """The newest run of each method and direction, for one state of the plant."""

    all_runs: list[Run]
    is_current: bool

    @property
    def has_static(self) -> bool:
        return all(map(self.static, DIRECTIONS))

    @property
    def is_complete(self) -> bool:
        """Whether both directions have their static point and a region."""
        return all(self.static(way) and any(run.method in METHODS for run in self.runs(way)) for way in DIRECTIONS)

    def runs(self, direction: Direction) -> list[Run]:
        return [run for run in self.all_runs if run.direction == direction]

    def points(self, direction: Direction) -> list[OperatingPoint]:
        return [point for run in self.runs(direction) for point in run.points.all()]

    def static(self, direction: Direction) -> OperatingPoint | None:
        return self.of_method(direction, STATIC)

    def of_method(self, direction: Direction, method: str) -> OperatingPoint | None:
        return next((point for point in self.points(direction) if point.run.method == method), None)

    def best_spread(self, direction: Direction, count: int) -> list[OperatingPoint]:
        """The best spread of all methods' points, in falling order of the first group's rate."""
        points = [point for point in self.points(direction) if point.run.method not in (STATIC, REVENUE, OFFERS)]
        if not points:
            return []
        kept = best_spread(np.array([point.group_mbps for point in points]), count)
        return sorted((points[index] for index in kept), key=lambda point: tuple(-point.group_mbps))


def results_at(study: Study, fingerprint: str, own_run: int = 0) -> Results:
    """A planner's own run takes its method's place only for those who ask for it."""
    points = Prefetch("points", OperatingPoint.objects.defer("packed_limits"))
    runs = study.runs.filter(fingerprint=fingerprint).exclude(method=ASKED).prefetch_related(points)
    shown = [*runs.filter(requested_by=""), *runs.filter(pk=own_run)] if own_run else runs.filter(requested_by="")
    newest = {(run.direction, run.method): run for run in shown}
    return Results(list(newest.values()), is_current=fingerprint == study.fingerprint)


def current_results(study: Study) -> Results:
    return results_at(study, study.fingerprint)


def earlier_fingerprints(study: Study) -> list[str]:
    """Of the earlier states of the plant that have results, newest first."""
    runs = study.runs.exclude(fingerprint=study.fingerprint).order_by("-revision")
    return list(dict.fromkeys(runs.values_list("fingerprint", flat=True)))


def latest_results(study: Study) -> Results | None:
    """The current results, or until these are complete the newest that are."""
    if (current := current_results(study)).is_complete:
        return current
    earlier = (results_at(study, fingerprint) for fingerprint in earlier_fingerprints(study))
    return next((results for results in earlier if results.is_complete), None)
