"""Where every site is drawn: at its coordinates, or else on a schematic tree that grows from those that have some."""

import math
from collections import defaultdict
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsm.geography.paths import Point, distance_m, metres_per_degree, read_path
from dsm.units import Floats
from inventory.models import Cable, Site, SiteKind
from inventory.topology import Forest, Span

OFFICE_SPACING_M, USUAL_STEP_M, SHORTEST_STEP_M = 9000, 150.0, 40.0
FORK_ANGLE = math.radians(100)  # the widest that the branches at a joint spread


class Place(NamedTuple):
    pk: int
    kind: str
    point: Point
    is_known: bool


class Run(NamedTuple):
    """A cable, from the office's side."""

    name: str
    start: str
    end: str
    length_m: float | None
    geometry: str


class PlantMap:
    """An *area* is an office or a terminal, with the joints up to the next terminals."""

    def __init__(self, is_schematic: bool) -> None:
        sites = {name: rest for name, *rest in Site.objects.values_list("name", "pk", "kind", "longitude", "latitude")}
        rows = Cable.objects.order_by("pk").values_list("name", "start__name", "end__name", "length_m", "geometry")
        cables = {row[0]: Run(*row) for row in rows}
        offices = [name for name, (_, kind, *_) in sites.items() if kind == SiteKind.OFFICE]
        self.forest = forest = Forest(offices, {name: Span(run.start, run.end) for name, run in cables.items()})
        known: dict[str, Any] = {
            name: (east, north) for name, (_, _, east, north) in sites.items() if None not in (east, north)
        }
        self.has_coordinates = bool(known)
        self.is_schematic = is_schematic or not known
        self._known: dict[str, Point] = {} if self.is_schematic else known
        self._kinds = {name: kind for name, (_, kind, *_) in sites.items()}
        self.runs_to: dict[str, list[Run]] = defaultdict(list)
        self._onward: dict[str, list[str]] = defaultdict(list)
        for name, end in ({feed.cable: end for end, feed in forest.feeds.items()} | forest.beside).items():
            self.runs_to[end].append(cables[name]._replace(start=forest.feeds[end].site, end=end))
        for end, feed in sorted(forest.feeds.items()):
            self._onward[feed.site].append(end)
        points = {
            name: point
            for number, office in enumerate(offices)
            for name, point in self._tree(office, number, len(offices)).items()
        }
        self.places = {name: Place(*sites[name][:2], point, name in self._known) for name, point in points.items()}  # type: ignore[call-arg, arg-type]
        self.left_off = [office for office in offices if office not in points]
        self.areas: dict[str, list[str]] = defaultdict(list)
        self.area_of: dict[str, str] = {}
        for name in points:  # each after the site that feeds it
            self.area_of[name] = self.area_of[forest.feeds[name].site] if self._kinds[name] == SiteKind.JOINT else name
            self.areas[self.area_of[name]].append(name)
        corners = (np.array([points[name] for name in names]) for names in self.areas.values())
        self._boxes = np.reshape([[*each.min(axis=0), *each.max(axis=0)] for each in corners], (-1, 4))

    def areas_within(self, west: float, south: float, east: float, north: float) -> list[str]:
        touches = (self._boxes[:, :2] <= [east, north]).all(axis=1) & (self._boxes[:, 2:] >= [west, south]).all(axis=1)
        return [name for name, is_in in zip(self.areas, np.ravel(touches), strict=True) if is_in]

    def path_of(self, run: Run) -> list[Point]:
        if run.geometry and not self.is_schematic:
            return read_path(run.geometry)
        return [self.places[run.start].point, self.places[run.end].point]

    def nearest(self, point: Point) -> list[tuple[str, float]]:
        """The few nearest sites that have coordinates, with their distances in metres."""
        names, points, tree = self._search_tree
        found: Any = np.ravel(tree.query(_in_space(np.array([point])), min(10, len(names)))[1]) if names else []
        distances_m = distance_m(points[found], point)
        return [(names[found[at]], float(distances_m[at])) for at in np.argsort(distances_m)]

    @cached_property
    def _search_tree(self) -> tuple[list[str], Floats, Any]:
        from scipy.spatial import KDTree  # slow to load

        names = [name for name in self._known if name in self.places]
        points = np.reshape([self._known[name] for name in names], (-1, 2))
        return names, points, KDTree(_in_space(points))

    def _tree(self, office: str, number: int, office_count: int) -> dict[str, Point]:
        if not (origin := self._origin(office, number, office_count)):
            return {}
        points, waiting = {office: origin}, [(office, 0.0, 2 * math.pi)]
        east_m, north_m = metres_per_degree(origin[1]).tolist()
        while waiting:
            site, bearing, spread = waiting.pop()
            (east, north), onward = points[site], self._onward[site]
            if self._kinds[site] != SiteKind.JOINT:
                spread = 2 * math.pi if site == office else 1.5 * math.pi
            for place, end in enumerate(onward):
                turned = bearing + spread * ((place + 0.5) / len(onward) - 0.5)
                step_m = max(self.runs_to[end][0].length_m or USUAL_STEP_M, SHORTEST_STEP_M)
                drawn = east + step_m * math.sin(turned) / east_m, north + step_m * math.cos(turned) / north_m
                point = points[end] = self._known.get(end, drawn)
                heading = math.atan2((point[0] - east) * east_m, (point[1] - north) * north_m)
                waiting.append((end, heading, min(spread / len(onward) * 1.5, spread, FORK_ANGLE)))
        return points

    def _origin(self, office: str, number: int, office_count: int) -> Point | None:
        """Without coordinates, amid those of its sites; None if only other offices have any."""
        if self.is_schematic:
            row, column = divmod(number, math.ceil(math.sqrt(office_count)))
            step = OFFICE_SPACING_M / float(metres_per_degree(0)[0])
            return column * step, -row * step
        if office in self._known:
            return self._known[office]
        own = [point for name, point in self._known.items() if self.forest.office_of.get(name) == office]
        return tuple(np.mean(own, axis=0).tolist()) if own else None


def _in_space(points: Floats) -> Floats:
    east, north = np.radians(points).T
    return np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]


def plant_map(is_schematic: bool = False) -> PlantMap:
    """Kept until a site or a cable changes."""
    histories = (model.history.order_by("history_id") for model in (Site, Cable))  # type: ignore[union-attr]
    newest = (history.values_list("history_id", "history_date").last() for history in histories)
    return _plant_map(is_schematic, tuple(newest))


@lru_cache(2)
def _plant_map(is_schematic: bool, version: object) -> PlantMap:
    return PlantMap(is_schematic)
