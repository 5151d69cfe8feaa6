"""A cable's run as points of longitude and latitude (WGS 84), and as the well-known text in which it is stored."""

import re
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dsm.sheets.grid import Unreadable
from dsm.units import Floats

Point = tuple[float, float]  # longitude, latitude
EQUATOR_RADIUS_M, ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438
JOINED_WITHIN_M = 5.0
MOST_PARTS, MOST_POINTS = 1_000, 50_000  # of one cable
_LINE_STRING = re.compile(r"(?:SRID=4326;)?\s*(?:MULTI)?LINESTRING\s*Z?M?\s*\((.*)\)\s*", re.IGNORECASE | re.DOTALL)


def metres_per_degree(latitude: ArrayLike) -> Floats:
    """Eastward and northward, on the last axis."""
    angle = np.radians(latitude)
    flattening = 1 - ECCENTRICITY_SQUARED * np.sin(angle) ** 2
    across = EQUATOR_RADIUS_M / np.sqrt(flattening) * np.pi / 180
    return np.stack([across * np.cos(angle), across * (1 - ECCENTRICITY_SQUARED) / flattening], axis=-1)


def distance_m(first: ArrayLike, second: ArrayLike) -> Floats:
    """Between points that are at most some kilometres apart."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    degrees = (second - first + 180) % 360 - 180
    return np.asarray(np.linalg.norm(degrees * metres_per_degree((first + second)[..., 1] / 2), axis=-1))


def length_m(path: Sequence[Point]) -> float:
    return float(distance_m(path[:-1], path[1:]).sum())


def as_text(path: Sequence[Point]) -> str:
    return f"LINESTRING ({', '.join(f'{round(east, 7)} {round(north, 7)}' for east, north in path)})"


def read_path(text: str) -> list[Point]:
    try:
        parts = re.split(r"\)\s*,\s*\(", _LINE_STRING.fullmatch(text)[1])  # type: ignore[index]
        return joined([[point.split() for point in part.strip("() ").split(",")] for part in parts])
    except (TypeError, ValueError):
        raise Unreadable("This is no line. Write one such as LINESTRING (-1.001 52.004, -1.003 52.006).") from None


def checked_point(coordinates: Sequence[float | str]) -> Point:
    """A height is dropped."""
    east, north = map(float, coordinates[:2])
    if not (abs(east) <= 180 and abs(north) <= 90):
        raise Unreadable(
            f"({east:g}, {north:g}) is no longitude and latitude. Save the file in WGS 84 (EPSG:4326), "
            "or declare its coordinate system."
        )
    return east, north


def joined(given: Sequence[Sequence[Sequence[float | str]]]) -> list[Point]:
    """Parts in any order and direction, as one run."""
    if len(given) > MOST_PARTS or sum(map(len, given)) > MOST_POINTS:
        raise Unreadable(f"A line may have {MOST_PARTS:,} parts and {MOST_POINTS:,} points. Merge or simplify it.")
    parts = [list(map(checked_point, part)) for part in given]
    if min(map(len, parts)) < 2:
        raise Unreadable("A line needs at least two points. Correct its geometry.")
    if len(parts) == 1:
        return parts[0]
    path, *waiting = parts
    run, tips = deque(path), np.array([(part[0], part[-1]) for part in waiting])
    scale, taken_m = metres_per_degree(path[0][1]), np.zeros((len(waiting), 1))
    for _ in waiting:
        degrees = (tips - np.array([run[-1], run[0]])[:, None, None] + 180) % 360 - 180
        gaps_m = np.hypot(degrees[..., 0] * scale[0], degrees[..., 1] * scale[1]) + taken_m
        if gaps_m.min() > JOINED_WITHIN_M:
            raise Unreadable("The parts of this line do not join. Make each a cable of its own.")
        is_before, at, is_backward = np.unravel_index(gaps_m.argmin(), gaps_m.shape)
        (run.extendleft if is_before else run.extend)(waiting[at][:: -1 if is_backward else 1][1:])
        taken_m[at] = np.inf
    return list(run)
