"""Nokia ISAM: `show xdsl operational-data`, for either end's line and channel, as a table or in detail;
and a day's `show xdsl counters`."""

import re
from collections.abc import Iterator
from typing import Any

from dsm.measurement.capture import Capture
from dsm.measurement.screens.log import FLAGS, level_db, loss_db, merged, rate, sections, tidy
from dsm.measurement.summary import attenuation_db, banded, number, profile_for

_RECOGNISED = re.compile(r"if-index[ \t]*[|:]")
_PORT = r"\d{1,3}(?:/\d{1,3}){2,4}"
_PARAMETER = re.compile(r"(?<![\w.-])([a-z][\w.-]{1,40}) : (\S+)")
_LINE_ROW = re.compile(rf"^({_PORT}) \S+ \w+ ?: ?\d+ (\d+) (\d+) (\S+)$", re.MULTILINE)
_OF_A_DAY = re.compile(r"counters \S+ line \S*day", FLAGS)
TENTHS = 10


def recognises(text: str) -> bool:
    return bool(_RECOGNISED.search(text)) and bool(
        re.search(r"-(?:br|bitrate|attenuation)-(?:up|down)|tx-rate|re-init", text)
    )


def read(text: str) -> list[Capture]:
    text = tidy(text)
    parts = re.split(r"(?i)(?=show xdsl )", text)
    return merged((_screen(each, bool(_OF_A_DAY.search(part[:100]))) for part in parts for each in _ports(part)), text)


def _ports(text: str) -> Iterator[dict[str, str]]:
    for start, body in sections(text, rf"if-index : ({_PORT})"):
        state = re.search(r"tx-rate-ds : \w+ ?: ?(\d+)", body)
        yield dict(_PARAMETER.findall(body)) | {"if-index": start[1]} | ({"tx-rate-ds": state[1]} if state else {})
    if "tx-rate" in text:  # the table of lines, whose heading has two rows
        for row in _LINE_ROW.findall(text):
            yield dict(zip(("if-index", "tx-rate-us", "tx-rate-ds", "cur-op-mode"), row, strict=True))
    yield from _rows(text)


def _rows(text: str) -> Iterator[dict[str, str]]:
    """A long table repeats its heading. A row that was cut off is left out."""
    for heading, body in sections(text, r"^if-index ?\|.*"):
        names = [name.strip() for name in heading[0].split("|")]
        for row in re.findall(rf"^{_PORT} .*", body.partition("count :")[0], re.MULTILINE):
            if len(cells := row.split()) == len(names):
                yield dict(zip(names, cells, strict=True))


def _screen(parameters: dict[str, str], is_of_a_day: bool) -> Capture:
    def value(*names: str) -> str:
        return next((parameters[name] for name in names if name in parameters), "")

    mode = value("actual-opmode", "cur-op-mode").replace("g993-2-", "993.2 ").replace("g992-", "992.")
    whole_db = loss_db(value("loop-attenuation-down"), TENTHS)
    return Capture(
        "nokia-isam",
        ports=(value("if-index"),),
        profile=profile_for(mode, per_tone=False),
        reported_down_mbps=rate(value("att-br-down", "attain-bitrate-down")),
        reported_up_mbps=rate(value("att-br-up", "attain-bitrate-up")),
        sync_down_mbps=rate(value("act-br-down", "actual-bitrate-down", "tx-rate-ds")),
        sync_up_mbps=rate(value("act-br-up", "actual-bitrate-up", "tx-rate-us")),
        attenuation_db=whole_db,
        attenuation_up_db=loss_db(value("loop-attenuation-up"), TENTHS),
        errored_seconds=number(value("es")) if is_of_a_day else None,
        retrains=number(value("re-init")) if is_of_a_day else None,
        **_bands(value("pr-bnd-lp-att-dn"), whole_db),
        margin_down_db=level_db(value("noise-margin-down"), TENTHS),
        margin_up_db=level_db(value("noise-margin-up"), TENTHS),
    )


def _bands(octets: str, whole_db: float | None) -> dict[str, Any]:
    """Two octets a band. That coding is inferred, so it counts only where it fits the whole line's figure."""
    if not (whole_db and re.fullmatch(r"(?:[0-9a-f]{2}:){5,15}[0-9a-f]{2}", octets)):
        return {}
    digits = octets.replace(":", "")
    losses_db = [attenuation_db(int(digits[at : at + 4], 16), TENTHS) for at in (0, 4, 8)]
    is_sound = whole_db / 3 <= (losses_db[0] or 0) <= 1.2 * whole_db
    return banded(dict(zip(("D1", "D2", "D3"), losses_db, strict=True))) if is_sound else {}
