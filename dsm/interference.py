"""The compiled sum behind every rate. It has its own module because numba is slow to load."""

import numpy as np

from dsm.kernel import inner, kernel
from dsm.units import Floats


@inner
def add_crosstalk(gain: Floats, psd_mw_hz: Floats, line: int, first: int, end: int, total_mw_hz: Floats) -> None:
    """Add what the line hears from all others on the tones from `first` to before `end`."""
    tones = range(np.uint64(first), np.uint64(end))  # unsigned indices let the loops vectorise
    heard, others = gain[line], len(gain) - 1
    # Summed around the diagonal: taking a strong signal out of the total would cancel the crosstalk's digits.
    # Four sources a pass, since storing the sum takes longer than adding to it.
    for i in range(0, others - 3, 4):
        a, b, c, d = i + (i >= line), i + 1 + (i + 1 >= line), i + 2 + (i + 2 >= line), i + 3 + (i + 3 >= line)
        for k in tones:
            total_mw_hz[k] += (
                heard[a, k] * psd_mw_hz[a, k]
                + heard[b, k] * psd_mw_hz[b, k]
                + heard[c, k] * psd_mw_hz[c, k]
                + heard[d, k] * psd_mw_hz[d, k]
            )
    for i in range(others - others % 4, others):
        a = i + (i >= line)
        for k in tones:
            total_mw_hz[k] += heard[a, k] * psd_mw_hz[a, k]


@kernel
def interference_mw_hz(gain: Floats, noise_mw_hz: Floats, psd_mw_hz: Floats) -> Floats:
    total_mw_hz = noise_mw_hz.copy()
    for line in range(len(gain)):
        add_crosstalk(gain, psd_mw_hz, line, 0, gain.shape[2], total_mw_hz[line])
    return total_mw_hz


@kernel
def snr(gain: Floats, noise_mw_hz: Floats, psd_mw_hz: Floats) -> Floats:
    ratio = interference_mw_hz(gain, noise_mw_hz, psd_mw_hz)
    for line in range(len(gain)):
        for k in range(gain.shape[2]):
            ratio[line, k] = gain[line, line, k] * psd_mw_hz[line, k] / ratio[line, k]
    return ratio
