"""`frontier`: aim at the groups' rates along rays, first to learn the boundary and then to cover it evenly."""

from contextlib import suppress

import numpy as np

from dsm.balancing.dsb.aiming import Effort
from dsm.errors import InputError
from dsm.power_limits import static_psd
from dsm.problem import Problem
from dsm.progress import Progress
from dsm.region.boundary import Boundary
from dsm.region.rays import LimitReached, Rays, Shot, rates_bps
from dsm.region.request import Region, RegionRequest
from dsm.region.selection import NEAR_SHARE, axis_ranges, best_spread, ends
from dsm.units import Floats

END_SLACK = 0.003  # the share of its highest rate that a group gives up at its end, so that the others get the rest
END_PRECISION = 0.02  # of the others' highest rates
KNOWN = 0.005  # the survey ends once no ray's reach is in more doubt than this share
SURVEYS_PER_POINT, SURVEYS_PER_GROUP, MOST_SURVEYS = 0.5, 1, 100
FEWEST_RAYS, RAYS_PER_POINT = 2000, 20
CLOSE_ENOUGH = 0.3  # of the way to the next place: an earlier point that has strayed less stays
MOST_FAILED_FILLS = 4  # in a row


def frontier(problem: Problem, request: RegionRequest, progress: Progress) -> Region:
    _check(problem, request)
    rays = Rays(problem, request, progress)
    if len(rays.members) < 2:
        shots = [rays.shoot(np.ones(len(rays.members)), None)]
    else:
        shots = _Search(problem, request, rays).points()
    solutions = sorted(map(rays.finish, shots), key=lambda each: rays.lowest(each.rate_bps).tolist())
    progress(1.0)
    psd_mw_hz = np.array([solution.psd_mw_hz for solution in solutions])
    return Region(psd_mw_hz, np.array([solution.rate_bps for solution in solutions]), len(rays.shots))


def _check(problem: Problem, request: RegionRequest) -> None:
    if request.needs_weights:
        option = "trade power" if request.trade_power else f"use the algorithm {request.algorithm}"
        raise InputError(f"frontier aims at rates with dsb, so it cannot {option}. Choose diversesb or a grid.")
    start, shape = request.start_psd_mw_hz, problem.mask_mw_hz.shape
    if start is not None and (np.shape(start)[1:] != shape or not np.all(np.isfinite(start) & (start >= 0))):
        raise InputError(f"The start spectra must be finite, not negative, and {shape[0]} lines by {shape[1]} tones.")


