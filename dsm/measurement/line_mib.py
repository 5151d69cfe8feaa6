"""A walk of VDSL2-LINE-MIB (RFC 5650) or ADSL-LINE-MIB (RFC 2662): a DSLAM's lines, named by their rows in IF-MIB."""

import re
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import Direction
from dsm.errors import InputError
from dsm.measurement.capture import MOST_LINES, Capture
from dsm.measurement.groups import GroupList, from_codes, with_lists
from dsm.measurement.plausibility import with_rates, with_tenths
from dsm.measurement.snmp import Row, rows_in
from dsm.measurement.summary import attenuation_db, profile_for, rate_mbps

_MIB, _ADSL = "1.3.6.1.2.1.10.251.1", "1.3.6.1.2.1.10.94.1.1"
_NAMES = {"ifAlias": "1.3.6.1.2.1.31.1.1.1.18", "ifName": "1.3.6.1.2.1.31.1.1.1.1", "ifDescr": "1.3.6.1.2.1.2.2.1.2"}
# What is known without a loop test. In ADSL-LINE-MIB an end has the rates that it sends, and the loss that it hears.
STATUS_OIDS = {
    **_NAMES,
    "xdsl2LineStatusAttainableRateDs": f"{_MIB}.1.1.1.20",
    "xdsl2LineStatusAttainableRateUs": f"{_MIB}.1.1.1.21",
    "xdsl2LineStatusActProfile": f"{_MIB}.1.1.1.26",
    "xdsl2LineBandStatusLnAtten": f"{_MIB}.1.2.1.2",
    "xdsl2ChStatusActDataRate": f"{_MIB}.2.2.1.2",
    "adslAtucCurrAttainableRate": f"{_ADSL}.2.1.8",
    "adslAturCurrAttainableRate": f"{_ADSL}.3.1.8",
    "adslAturCurrSnrMgn": f"{_ADSL}.3.1.4",
    "adslAturCurrAtn": f"{_ADSL}.3.1.5",
    "adslAtucChanCurrTxRate": f"{_ADSL}.4.1.2",
    "adslAturChanCurrTxRate": f"{_ADSL}.5.1.2",
}
_OIDS = {
    **STATUS_OIDS,
    "sysName": "1.3.6.1.2.1.1.5",
    "xdsl2SCStatusLogScGroupSize": f"{_MIB}.2.3.1.5",
    "xdsl2SCStatusQlnScGroupSize": f"{_MIB}.2.3.1.7",
    "xdsl2SCStatusSnrScGroupSize": f"{_MIB}.2.3.1.9",
    "xdsl2SCStatusAttainableRate": f"{_MIB}.2.3.1.10",
    "xdsl2SCStatusBandLnAtten": f"{_MIB}.2.4.1.2",
    "xdsl2SCStatusSegmentLog": f"{_MIB}.2.5.1.4",
    "xdsl2SCStatusSegmentQln": f"{_MIB}.2.5.1.5",
    "xdsl2SCStatusSegmentSnr": f"{_MIB}.2.5.1.6",
}
_RECOGNISED = re.compile(
    r"(?:\.3\.6\.1\.2\.1\.10|::transmission|::mib-2\.10)\.(?:251|94)\.1\.|\bxdsl2(?:Line|SC|Ch)|\badslAtu[cr]C"
)
_ADSL_HIGHEST_TENTHS = 630  # the attenuation stops here
_LEAST_MARGIN_TENTHS = 21  # a line in sync has 2 dB or more, so a smaller figure is in whole dB
_LISTS = {"hlog_db": ("Log", ">u2"), "qln_dbm_hz": ("Qln", "u1"), "snr_db": ("Snr", "u1")}
_DIRECTION_INDEX: dict[Direction, int] = {"up": 1, "down": 2}
_DS1_BAND, _WHOLE_DOWNSTREAM_BAND = 4, 2
_PROFILE_BITS = ("8a", "8b", "8c", "8d", "12a", "12b", "17a", "30a")

Port = dict[tuple[str | int, ...], Row]  # by object and the index after ifIndex


def recognises(text: str) -> bool:
    return bool(_RECOGNISED.search(text))


def read(text: str) -> list[Capture]:
    if not (captures := captures_in(rows_in(text, _OIDS))):
        raise InputError(
            "no port of this walk has an attainable rate, an attenuation or a measured tone: "
            "all are out of sync, or the walk left out xdsl2LineTable"
        )
    return captures


def captures_in(rows: Iterable[Row]) -> list[Capture]:
    """Ports that are out of sync are left out."""
    captures, ports = [], _ports(rows)
    system = ports.get(0, {}).pop(("sysName",), None)
    for if_index, port in ports.items():
        try:
            capture = _capture(if_index, port) if any(key[0] not in _NAMES for key in port) else None
        except InputError as error:
            raise InputError(f"ifIndex {if_index}: {error}") from None
        if capture and capture.has_data:
            captures.append(replace(capture, dslam=system.text()) if system else capture)
        if len(captures) > MOST_LINES:
            raise InputError(f"a walk may hold at most {MOST_LINES:,} lines; split it")
    return captures


