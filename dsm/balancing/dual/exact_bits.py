"""The best whole bits on every tone at given prices, by a depth-first search that prunes nothing better.

Fixing a line's bits makes its PSD a linear function of the others' (OSB paper, equation 9), which is substituted
into a table. Its columns are the PSDs of the lines still free, then a constant. Its rows are the PSD of each fixed
line or the interference of each free one, then the priced power.
"""

import numpy as np

from dsm.balancing.bit_loading import Loading
from dsm.kernel import kernel
from dsm.units import Floats

TOUCHING = 1 + 1e-12  # a PSD that meets its ceiling exactly is within it


@kernel
def best_bits(
    silent: Loading, most_bits: int, weights: Floats, price: Floats, bits: Floats, psd_mw_hz: Floats
) -> float:
    """Fill in `bits` and `psd_mw_hz`, (K, N) like `price`, and return the sum of the tones' greatest values."""
    tones, lines = price.shape
    tables = np.zeros((lines + 1, lines + 1, lines + 1))
    worth, chosen, tried = np.zeros(lines + 1), np.zeros(lines), np.zeros(lines + 1, np.int64)
    choices, total = np.zeros(lines + 1, np.int64), 0.0
    for tone in range(tones):
        for line in range(lines):
            for source in range(lines):
                tables[0, line, source] = silent.echo[tone, source, line]
            tables[0, line, lines], tables[0, lines, line] = silent.interference[tone, line], price[tone, line]
            bits[tone, line], psd_mw_hz[tone, line] = 0.0, 0.0
        ceiling_mw_hz, best, depth = silent.ceiling_mw_hz[tone], 0.0, 0
        tried[0], choices[0] = 0, _alone(tables, 0, 0, ceiling_mw_hz, most_bits, weights[0])[0] + 1
        while depth >= 0:
            if tried[depth] == choices[depth]:
                depth -= 1
                continue
            # The last tone's answer comes first, as it is likely to prune the most.
            first = min(int(bits[max(tone - 1, 0), depth]), choices[depth] - 1) if tone else 0
            count = choices[depth] - 1 if depth == lines - 1 else (first - tried[depth]) % choices[depth]
            tried[depth] = choices[depth] if depth == lines - 1 else tried[depth] + 1
            chosen[depth], worth[depth + 1] = count, worth[depth] + weights[depth] * count
            _fix(tables, depth, float((1 << count) - 1))
            bound = worth[depth + 1] - tables[depth + 1, lines, lines]
            for line in range(lines - 1, depth, -1):
                useful, value = _alone(tables, depth + 1, line, ceiling_mw_hz, most_bits, weights[line])
                bound, choices[depth + 1] = bound + value, useful + 1
            if bound > best and depth < lines - 1:
                depth += 1
                tried[depth] = 0
            elif bound > best:
                best = bound
                for line in range(lines):
                    bits[tone, line], psd_mw_hz[tone, line] = chosen[line], tables[lines, line, lines]
        total += best
    return total


@kernel
def _alone(
    tables: Floats, depth: int, line: int, ceiling_mw_hz: Floats, most_bits: int, weight: float
) -> tuple[int, float]:
    """A free line's best bits and their value if the other free lines stay silent. With them, more never pay."""
    last = len(ceiling_mw_hz)
    highest_mw_hz = ceiling_mw_hz[line] * TOUCHING
    for fixed in range(depth):
        room_mw_hz = max(ceiling_mw_hz[fixed] * TOUCHING - tables[depth, fixed, last], 0.0)
        if tables[depth, fixed, line] * highest_mw_hz > room_mw_hz:
            highest_mw_hz = room_mw_hz / tables[depth, fixed, line]
    snr, best = 1.0, 0.0
    for count in range(most_bits):
        stability = 1 - snr * tables[depth, line, line]
        if stability <= 0 or snr * tables[depth, line, last] > highest_mw_hz * stability:
            return count, best
        value = weight * (count + 1) - tables[depth, last, line] * snr * tables[depth, line, last] / stability
        if value <= best:
            return count, best
        snr, best = 2 * snr + 1, value
    return most_bits, best


@kernel
def _fix(tables: Floats, line: int, snr: float) -> None:
    size = tables.shape[1]
    loop_gain = snr / (1 - snr * tables[line, line, line])
    for column in range(line + 1, size):
        psd = loop_gain * tables[line, line, column]
        for row in range(size):
            tables[line + 1, row, column] = tables[line, row, column] + tables[line, row, line] * psd
        tables[line + 1, line, column] = psd
