"""First-improving local search among the bit vectors within two steps of one bit.

The power that a bit needs only grows with the other bits loaded. So two steps up, or two down, cannot pay unless
one of them pays alone, and it is enough to try single steps and the passing of a bit from one line to another.
"""

import numpy as np

from dsm.coverage.paper.tone import INTERFERENCE, Tone, change, cost_of_change, in_place
from dsm.kernel import kernel
from dsm.units import Floats

LEAST_GAIN = 1e-7  # of the highest bit price; rounding must not send the search in circles
MOST_PASSES = 200


@kernel
def local_search(tone: Tone) -> None:
    least_gain = 1e-300
    for price in tone.bit_price:
        least_gain = max(least_gain, LEAST_GAIN * price)
    full_price = np.zeros(len(tone.bits))
    for _ in range(MOST_PASSES):
        if not _take_single_steps(tone, least_gain) and not _pass_bits(tone, full_price, least_gain):
            return


@in_place
def _take_single_steps(tone: Tone, least_gain: float) -> bool:
    moved = False
    for line in range(len(tone.bits)):
        for bits in (tone.bits[line] + 1, tone.bits[line] - 1):
            if bits >= 0 and cost_of_change(tone, line, bits) < -least_gain:
                change(tone, line, bits)
                moved = True
                break
    return moved


@in_place
def _pass_bits(tone: Tone, full_price: Floats, least_gain: float) -> bool:
    moved = False
    _update_full_prices(tone, full_price)
    for giver in range(len(tone.bits)):
        taker = _find_taker(tone, giver, full_price, least_gain) if tone.bits[giver] else -1
        if taker >= 0:
            change(tone, giver, tone.bits[giver] - 1)
            change(tone, taker, tone.bits[taker] + 1)
            _update_full_prices(tone, full_price)
            moved = True
    return moved


@in_place
def _update_full_prices(tone: Tone, full_price: Floats) -> None:
    """The price of each line's PSD, with what all lines must add to keep their bits."""
    echo, snr, psd_price = tone.echo, tone.snr, tone.psd_price
    for source in range(len(snr)):
        price = psd_price[source]
        for victim in range(len(snr)):
            price += psd_price[victim] * snr[victim] * echo[source, victim]
        full_price[source] = price


@in_place
def _find_taker(tone: Tone, giver: int, full_price: Floats, least_gain: float) -> int:
    """The first line to which one of the giver's bits is worth passing, or -1. Each try solves two equations."""
    echo, snr, ceiling_mw_hz, bit_price = tone.echo, tone.snr, tone.ceiling_mw_hz, tone.bit_price
    down = -(snr[giver] + 1) / 2
    giver_gain = down / (1 - down * echo[giver, giver])
    for taker in range(len(snr)):
        if taker == giver or tone.bits[taker] >= tone.bit_cap:
            continue
        tone.evaluations[0] += 1
        up, relief = snr[taker] + 1, giver_gain * echo[giver, taker]
        stability = 1 - up * (echo[taker, taker] + relief * echo[taker, giver])
        taken_mw_hz = up * (echo[INTERFERENCE, taker] + relief * echo[INTERFERENCE, giver]) / stability
        if stability <= 0 or (snr[taker] + up) * taken_mw_hz > up * ceiling_mw_hz[taker]:
            continue
        given_mw_hz = giver_gain * (echo[INTERFERENCE, giver] + echo[taker, giver] * taken_mw_hz)
        added = full_price[taker] * taken_mw_hz + full_price[giver] * given_mw_hz + bit_price[giver] - bit_price[taker]
        if added >= -least_gain:
            continue
        broken = 0
        for victim in range(len(snr)):
            heard = echo[INTERFERENCE, victim] + echo[taker, victim] * taken_mw_hz + echo[giver, victim] * given_mw_hz
            broken += (snr[victim] + down * (victim == giver)) * heard > ceiling_mw_hz[victim]
        if not broken:
            return taker
    return -1
