"""A problem on every few of its tones, for searches whose spectra only ever become masks."""

from dataclasses import replace

import numpy as np

from dsm.problem import Problem
from dsm.units import Floats

FEWEST_KEPT = 250


class Thinned:
    """Each kept tone stands for `step` of them, in rate and in power. The masks must be finite."""

    def __init__(self, whole: Problem, step: int) -> None:
        step = max(min(step, whole.tone_count // FEWEST_KEPT), 1)
        self._whole, self._kept = whole, np.arange(step // 2, whole.tone_count, step)
        self.problem = whole
        if step > 1:
            self.problem = replace(
                whole,
                gain=self.narrowed(whole.gain),
                noise_mw_hz=self.narrowed(whole.noise_mw_hz),
                mask_mw_hz=self.narrowed(whole.mask_mw_hz),
                frequency_hz=self.narrowed(whole.frequency_hz),
                tone_spacing_hz=whole.tone_spacing_hz * step,
                symbol_rate_hz=whole.symbol_rate_hz * step,
            )

    def narrowed(self, by_tone: Floats) -> Floats:
        return by_tone.take(self._kept, axis=-1)

    def widened(self, psd_mw_hz: Floats) -> Floats:
        """Each tone sends the share of its mask that the kept ones around it do."""
        if self.problem is self._whole:
            return psd_mw_hz
        whole_mw_hz, frequency_hz = np.zeros_like(self._whole.mask_mw_hz), self.problem.frequency_hz
        for line, (sent, mask) in enumerate(zip(psd_mw_hz, self.problem.mask_mw_hz, strict=True)):
            if (used := mask > 0).any():
                share = np.interp(self._whole.frequency_hz, frequency_hz[used], sent[used] / mask[used])
                whole_mw_hz[line] = share * self._whole.mask_mw_hz[line]
        return whole_mw_hz
