"""The one channel of an office with a fixed coupling setting, as a set of channels with a single draw.

Its rates are exact, tone by tone. Searches run on a copy by tone groups, which agrees with them on static spectra.
"""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import cache, cached_property, partial

import numpy as np
from msgspec.structs import replace

from dsm.channel.build import build_problem, drawn_problems
from dsm.channel.bundle import DIRECTIONS, Bundle, Direction
from dsm.channel.limits import LineLimits
from dsm.channel.masks import sent_spectra
from dsm.channel.profiles import GAP_DB
from dsm.channel.reception import BACKGROUND_MW_HZ
from dsm.plausible.channels import PlausibleChannels
from dsm.plausible.conditioning import readings
from dsm.plausible.draws import DrawnCopper, Draws
from dsm.plausible.lengths import Lengths, Survey
from dsm.plausible.loops import Loops
from dsm.plausible.sampling import Sampler
from dsm.problem import Problem
from dsm.units import BPS_PER_MBPS, Bools, Floats, Ints, from_db

BELOW_REPORT_SPREADS = 2.0  # a rate is promised this far below its report
LARGEST_PENALTY_DB, HALVINGS = 100.0, 14


class OneChannel(PlausibleChannels):
    """A report can only lower a rate, by added noise: a quiet day does not disprove the crosstalk that was set."""

    def __init__(self, bundle: Bundle, before: "OneChannel | None" = None) -> None:
        """With `before`, it takes over what reports taught that one, and heeds none of its own."""
        self.bundle, self._before, self._built = bundle, before, cache(partial(build_problem, bundle))
        self._added: dict[tuple[Direction, str], tuple[Ints, Floats]] = {}  # by line: tones, and the noise in mW/Hz
        self._has_reports = any(pair.evidence for pair in (before.bundle if before else bundle).pairs)

    @cached_property
    def plausible(self) -> PlausibleChannels:
        return PlausibleChannels(replace(self.bundle, coupling=replace(self.bundle.coupling, model="plausible")))

    @cached_property
    def is_faulty(self) -> Bools:  # type: ignore[override]
        judged = self._before or self
        if not any(pair.evidence or pair.estimate or pair.fault for pair in judged.bundle.pairs):
            return np.zeros(len(self.bundle.pairs), dtype=bool)
        faulty = {
            pair.name for pair, is_so in zip(judged.bundle.pairs, judged.plausible.is_faulty, strict=True) if is_so
        }
        return np.array([pair.name in faulty for pair in self.bundle.pairs])

    @cached_property
    def copper(self) -> DrawnCopper:  # type: ignore[override]
        loops = Loops(self.bundle)
        as_recorded = Lengths(np.ones((1, len(loops.cable_names))), np.zeros((1, len(loops.lines))))
        return DrawnCopper(Survey(loops, self.bundle.character), Sampler(0, 1), as_recorded)

    @cached_property
    def draws(self) -> dict[Direction, Draws]:  # type: ignore[override]
        return {direction: self._by_tone_groups(direction) for direction in DIRECTIONS}

    def problem(self, direction: Direction) -> Problem:
        if self._has_reports:
            _ = self.draws  # on which the reports are read
        return self._with_added_noise(self._built(direction), direction)

    def drawn_mbps(
        self, direction: Direction, limits: Sequence[LineLimits] | None = None, loud_outsiders: bool = False
    ) -> Floats:
        return self.bonds.combined(self._exact_mbps([self.problem(direction)], direction, limits))

    def doubted_mbps(self, direction: Direction, limits: Sequence[LineLimits], draw_count: int) -> Floats:
        """Over so many draws of its couplings."""
        self.problem(direction)
        drawn = drawn_problems(self.bundle, direction, range(draw_count))
        problems = (self._with_added_noise(each, direction) for each in drawn)
        return self.bonds.combined(self._exact_mbps(problems, direction, limits))

    def reception_mw_hz(
        self, direction: Direction, limits: Sequence[LineLimits], line: int
    ) -> tuple[Ints, Floats, Floats, Floats]:
        problem, (tones, sent_mw_hz) = (
            self.problem(direction),
            sent_spectra(self.bundle, direction, [*enumerate(limits)]),
        )
        crosstalk_mw_hz = problem.gain[line] * sent_mw_hz
        signal_mw_hz, crosstalk_mw_hz[line] = crosstalk_mw_hz[line].copy(), 0
        return tones, signal_mw_hz, problem.noise_mw_hz[line], crosstalk_mw_hz

    def after(self, altered: Bundle, draw_count: int | None = None) -> "OneChannel":
        """As `Calibration.after`. A capture is of the whole loop, so a line that moves leaves it behind."""
        ports = {pair.name: pair.port for pair in self.bundle.pairs}
        pairs = (pair if ports.get(pair.name) == pair.port else replace(pair, estimate=None) for pair in altered.pairs)
        return OneChannel(replace(altered, pairs=tuple(pairs)), self)

    def _exact_mbps(
        self, problems: Iterable[Problem], direction: Direction, limits: Sequence[LineLimits] | None
    ) -> Floats:
        bundle = self.bundle
        own = limits[: len(bundle.pairs)] if limits else [LineLimits()] * len(bundle.pairs)
        sent_mw_hz = sent_spectra(bundle, direction, [*enumerate(own)])[1]
        efficiency = np.array([bundle.profiles[pair.profile].net_efficiency for pair in bundle.pairs])
        return (
            np.array([each.line_rates_bps(sent_mw_hz, integer=True) for each in problems]) * efficiency / BPS_PER_MBPS
        )

    def _with_added_noise(self, problem: Problem, direction: Direction) -> Problem:
        if not self._has_reports:
            return problem
        noise_mw_hz, tones = problem.noise_mw_hz.copy(), _tones(problem)
        for line, pair in enumerate(self.bundle.pairs):
            if added := self._added.get((direction, pair.name)):
                noise_mw_hz[line] += np.interp(tones, *added)
        return dataclasses.replace(problem, noise_mw_hz=noise_mw_hz)

    def _by_tone_groups(self, direction: Direction) -> Draws:
        if self._before and self._has_reports:
            self._before.problem(direction)
            self._added |= self._before._added
        draws, problem = Draws(self.copper, direction), self._with_added_noise(self._built(direction), direction)
        columns = np.minimum(np.searchsorted(_tones(problem), draws.groups.middle), problem.tone_count - 1)
        static = draws.transmission(self.copper.on_record)
        direct_gain = problem.direct_gain[:, columns] / (static.per_gap * from_db(GAP_DB))[:, None]
        draws.take_channel(direct_gain, problem.gain[..., columns], problem.noise_mw_hz[:, columns], static.residual)

        def agree() -> None:
            exact_mbps = self._exact_mbps([self._with_added_noise(self._built(direction), direction)], direction, None)
            draws.scale *= (exact_mbps + 1e-6) / (draws.mbps(static) + 1e-6)

        agree()
        if self._has_reports and not self._before:
            self._hold_to_reports(draws)
            agree()
        return draws

    def _hold_to_reports(self, draws: Draws) -> None:
        pairs, (middles, groups) = self.bundle.pairs, np.unique(draws.groups.middle, return_index=True)
        attained = [pair.evidence and pair.evidence.attained(draws.direction) for pair in pairs]
        # A rate that the port may have capped is no upper bound.
        share = [
            np.exp(-BELOW_REPORT_SPREADS * each.spread) if each and not each.at_least else np.nan for each in attained
        ]
        for _, sending, reported_mbps in readings(draws):
            fext, most_mbps = draws.crosstalk(sending), reported_mbps * share
            heard, penalty_db = draws.noise + fext, np.zeros((1, len(pairs), 1), np.float32)
            for step_db in (LARGEST_PENALTY_DB / 2 ** np.arange(1, HALVINGS + 1)).tolist():
                louder = (heard * from_db(penalty_db + step_db) - draws.noise).astype(np.float32)
                penalty_db[draws.mbps(sending, louder) > most_mbps] += step_db
            draws.noise += (added := heard * (from_db(penalty_db) - 1))
            for line in np.flatnonzero(penalty_db).tolist():
                self._added[draws.direction, pairs[line].name] = middles, added[0, line, groups] * BACKGROUND_MW_HZ


def _tones(problem: Problem) -> Ints:
    return np.rint(problem.frequency_hz / problem.tone_spacing_hz).astype(np.int64)
