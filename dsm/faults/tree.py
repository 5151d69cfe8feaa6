"""Which lines pass each cable, end near each joint, and are like each other."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from dsm.channel.bundle import Bundle, lines_by_hop
from dsm.units import Bools, Floats, Ints

NEXT_DOOR_M = 400  # radiated noise does not reach along a longer cable's far end


def grouped(keys: Iterable[Hashable]) -> list[Ints]:
    places = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return [np.array(own) for own in places.values()]


def incidence(members: list[list[int]], count: int) -> csr_array:
    """(rows, count), with 1 for each row's members."""
    starts = np.cumsum([0, *map(len, members)])
    columns = np.array([member for own in members for member in own], dtype=int)
    return csr_array((np.ones(columns.size), columns, starts), shape=(len(members), count))


class Tree:
    def __init__(self, bundle: Bundle) -> None:
        self.bundle, self.pairs = bundle, bundle.pairs
        self.names = [pair.name for pair in self.pairs]
        through = defaultdict(list)
        for line, pair in enumerate(self.pairs):
            for cable, _ in pair.route:
                through[cable].append(line)
        self.cables = [bundle.cables[name] for name in through]  # each after those that lead to it
        self.lines_through = {name: np.array(lines) for name, lines in through.items()}
        self.passing = incidence(list(through.values()), len(self.pairs))  # (cables, lines)
        self.by_port = grouped(pair.port for pair in self.pairs)
        self.by_end = grouped((pair.port, pair.end) for pair in self.pairs)
        self.alike = grouped((pair.port, pair.profile) for pair in self.pairs)

    @cached_property
    def length_m(self) -> Floats:
        return self.passing.T @ np.array([cable.length_m for cable in self.cables]) + [p.drop_m for p in self.pairs]

    @cached_property
    def is_length_known(self) -> Bools:
        return self.passing.T @ np.array([float(not cable.is_length_known) for cable in self.cables]) == 0

    @cached_property
    def binders(self) -> csr_array:
        """(binders of cables, lines)"""
        return incidence(list(lines_by_hop(self.pairs).values()), len(self.pairs))

    def with_neighbours(self, flags: Bools) -> Bools:
        """Spreads what is true of a line, by night, to all that share a binder with it."""
        return flags | (self.binders.T @ (self.binders @ flags.astype(float)) > 0)

    def around(self, hops: int) -> dict[str, list[str]]:
        """For each site, those within so many short cables of it."""
        next_door = defaultdict(list)
        for cable in self.cables:
            if cable.length_m <= NEXT_DOOR_M:
                next_door[cable.start].append(cable.end)
                next_door[cable.end].append(cable.start)
        near = {site: [site] for site in (*(pair.end for pair in self.pairs), *next_door)}
        for _ in range(hops):
            near = {site: sorted({*own, *(b for a in own for b in next_door[a])}) for site, own in near.items()}
        return near

    @cached_property
    def ending(self) -> dict[str, list[int]]:
        lines = defaultdict(list)
        for line, pair in enumerate(self.pairs):
            lines[pair.end].append(line)
        return lines
