"""TR-181 and TR-098 parameters, as `name = value` lines, CSV, JSON or the XML of a CWMP reply."""

import re
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.profiles import HIGHEST_TONE
from dsm.errors import InputError
from dsm.measurement import counters
from dsm.measurement.capture import MOST_LINES, Capture
from dsm.measurement.groups import (
    CODINGS,
    DOWN_GROUP_SIZE,
    MOST_GROUPS,
    GroupList,
    from_codes,
    from_decibels,
    numbers_in,
    with_lists,
)
from dsm.measurement.plausibility import MARGINS_IN_DOUBT, with_rates, with_tenths
from dsm.measurement.quantities import BLANKS, QUANTITIES
from dsm.measurement.summary import GFAST, attenuation_db, banded, kl0_db, margin_db, number, profile_for

_LISTS = r"(?:HLOG|QLN|SNR)ps[du]s"
_BANDS = r"LATNpb[du]s"
_FIGURES = (
    r"(?:HLOG|QLN|SNR)G[du]s|UPBOKLE|CurrentDay\.(?:ErroredSecs|LinkRetrain)"
    r"|(?:Up|Down)(?:stream)?(?:Max(?:Bit)?Rate|CurrRate|(?:Line)?Attenuation|NoiseMargin|Power)"
)
_WORDS = r"CurrentProfile|StandardUsed|ModulationType|Modulation|LowerLayers"
_RECOGNISED = re.compile(rf"{_LISTS}\b|Down(?:stream)?Max(?:Bit)?Rate\b", re.IGNORECASE)
# Not within a longer name: Layer1DownstreamMaxBitRate is the WAN's.
_NAME = re.compile(rf"(?<![a-z0-9])(?:New)?({_LISTS}|{_BANDS}|{_FIGURES}|{_WORDS})\b", re.IGNORECASE)
_INSTANCE = re.compile(r"\b(FAST\.Line|Line|Channel|WANDevice)\.(\d{1,9})\.[\w.]*$", re.IGNORECASE)
_OTHER_MEDIUM = re.compile(
    r"(?<![a-z])(?:(?:xgs?|[ge]|10ge)-?pon|pon ?mode|optical|fib(?:re|er)|docsis)", re.IGNORECASE
)
_TYPE = r"(?:[ \t]*[\[(][a-z][\w:]{1,20}[\])](?=[ \t]*[=:]))?"  # such as [int]
# What the layouts put between a name and its value.
_LEAD = re.compile(
    r"""</Name>\s*<Value[^<>]{0,200}>|"\s*(?::\s*\{|,)[^{}]{0,200}?"_?value"\s*:[\s"\[]*|"""
    rf"""{_TYPE}["']?[ \t]*(?:=>|[=:,;>|])?[ \t]*(?:\[\s*)?["']?""",
    re.IGNORECASE,
)
_VALUES = re.compile(r"""(?:[^\s,"'<>;|\]}]*+[ \t]*+,\s*+)*+[^\s,"'<>;|\]}]*+""")
_NUMERIC_START = re.compile(r"[-+\d,.]")
_SUFFIX = {"down": "ds", "up": "us"}

Parameters = dict[str, str]  # by lower-case name, without the path, "stream" and "bit"


def recognises(text: str) -> bool:
    return bool(_RECOGNISED.search(text))


def read(text: str) -> list[Capture]:
    lines, gfast_lines = _lines(_parameters_by_instance(text))
    if (medium := _OTHER_MEDIUM.search(text)) and not re.search(r"(?i)dsl|attenuation|psds", text):
        raise InputError(f"these are the parameters of a fibre or cable port ({medium[0]}), not of a DSL line")
    captures = [capture for parameters in lines if (capture := _capture(parameters)).has_data]
    if not captures and any(
        number(parameters.get("downmaxrate")) or "snrpsds" in parameters for parameters in gfast_lines
    ):
        raise InputError(GFAST)
    if not captures:
        raise InputError(
            "these TR-181 parameters hold no rates and no measured tone; "
            "read them in Showtime, and put each value after its name"
        )
    return captures


def _lines(instances: dict[tuple[str, str], Parameters]) -> tuple[list[Parameters], list[Parameters]]:
    """The DSL lines with their channels' figures, and the G.fast ones."""
    lines = {key: own for (kind, key), own in instances.items() if kind == "line"}
    for (kind, key), channel in instances.items():
        if kind == "channel":
            lower = re.search(r"(?i)Line\.(\d+)", channel.pop("lowerlayers", ""))
            line = lines.setdefault(lower[1] if lower else next(iter(lines)) if len(lines) == 1 else key, {})
            line |= {name: value for name, value in channel.items() if line.get(name, "0") == "0"}
    return list(lines.values()), [own for (kind, _), own in instances.items() if kind == "fast.line"]


