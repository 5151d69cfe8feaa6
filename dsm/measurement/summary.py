"""The figures that a modem states for a whole line: mode, rates and attenuation."""

import math
import re
from collections.abc import Mapping
from typing import Any

from dsm.errors import InputError

FASTEST_MBPS = 2_000  # above it lie markers such as 2147483646 bit/s
FASTEST_ADSL_MBPS = 31  # 15 bits on each of 512 tones
FASTEST_17A_MBPS, FASTEST_DSL_MBPS = 180, 450
SLOWEST_MBPS = 0.16  # in the faster direction
# One real VDSL2 line attains 1.4 times as much up as down, and a very long ADSL line keeps its upstream.
SWAPPED_RATIO, SWAPPED_ABOVE_MBPS = 1.6, 1.5
HIGHEST_ATTENUATION_DB = 127.0
OUT_OF_RANGE_DB, NO_MARGIN_DB = 102.3, -51.2  # what DSLAMs give where they cannot measure

GFAST = "this is a G.fast line, and G.fast is not supported"
_GFAST = re.compile(r"g\.?fast|g\.?9701|(?<!\d)(?:106|212)[abc]\b", re.IGNORECASE)
_OTHER_TONE_SPACING = re.compile(r"(?<!\d)30a\b", re.IGNORECASE)
_PROFILE_BY_MODE = (
    (r"(?<!\d)35b|brcmpriv1", "vdsl2-35b"),
    (r"(?<!\d)8b\b", "vdsl2-8b"),
    (r"vdsl|993\.2|(?<!\d)(?:8[acd]|1[27][ab])\b", "vdsl2-17a"),
    (r"adsl ?2 ?(?:\+|plus)|992\.5", "adsl2plus"),
    (r"adsl|992\.[13]|g\.dmt|t1\.413", "adsl"),
)


def profile_for(mode: str, *, per_tone: bool) -> str | None:
    """The built-in profile nearest to a modem's words for its mode."""
    if _GFAST.search(mode):
        raise InputError(GFAST)
    if other := _OTHER_TONE_SPACING.search(mode):
        if per_tone:
            raise InputError(f"{other[0]} is not supported: its tones are not 4.3125 kHz apart")
        return None
    return next((name for pattern, name in _PROFILE_BY_MODE if re.search(pattern, mode, re.IGNORECASE)), None)


def number(value: object) -> float | None:
    """A finite number, quoted or not; None for anything else."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        parsed = float(value)
    except (ValueError, OverflowError):
        return None
    return parsed if math.isfinite(parsed) else None


def rate_mbps(value: object, per_mbps: float) -> float | None:
    """None for 0, which modems report out of sync, and for markers."""
    mbps = (number(value) or 0) / per_mbps
    return mbps if 0.001 <= mbps <= FASTEST_MBPS else None


def attenuation_db(value: object, per_db: float = 1) -> float | None:
    """None for 0, which means "not reported", and for markers."""
    loss_db = (number(value) or 0) / per_db
    return loss_db if 0 < loss_db <= HIGHEST_ATTENUATION_DB and loss_db != OUT_OF_RANGE_DB else None


def margin_db(value: object, per_db: float = 1) -> float | None:
    stated = number(value)
    return (
        None if stated is None or not -64 < stated / per_db < 64 or stated / per_db == NO_MARGIN_DB else stated / per_db
    )


def kl0_db(value: object, per_db: float = 1) -> float | None:
    """The highest figure means that there is none."""
    return loss_db if (loss_db := attenuation_db(value, per_db)) != HIGHEST_ATTENUATION_DB else None


def banded(loss_db: Mapping[str, float | None]) -> dict[str, Any]:
    """A capture's fields, from the attenuation of the bands D1, D2, D3, U0 and U1."""
    fields = {f"{band.lower()}_attenuation_db": loss_db.get(band) for band in ("D1", "D2", "D3")}
    return fields | {"first_up_attenuation_db": loss_db.get("U0") or loss_db.get("U1")}


def swapped(down_mbps: float | None, up_mbps: float | None) -> str:
    """Why these rates seem to have changed places; empty if they do not."""
    if down_mbps and up_mbps and up_mbps > max(SWAPPED_RATIO * down_mbps, SWAPPED_ABOVE_MBPS):
        return f"{up_mbps:g} Mbit/s up is far more than {down_mbps:g} down. The directions may be swapped."
    return ""


def lone_upstream(up_mbps: float) -> str:
    return f"{up_mbps:g} Mbit/s up stands alone, so it may be the downstream rate. Give both directions."
