"""A walk of a DSLAM's or a modem's MIBs: its lines, named by their rows in IF-MIB."""

import re

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import Direction
from dsm.errors import InputError
from dsm.measurement.capture import MOST_LINES, Capture
from dsm.measurement.groups import GroupList, from_codes, with_lists
from dsm.measurement.mibs import status
from dsm.measurement.mibs.roots import RFC_5650, huawei_place
from dsm.measurement.mibs.walk import Walk
from dsm.measurement.snmp import rows_in

_LISTS = {"hlog_db": ("Log", ">u2"), "qln_dbm_hz": ("Qln", "u1"), "snr_db": ("Snr", "u1")}
_SEGMENTS = {
    f"xdsl2SCStatusSegment{name}": f"{RFC_5650}.2.5.1.{at}" for at, name in enumerate(("Log", "Qln", "Snr"), 4)
}
_OIDS = {
    **status.OIDS,
    **{each.name: each.oid for each in status.TESTED},
    **_SEGMENTS,
    "sysName": "1.3.6.1.2.1.1.5",
    "xdsl2SCStatusLogScGroupSize": f"{RFC_5650}.2.3.1.5",
    "xdsl2SCStatusQlnScGroupSize": f"{RFC_5650}.2.3.1.7",
    "xdsl2SCStatusSnrScGroupSize": f"{RFC_5650}.2.3.1.9",
}
_RECOGNISED = re.compile(
    r"(?:\.3\.6\.1\.2\.1\.10|::transmission|::mib-2\.10)\.(?:251|238|94)\.1\."
    r"|(?:\.3\.6\.1\.4\.1|::enterprises)\.(?:2011\.6\.115|664\.5\.65|6321\.1\.2\.2\.2\.1\.9|3902\.1015\.1001)\.1\."
    r"|\bxdsl2(?:Line|SC|Ch)|\badslAtu[cr]C|\b[av]dsl2LineStatus|::(?:adGenVdsl2|e7Vdsl|zxAnXdsl2)"
)
_DIRECTION_INDEX: dict[Direction, int] = {"up": 1, "down": 2}


def recognises(text: str) -> bool:
    return bool(_RECOGNISED.search(text))


def read(text: str) -> list[Capture]:
    captures = captures_in(Walk(rows_in(text, _OIDS)))
    if not any(capture.has_data for capture in captures):
        raise InputError(
            "no port of this walk has a rate, an attenuation or a measured tone: "
            "all are out of sync, or the walk left out the lines' status"
        )
    return captures


def captures_in(walk: Walk) -> list[Capture]:
    """With the ports that are out of sync."""
    ports = {if_index: (source, figures) for if_index, source, figures in status.figures_by_port(walk)}
    with_tones, captures = set(walk.if_indexes(_SEGMENTS)), []
    for if_index in sorted(ports.keys() | with_tones):
        source, figures = ports.get(if_index, ("vdsl2-line-mib", {}))
        try:
            asked = ((field, way) for field in _LISTS for way in _DIRECTION_INDEX if if_index in with_tones)
            lists = [each for field, way in asked if (each := _list(walk, if_index, field, way))]
            capture = status.summary_of(named_port(walk, if_index, source), figures, bool(lists))
            capture = with_lists(capture, lists) if lists else capture
        except InputError as error:
            raise InputError(f"ifIndex {if_index}: {error}") from None
        if capture.has_data or capture.is_out_of_sync:
            captures.append(replace(capture, is_out_of_sync=not capture.has_data))
    if sum(capture.has_data for capture in captures) > MOST_LINES:
        raise InputError(f"a walk may hold at most {MOST_LINES:,} lines; split it")
    return captures


def named_port(walk: Walk, if_index: int, source: str = "") -> Capture:
    names, system = walk.names_of(if_index), walk.row("sysName", 0)
    ports = [text for name, text in names.items() if name != "ifAlias"]
    if place := huawei_place(if_index):
        ports.insert("ifName" in names, "0/{}/{}".format(*place))
    own = tuple(dict.fromkeys(names.values()))
    return Capture(source, own, if_index, dslam=system.text() if system else None, ports=tuple(ports))


def _list(walk: Walk, if_index: int, field: str, direction: Direction) -> GroupList | None:
    (name, code_type), index = _LISTS[field], _DIRECTION_INDEX[direction]
    segments = [walk.row(f"xdsl2SCStatusSegment{name}", if_index, index, segment) for segment in range(1, 9)]
    # With at most 512 groups, a list fits the first segment; a longer one runs on.
    octets = b"".join(row.octets() for row in segments[: [*segments, None].index(None)] if row)
    if not octets:
        return None
    if len(octets) % np.dtype(code_type).itemsize:
        raise InputError(f"xdsl2SCStatusSegment{name} is cut off; walk again")
    size = walk.integer(f"xdsl2SCStatus{name}ScGroupSize", if_index, index)
    return GroupList(field, direction, size, from_codes(field, np.frombuffer(octets, code_type).tolist()))
