"""Runs of tones that are rated as one. They are narrow at low frequencies, where long lines have all their bits."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from dsm.channel.back_off import MHZ_PER_TONE
from dsm.channel.bundle import Direction
from dsm.channel.profiles import HIGHEST_TONE, Profile
from dsm.units import Floats, Ints

WIDTH_FROM_TONE = ((0, 4), (32, 8), (256, 16), (512, 32), (1536, 64), (4096, 128), (HIGHEST_TONE + 1, 0))
FAINTEST = 1e-30
LANES = 16  # the kernels take so many groups at once


class ToneGroups:
    """One direction of these profiles. No group straddles the edge of a band or a notch.

    The last group is repeated, without any width, until the count is a multiple of `LANES`.
    """

    def __init__(self, profiles: Iterable[Profile], direction: Direction) -> None:
        profiles = set(profiles)
        self.tones: Ints = np.unique(np.concatenate([profile.transmitter(direction).tones() for profile in profiles]))
        cuts = {tone for (first, width), (end, _) in pairwise(WIDTH_FROM_TONE) for tone in range(first, end, width)}
        for profile in profiles:
            for first, last in (*profile.transmitter(direction).bands, *profile.notched_tones()):
                cuts |= {first, last + 1}
        self._starts = np.flatnonzero(np.isin(self.tones, list(cuts)))
        self._tone_counts = counts = np.diff(self._starts, append=self.tones.size)
        self._padded = np.minimum(np.arange(-(-counts.size // LANES) * LANES), counts.size - 1)
        self.width: Floats = np.pad(counts, (0, self._padded.size - counts.size)).astype(np.float32)
        self.middle: Ints = self.tones[self._starts + counts // 2][self._padded]
        self.mhz: Floats = self.mean(self.tones * MHZ_PER_TONE)

    def mean(self, by_tone: Floats) -> Floats:
        """(..., K) to (..., G)."""
        return (np.add.reduceat(by_tone, self._starts, axis=-1) / self._tone_counts).take(self._padded, axis=-1)

    def mean_level(self, power_by_tone: Floats) -> Floats:
        """Averaged in dB, as bits are."""
        level = np.exp(self.mean(np.log(np.maximum(power_by_tone, FAINTEST))))
        return np.where(level > 2 * FAINTEST, level, 0.0)

    def spread(self, power: Floats) -> Floats:
        """(..., G) to (..., K), joined in dB. No power stays none."""
        place = np.interp(self.tones * MHZ_PER_TONE, self.mhz[: self._starts.size], np.arange(self._starts.size))
        left = place.astype(int)
        right, share = np.minimum(left + 1, self._starts.size - 1), (place - left).astype(np.float32)
        logs = np.log(np.maximum(power, FAINTEST), dtype=np.float32)
        joined = np.exp(logs[..., left] * (1 - share) + logs[..., right] * share)
        return np.where(joined > 2 * FAINTEST, joined, 0).astype(float, order="C")
