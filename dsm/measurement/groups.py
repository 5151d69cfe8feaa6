"""Lists in the manner of G.997.1: one for each quantity and direction, with one value for each group of tones."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import Direction
from dsm.channel.profiles import HIGHEST_TONE
from dsm.errors import InputError
from dsm.measurement.capture import Capture
from dsm.measurement.quantities import BLANKS, QUANTITIES
from dsm.measurement.summary import FASTEST_ADSL_MBPS, number

GROUP_SIZES = (1, 2, 4, 8, 16)
MOST_GROUPS = 512
DOWN_GROUP_SIZE = {"adsl": 1, "adsl2plus": 1, "vdsl2-8b": 4, "vdsl2-17a": 8, "vdsl2-35b": 16}
LOWEST_HLOG_DB = -130  # far below any receiver's floor, so such a list is in tenths


class Coding(NamedTuple):
    offset_db: float
    codes_per_db: float
    unmeasured: int


CODINGS = {"hlog_db": Coding(6, -10, 1023), "qln_dbm_hz": Coding(-23, -2, 255), "snr_db": Coding(-32, 2, 255)}


class GroupList(NamedTuple):
    field: str  # of Capture
    direction: Direction
    group_size: object  # as the file states it
    levels: Sequence[float | None]


def from_codes(field: str, codes: Iterable[float | None]) -> list[float | None]:
    """Code 0 is legal, but no line has such a level, and firmware sends it for "no data"."""
    coding = CODINGS[field]
    levels: list[float | None] = []
    for code in codes:
        if code and not 0 < code <= coding.unmeasured:
            raise InputError(f"{QUANTITIES[field].name} codes run from 0 to {coding.unmeasured}, but one is {code:g}")
        if code and code != coding.unmeasured:
            levels.append(round(coding.offset_db + code / coding.codes_per_db, 1))
        else:
            levels.append(None)
    return levels


def from_decibels(field: str, values: Iterable[float | None]) -> list[float | None]:
    quantity = QUANTITIES[field]
    lowest = LOWEST_HLOG_DB if field == "hlog_db" else quantity.lowest
    levels = [None if quantity.is_unmeasured(value) else value for value in values]
    for level in filter(None, levels):
        if not lowest <= level <= quantity.highest:
            raise InputError(
                f"{quantity.name} must be between {lowest:g} and {quantity.highest:g} {quantity.unit}, not {level:g}; "
                f"give {quantity.unit} or G.997.1 codes, not tenths"
            )
    return levels


def numbers_in(values: object, name: str) -> list[float | None]:
    """A list of numbers and blanks."""
    if not isinstance(values, list) or len(values) > HIGHEST_TONE + 1:
        raise InputError(f"{name} must be a list of at most {HIGHEST_TONE + 1} numbers")
    numbers = [number(value) for value in values]
    for value, parsed in zip(values, numbers, strict=True):
        if parsed is None and str(value).lower() not in BLANKS:
            raise InputError(f"{name} holds {str(value)[:40]!r}, which is not a number")
    return numbers


def group_size_covering(highest_tone: int, group_count: int = MOST_GROUPS) -> int:
    return next((size for size in GROUP_SIZES if size * group_count > highest_tone), GROUP_SIZES[-1])


def with_lists(capture: Capture, lists: Iterable[GroupList]) -> Capture:
    """Both directions on one tone axis. Where they overlap, as when upstream is a mere copy, downstream counts."""
    by_field: dict[str, list[float | None]] = {}
    is_down = np.zeros(HIGHEST_TONE + 3, dtype=bool)  # by tone + 1, so that every band has two edges
    for each in sorted(lists, key=lambda each: each.direction == "down"):
        if all(level is None for level in each.levels):
            continue
        if not (mended := _mended(each, capture)):
            continue
        if mended is not each:
            name = f"{each.direction}stream {QUANTITIES[each.field].name}"
            note = f"the {name} is in groups of {mended.group_size} tones, though it says 1"
            capture, each = replace(capture, notes=(*capture.notes, note)), mended
        size = _checked_group_size(each)
        levels = by_field.setdefault(each.field, [])
        levels += [None] * (size * len(each.levels) - len(levels))
        for group, level in enumerate(each.levels):
            if level is not None:
                levels[group * size : (group + 1) * size] = [level] * size
        if each.direction == "down":
            measured = np.repeat([level is not None for level in each.levels], size)
            is_down[1 : measured.size + 1] |= measured
    edges = np.flatnonzero(np.diff(is_down)).reshape(-1, 2).tolist()
    fields = {field: tuple(levels) for field, levels in by_field.items()}
    return replace(capture, down_bands=tuple((first, end - 1) for first, end in edges), **fields)


def _mended(each: GroupList, capture: Capture) -> GroupList | None:
    """Some drivers state a group size of 1 whatever it is. None for a list whose tones cannot be told."""
    if number(each.group_size) != 1 or len(each.levels) > MOST_GROUPS:
        return each
    # Lantiq's VR9 on ADSL2+ puts all tones into the first half, and repeats the second quarter after it.
    second_quarter = each.levels[128:256]
    if each.field == "hlog_db" and second_quarter == each.levels[256:384] and len(set(second_quarter)) > 2:
        return each._replace(group_size=2, levels=each.levels[:256])
    size = DOWN_GROUP_SIZE.get(capture.profile or "", 1)
    is_full = len(each.levels) == MOST_GROUPS and not capture.reported_down_mbps and each.levels[-16] is not None
    if size > 1 and (is_full or (capture.reported_down_mbps or 0) > FASTEST_ADSL_MBPS):
        return each._replace(group_size=size) if each.direction == "down" else None
    return each


def _checked_group_size(each: GroupList) -> int:
    name, size = f"the {each.direction}stream {QUANTITIES[each.field].name}", number(each.group_size)
    if each.group_size is None:
        raise InputError(f"{name} has no group size, so its tones are unknown; capture the group sizes with it")
    if size is None or size not in GROUP_SIZES:
        raise InputError(f"the group size of {name} must be 1, 2, 4, 8 or 16, not {str(each.group_size)[:20]}")
    if size * len(each.levels) > HIGHEST_TONE + 1:
        raise InputError(f"{name} runs past tone {HIGHEST_TONE}: {len(each.levels)} groups of {size:g} tones")
    return int(size)
