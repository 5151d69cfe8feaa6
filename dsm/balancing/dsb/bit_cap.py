"""The bit cap, tone by tone. One level for a tone group leaves half its tones short of the cap and half beyond."""

import numpy as np

from dsm.balancing.grouping import GroupedChannel, hold_to_budget
from dsm.interference import add_crosstalk
from dsm.kernel import kernel
from dsm.problem import Problem
from dsm.units import Bools, Floats, from_db


def fit_to_cap(problem: Problem, channel: GroupedChannel, capped: Bools, psd_mw_hz: Floats) -> None:
    """On the `capped` groups, (N, G), give each tone in place just the PSD that carries the cap, within the limits."""
    if not capped.any():
        return
    _fit(
        np.ascontiguousarray(problem.gain, dtype=float),
        np.ascontiguousarray(problem.noise_mw_hz, dtype=float),
        channel.ceiling_mw_hz,
        channel.snr_cap * float(from_db(problem.gap_db)),
        np.repeat(capped, np.diff(channel.edges), axis=1),
        psd_mw_hz,
    )
    hold_to_budget(psd_mw_hz, channel.budget_mw_hz)


@kernel
def _fit(
    gain: Floats, noise_mw_hz: Floats, ceiling_mw_hz: Floats, snr: float, capped: Bools, psd_mw_hz: Floats
) -> None:
    lines, tones = psd_mw_hz.shape
    interference_mw_hz = noise_mw_hz.copy()
    for line in range(lines):
        first = 0
        for end in range(tones + 1):
            if end < tones and capped[line, end]:
                continue
            if first < end:
                add_crosstalk(gain, psd_mw_hz, line, first, end, interference_mw_hz[line])
                for tone in range(np.uint64(first), np.uint64(end)):
                    needed_mw_hz = snr * interference_mw_hz[line, tone] / gain[line, line, tone]
                    psd_mw_hz[line, tone] = min(needed_mw_hz, ceiling_mw_hz[line, tone])
            first = end + 1
