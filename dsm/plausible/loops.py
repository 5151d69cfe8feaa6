"""The recorded copper of a bundle as sums of cables, so that drawing lengths is a matrix product."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Pair
from dsm.channel.fitting import DB_PER_NEPER
from dsm.channel.loop import Medium
from dsm.channel.routes import Copper, Route, drop_wire
from dsm.plausible.sampling import keys_of
from dsm.units import Floats, Ints, to_db


class Loops:
    """The bundle's lines, then its outsiders, then its witnesses."""

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.lines = (*bundle.pairs, *bundle.outsiders, *bundle.witnesses)
        self.keys = keys_of(pair.lasting_name for pair in self.lines)
        self.cable_names = sorted({name for pair in self.lines for name, _ in pair.route})
        self._column = {name: column for column, name in enumerate(self.cable_names)}
        cables = [bundle.cables[name] for name in self.cable_names]
        self.cable_keys = keys_of(cable.first_name or cable.name for cable in cables)
        self.length_m = np.array([cable.length_m for cable in cables])
        self.doubt = np.array([cable.doubt for cable in cables])
        self.drop_m = np.array([pair.drop_m for pair in self.lines])
        self.routes = self.incidence([[name for name, _ in pair.route] for pair in self.lines])
        self._type_of_cable = [cable.cable_type for cable in cables]

    def incidence(self, paths: Sequence[Sequence[str]]) -> Floats:
        """(paths, cables): 1 where a path runs through a cable."""
        through = np.zeros((len(paths), len(self.cable_names)))
        for row, names in enumerate(paths):
            through[row, [self._column[name] for name in names]] = 1
        return through

    def cable_loss_db(self, mhz: Floats) -> Floats:
        """(cables, frequencies) at the recorded lengths. Reflections at a change of gauge are left out."""
        per_m = {
            name: loss_db_m(Medium.of(self.bundle.cable_types[name], mhz * 1e6)) for name in set(self._type_of_cable)
        }
        return self.length_m[:, None] * np.reshape([per_m[name] for name in self._type_of_cable], (-1, mhz.size))

    def line_loss_db(self, mhz: Floats) -> Floats:
        """(lines, frequencies), without taps."""
        return self.routes @ self.cable_loss_db(mhz) + self.drop_m[:, None] * loss_db_m(home_wire(mhz))

    def tap_loss_db(self, tones: Ints, *, at_end_only: bool = False) -> Floats:
        """(lines, tones): what the recorded bridged taps add. All of a line's crosstalk passes those at its end."""
        loss_db = np.zeros((len(self.lines), tones.size))
        if self._tapped:
            copper = Copper(self.bundle, tones)
            for line, pair in self._tapped:
                taps = tuple(tap for tap in pair.taps if not at_end_only or tap.site in (None, pair.end))
                plain, tapped = (
                    copper.power_gain(Route(self.bundle, replace(pair, taps=own)).whole) for own in ((), taps)
                )
                loss_db[line] = to_db(plain / tapped)
        return loss_db

    @cached_property
    def _tapped(self) -> list[tuple[int, Pair]]:
        return [(line, pair) for line, pair in enumerate(self.lines) if pair.taps]


def home_wire(mhz: Floats) -> Medium:
    return Medium.of(drop_wire(), mhz * 1e6)


def loss_db_m(medium: Medium) -> Floats:
    return DB_PER_NEPER * medium.propagation_per_m.real
