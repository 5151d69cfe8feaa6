"""The JSON behind a FRITZ!Box's spectrum page, with the status table that a logger may have added."""

import html
import re
from typing import Any

from dsm.errors import InputError
from dsm.measurement.capture import MOST_LINES, Capture
from dsm.measurement.groups import GroupList, from_decibels, numbers_in, with_lists
from dsm.measurement.json_text import member, objects_in
from dsm.measurement.summary import attenuation_db, margin_db, number, profile_for, rate_mbps

_TAG = re.compile(r"<[^<>]*>")
# The starts of the rows' German and English headings; they skip any umlaut, which editors mangle.
_ROW_BY_HEADING = {
    "leitungskapazit": "attainable",
    "attainable": "attainable",
    "aktuelle datenrate": "sync",
    "current throughput": "sync",
    "leitungsd": "attenuation",
    "line attenuation": "attenuation",
    "profil": "profile",
    "st.{0,4}rabstandsmarge": "margin",
    "signal-to-noise": "margin",
}
_HIGHEST_17A_HZ = 17_664_000


def recognises(text: str) -> bool:
    return '"ACT_SNR_VALUES"' in text


def read(text: str) -> list[Capture]:
    documents = objects_in(text)
    if len(documents) != 1:
        raise InputError(f"this file holds {len(documents)} FRITZ!Box spectra; give one whole spectrum a file")
    document = documents[0]
    ports = member(document, "data", "ports") or document.get("port")
    if not isinstance(ports, list) or len(ports) > MOST_LINES:
        raise InputError('this FRITZ!Box spectrum has no list of ports under "port" or "data"')
    # The table is about one line, so it cannot be shared out among the pairs of a bonded one.
    table = _status_table(str(document.get("connection_information", ""))) if len(ports) == 1 else {}
    if (unix_time := number(document.get("timestamp"))) and unix_time > 1e11:
        unix_time /= 1000  # milliseconds
    # Despite its name, "us" holds both directions.
    captures = [_capture(member(port, "us") or port, table, unix_time) for port in ports]
    if not (captures := [capture for capture in captures if capture.has_data]):
        raise InputError("this FRITZ!Box spectrum is empty, as it is out of sync; capture again once the line is up")
    return captures


def _capture(port: Any, table: dict[str, list[str]], unix_time: float | None) -> Capture:
    halves = numbers_in(member(port, "ACT_SNR_VALUES") or [], "ACT_SNR_VALUES")
    snr_db = from_decibels("snr_db", [half and half / 2 for half in halves])  # without G.997.1's offset
    attainable, sync, attenuation, profile, margin = (
        table.get(row, ["", "", ""]) for row in ("attainable", "sync", "attenuation", "profile", "margin")
    )
    is_35b = (number(member(port, "MAX_SNR_FREQ")) or 0) > _HIGHEST_17A_HZ
    summary = Capture(
        source="fritzbox",
        unix_time=unix_time,
        profile=profile_for(f"{member(port, 'MODE')} {' '.join(profile)} {'35b' * is_35b}", per_tone=any(snr_db)),
        reported_down_mbps=rate_mbps(attainable[1], 1e3),
        reported_up_mbps=rate_mbps(attainable[2], 1e3),
        sync_down_mbps=rate_mbps(sync[1], 1e3),
        sync_up_mbps=rate_mbps(sync[2], 1e3),
        attenuation_db=attenuation_db(attenuation[1]),
        attenuation_up_db=attenuation_db(attenuation[2]),
        margin_down_db=margin_db(margin[1]),
        margin_up_db=margin_db(margin[2]),
    )
    up_groups = _upstream_groups(port, len(snr_db))
    size = member(port, "TONES_PER_SNR_VALUE")
    down = [None if group in up_groups else level for group, level in enumerate(snr_db)]
    up = [level if group in up_groups else None for group, level in enumerate(snr_db)]
    return with_lists(summary, [GroupList("snr_db", "down", size, down), GroupList("snr_db", "up", size, up)])


def _upstream_groups(port: Any, group_count: int) -> set[int]:
    bands = member(port, "BIT_US_BANDCONFIG") or member(port, "BIT_BANDCONFIG")
    if not isinstance(bands, list) or member(port, "TONES_PER_BAT_VALUE") != member(port, "TONES_PER_SNR_VALUE"):
        return set()
    edges = [(number(member(band, "FIRST")) or 0, number(member(band, "LAST")) or 0) for band in bands[:8]]
    return {group for group in range(group_count) for first, last in edges if first <= group <= last}


def _status_table(markup: str) -> dict[str, list[str]]:
    """Unit, downstream and upstream of the rows that we know."""
    table: dict[str, list[str]] = {}
    for row in markup[:100_000].split("</tr>"):
        cells = [html.unescape(_TAG.sub("", cell)[:100]).strip() for cell in row.split("</td>")]
        for heading, name in _ROW_BY_HEADING.items():
            if len(cells) >= 4 and re.match(heading, cells[0].lower()):
                table.setdefault(name, cells[1:4])
    return table
