"""Equipment on a study's channels. Of plausible ones, it is optimised on a typical one and rated on all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsm.channel.build import checked_groups
from dsm.channel.bundle import Direction
from dsm.channel.limits import LineLimits
from dsm.channel.masks import sent_spectra
from dsm.masks.equipment import Equipment, port_traits
from dsm.masks.thinning import Thinned
from dsm.plausible import PlausibleChannels
from dsm.plausible.one_channel import OneChannel
from dsm.plausible.stand_ins import sets_of_like_lines, stand_in_problem
from dsm.problem import lowest_by_group
from dsm.units import Floats, Ints

EASED_SHARES = (0.75, 0.5)  # of the way, in dB, from static spectra to the optimised ones
TONES_PER_SAMPLE, MOST_SAMPLES = 4, 800
DEEPEST_CUT, NO_LOSS = 1e-4, 0.01


def equipment_on(channels: PlausibleChannels, direction: Direction, group: Sequence[int] | None) -> Equipment:
    if not isinstance(channels, OneChannel):
        return PlausibleEquipment.on(channels, direction, group)
    bundle = channels.bundle
    groups = checked_groups(len(bundle.pairs), group)
    problem = replace(channels.problem(direction), group=groups)
    return ExactEquipment(problem, *port_traits(bundle, bundle.pairs, direction), channels, direction)


@dataclass(frozen=True, eq=False)
class ExactEquipment(Equipment):
    channels: OneChannel
    direction: Direction

    def sent_mw_hz(self, limits: Sequence[LineLimits]) -> Floats:
        if any(own.upbo or own.dpbo_esel_db for own in limits):  # the problem's masks have the back-off on record
            return sent_spectra(self.channels.bundle, self.direction, [*enumerate(limits)])[1]
        return super().sent_mw_hz(limits)

    def promised_mbps(self, limits: Sequence[LineLimits]) -> Floats:
        return self.channels.bonds.combined(super().promised_mbps(limits))


@dataclass(frozen=True, eq=False)
class PlausibleEquipment(Equipment):
    channels: PlausibleChannels
    direction: Direction
    set_of_line: Ints

    @classmethod
    def on(cls, channels: PlausibleChannels, direction: Direction, group: Sequence[int] | None) -> "PlausibleEquipment":
        bundle = channels.bundle
        groups = checked_groups(len(bundle.pairs), group)
        sets = sets_of_like_lines(channels, groups)
        problem, stand_ins = stand_in_problem(channels, direction, groups, sets)
        traits = port_traits(bundle, [bundle.pairs[line] for line in stand_ins], direction)
        return cls(problem, *traits, channels, direction, sets)

    @property
    def row_of_line(self) -> Ints:
        return self.set_of_line

    def for_regions(self) -> Thinned:
        """Its channel is smooth, as it comes from tone groups."""
        return Thinned(self.for_solvers, max(TONES_PER_SAMPLE, self.problem.tone_count // MOST_SAMPLES))

    def limits_toward(self, psd_mw_hz: Floats) -> list[LineLimits]:
        """Spectra that are best on one channel overshoot on the others, so they are eased while no group loses."""
        static_mw_hz, group = self._static_mw_hz, self.problem.group[self.set_of_line]
        best = self.limits_for(psd_mw_hz)
        best_mbps = lowest_by_group(self.promised_mbps(best), group)
        for share in EASED_SHARES:
            eased = self.limits_for(
                np.maximum(psd_mw_hz, DEEPEST_CUT * static_mw_hz) ** share * static_mw_hz ** (1 - share)
            )
            eased_mbps = lowest_by_group(self.promised_mbps(eased), group)
            if (eased_mbps < (1 - NO_LOSS) * best_mbps).any() or not (eased_mbps > (1 + NO_LOSS) * best_mbps).any():
                break
            best, best_mbps = eased, eased_mbps
        return best

    @cached_property
    def _static_mw_hz(self) -> Floats:
        return self.sent_mw_hz(self.unrestricted())

    def promised_mbps(self, limits: Sequence[LineLimits]) -> Floats:
        return self.rates_mbps(limits)[0]

    def rates_mbps(self, limits: Sequence[LineLimits]) -> tuple[Floats, Floats]:
        return self.channels.rates(self.direction, limits)

    def reception_mw_hz(self, limits: Sequence[LineLimits], line: int) -> tuple[Floats, Floats, Floats]:
        return self.channels.reception_mw_hz(self.direction, limits, line)[1:]
