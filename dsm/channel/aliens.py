"""Noise from alien systems: ISDN, HDSL, T1, SHDSL and ADSL lines that are not ours to balance."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import get_args

import numpy as np

from dsm.channel.bundle import OPPOSITE, Direction
from dsm.channel.crosstalk import FSAN_EXPONENT, WORST_CASE_FEXT_PER_M_HZ2, WORST_CASE_NEXT_PER_HZ1_5, fsan_scale
from dsm.channel.options import AlienKind
from dsm.channel.profiles import TONE_SPACING_HZ, builtin_profiles
from dsm.channel.routes import Copper, Routing, length_m
from dsm.units import Floats, Ints

SHDSL_BAUD = (2304e3 + 8e3) / 3


def alien_psd_mw_hz(kind: AlienKind, direction: Direction, tones: Ints) -> Floats:
    """One system's transmit PSD, after the disturber models of T1.413 Annex B and G.991.2."""
    hertz = tones * TONE_SPACING_HZ
    match kind:
        case "adsl":
            return builtin_profiles()["adsl"].template_mw_hz(direction, tones)
        case "isdn":
            return _pulses_mw_hz(hertz, 5 / 9 * 2 * 2.5**2 / 135, 80e3, 80e3, 4)
        case "hdsl":
            return _pulses_mw_hz(hertz, 5 / 9 * 2 * 2.7**2 / 135, 392e3, 196e3, 8)
        case "t1":
            alternation = np.sin(np.pi * hertz / (2 * 1.544e6)) ** 2
            return _pulses_mw_hz(hertz, 2 * 3.6**2 / 100, 1.544e6, 3e6, 6) * alternation / (1 + (40e3 / hertz) ** 2)
        case "shdsl":
            return _pulses_mw_hz(hertz, 9.9 / 135, SHDSL_BAUD, SHDSL_BAUD / 2, 12) / (1 + (5e3 / hertz) ** 2)


def _pulses_mw_hz(hertz: Floats, level_w: float, baud: float, corner_hz: float, exponent: int) -> Floats:
    return 1e3 * level_w / baud * np.sinc(hertz / baud) ** 2 / (1 + (hertz / corner_hz) ** exponent)


def alien_noise_mw_hz(routing: Routing, copper: Copper, direction: Direction) -> Floats:
    """(N, K): at each line's receiver, the FSAN sum of the aliens' NEXT plus that of their FEXT."""
    noise_mw_hz = np.zeros((len(routing.bundle.pairs), copper.tones.size))
    present = {alien.kind for cable in routing.bundle.cables.values() for alien in cable.aliens}
    kinds = [kind for kind in get_args(AlienKind) if kind in present]
    next_gain = WORST_CASE_NEXT_PER_HZ1_5 * copper.frequency_hz**1.5
    fext_gain_per_m = WORST_CASE_FEXT_PER_M_HZ2 * copper.frequency_hz**2
    next_mw_hz = {kind: next_gain * alien_psd_mw_hz(kind, OPPOSITE[direction], copper.tones) for kind in kinds}
    fext_mw_hz_m = {kind: fext_gain_per_m * alien_psd_mw_hz(kind, direction, copper.tones) for kind in kinds}
    for line, noise in enumerate(noise_mw_hz):
        route, near, far = routing.routes[line], [], []
        for kind in kinds:
            for first, last, count in _runs(_counts_by_hop(routing, line, kind)):
                shared = route.untapped(first, last)
                rest = route.onward(last + 1) if direction == "down" else route.before(first)
                through = shared + rest if direction == "down" else rest + shared
                near.append(count**FSAN_EXPONENT * next_mw_hz[kind] * copper.power_gain(rest))
                far.append(count**FSAN_EXPONENT * length_m(shared) * fext_mw_hz_m[kind] * copper.power_gain(through))
        for terms in (near, far):
            if terms:
                noise += np.sum(terms, axis=0) * fsan_scale(np.array(terms))
    return noise_mw_hz


def _counts_by_hop(routing: Routing, line: int, kind: AlienKind) -> list[int]:
    cables = routing.bundle.cables
    return [
        sum(alien.count for alien in cables[cable].aliens if alien.kind == kind and alien.binder in (None, binder))
        for cable, binder in routing.lines[line].route
    ]


def _runs(counts: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """(first hop, last hop, count). Systems on consecutive cables are the same ones, running on as far as they can."""
    for below, level in pairwise(sorted({0, *counts})):
        first = 0
        for reached, hops in groupby(count >= level for count in counts):
            length = len(list(hops))
            if reached:
                yield first, first + length - 1, level - below
            first += length
