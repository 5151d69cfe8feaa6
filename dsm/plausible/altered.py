"""A study's channels after building work, with all that its reports have taught.

The reports were made on the old plant, so the new one must not be held to them: that would explain away every change
in crosstalk. Instead it takes over the drawn lengths, and each line's own departure from the model.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import DIRECTIONS, Bundle
from dsm.plausible.channels import PlausibleChannels
from dsm.plausible.draws import DrawnCopper, Draws
from dsm.plausible.lengths import Lengths, Survey
from dsm.plausible.loops import Loops
from dsm.plausible.one_channel import OneChannel
from dsm.plausible.sampling import Sampler
from dsm.units import Floats, Ints

# A line that is moved may owe a good report to the copper that it leaves, and a scale to tones that it no longer uses.
# So it is held within these bounds, by as much as it has left of its length.
MOVED_BEST_RATIO, MOVED_SCALE = 10.0, (0.9, 1.05)


class Calibration:
    """What reports have made of one study's channels."""

    def __init__(self, channels: PlausibleChannels) -> None:
        self.channels, self.bundle = channels, _without_reports(channels.bundle)
        self._place = {pair.name: line for line, pair in enumerate(self.bundle.pairs)}
        plain = self._copper_of(self.bundle, None)
        self._ratios = {}
        for direction, conditioned in channels.draws.items() if channels.likeness else ():
            modelled = Draws(plain, direction)
            self._ratios[direction] = conditioned.gain / modelled.gain, conditioned.noise / modelled.noise

    def after(self, altered: Bundle, draw_count: int | None = None) -> PlausibleChannels:
        """With a count, only the first so many draws."""
        copper = self._copper_of(_without_reports(altered), draw_count)
        kept = np.array([line for line, pair in enumerate(altered.pairs) if pair.name in self._place], int)
        before = np.array([self._place[altered.pairs[line].name] for line in kept], int)
        is_faulty = np.zeros(len(altered.pairs), dtype=bool)
        is_faulty[kept] = self.channels.is_faulty[before]
        draws = {direction: Draws(copper, direction) for direction in DIRECTIONS}
        for direction in self._ratios:
            self._condition_alike(draws[direction], kept, before)
        return PlausibleChannels.of_draws(draws, is_faulty)

    def _copper_of(self, bundle: Bundle, draw_count: int | None) -> DrawnCopper:
        old, survey = self.channels.copper, Survey(loops := Loops(bundle), bundle.character)
        stretch, own_m = survey.draw(old.sampler)
        # Of a cable that has been cut in two, one part keeps its name and the other its end.
        feeding = {self.bundle.cables[name].end: name for name in old.loops.cable_names}
        cables = [
            name if name in self.bundle.cables else feeding.get(bundle.cables[name].end, name)
            for name in loops.cable_names
        ]
        _take_over(stretch, cables, old.stretch, old.loops.cable_names)
        names, old_names = ([pair.name for pair in each.lines] for each in (loops, old.loops))
        _take_over(own_m, names, old.wire_m - old.loops.drop_m, old_names)
        sampler = Sampler(old.sampler.seed, old.sampler.draw_count, draw_count)
        return DrawnCopper(survey, sampler, Lengths(stretch[:draw_count], own_m[:draw_count]))

    def _condition_alike(self, draws: Draws, kept: Ints, before: Ints) -> None:
        old, count = self.channels.draws[draws.direction], len(draws.gain)
        nearest = np.abs(draws.groups.mhz[:, None] - old.groups.mhz).argmin(axis=1)
        gain, noise = (ratio[:count, before][..., nearest] for ratio in self._ratios[draws.direction])
        scale = old.scale[:count, before]
        now_m, was_m = (each.routes @ each.length_m + each.drop_m for each in (draws.copper.loops, old.copper.loops))
        left = np.clip(1 - (now_m[kept] + 1) / (was_m[before] + 1), 0, 1).round(6).astype(np.float32)
        gain *= np.minimum(MOVED_BEST_RATIO / gain, 1) ** left[:, None]
        noise *= np.maximum(gain / noise / MOVED_BEST_RATIO, 1) ** left[:, None]
        scale += left * (np.clip(scale, *MOVED_SCALE) - scale)
        draws.gain[:, kept] *= gain
        draws.noise[:, kept] *= noise
        draws.scale[:, kept] = scale


def calibrated(channels: PlausibleChannels) -> Calibration | OneChannel:
    return channels if isinstance(channels, OneChannel) else Calibration(channels)


def _without_reports(bundle: Bundle) -> Bundle:
    pairs, outsiders = (
        tuple(replace(pair, evidence=None, estimate=None) for pair in lines)
        for lines in (bundle.pairs, bundle.outsiders)
    )
    return replace(bundle, pairs=pairs, outsiders=outsiders, witnesses=(), eras=())


def _take_over(drawn: Floats, names: Sequence[str], old_drawn: Floats, old_names: Sequence[str]) -> None:
    column: Mapping[str, int] = {name: at for at, name in enumerate(old_names)}
    known = [at for at, name in enumerate(names) if name in column]
    drawn[:, known] = old_drawn[:, [column[names[at]] for at in known]]
