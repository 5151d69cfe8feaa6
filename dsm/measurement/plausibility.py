"""Figures that makers get wrong. Each is settled by what a line can be and noted, or else refused by name."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from dsm.channel.estimate import Attenuation
from dsm.channel.profiles import builtin_profiles
from dsm.errors import InputError
from dsm.measurement.attenuation import LAST_TONE_OF_D1, LEAST_SHARE_OF_D1, could_carry
from dsm.measurement.capture import Capture
from dsm.measurement.summary import (
    FASTEST_17A_MBPS,
    FASTEST_ADSL_MBPS,
    FASTEST_DSL_MBPS,
    SLOWEST_MBPS,
    SWAPPED_ABOVE_MBPS,
    attenuation_db,
    lone_upstream,
    margin_db,
    number,
    rate_mbps,
    swapped,
)

SPLIT_BY_END = {"nokia-isam", "lantiq"}  # each direction has a command of its own, so that it is known which it is
UNITS = {1e3: "kbit/s", 1e6: "bit/s"}
# A line this slow has a long loop.
SLOW_MBPS, SHORT_LOOP_DB = 0.45, 40
# A loop of a few dB attains more than this even in a full binder, by family.
SHORT_LOOP_MBPS, FEW_DB = {"adsl": 8, "adsl2plus": 18, "vdsl2-17a": 85}, 6.4
# A line in sync has a margin of 2 dB or more, and no modem states 40.
MARGINS_IN_DOUBT = (21, 40)


def with_rates(capture: Capture, kind: str, down: object, up: object, per_mbps: float) -> Capture:
    """`kind` is reported or sync. The rates are in the unit of the standard, unless no DSL line could have those."""
    fastest_mbps = max(number(down) or 0, number(up) or 0) / per_mbps
    loss_db = capture.d1_attenuation_db or capture.attenuation_db or np.inf
    is_too_slow = 0.001 <= fastest_mbps < (SLOW_MBPS if loss_db < SHORT_LOOP_DB else SLOWEST_MBPS)
    is_too_fast = FASTEST_DSL_MBPS < fastest_mbps < 1000 * FASTEST_DSL_MBPS
    unit = 1e3 if is_too_slow and per_mbps == 1e6 else 1e6 if is_too_fast and per_mbps == 1e3 else per_mbps
    name = "attainable" if kind == "reported" else kind
    notes = [f"the {name} rates are taken as {UNITS[unit]}: no DSL line has them in {UNITS[per_mbps]}"] * (
        unit != per_mbps
    )
    rates = {f"{kind}_down_mbps": rate_mbps(down, unit), f"{kind}_up_mbps": rate_mbps(up, unit)}
    return replace(capture, notes=(*capture.notes, *notes), **rates)


def with_tenths(
    capture: Capture, losses: Sequence[object], margins: Sequence[object], are_whole: bool | None = None
) -> Capture:
    """Attenuations and margins, down and up, that should be in tenths of a dB. `are_whole` is what else is known."""
    stated = [margin for margin in map(number, margins) if margin_db(margin, 10)]
    if are_whole is None and any(margin and margin > MARGINS_IN_DOUBT[1] for margin in stated):
        are_whole = False
    per_db = 1 if _is_whole(capture, losses[0], are_whole) else 10
    down_db, up_db = (attenuation_db(loss, per_db) for loss in losses)
    taken_db = down_db or 0
    note = f"the attenuation is taken as {taken_db:g} dB and not {taken_db / 10:g}, which the other figures belie"
    return replace(
        capture,
        attenuation_db=down_db,
        attenuation_up_db=up_db,
        margin_down_db=margin_db(margins[0], per_db),
        margin_up_db=margin_db(margins[1], per_db),
        notes=(*capture.notes, *[note] * (per_db == 1)),
    )


def _is_whole(capture: Capture, loss: object, are_whole: bool | None) -> bool:
    """If a loop that long carries the rates, and either the other figures are in dB too, or nothing is known of
    them and a loop a tenth as long would be much faster."""
    tenths_db, whole_db = attenuation_db(loss, 10), attenuation_db(loss)
    down_mbps = capture.reported_down_mbps or capture.sync_down_mbps or 0
    if not (tenths_db and whole_db and down_mbps) or are_whole is False:
        return False
    name = capture.profile or ("vdsl2-17a" if down_mbps > FASTEST_ADSL_MBPS else "adsl2plus")
    profile = builtin_profiles()[name]
    is_too_slow = tenths_db < FEW_DB and down_mbps < SHORT_LOOP_MBPS.get(name, SHORT_LOOP_MBPS["vdsl2-17a"])
    least_db = whole_db * (1 if profile.family == "adsl" else LEAST_SHARE_OF_D1)
    shortest = Attenuation(least_db, least_db, min(profile.down.bands[-1][1], LAST_TONE_OF_D1))
    return bool(are_whole or is_too_slow) and could_carry(shortest, capture, profile)


def believed(captures: Sequence[Capture]) -> list[Capture]:
    """One port of several that cannot be true is refused alone."""
    checked = [_checked(capture) for capture in captures]
    if all(capture.refusal for capture in checked):
        first = checked[0]
        raise InputError(f"{first.label}: {first.refusal}" if first.label else first.refusal)
    return checked


def _checked(capture: Capture) -> Capture:
    down_mbps = capture.reported_down_mbps or capture.sync_down_mbps
    refusal = swapped(capture.reported_down_mbps, capture.reported_up_mbps) or _rising_gain(capture)
    if not down_mbps and (capture.reported_up_mbps or 0) > SWAPPED_ABOVE_MBPS and capture.source not in SPLIT_BY_END:
        refusal = lone_upstream(capture.reported_up_mbps or 0)
    if down_mbps and down_mbps > FASTEST_DSL_MBPS:
        refusal = f"no DSL line attains {down_mbps:g} Mbit/s; G.fast, cable and fibre are not supported"
    if refusal and refusal == swapped(capture.reported_down_mbps, capture.reported_up_mbps):
        return replace(capture, refusal=refusal.rstrip("."))  # with its figures, since a mask may explain them
    if refusal:
        return Capture(
            capture.source,
            capture.names,
            capture.port_index,
            dslam=capture.dslam,
            ports=capture.ports,
            refusal=refusal.rstrip("."),
        )
    if down_mbps and down_mbps > FASTEST_17A_MBPS and capture.profile in (None, "vdsl2-17a") and not capture.tone_count:
        return replace(capture, profile="vdsl2-35b", notes=(*capture.notes, "only profile 35b attains this rate"))
    return capture


def _rising_gain(capture: Capture) -> str:
    levels_db = np.array([level for level in capture.hlog_db if level is not None])
    low, high = np.array_split(levels_db, 2)
    if high.size and np.median(high) > max(np.median(low), 0):
        return "the Hlog is a gain that rises with frequency, which no cable has; if it is a loss, change its sign"
    return ""
