"""The geometry of a bundle: where lines run together, and the loss along any path through its copper."""

from functools import cache, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from dsm.channel.bundle import Bundle, Pair, lines_by_hop
from dsm.channel.cables import CableType, builtin_cable_types
from dsm.channel.loop import Loop, Medium, Section
from dsm.channel.profiles import TONE_SPACING_HZ
from dsm.errors import InputError
from dsm.units import Floats, Ints

# A section or a loop takes up to half a megabyte, and a study may have thousands of outsiders.
CACHED_PIECES = 128


@cache
def drop_wire() -> CableType:
    return builtin_cable_types()["TP2"]


class Wire(NamedTuple):
    cable_type: str | None  # None is the drop wire
    length_m: float
    is_tap: bool = False


Path = tuple[Wire, ...]


class Route:
    """One pair's wires. Hop i is its i-th cable; the drop wire follows the last."""

    def __init__(self, bundle: Bundle, pair: Pair) -> None:
        cables = [bundle.cables[name] for name, _ in pair.route]
        self.hop_of = {cable.name: hop for hop, cable in enumerate(cables)}
        self._wires = (*(Wire(cable.cable_type, cable.length_m) for cable in cables), Wire(None, pair.drop_m))
        self._stretches = [[wire] for wire in self._wires]  # each with the taps at its start
        sites = [pair.port, *(cable.end for cable in cables)]
        for tap in pair.taps:
            if tap.site is None:
                self._stretches[-1].append(Wire(None, tap.length_m, is_tap=True))
            elif tap.site in sites:
                hop = sites.index(tap.site)
                self._stretches[hop].insert(0, Wire(self._wires[max(hop - 1, 0)].cable_type, tap.length_m, is_tap=True))
            else:
                raise InputError(f"line {pair.name} has a bridged tap at {tap.site}, which is not on its route")
        self.whole = self.onward(0)
        self.length_m = length_m(self.whole)

    def before(self, hop: int) -> Path:
        """From the port to the start of this hop."""
        return tuple(chain.from_iterable(self._stretches[:hop]))

    def onward(self, hop: int) -> Path:
        """From the start of this hop to the customer."""
        return tuple(chain.from_iterable(self._stretches[hop:]))

    def untapped(self, first: int, last: int) -> Path:
        """These hops as crosstalk travels them: what couples in behind a tap is not weakened by it."""
        return self._wires[first : last + 1]


def length_m(path: Path) -> float:
    return sum(wire.length_m for wire in path if not wire.is_tap)


class Neighbours(NamedTuple):
    """The lines that share a binder with one line, in rising order."""

    lines: Ints
    shared_m: Floats
    first_cable: list[str]  # the shared cable nearest to the ports
    last_cable: list[str]


class Routing:
    """The bundle's lines and then its outsiders. Only the former have their neighbours listed."""

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.lines = (*bundle.pairs, *bundle.outsiders)
        self.routes = [Route(bundle, pair) for pair in self.lines]
        self._members = {hop: np.array(lines) for hop, lines in lines_by_hop(self.lines).items()}
        self.neighbours = [self._neighbours_of(line) for line in range(len(bundle.pairs))]

    def _neighbours_of(self, line: int) -> Neighbours:
        route = self.lines[line].route
        together = np.zeros((len(route) + 1, len(self.lines)), dtype=bool)  # nobody shares the drop wire
        for index, hop in enumerate(route):
            together[index, self._members[hop]] = True
        together[:, line] = False
        lines = np.flatnonzero(together.any(axis=0))
        together = together[:, lines]
        lengths_m = [*(self.bundle.cables[cable].length_m for cable, _ in route), 0.0]
        ends = (together.argmax(axis=0), len(route) - together[::-1].argmax(axis=0))
        first_cable, last_cable = ([route[hop][0] for hop in hops.tolist()] for hops in ends)
        return Neighbours(lines, np.array(lengths_m) @ together, first_cable, last_cable)


class Copper:
    """Power gains of paths on given tones. Paths that begin alike share the work."""

    def __init__(self, bundle: Bundle, tones: Ints) -> None:
        self.tones = tones
        self.frequency_hz = tones * TONE_SPACING_HZ
        cable_types: dict[str | None, CableType] = {None: drop_wire(), **bundle.cable_types}  # type: ignore[dict-item]
        media = {name: Medium.of(cable_type, self.frequency_hz) for name, cable_type in cable_types.items()}

        @lru_cache(CACHED_PIECES)
        def section(wire: Wire) -> Section:
            medium = media[wire.cable_type]
            return medium.open_tap(wire.length_m) if wire.is_tap else medium.section(wire.length_m)

        self._section = section
        self._loops: dict[Path, Loop] = {}
        self._gains: dict[Path, Floats] = {}

    def power_gain(self, path: Path) -> Floats:
        """Shared between callers, so not to be changed in place."""
        if path not in self._gains:
            self._gains[path] = self._loop(path).power_gain() * np.ones(self.tones.size)  # also with no wire at all
        return self._gains[path]

    def _loop(self, path: Path) -> Loop:
        known = next((count for count in range(len(path), 0, -1) if path[:count] in self._loops), 0)
        loop = self._loops[path[:known]] if known else Loop()
        if len(self._loops) > CACHED_PIECES:
            self._loops.clear()
        for count, wire in enumerate(path[known:], known + 1):
            if wire.length_m:
                loop = loop.then(self._section(wire))
            if count < len(path):
                self._loops[path[:count]] = loop
        return loop
