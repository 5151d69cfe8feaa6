"""Greedy multi-user loading (Lee, Sonalkar and Cioffi, GLOBECOM 2002): always the bit that needs least power in all."""

import numpy as np

from dsm.coverage.paper.band import Band, load_all, sent_mw_hz, tone_of
from dsm.coverage.paper.tone import INTERFERENCE, Tone, change, cost_of_change, in_place
from dsm.kernel import kernel
from dsm.units import Floats, Ints


def load_greedily(band: Band, budget_mw_hz: Floats, start_bits: Ints, *stages: Floats) -> None:
    """Load `start_bits`, (K, N), then add bits while any fits. Each stage, (N,), limits the lines' totals in turn."""
    band.bit_price[:], band.psd_price[:] = 0, 1
    load_all(band, start_bits, False)
    for most_bits in stages:
        spare_mw_hz = budget_mw_hz - sent_mw_hz(band).sum(axis=0)
        wanted_bits = most_bits - band.bits.sum(axis=0, dtype=float)
        _fill(band, spare_mw_hz, wanted_bits, np.zeros(band.bits.shape), np.zeros(len(band.bits)))


@kernel
def _fill(band: Band, spare_mw_hz: Floats, wanted_bits: Floats, costs: Floats, least_costs: Floats) -> None:
    """Costs only rise, so a tone's entry in `least_costs` stays a lower bound until the tone is next looked at."""
    while True:
        index = _first_least(least_costs)
        if least_costs[index] == np.inf:
            return
        tone, tone_costs = tone_of(band, index), costs[index]
        line = _first_least(tone_costs)
        if wanted_bits[line] <= 0 or (tone_costs[line] > 0 and not _spend(tone, line, spare_mw_hz)):
            tone_costs[line] = np.inf
        else:
            if tone_costs[line] > 0:  # 0 stands for not yet priced
                change(tone, line, tone.bits[line] + 1)
                wanted_bits[line] -= 1
            for other in range(len(tone_costs)):
                if tone_costs[other] < np.inf:
                    tone_costs[other] = max(cost_of_change(tone, other, tone.bits[other] + 1), 1e-300)
        least_costs[index] = tone_costs[_first_least(tone_costs)]


@in_place
def _first_least(costs: Floats) -> int:
    first, least = 0, np.inf
    for index in range(len(costs)):
        if costs[index] < least:
            first, least = index, costs[index]
    return first


@in_place
def _spend(tone: Tone, line: int, spare_mw_hz: Floats) -> bool:
    """Charge every line for this line's next bit, if all can pay."""
    step = tone.snr[line] + 1
    added_mw_hz = step * tone.echo[INTERFERENCE, line] / (1 - step * tone.echo[line, line])
    for paying in (False, True):
        for victim in range(len(spare_mw_hz)):
            rise_mw_hz = added_mw_hz * (tone.snr[victim] * tone.echo[line, victim] + (victim == line))
            if paying:
                spare_mw_hz[victim] -= rise_mw_hz
            elif rise_mw_hz > max(spare_mw_hz[victim], 0.0):
                return False
    return True