def _ports(rows: Iterable[Row]) -> dict[int, Port]:
    ports: dict[int, Port] = {}
    for row in rows:
        if_index, *rest = row.indices
        earlier = ports.setdefault(if_index, {}).setdefault((row.name, *rest), row)
        if earlier.value.partition("\n")[0] != row.value.partition("\n")[0]:
            raise InputError(f"{row.name} of ifIndex {if_index} comes twice and differs; give one walk a file")
    return ports


def _integer(port: Port, *key: str | int) -> int | None:
    return port[key].integer() if key in port else None


def _capture(if_index: int, port: Port) -> Capture:
    lists = [each for field in _LISTS for direction in _DIRECTION_INDEX if (each := _list(port, field, direction))]
    names = {name: text for name in _NAMES if (name,) in port and (text := port[name,].text())}
    is_adsl_mib = ("adslAtucCurrAttainableRate",) in port and ("xdsl2LineStatusAttainableRateDs",) not in port
    summary = Capture(
        source="adsl-line-mib" if is_adsl_mib else "vdsl2-line-mib",
        names=tuple(dict.fromkeys(names.values())),
        port_index=if_index,
        ports=tuple(text for name, text in names.items() if name != "ifAlias"),
        profile=profile_for(_mode(port), per_tone=bool(lists)),
        attenuation_db=_attenuation_db(port, _WHOLE_DOWNSTREAM_BAND),
        d1_attenuation_db=_attenuation_db(port, _DS1_BAND),
    )
    summary = with_rates(
        summary, "reported", _attainable(port, "Ds", "down", "c"), _attainable(port, "Us", "up", "r"), 1e6
    )
    down, up = (
        _integer(port, "xdsl2ChStatusActDataRate", unit) or _integer(port, f"adslAtu{end}ChanCurrTxRate")
        for unit, end in ((1, "c"), (2, "r"))
    )
    # Makers differ on whether an end's channel is the one that it sends, so the attainable rates tell.
    if down and up and (down > up) != ((summary.reported_down_mbps or np.inf) > (summary.reported_up_mbps or 0)):
        down, up = up, down
    if summary.reported_down_mbps or summary.attenuation_db or summary.d1_attenuation_db:  # not a channel's own row
        summary = with_rates(summary, "sync", down, up, 1e6)
    if not summary.attenuation_db and 0 < (loss := _integer(port, "adslAturCurrAtn") or 0) < _ADSL_HIGHEST_TENTHS:
        summary = with_tenths(summary, loss, 0 < (_integer(port, "adslAturCurrSnrMgn") or 0) < _LEAST_MARGIN_TENTHS)
    return with_lists(summary, lists) if lists else summary


def _attainable(port: Port, suffix: str, direction: Direction, adsl_end: str) -> int | None:
    """The present one, else that of the last loop test, else that of the older MIB."""
    keys = (
        (f"xdsl2LineStatusAttainableRate{suffix}",),
        ("xdsl2SCStatusAttainableRate", _DIRECTION_INDEX[direction]),
        (f"adslAtu{adsl_end}CurrAttainableRate",),
    )
    return next((rate for key in keys if rate_mbps(rate := _integer(port, *key), 1e6)), None)


def _attenuation_db(port: Port, band: int) -> float | None:
    present, tested = (_integer(port, f"xdsl2{table}LnAtten", band) for table in ("LineBandStatus", "SCStatusBand"))
    return attenuation_db(present, 10) or attenuation_db(tested, 10)


def _mode(port: Port) -> str:
    if not (row := port.get(("xdsl2LineStatusActProfile",))):
        return ""
    if "profile" in row.value:  # the bit's name
        return row.value[:100]
    first_octet = re.match(r'"?([0-9A-Fa-f]{2})\b', row.value)
    bits = int(first_octet[1], 16) if first_octet else 0
    return next((name for bit, name in enumerate(_PROFILE_BITS) if bits == 0x80 >> bit), "")


def _list(port: Port, field: str, direction: Direction) -> GroupList | None:
    (name, code_type), index = _LISTS[field], _DIRECTION_INDEX[direction]
    segments = [port.get((f"xdsl2SCStatusSegment{name}", index, segment)) for segment in range(1, 9)]
    # With at most 512 groups, a list fits the first segment; a longer one runs on.
    octets = b"".join(row.octets() for row in segments[: [*segments, None].index(None)] if row)
    if not octets:
        return None
    if len(octets) % np.dtype(code_type).itemsize:
        raise InputError(f"xdsl2SCStatusSegment{name} is cut off; walk again")
    size = _integer(port, f"xdsl2SCStatus{name}ScGroupSize", index)
    return GroupList(field, direction, size, from_codes(field, np.frombuffer(octets, code_type).tolist()))
