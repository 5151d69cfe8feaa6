"""What each line may send: its profile's template, less notches and standard power back-off."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.channel.back_off import KL0_TONES, dpbo_limit_mw_hz, electrical_length_db, upbo_limit_mw_hz
from dsm.channel.bundle import Bundle, Direction, Pair
from dsm.channel.crosstalk import FarEnd
from dsm.channel.limits import LineLimits
from dsm.channel.options import Dpbo
from dsm.channel.profiles import TONE_SPACING_HZ, Profile
from dsm.channel.routes import Copper, Routing
from dsm.power_limits import cut_to_budget
from dsm.units import Floats, Ints, from_db


class Masks(NamedTuple):
    """One row for all lines that are set up alike, so that outsiders cost little memory."""

    mask_mw_hz: Floats  # (rows, K)
    power_mw: Floats  # (rows,)
    row_of_line: Ints


def tones_used(bundle: Bundle, lines: Iterable[Pair], direction: Direction) -> Ints:
    profiles = [bundle.profiles[name] for name in {pair.profile for pair in lines}]
    return np.flatnonzero(np.bincount(np.concatenate([profile.transmitter(direction).tones() for profile in profiles])))


def port_mask_mw_hz(
    profile: Profile, direction: Direction, tones: Ints, dpbo: Dpbo | None, kl0_db: float | None
) -> Floats:
    """Without an electrical length, UPBO is left out."""
    mask_mw_hz = profile.template_mw_hz(direction, tones)
    if direction == "down" and dpbo is not None:
        return np.minimum(mask_mw_hz, dpbo_limit_mw_hz(dpbo, tones))
    if direction == "up" and profile.upbo is not None and kl0_db is not None:
        return np.minimum(mask_mw_hz, upbo_limit_mw_hz(profile.upbo, profile.up, kl0_db, tones))
    return mask_mw_hz


def within_power(mask_mw_hz: Floats, power_mw: Floats) -> Floats:
    """What modems send under these (N, K) masks."""
    return cut_to_budget(mask_mw_hz, power_mw / TONE_SPACING_HZ)


def power_under(power_mw: Floats, limits: Iterable[LineLimits]) -> Floats:
    """The profiles' power, or less where a plan says so."""
    return np.minimum(power_mw, from_db([own.power_within(np.inf) for own in limits]))


def line_masks(routing: Routing, direction: Direction, tones: Ints) -> Masks:
    """Of the lines and then the outsiders."""
    bundle = routing.bundle
    profiles = [bundle.profiles[pair.profile] for pair in routing.lines]
    kl0_db = _electrical_lengths_db(routing, profiles) if direction == "up" else {}
    settings = [
        (pair.profile, bundle.dpbo.get(pair.port) if direction == "down" else None, kl0_db.get(line))
        for line, pair in enumerate(routing.lines)
    ]
    rows = {setting: row for row, setting in enumerate(dict.fromkeys(settings))}
    mask_mw_hz = np.array(
        [port_mask_mw_hz(bundle.profiles[name], direction, tones, dpbo, kl0) for name, dpbo, kl0 in rows]
    )
    power_mw = from_db([bundle.profiles[name].transmitter(direction).power_dbm for name, _, _ in rows])
    return Masks(mask_mw_hz, power_mw, np.array([rows[setting] for setting in settings]))


def sent_spectra(
    bundle: Bundle, direction: Direction, settings: Sequence[tuple[int, LineLimits]]
) -> tuple[Ints, Floats]:
    """The bundle's tones, and what each of these lines sends on them under these limits, at its recorded length."""
    tones = tones_used(bundle, bundle.pairs, direction)
    lines = tuple(bundle.pairs[line] for line, _ in settings)
    limits = [own for _, own in settings]
    ports = [
        replace(bundle.port_of(pair), **{direction: own}).with_back_off()
        for pair, own in zip(lines, limits, strict=True)
    ]
    routing, profiles = Routing(replace(bundle, pairs=(), outsiders=lines)), [profile for profile, _ in ports]
    kl0_db = _electrical_lengths_db(routing, profiles) if direction == "up" else {}
    mask_of = cache(lambda profile, dpbo, kl0: port_mask_mw_hz(profile, direction, tones, dpbo, kl0))
    masks_mw_hz = [mask_of(*port, kl0_db.get(line)) for line, port in enumerate(ports)]
    power_mw = power_under(from_db([profile.transmitter(direction).power_dbm for profile in profiles]), limits)
    return tones, within_power(np.minimum(masks_mw_hz, [own.ceiling_mw_hz(tones) for own in limits]), power_mw)


def _electrical_lengths_db(routing: Routing, profiles: Sequence[Profile]) -> dict[int, float]:
    """Of the lines with UPBO, as their modems would find them."""
    if not any(profile.upbo for profile in profiles):
        return {}
    loops = FarEnd(routing, Copper(routing.bundle, KL0_TONES), "up")
    return {
        line: electrical_length_db(loops.direct_gain(line), max(profile.down.bands[-1][1], profile.up.bands[-1][1]))
        for line, profile in enumerate(profiles)
        if profile.upbo
    }
