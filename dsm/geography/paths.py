"""A cable's run as points of longitude and latitude (WGS 84), and as the well-known text in which it is stored."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dsm.sheets.grid import Unreadable
from dsm.units import Floats

Point = tuple[float, float]  # longitude, latitude
EQUATOR_RADIUS_M, ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438
JOINED_WITHIN_M = 5.0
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
        return joined([[checked_point(point.split()) for point in part.strip("() ").split(",")] for part in parts])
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


def joined(parts: Sequence[list[Point]]) -> list[Point]:
    """Parts in any order and direction, as one run."""
    path, *waiting = parts
    if min(map(len, parts)) < 2:
        raise Unreadable("A line needs at least two points. Correct its geometry.")
    while waiting:
        tries = (
            (own, at, part[::step]) for own in (path, path[::-1]) for at, part in enumerate(waiting) for step in (1, -1)
        )
        if not (
            found := next((each for each in tries if distance_m(each[0][-1], each[2][0]) <= JOINED_WITHIN_M), None)
        ):
            raise Unreadable("The parts of this line do not join. Make each a cable of its own.")
        path = [*found[0], *found[2][1:]]
        del waiting[found[1]]
    return path
