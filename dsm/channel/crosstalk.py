"""Worst-case crosstalk between the lines of a bundle, at the far end (FEXT) and the near end (NEXT)."""

from collections.abc import Hashable

import numpy as np

from dsm.channel.bundle import Direction
from dsm.channel.measured import measured_gain
from dsm.channel.routes import Copper, Routing, length_m
from dsm.units import Floats

# The ANSI 1 % worst cases for one disturber: 8e-20 (n/49)^0.6 l f^2 |H|^2 with l in feet, 8.818e-14 (n/49)^0.6 f^1.5.
WORST_CASE_FEXT_PER_M_HZ2 = 8e-20 * (1 / 49) ** 0.6 / 0.3048
WORST_CASE_NEXT_PER_HZ1_5 = 8.818e-14 * (1 / 49) ** 0.6
FSAN_EXPONENT = 0.6


def fsan_scale(each_mw_hz: Floats) -> Floats:
    """The FSAN sum of these (n, K) worst cases, (sum X^(1/0.6))^0.6, over their plain sum.

    No binder has all of its pairs at their worst case at once.
    """
    # Relative to the background noise the terms fit single precision, where log and exp are vectorised.
    terms = np.multiply(each_mw_hz, 1e14, out=np.empty(each_mw_hz.shape, np.float32))
    plain_sum = np.maximum(terms, 1e-12, out=terms).sum(axis=0)
    np.log(terms, out=terms)
    terms *= np.float32(1 / FSAN_EXPONENT)
    fsan_sum = np.exp(terms, out=terms).sum(axis=0) ** np.float32(FSAN_EXPONENT)
    return np.divide(fsan_sum, plain_sum, dtype=float)


class FarEnd:
    """Direct gains and FEXT in one direction. Copper is reciprocal, so upstream takes the same paths backwards."""

    def __init__(self, routing: Routing, copper: Copper, direction: Direction) -> None:
        self._routing, self._copper, self._direction = routing, copper, direction
        self._coupling_per_m = WORST_CASE_FEXT_PER_M_HZ2 * copper.frequency_hz**2
        self._measured: dict[int, Floats | None] = {}
        self._paths: dict[Hashable, tuple[Floats, float]] = {}

    def direct_gain(self, line: int) -> Floats:
        gain = self._copper.power_gain(self._routing.routes[line].whole)
        correction = self._log_correction(line)
        return gain if correction is None else gain * np.exp(correction)

    def worst_case(self, victim: int, factors: Floats) -> Floats:
        """(n, K) power gains from the victim's neighbours, each multiplied by its factor."""
        neighbours = self._routing.neighbours[victim]
        gains = np.empty((neighbours.lines.size, self._copper.tones.size))
        weights_m = (neighbours.shared_m * factors).tolist()
        for row, other in enumerate(neighbours.lines.tolist()):
            port_line, end_line = (other, victim) if self._direction == "down" else (victim, other)
            gain_per_m, lead_m = self._path(
                port_line, end_line, neighbours.first_cable[row], neighbours.last_cable[row]
            )
            np.multiply(gain_per_m, weights_m[row], out=gains[row])
            if lead_m > 0 and self._routing.lines[port_line].estimate:
                gains[row] *= self._correction_over(port_line, lead_m)
        return gains

    def _path(self, port_line: int, end_line: int, first_cable: str, last_cable: str) -> tuple[Floats, float]:
        """From one line's port to another's end: FEXT per shared metre, and how far that port leads the other's."""
        source, sink = self._routing.lines[port_line], self._routing.lines[end_line]
        # In a tree only taps set two paths between the same sites apart.
        key = ((port_line, first_cable) if source.taps else source.port, end_line, last_cable if sink.taps else None)
        if key not in self._paths:
            head, tail = self._routing.routes[port_line], self._routing.routes[end_line]
            first, last = head.hop_of[first_cable], head.hop_of[last_cable]
            path = head.before(first) + head.untapped(first, last) + tail.onward(tail.hop_of[last_cable] + 1)
            path_m = length_m(path)
            correction = self._correction_over(end_line, min(path_m, tail.length_m))
            self._paths[key] = self._copper.power_gain(path) * self._coupling_per_m * correction, path_m - tail.length_m
        return self._paths[key]

    def _correction_over(self, line: int, along_m: float) -> Floats | float:
        """Measured minus modelled loss is spread evenly along the line; a path takes the share that it travels."""
        correction = self._log_correction(line)
        if correction is None or along_m <= 0:
            return 1.0
        return np.exp(correction * (along_m / self._routing.routes[line].length_m))

    def _log_correction(self, line: int) -> Floats | None:
        if line not in self._measured:
            gain = measured_gain(self._routing.bundle, self._routing.lines[line], self._copper.tones)
            whole = self._routing.routes[line].whole
            self._measured[line] = None if gain is None else np.log(gain / self._copper.power_gain(whole))
        return self._measured[line]


def near_end_gains(routing: Routing, copper: Copper, direction: Direction, victim: int) -> Floats:
    """(n, K) power gains into the victim's receiver from its neighbours' transmitters of the other direction.

    NEXT arises at that end of the shared run which is nearest to both, and loses what lies between there and each.
    """
    neighbours = routing.neighbours[victim]
    gains = np.tile(WORST_CASE_NEXT_PER_HZ1_5 * copper.frequency_hz**1.5, (neighbours.lines.size, 1))
    for row, other in enumerate(neighbours.lines.tolist()):
        for route in (routing.routes[victim], routing.routes[other]):
            if direction == "down":
                gains[row] *= copper.power_gain(route.onward(route.hop_of[neighbours.last_cable[row]] + 1))
            else:
                gains[row] *= copper.power_gain(route.before(route.hop_of[neighbours.first_cable[row]]))
    return gains