class _Search:
    def __init__(self, problem: Problem, request: RegionRequest, rays: Rays) -> None:
        self._problem, self._rays, self._count = problem, rays, request.points
        self._starts = [] if request.start_psd_mw_hz is None else list(request.start_psd_mw_hz[: request.points])
        self._axes = np.eye(len(rays.members))
        self._seed = request.seed
        self._near_share = min(NEAR_SHARE, 0.25 / self._count)
        self._surveys = min(int(SURVEYS_PER_POINT * self._count) + SURVEYS_PER_GROUP * len(self._axes), MOST_SURVEYS)
        self._tops_bps = rays.alone_bps
        self._end_shots: list[Shot] = []
        self._placed: list[Shot] = []
        rays.expected_runs = 1 + 4 * len(self._axes) + self._surveys + self._count

    def points(self) -> list[Shot]:
        with suppress(LimitReached):
            earlier = self._revisit()
            if not earlier:
                self._rays.shoot(self._rays.alone_bps, None)
            self._find_tops()
            self._survey(len(self._axes) - len(earlier))  # before the ends, in case the search is cut short
            for axis in range(len(self._axes)):
                self._find_end(axis)
            self._place(self._survey(self._surveys - len(self._axes) - len(earlier)), earlier)
            self._fill_gaps()
            return self._placed
        self._raise_tops()
        self._pin_ends()
        return self._best(self._rays.shots)

    def _revisit(self) -> list[Shot]:
        """Aim through each point of the earlier region."""
        rays = self._rays
        for psd_mw_hz in self._starts:
            direction = rays.lowest(self._problem.line_rates_bps(psd_mw_hz))
            if not direction.any():
                continue
            if rays.shots and len(self._axes) == 2:  # on a curve a run is near, and unlike spectra it has weights
                rays.shoot(direction, rays.best_for(direction))
            else:
                rays.shoot(direction, psd_mw_hz, "quick")
        return rays.shots.copy()

    def _find_tops(self) -> None:
        """Each group's highest rate. The others start silent, since no small step may lead there."""
        rays, static_mw_hz = self._rays, static_psd(self._problem)
        for axis, lines in zip(self._axes, rays.members, strict=True):
            rays.shoot(axis, static_mw_hz * lines[:, None])
        self._raise_tops()

    def _raise_tops(self) -> None:
        self._tops_bps = np.maximum(rates_bps(self._rays.shots).max(axis=0), 1.0)

    def _find_end(self, axis: int) -> None:
        """Bisect for the greatest common share that the other groups can have while this one keeps its highest rate."""
        known, others = self._shares(self._rays.shots), self._axes[axis] == 0
        keeps = known[:, axis] >= 1 - END_SLACK
        if self._starts and (known[keeps, axis] < 1 - END_SLACK / 3).any():  # an earlier end still holds
            return
        enough, most = known[keeps][:, others].min(axis=1).max(initial=0.0), known[:, others].max(axis=1)
        too_much = most[~keeps & (most > enough)].min(initial=1.0)
        while too_much - enough > END_PRECISION and self._spare_runs > self._surveys / 2:
            share = (enough + too_much) / 2
            point = self._aim_at(np.where(others, share, 1.0)).rate_bps / self._tops_bps
            if point[axis] < 1 - END_SLACK:
                too_much = share
            elif point[axis] < 1 - END_SLACK / 3:  # the flat is behind it
                return
            else:
                enough = max(share, point[others].min())

    def _survey(self, runs: int) -> Boundary:
        """Aim where the boundary is least known. Too few runs to place the points afterwards are all spent here."""
        self._raise_tops()
        boundary = Boundary(len(self._axes), max(FEWEST_RAYS, RAYS_PER_POINT * self._count), self._seed)
        for shot in self._rays.shots:
            self._learn(boundary, shot)
        placing = self._spare_runs >= 0
        for _ in range(min(runs, self._spare_runs) if placing else self._rays.runs_left):
            ray, doubt = boundary.least_known()
            if doubt < KNOWN:
                break
            self._learn(boundary, self._aim_at(ray, "quick" if placing else "full"))
        return boundary

    @property
    def _spare_runs(self) -> int:
        return self._rays.runs_left - self._count

    def _place(self, boundary: Boundary, earlier: list[Shot]) -> None:
        """Keep the ends, and aim at evenly spread places between them."""
        self._pin_ends()
        self._placed = self._best([])
        pinned, before = self._shares(self._placed), self._shares(earlier)
        inside = before[(before < 1 - END_SLACK).all(axis=1)]
        between = boundary.spread(pinned, self._count - len(pinned), END_SLACK, inside)
        places = np.vstack([between, pinned])
        ranges = axis_ranges(places)
        for index, place in enumerate(between):
            room = np.delete(np.linalg.norm((places - place) / ranges, axis=1), index).min()
            strays = np.linalg.norm((before - place) / ranges, axis=1)
            stays = strays.min(initial=np.inf) < CLOSE_ENOUGH * room
            self._placed.append(earlier[strays.argmin()] if stays else self._aim_at(place))
        self._placed = self._best([self._unbeaten(shot) for shot in self._placed])

    def _fill_gaps(self) -> None:
        """Where points fell together, as on a flat or a ridge, halve the widest gaps instead."""
        tried, failures = self._shares([]), 0
        while 1 < len(self._placed) < self._count and failures < MOST_FAILED_FILLS:
            middle = _widest_gap(self._shares(self._placed), tried, self._near_share)
            if middle is None:
                return
            tried, count = np.vstack([tried, middle]), len(self._placed)
            self._placed = self._best([*self._placed, self._aim_at(middle)])
            failures = 0 if len(self._placed) > count else failures + 1

    def _aim_at(self, place: Floats, effort: Effort = "full") -> Shot:
        direction = place * self._tops_bps
        return self._rays.shoot(direction, self._rays.best_for(direction), effort)

    def _unbeaten(self, shot: Shot) -> Shot:
        """A run can end in a poor local optimum, below another that was made."""
        best = self._rays.best_for(shot.rate_bps) if shot.rate_bps.any() else shot
        return best if (best.rate_bps > (1 + END_SLACK) * shot.rate_bps).all() else shot

    def _pin_ends(self) -> None:
        self._end_shots = [self._rays.shots[index] for index in ends(self._shares(self._rays.shots), END_SLACK)]

    def _best(self, shots: list[Shot]) -> list[Shot]:
        """The best spread of the ends and the other runs that are not beyond them, judged at last by exact rates."""
        shadows = self._shares(self._end_shots) + END_SLACK
        shots = self._end_shots + [shot for shot in shots if (shot.rate_bps / self._tops_bps > shadows).any(1).all()]
        shots = [shots[index] for index in best_spread(rates_bps(shots), self._count, self._near_share)]
        for shot in shots:
            self._rays.finish(shot)
        return [shots[index] for index in best_spread(rates_bps(shots), self._count, self._near_share)]

    def _learn(self, boundary: Boundary, shot: Shot) -> None:
        boundary.add(shot.rate_bps / self._tops_bps, shot.stop_bps / self._tops_bps, shot.costs * self._tops_bps)

    def _shares(self, shots: list[Shot]) -> Floats:
        return rates_bps(shots).reshape(-1, len(self._axes)) / self._tops_bps


def _widest_gap(points: Floats, tried: Floats, near_share: float) -> Floats | None:
    """The midpoint of two neighbours that is furthest from every point and earlier try; None if all are near one."""
    from scipy.spatial import KDTree

    ranges = axis_ranges(points)
    scaled = points / ranges
    _, neighbours = KDTree(scaled).query(scaled, k=min(len(points), 4 * len(ranges)))
    middles = ((scaled[:, None] + scaled[neighbours]) / 2).reshape(-1, len(ranges))
    room, _ = KDTree(np.vstack([scaled, tried / ranges])).query(middles)
    return middles[room.argmax()] * ranges if room.max() > 2 * near_share else None
