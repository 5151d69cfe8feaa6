"""One direction's rates in every draw, as a function of each port's choice among a few settings."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from msgspec.structs import replace

from dsm.assignment.library import Ladders
from dsm.channel.bundle import Direction
from dsm.channel.limits import LineLimits
from dsm.plausible import PlausibleChannels, kernels
from dsm.units import Bools, Floats, Ints

Settings = tuple[list[LineLimits], list[LineLimits]]  # down and up, by line
Options = list[list[LineLimits]]  # by line


def options_of(now: Settings, back_off: Settings, library: Sequence[Ladders]) -> tuple[Options, Options]:
    """What each port has now, and then its library, under the DPBO of `back_off`."""
    downs = [
        [first, *(replace(each, dpbo_esel_db=base.dpbo_esel_db) for each in own.down)]
        for first, base, own in zip(now[0], back_off[0], library, strict=True)
    ]
    ups = [[first, *own.up] for first, own in zip(now[1], library, strict=True)]
    return [list(dict.fromkeys(own)) for own in downs], [list(dict.fromkeys(own)) for own in ups]


class Choices:
    """A choice is an array of each line's place in its own list of options."""

    def __init__(self, channels: PlausibleChannels, direction: Direction, options: Options) -> None:
        self.draws = draws = channels.draws[direction]
        self.bonds = channels.bonds
        self.count = max(map(len, options))
        # A shorter list repeats its first option.
        self.options = [[*own, *[own[0]] * (self.count - len(own))] for own in options]
        self.lines = np.arange(len(options))
        sendings = [
            draws.transmission(channels.ports(direction, column), loud_outsiders=True)
            for column in zip(*self.options, strict=True)
        ]
        self._sending = sendings[0]
        self._psd = np.array(np.broadcast_arrays(*(each.psd for each in sendings)))  # (options, draws, senders, G)
        self.loudness = self._psd[:, 0, : len(options)] @ (draws.groups.width * draws.groups.mhz)  # (options, lines)
        self.is_silent: Bools = np.zeros(len(options), dtype=bool)

    def limits(self, choice: Ints) -> list[LineLimits]:
        return [own[place] for own, place in zip(self.options, choice[self.bonds.first_pair].tolist(), strict=True)]

    def choice_of(self, settings: Sequence[LineLimits]) -> Ints:
        """A line that is not offered its setting keeps what it has."""
        return np.array(
            [own.index(each) if each in own else 0 for own, each in zip(self.options, settings, strict=True)]
        )

    def on_draws(self, picked: Ints) -> "Choices":
        """The same on a few draws, which each line picks for itself: `picked` is (draws, lines)."""
        few, picked = copy(self), picked[:, self.bonds.first_pair]
        few.draws = self.draws.picked_by_line(picked)
        if self._psd.shape[1] > 1:
            by_sender = few.draws.for_senders(picked)
            few._psd = np.ascontiguousarray(self._psd[:, by_sender, np.arange(by_sender.shape[1])])
        return few

    def neighbours(self, line: int) -> Ints:
        """Without the outsiders."""
        couplings = self.draws.copper.couplings
        near = couplings.disturber[couplings.first[line] : couplings.first[line + 1]]
        return near[near < self.lines.size]

    def coupling(self, line: int) -> Floats:
        """How strongly the line is likely to hear each of its neighbours."""
        couplings = self.draws.copper.couplings
        entries = np.arange(*couplings.first[line : line + 2])
        entries = entries[couplings.disturber[entries] < self.lines.size]
        return np.median(couplings.per_mhz2[:, entries], axis=0) * self._sending.residual[entries]

    def mbps(self, choice: Ints, lines: Ints | None = None) -> Floats:
        """(draws, lines)."""
        lines, psd = self.lines if lines is None else lines, self._sent(choice)
        pairs = self.bonds.with_partners(lines)
        mbps = self.draws.mbps_under(
            self._sending, psd[None], self.draws.crosstalk_under(self._sending, psd, pairs), pairs
        )[0]
        return self.bonds.combined(mbps, pairs)[:, : lines.size]

    def mbps_by_option(self, choice: Ints, lines: Ints | None = None) -> tuple[Floats, Floats]:
        """(options, draws, lines): each line's rate if it alone chose otherwise. And the crosstalk that they hear."""
        lines = self.lines if lines is None else lines
        pairs = self.bonds.with_partners(lines)
        fext = self.draws.crosstalk_under(self._sending, self._sent(choice), pairs)
        mbps = self.draws.mbps_under(self._sending, self._psd, fext, pairs)
        return self.bonds.combined(mbps, pairs)[..., : lines.size], fext[:, : lines.size]

    def harm(self, choice: Ints, fext: Floats, worth_per_mbps: Floats) -> Floats:
        """(options, lines): to first order, what each option costs the other lines, whose rates have this worth."""
        draws, sending, couplings = self.draws, self._sending, self.draws.copper.couplings
        worth_per_bit = (worth_per_mbps[:, self.bonds.first_pair] * draws.scale * sending.mbps_per_bit).astype(
            np.float32
        )
        victims = (
            draws.gain,
            draws.noise,
            fext,
            self._sent(choice),
            sending.per_gap,
            sending.snr_cap,
            draws.groups.width,
        )
        paths = draws.leg_gain, couplings.per_mhz2, sending.residual, couplings.first, couplings.disturber, draws.leg
        per_psd = kernels.harm(
            kernels.exposure(*victims, worth_per_bit), *paths, self._psd.shape[1], self._psd.shape[2]
        )
        harm, further = kernels.priced(self._psd, per_psd)[:, self.lines], self.bonds.further
        np.add.at(harm.T, self.bonds.first_pair[further], harm.T[further])
        return harm

    def harm_to(self, line: int, choice: Ints) -> Floats:
        fext = self.draws.crosstalk_under(self._sending, self._sent(choice), self.lines)
        return self.harm(choice, fext, np.broadcast_to(self.lines == line, (len(fext), self.lines.size)) * 1.0)

    def _sent(self, choice: Ints) -> Floats:
        return kernels.chosen(self._psd, np.where(self.is_silent, -1, choice[self.bonds.first_pair]))
