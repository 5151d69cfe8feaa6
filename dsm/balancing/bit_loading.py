"""Greedy loading of whole bits on all lines at once, always at the least powers that carry them.

On one tone, with interference counted as the PSD that would carry one bit, a line sends `snr * interference`: the
linear system of equation 9 in the OSB paper (Cendrillon et al., IEEE Trans. Communications 54(5), 2006). Its solution
is kept up to date by rank-one steps. `echo[source, victim]` is the interference that a unit of PSD adds once every
line has raised its own to keep its bits.
"""

from typing import NamedTuple

import numpy as np

from dsm.kernel import kernel
from dsm.units import Floats

REPRICINGS = 32  # while every line gains a bit on every tone
STALE_RATIO = 1.1  # how far a line's cheapest bit may have risen in cost and still keep its turn
# A bit costs how far it goes beyond the continuous spectra's, with these surcharges.
CROWDING_COST = 0.3  # for raising interference above theirs
POWER_COST = 0.02
RESERVE = 0.01  # of a line's budget; keeps the price of its last power finite


class Loading(NamedTuple):
    """Arrays lead with the tone."""

    echo: Floats  # (K, N, N)
    interference: Floats  # (K, N)
    snr: Floats  # (K, N) over the gap: 2**bits - 1
    ceiling_mw_hz: Floats  # (K, N)
    spare_mw_hz: Floats  # (N,) what is left of each budget
    snr_cap: float
    guide_snr: Floats  # (K, N) of the continuous spectra that are being rounded
    guide_interference: Floats  # (K, N) likewise


@kernel
def load(loading: Loading, snr: Floats) -> None:
    """Raise an empty loading to `snr`, which must be feasible."""
    for tone in range(len(snr)):
        for line in range(snr.shape[1]):
            if snr[tone, line] > 0:
                _raise(loading, tone, line, snr[tone, line])


@kernel
def refill(loading: Loading, bits: Floats, min_rates: Floats, most: Floats, weights: Floats, level: bool) -> None:
    """Add bits while any fits, counting them in `bits`, (N,). No line goes beyond `most`.

    Lines under their minimum come first. Then the lowest line does if `level`, or else the most weight for the cost.
    """
    tones, lines = loading.snr.shape
    cost, cheapest, price = np.zeros((lines, tones)), np.zeros(lines), np.zeros(lines)
    reserve_mw_hz = RESERVE * loading.spare_mw_hz
    until_repricing = 0
    while True:
        if until_repricing == 0:
            until_repricing = max(lines * tones // REPRICINGS, 1)
            for line in range(lines):
                price[line] = 1 / (max(loading.spare_mw_hz[line], 0.0) + reserve_mw_hz[line] + 1e-100)
                cheapest[line] = 0.0
            for tone in range(tones):
                _update_costs(loading, price, tone, cost)
        line = _next_line(bits, min_rates, most, weights, level, cheapest)
        if line < 0:
            return
        tone = _cheapest_tone(cost[line])
        expected, cheapest[line] = cheapest[line], cost[line, tone]
        if cheapest[line] > STALE_RATIO * expected:
            continue
        if _bit_cost(loading, price, tone, line) == np.inf:
            cost[line, tone] = np.inf
            continue
        _raise(loading, tone, line, loading.snr[tone, line] + 1)
        _update_costs(loading, price, tone, cost)
        bits[line] += 1
        until_repricing -= 1


@kernel
def _cheapest_tone(cost: Floats) -> int:
    cheapest, least = 0, cost[0]
    for tone in range(len(cost)):
        if cost[tone] < least:
            cheapest, least = tone, cost[tone]
    return cheapest


@kernel
def _next_line(bits: Floats, min_rates: Floats, most: Floats, weights: Floats, level: bool, cheapest: Floats) -> int:
    """The line whose turn it is, or -1 if none can take a bit."""
    chosen, lowest = -1, np.inf
    for line in range(len(bits)):
        if cheapest[line] == np.inf or bits[line] >= most[line]:
            continue
        if bits[line] < min_rates[line]:
            rank = bits[line] / min_rates[line] - 1
        else:
            rank = (bits[line] if level else cheapest[line]) / weights[line]
        if rank < lowest:
            chosen, lowest = line, rank
    return chosen


@kernel
def _update_costs(loading: Loading, price: Floats, tone: int, cost: Floats) -> None:
    for line in range(len(price)):
        if cost[line, tone] < np.inf:  # powers only rise, so a bit that does not fit never will
            cost[line, tone] = _bit_cost(loading, price, tone, line)


@kernel
def _bit_cost(loading: Loading, price: Floats, tone: int, line: int) -> float:
    """What one more bit of this line costs; infinite if it breaks a limit of any line."""
    echo, interference, snr, ceiling_mw_hz, spare_mw_hz, snr_cap, guide_snr, guide_interference = loading
    step = snr[tone, line] + 1
    stability = 1 - step * echo[tone, line, line]
    if stability <= 0 or snr[tone, line] + step > snr_cap:
        return np.inf
    added_mw_hz = step * interference[tone, line] / stability
    own_mw_hz = added_mw_hz * (1 + snr[tone, line] * echo[tone, line, line])
    if own_mw_hz > min(spare_mw_hz[line], ceiling_mw_hz[tone, line] - snr[tone, line] * interference[tone, line]):
        return np.inf
    power, broken, crowding = price[line] * added_mw_hz, 0, 0.0
    for victim in range(len(price)):
        rise_mw_hz = snr[tone, victim] * echo[tone, line, victim] * added_mw_hz
        room_mw_hz = ceiling_mw_hz[tone, victim] - snr[tone, victim] * interference[tone, victim]
        broken += rise_mw_hz > max(min(room_mw_hz, spare_mw_hz[victim]), 0.0)
        power += price[victim] * rise_mw_hz
        heard = interference[tone, victim] + echo[tone, line, victim] * added_mw_hz
        crowding += max(heard / guide_interference[tone, victim] - 1, 0.0) if snr[tone, victim] > 0 else 0.0
    departure = step / (1 + guide_snr[tone, line]) * (1 + CROWDING_COST * crowding / len(price))
    return np.inf if broken else departure + POWER_COST * len(snr) * power


@kernel
def _raise(loading: Loading, tone: int, line: int, step: float) -> None:
    echo, interference, snr, spare_mw_hz = loading.echo, loading.interference, loading.snr, loading.spare_mw_hz
    lines = len(spare_mw_hz)
    loop_gain = step / (1 - step * echo[tone, line, line])
    added_mw_hz = loop_gain * interference[tone, line]
    column = echo[tone, line].copy()
    spare_mw_hz[line] -= added_mw_hz
    for victim in range(lines):
        spare_mw_hz[victim] -= snr[tone, victim] * column[victim] * added_mw_hz
        interference[tone, victim] += column[victim] * added_mw_hz
    snr[tone, line] += step
    for source in range(lines):
        through_line = loop_gain * echo[tone, source, line]
        for victim in range(lines):
            echo[tone, source, victim] += through_line * column[victim]
