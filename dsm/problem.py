"""One direction of one study, as the solvers see it: N lines on K tones."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsm.bits import bits_at
from dsm.units import Floats, Ints


@dataclass(frozen=True, eq=False)
class Problem:
    """One direction of N lines on K tones, as every solver takes it.

    Make one with `dsm.channel.build_problem` or `dsm.files.read_problem`. Solvers cache what they derive from it, so
    its arrays must not be changed.
    """

    gain: Floats  # (N, N, K) power gain: [receiver, transmitter, tone]
    noise_mw_hz: Floats  # (N, K)
    mask_mw_hz: Floats  # (N, K); may be 0 or infinite
    power_mw: Floats  # (N,)
    frequency_hz: Floats  # (K,)
    group: Ints  # (N,) service group, 0 to G - 1 with none left out
    gap_db: float
    bit_cap: float  # may be infinite
    tone_spacing_hz: float
    symbol_rate_hz: float

    @property
    def line_count(self) -> int:
        return int(self.gain.shape[0])

    @property
    def tone_count(self) -> int:
        return int(self.gain.shape[2])

    @property
    def group_count(self) -> int:
        return int(self.group.max()) + 1

    @property
    def bps_per_nat(self) -> float:
        """The rate of one nat on every symbol."""
        return self.symbol_rate_hz / math.log(2)

    @cached_property
    def direct_gain(self) -> Floats:
        return np.ascontiguousarray(np.einsum("nnk->nk", self.gain))

    def interference_mw_hz(self, psd_mw_hz: Floats) -> Floats:
        """Noise plus crosstalk at every receiver, (N, K)."""
        from dsm import interference

        return interference.interference_mw_hz(*self._kernel_arguments(psd_mw_hz))

    def snr(self, psd_mw_hz: Floats) -> Floats:
        from dsm import interference

        return interference.snr(*self._kernel_arguments(psd_mw_hz))

    def bits(self, psd_mw_hz: Floats, integer: bool = False) -> Floats:
        """Bits per symbol on every tone, (N, K)."""
        return bits_at(self.snr(psd_mw_hz), self.gap_db, self.bit_cap, integer)

    def line_rates_bps(self, psd_mw_hz: Floats, integer: bool = False) -> Floats:
        """Line rates on all tones, without framing overhead. Every reported rate comes from here."""
        return self.symbol_rate_hz * self.bits(psd_mw_hz, integer).sum(axis=1)

    def lowest_by_group(self, line_rates: Floats) -> Floats:
        return lowest_by_group(line_rates, self.group)

    def _kernel_arguments(self, psd_mw_hz: Floats) -> tuple[Floats, Floats, Floats]:
        """Compiled code checks no bounds, so the shapes are made to agree here."""
        shape = (self.line_count, self.tone_count)
        noise_mw_hz, psd_mw_hz = (
            np.require(array if np.shape(array) == shape else np.broadcast_to(array, shape), float, ["C", "W"])
            for array in (self.noise_mw_hz, psd_mw_hz)
        )
        return np.ascontiguousarray(self.gain, dtype=float), noise_mw_hz, psd_mw_hz


def lowest_by_group(line_rates: Floats, group: Ints) -> Floats:
    """What can be promised to every line of each group: (..., N) to (..., G)."""
    return np.stack([line_rates[..., group == index].min(axis=-1) for index in range(group.max() + 1)], axis=-1)
