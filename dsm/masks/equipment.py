"""A problem as real ports can serve it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dsm.channel.bundle import Bundle, Direction, Pair
from dsm.channel.masks import power_under
from dsm.masks.rules import FLAT_RANGE_DBM_HZ, LineLimits, MaskRules
from dsm.masks.thinning import Thinned
from dsm.power_limits import static_psd
from dsm.problem import Problem
from dsm.units import BPS_PER_MBPS, Bools, Floats, Ints, to_db

if TYPE_CHECKING:
    from dsm.masks.fitting import MaskFitter

# Whole bits lose half a bit a tone on average, as a gap wider by this much would.
WHOLE_BIT_GAP_DB = 1.5


@dataclass(frozen=True, eq=False)
class Equipment:
    """One direction of a bundle as real ports can run it: turns spectra into port settings, and those into rates.

    Port settings and promised rates are by line. All else is by row of the problem.
    The two are the same, but for a large study of plausible channels, where a row stands in for several like lines.
    """

    problem: Problem
    rules: tuple[MaskRules, ...]
    net_efficiency: Floats

    @classmethod
    def of(cls, bundle: Bundle, direction: Direction, group: Sequence[int] | None = None) -> "Equipment":
        from dsm.masks.plausible import equipment_on  # numba is slow to load
        from dsm.plausible.channels import new_channels

        return equipment_on(new_channels(bundle), direction, group)

    @property
    def row_of_line(self) -> Ints:
        return np.arange(self.problem.line_count)

    def lowest_by_row(self, by_line: Floats) -> Floats:
        lowest = np.full(self.problem.line_count, np.inf)
        np.minimum.at(lowest, self.row_of_line, by_line)
        return lowest

    @cached_property
    def tones(self) -> Ints:
        return np.rint(self.problem.frequency_hz / self.problem.tone_spacing_hz).astype(np.int64)

    @cached_property
    def adjustable(self) -> Bools:
        """(N, K): where a port's settings reach."""
        adjustable = np.zeros(self.problem.mask_mw_hz.shape, dtype=bool)
        for line, rules in enumerate(self.rules):
            for first, last in rules.bands:
                adjustable[line, np.searchsorted(self.tones, first) : np.searchsorted(self.tones, last, "right")] = True
        return adjustable

    @cached_property
    def fixed_mw_hz(self) -> Floats:
        """What lines send where no setting reaches, such as on US0."""
        return np.where(self.adjustable, 0.0, self._sent_by_row_mw_hz(self._flat_limits))

    @cached_property
    def _flat_limits(self) -> list[LineLimits]:
        """Where the power limit cuts into tones that no mask reaches, a flat limit makes that cut explicit."""
        static_mw_hz = static_psd(self.problem)
        is_cut = np.count_nonzero(~self.adjustable & (static_mw_hz < self.problem.mask_mw_hz), axis=1) > 0
        is_cut &= [rules.takes_flat_limit for rules in self.rules]
        ceiling_dbm_hz = np.clip(np.floor(10 * to_db(static_mw_hz.max(axis=1))) / 10, *FLAT_RANGE_DBM_HZ)
        return [
            LineLimits((), float(level) if cut else None) for cut, level in zip(is_cut, ceiling_dbm_hz, strict=True)
        ]

    @cached_property
    def for_solvers(self) -> Problem:
        """The problem to optimise: what cannot be set counts as noise, and the gap allows for whole bits."""
        problem = replace(self.problem, gap_db=self.problem.gap_db + WHOLE_BIT_GAP_DB)
        if not self.fixed_mw_hz.any():
            return problem
        return replace(
            problem,
            noise_mw_hz=problem.interference_mw_hz(self.fixed_mw_hz),
            mask_mw_hz=np.where(self.adjustable, problem.mask_mw_hz, 0.0),
            power_mw=np.maximum(problem.power_mw - self.fixed_mw_hz.sum(axis=1) * problem.tone_spacing_hz, 1e-9),
        )

    def for_regions(self) -> Thinned:
        return Thinned(self.for_solvers, 1)

    def limits_for(self, psd_mw_hz: Floats) -> list[LineLimits]:
        """Settings that come closest to these spectra in every line's rate."""
        masks = self._fitter.fit(np.where(self.adjustable, psd_mw_hz, self.fixed_mw_hz))
        by_row = [
            mask if flat.max_psd_dbm_hz is None else LineLimits(mask.breakpoints, flat.max_psd_dbm_hz)
            for mask, flat in zip(masks, self._flat_limits, strict=True)
        ]
        return [by_row[row] for row in self.row_of_line]

    def limits_toward(self, psd_mw_hz: Floats) -> list[LineLimits]:
        """Settings for the point of a rate region that has these spectra."""
        return self.limits_for(psd_mw_hz)

    def unrestricted(self) -> list[LineLimits]:
        return [LineLimits()] * len(self.row_of_line)

    def sent_mw_hz(self, limits: Sequence[LineLimits]) -> Floats:
        """The spectra when every modem sends all that its mask and its power allow."""
        return self._sent_by_row_mw_hz([limits[line] for line in np.unique(self.row_of_line, return_index=True)[1]])

    def _sent_by_row_mw_hz(self, limits: Sequence[LineLimits]) -> Floats:
        ceilings = {setting: setting.ceiling_mw_hz(self.tones) for setting in set(limits)}
        sent = np.minimum(self.problem.mask_mw_hz, [ceilings[setting] for setting in limits])
        power_mw = power_under(self.problem.power_mw, limits)
        if (sent.sum(axis=1) * self.problem.tone_spacing_hz <= power_mw).all():
            return sent
        return static_psd(replace(self.problem, mask_mw_hz=sent, power_mw=power_mw))

    def promised_mbps(self, limits: Sequence[LineLimits]) -> Floats:
        """Net rates under these settings, with whole bits: the only rates that are ever promised."""
        return self.net_mbps(self.problem.line_rates_bps(self.sent_mw_hz(limits), integer=True))

    def rates_mbps(self, limits: Sequence[LineLimits]) -> tuple[Floats, Floats]:
        """Promised and expected. On one channel they are the same."""
        promised_mbps = self.promised_mbps(limits)
        return promised_mbps, promised_mbps

    def reception_mw_hz(self, limits: Sequence[LineLimits], line: int) -> tuple[Floats, Floats, Floats]:
        """At this line's receiver: its signal, its noise, and the (lines, K) crosstalk from each line."""
        crosstalk_mw_hz = self.problem.gain[line] * self.sent_mw_hz(limits)
        signal_mw_hz = crosstalk_mw_hz[line].copy()
        crosstalk_mw_hz[line] = 0
        return signal_mw_hz, self.problem.noise_mw_hz[line], crosstalk_mw_hz

    def net_mbps(self, line_rates_bps: Floats) -> Floats:
        return line_rates_bps * self.net_efficiency / BPS_PER_MBPS

    def line_rates_bps(self, net_mbps: Floats) -> Floats:
        return net_mbps * BPS_PER_MBPS / self.net_efficiency

    @cached_property
    def _fitter(self) -> "MaskFitter":
        from dsm.masks.fitting import MaskFitter  # numba is slow to load

        template_mw_hz = np.where(self.adjustable, self.problem.mask_mw_hz, self.fixed_mw_hz)
        return MaskFitter(replace(self.problem, mask_mw_hz=template_mw_hz), self.tones, self.rules)


def port_traits(bundle: Bundle, pairs: Sequence[Pair], direction: Direction) -> tuple[tuple[MaskRules, ...], Floats]:
    """An equipment's rules and net efficiency."""
    profiles = [bundle.profiles[pair.profile] for pair in pairs]
    rules = tuple(MaskRules.of(bundle.profiles[pair.profile], direction, pair.takes) for pair in pairs)
    return rules, np.array([profile.net_efficiency for profile in profiles])