def _parameters_by_instance(text: str) -> dict[tuple[str, str], Parameters]:
    instances: dict[tuple[str, str], Parameters] = {}
    position = line_count = 0
    while name := _NAME.search(text, position):
        lead = _LEAD.match(text, name.end())
        values = _VALUES.match(text, lead.end()) if lead else None
        assert values is not None  # both patterns match an empty text
        position, value = values.end(), values[0].strip(", \t\n")
        before = text[max(0, name.start() - 100) : name.start()]
        is_word, is_list = (re.fullmatch(kind, name[1], re.IGNORECASE) for kind in (_WORDS, f"{_LISTS}|{_BANDS}"))
        is_numeric = _NUMERIC_START.match(value) or (is_list and value.partition(",")[0].strip().lower() in BLANKS)
        if not value or before.endswith("</") or not (is_word or is_numeric):
            continue
        if is_list:
            value = values[0].rstrip(", \t\n")  # leading blanks are groups too
        else:
            # One value; in a table or JSON, what follows its comma belongs to the next name.
            value = value.partition(",")[0]
            position = values.start() + len(value)
        path = _INSTANCE.search(before)
        kind, key = (path[1].lower().replace("wandevice", "line"), path[2]) if path else ("line", "1")
        short = re.sub("stream|bit", "", name[1].lower())
        is_new = (kind, key) not in instances
        is_cue = short.endswith(
            ("margin", "power", "lowerlayers", "modulation", "secs")
        )  # other interfaces have these too
        if instances.setdefault((kind, key), {}).setdefault(short, value) != value and not is_cue:
            raise InputError(f"{name[1]} comes twice with different values; give one line's parameters, read once")
        line_count += kind == "line" and is_new
        if line_count > MOST_LINES or len(instances) > 4 * MOST_LINES:
            raise InputError(f"a file may hold at most {MOST_LINES:,} lines; split it")
    return instances


def _capture(parameters: Parameters) -> Capture:
    get = parameters.get
    mode = " ".join(get(name, "") for name in _WORDS.lower().split("|")[:-1]).replace("_", " ")
    profile = profile_for(mode, per_tone=any(name.endswith(("psds", "psus")) for name in parameters))
    summary = with_rates(Capture("tr-181", profile=profile), "reported", get("downmaxrate"), get("upmaxrate"), 1e3)
    summary = with_rates(summary, "sync", get("downcurrrate"), get("upcurrrate"), 1e3)
    summary = _with_levels(summary, parameters)
    down_db, up_db = (
        [_in_db(attenuation_db, cell) for cell in get(f"latnpb{way}", "").split(",")] for way in ("ds", "us")
    )
    summary = replace(
        summary,
        kl0_db=_in_db(kl0_db, get("upbokle", "")),
        errored_seconds=counters.of_days(number(get("currentday.erroredsecs"))),
        retrains=counters.of_days(number(get("currentday.linkretrain"))),
        **banded(dict([*zip(("D1", "D2", "D3"), down_db, strict=False), *zip(("U0", "U1"), up_db, strict=False)])),
    )
    lists = (_list(parameters, field, direction, profile) for field in QUANTITIES for direction in DIRECTIONS)
    return with_lists(summary, filter(None, lists))


def _with_levels(summary: Capture, parameters: Parameters) -> Capture:
    """Beside a line attenuation, the other is that of the signal. A decimal point means dB."""
    get = parameters.get
    losses = [
        line if number(line := get(f"{way}lineattenuation", "")) else get(f"{way}attenuation", "") for way in DIRECTIONS
    ]
    margins = [get(f"{way}noisemargin", "") for way in DIRECTIONS]
    if "." in losses[0]:
        summary = replace(
            summary, attenuation_db=attenuation_db(losses[0]), attenuation_up_db=attenuation_db(losses[1])
        )
        per_db = 10 if any((number(margin) or 0) > MARGINS_IN_DOUBT[1] for margin in margins) else 1
        return replace(
            summary, margin_down_db=margin_db(margins[0], per_db), margin_up_db=margin_db(margins[1], per_db)
        )
    summary = with_tenths(summary, losses, margins, "." in margins[0] + get("downpower", "") or None)
    if "." in "".join(margins):
        return replace(summary, margin_down_db=margin_db(margins[0]), margin_up_db=margin_db(margins[1]))
    return summary


def _in_db(read: Callable[[object, float], float | None], cell: str) -> float | None:
    return read(cell, 1 if "." in cell else 10)


def _list(parameters: Parameters, field: str, direction: Direction, profile: str | None) -> GroupList | None:
    name, suffix = QUANTITIES[field].name.lower(), _SUFFIX[direction]
    listed = parameters.get(f"{name}ps{suffix}")
    if not listed or (direction == "up" and listed == parameters.get(f"{name}psds")):  # Sagemcom copies downstream
        return None
    size: object = parameters.get(f"{name}g{suffix}")
    if size in (None, "0"):
        size = DOWN_GROUP_SIZE.get(profile or "")
        if direction == "up" and size != 1:
            return None  # it depends on the upstream bands in use
    cells = [cell.strip() for cell in listed.split(",", HIGHEST_TONE + 1)[: HIGHEST_TONE + 1]]
    is_per_tone = number(size) == 1 and DOWN_GROUP_SIZE.get(profile or "") != 1
    if len(cells) >= MOST_GROUPS and not is_per_tone:  # some firmware glues junk to a full list
        last = cells[MOST_GROUPS - 1]
        is_whole = last.lower() in BLANKS or abs(number(last) or np.inf) <= CODINGS[field].unmeasured
        cells = [*cells[: MOST_GROUPS - 1], last * is_whole]
    values = numbers_in(cells, f"{name.upper()}ps{suffix}")
    in_decibels = any("." in cell or cell.startswith("-") for cell in cells)
    return GroupList(field, direction, size, (from_decibels if in_decibels else from_codes)(field, values))
