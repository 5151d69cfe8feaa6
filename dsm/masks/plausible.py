"""Equipment that is optimised on one typical channel and rated on all the plausible ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsm.channel.build import checked_groups
from dsm.channel.bundle import Bundle, Direction
from dsm.channel.limits import LineLimits
from dsm.masks.equipment import Equipment, port_traits
from dsm.masks.thinning import Thinned
from dsm.plausible import PlausibleChannels, channels_of
from dsm.plausible.stand_ins import sets_of_like_lines, stand_in_problem
from dsm.plausible.typical import reception_mw_hz
from dsm.problem import lowest_by_group
from dsm.units import Floats, Ints

EASED_SHARES = (0.75, 0.5)  # of the way, in dB, from static spectra to the optimised ones
TONES_PER_SAMPLE, MOST_SAMPLES = 4, 800
DEEPEST_CUT, NO_LOSS = 1e-4, 0.01


@dataclass(frozen=True, eq=False)
class PlausibleEquipment(Equipment):
    channels: PlausibleChannels
    direction: Direction
    set_of_line: Ints

    @classmethod
    def of(cls, bundle: Bundle, direction: Direction, group: Sequence[int] | None = None) -> "PlausibleEquipment":
        return cls.on(channels_of(bundle), direction, group)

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
        return reception_mw_hz(self.channels, self.direction, limits, line)
