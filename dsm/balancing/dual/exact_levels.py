"""The best continuous levels on every tone at given prices, and a bound on their value, by branch and bound on boxes.

The value is the sum of weight * log(1 + SNR) - price * level, in nats. Noise is 1, and SNRs are over the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from dsm.kernel import kernel
from dsm.units import Floats

MOST_BOXES = 100_000  # a tone; then the open boxes' bounds stand, which is loose but true
DEEPEST = 400
LOW, HIGH, MIDDLE = 0, 1, 2
ROOM = 1e-9  # keeps rounding from cutting off a maximum


class Tone(NamedTuple):
    signal: Floats  # (N,) SNR at level 1
    coupling: Floats  # (N, N) [receiver, transmitter]; 0 on the diagonal
    weights: Floats
    price: Floats
    snr_cap: float


@kernel
def best_levels(tone: Tone, tolerance: float, levels: Floats) -> float:
    """Improve `levels` in place, and return a value that no levels exceed: at most `tolerance` above theirs."""
    lines = len(levels)
    boxes, interference, scratch = np.zeros((DEEPEST, 3, lines)), np.zeros((3, lines)), np.zeros((2, lines))
    for line in range(lines):
        boxes[0, HIGH, line], boxes[0, MIDDLE, line] = 1.0 if tone.signal[line] > 0 else 0.0, levels[line]
    _interfere(tone, boxes[0], interference)
    best = bound = _value(tone, boxes[0], interference, MIDDLE, MIDDLE, MIDDLE)
    top, opened = 0, 0
    while top >= 0:
        box, opened = boxes[top], opened + 1
        top -= 1
        _interfere(tone, box, interference)
        if not _shrink(tone, box, interference, scratch):
            continue
        widest = _centre(tone, box, interference)
        _interfere(tone, box, interference)
        upper = _value(tone, box, interference, HIGH, LOW, LOW)
        if upper > best + tolerance:
            value = _value(tone, box, interference, MIDDLE, MIDDLE, MIDDLE)
            if value > best:
                best = value
                for line in range(lines):
                    levels[line] = box[MIDDLE, line]
            upper = min(upper, value + _greatest_rise(tone, box, interference, scratch[0]))
        if upper <= best + tolerance or opened > MOST_BOXES or top + 2 == DEEPEST:
            bound = max(bound, upper)
            continue
        top += 2
        for line in range(lines):
            boxes[top, LOW, line], boxes[top, HIGH, line] = box[LOW, line], box[HIGH, line]
        boxes[top, LOW, widest] = box[HIGH, widest] = box[MIDDLE, widest]
    return max(bound, best)


@kernel
def _interfere(tone: Tone, box: Floats, interference: Floats) -> None:
    for victim in range(box.shape[1]):
        low = high = middle = 1.0
        for source in range(box.shape[1]):
            coupling = tone.coupling[victim, source]
            low, high = low + coupling * box[LOW, source], high + coupling * box[HIGH, source]
            middle += coupling * box[MIDDLE, source]
        interference[LOW, victim], interference[HIGH, victim], interference[MIDDLE, victim] = low, high, middle


@kernel
def _value(tone: Tone, box: Floats, interference: Floats, sent: int, heard: int, paid: int) -> float:
    """With signals, interference and power each taken at a corner of their own."""
    value = 0.0
    for line in range(box.shape[1]):
        snr = min(tone.signal[line] * box[sent, line] / interference[heard, line], tone.snr_cap)
        value += tone.weights[line] * math.log(1 + snr) - tone.price[line] * box[paid, line]
    return value


@kernel
def _shrink(tone: Tone, box: Floats, interference: Floats, harm: Floats) -> bool:
    """Cut off the levels from which one line alone could do better, and return whether any are left.

    At a maximum each line water-fills against its price and the harm that it does, both of which the box brackets.
    """
    lines = box.shape[1]
    for line in range(lines):
        least, most = tone.signal[line] * box[LOW, line], tone.signal[line] * box[HIGH, line]
        quiet, loud = interference[LOW, line], interference[HIGH, line]
        under_cap = most < tone.snr_cap * quiet
        harm[LOW, line] = tone.weights[line] * least / (loud * (loud + least)) if under_cap else 0.0
        harm[HIGH, line] = tone.weights[line] * most / (quiet * (quiet + most))
    for line in range(lines):
        if tone.signal[line] == 0:
            continue
        cheap = dear = tone.price[line] + 1e-200
        for victim in range(lines):
            cheap += tone.coupling[victim, line] * harm[LOW, victim]
            dear += tone.coupling[victim, line] * harm[HIGH, victim]
        quiet, loud = interference[LOW, line] / tone.signal[line], interference[HIGH, line] / tone.signal[line]
        high = max(min(tone.weights[line] / cheap * (1 + ROOM) - quiet, tone.snr_cap * loud * (1 + ROOM)), 0.0)
        low = min(tone.weights[line] / dear * (1 - ROOM) - loud, tone.snr_cap * quiet * (1 - ROOM), 1.0)
        box[LOW, line], box[HIGH, line] = max(box[LOW, line], low), min(box[HIGH, line], high)
        if box[LOW, line] > box[HIGH, line]:
            return False
    return True


@kernel
def _centre(tone: Tone, box: Floats, interference: Floats) -> int:
    """Set the box's middle, in dB at the receiver that feels each line most. Returns the line that spans most dB."""
    widest, greatest = 0, -1.0
    for line in range(box.shape[1]):
        felt = tone.signal[line] / (interference[LOW, line] + tone.signal[line] * box[LOW, line])
        for victim in range(box.shape[1]):
            if box[HIGH, victim] > 0:
                felt = max(felt, tone.coupling[victim, line] / interference[LOW, victim])
        width = box[HIGH, line] - box[LOW, line]
        box[MIDDLE, line] = box[LOW, line] + width / (1 + math.sqrt(1 + width * felt))
        if width * felt > greatest:
            widest, greatest = line, width * felt
    return widest


@kernel
def _greatest_rise(tone: Tone, box: Floats, interference: Floats, slope: Floats) -> float:
    """How far above the middle's value a plane over the box reaches.

    log(signal + interference) lies under its tangent and -log(interference) under its chord. A line that is at the
    cap in the middle can gain nothing.
    """
    lines, rise = box.shape[1], 0.0
    for line in range(lines):
        slope[line] = -tone.price[line]
    for line in range(lines):
        quiet, loud, middle = interference[LOW, line], interference[HIGH, line], interference[MIDDLE, line]
        received = tone.signal[line] * box[MIDDLE, line]
        if box[HIGH, line] == 0 or received >= tone.snr_cap * middle:
            continue
        chord = math.log1p((loud - quiet) / quiet) / (loud - quiet) if loud > quiet else 1 / quiet
        rise += tone.weights[line] * (math.log(middle / quiet) - chord * (middle - quiet))
        slope[line] += tone.weights[line] * tone.signal[line] / (middle + received)
        for source in range(lines):
            slope[source] += tone.weights[line] * tone.coupling[line, source] * (1 / (middle + received) - chord)
    for line in range(lines):
        rise += slope[line] * (box[HIGH if slope[line] > 0 else LOW, line] - box[MIDDLE, line])
    return rise
