"""How loud a port may be under given limits, whatever its line."""

from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import Direction
from dsm.channel.evidence import Port
from dsm.channel.limits import LineLimits
from dsm.channel.masks import port_mask_mw_hz, within_power
from dsm.units import Floats, from_db, to_db

NOTICEABLE_DB = 0.086  # a change of 2 % in what a port sends
SHORT_LINE_KL0_DB = 5.0


@lru_cache(256)
def levels_db(port: Port, direction: Direction, limits: LineLimits) -> Floats:
    """By tone, what it may send on a short line."""
    profile, dpbo = replace(port, **{direction: limits}).with_back_off()
    tones = profile.transmitter(direction).tones()
    allowed = port_mask_mw_hz(profile, direction, tones, dpbo, SHORT_LINE_KL0_DB)
    allowed = np.minimum(allowed, limits.ceiling_mw_hz(tones))
    if limits.power_dbm is not None:
        allowed = within_power(allowed[None], from_db([limits.power_dbm]))[0]
    return to_db(allowed + 1e-20)


@lru_cache(8192)
def loudness_db(port: Port, direction: Direction, limits: LineLimits) -> float:
    return float(levels_db(port, direction, limits).mean())


def is_quieter(port: Port, direction: Direction, limits: LineLimits, other: LineLimits) -> bool:
    return loudness_db(port, direction, limits) < loudness_db(port, direction, other) - NOTICEABLE_DB
