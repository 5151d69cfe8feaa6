"""Broadcom's `xdslctl info`, `xdslcmd info` and `adsl info`: any number of their outputs from one modem."""

import re

from dsm.errors import InputError
from dsm.measurement.capture import Capture, Levels, levels_from
from dsm.measurement.quantities import FIELD_BY_NAME, QUANTITIES, read_tone
from dsm.measurement.screens.log import by_band, counters_by_period, found, level_db, loss_db
from dsm.measurement.summary import profile_for, rate_mbps

_FLAGS = re.IGNORECASE | re.MULTILINE
_RATES = r"Upstream rate = (\d{1,7}) Kbps, Downstream rate = (\d{1,7}) Kbps"
_ATTAINABLE = re.compile(rf"\bMax: ?{_RATES}", _FLAGS)
# Bearer 1 is the retransmission overhead channel.
_SYNC = re.compile(rf"\b(?:(?:Bearer|Path): ?0|Channel: ?\w+), {_RATES}", _FLAGS)
_BANNER = re.compile(r"ADSL driver and PHY status", _FLAGS)
_STATUS = re.compile(r"^Status: ?(.{1,40})", _FLAGS)
_MODE = re.compile(r"^(?:Mode|VDSL2 Profile): ?(.+)", _FLAGS)
_ATTENUATION = re.compile(r"^Attn ?\(dB\): ?(\d{1,3}[.,]\d)(?: (\S+))?", _FLAGS)  # down comes first
_MARGIN = re.compile(r"^SNR ?\(dB\): ?(-?\d{1,2}[.,]\d)(?: (\S+))?", _FLAGS)
_TABLE_HEADING = re.compile(r"^Tone number (Hlog|QLN|SNR|Bit Allocation|Hlin.*)$", _FLAGS)
_ROW = re.compile(r"(\d+) (\S+)")


def recognises(text: str) -> bool:
    text = _single_spaced(text)
    return any(pattern.search(text) for pattern in (_BANNER, _ATTAINABLE, _TABLE_HEADING))


def read(text: str) -> list[Capture]:
    text = _single_spaced(text)
    tables = _tables(text)
    reported_up_mbps, reported_down_mbps = _first_rates_mbps(_ATTAINABLE, text)
    sync_up_mbps, sync_down_mbps = _first_rates_mbps(_SYNC, text)
    if not (tables or reported_down_mbps or sync_down_mbps):
        raise InputError(_why_empty(text))
    losses, margins = (_first_stated(pattern, text) for pattern in (_ATTENUATION, _MARGIN))
    return [
        Capture(
            source="broadcom",
            profile=profile_for(" ".join(_MODE.findall(text)), per_tone=bool(tables)),
            attenuation_db=loss_db(losses[0]),
            attenuation_up_db=loss_db(losses[1]),
            margin_down_db=level_db(margins[0]),
            margin_up_db=level_db(margins[1]),
            **by_band(found(r"^VDSL Band Status (.+)", text), found(r"^Line Attenuation ?\(dB\): ?(.+)", text)),
            **counters_by_period(text),
            reported_down_mbps=reported_down_mbps,
            reported_up_mbps=reported_up_mbps,
            sync_down_mbps=sync_down_mbps,
            sync_up_mbps=sync_up_mbps,
            hlog_db=tables.get("hlog_db", ()),
            qln_dbm_hz=tables.get("qln_dbm_hz", ()),
            snr_db=tables.get("snr_db", ()),
        )
    ]


def _single_spaced(text: str) -> str:
    return "\n".join(" ".join(line.split()) for line in text.split("\n"))


def _first_rates_mbps(pattern: re.Pattern[str], text: str) -> tuple[float | None, float | None]:
    """Up and down. Every command repeats them, with a slight drift; out of sync they are 0 or missing."""
    for up_kbps, down_kbps in pattern.findall(text):
        if int(down_kbps):
            return rate_mbps(int(up_kbps), 1e3), rate_mbps(int(down_kbps), 1e3)
    return None, None


def _first_stated(pattern: re.Pattern[str], text: str) -> tuple[str, str]:
    """Down and up. Out of sync they are 0."""
    return next((pair for pair in pattern.findall(text) if level_db(pair[0])), ("", ""))


def _why_empty(text: str) -> str:
    status = _STATUS.search(text)
    if status and status[1].lower() != "showtime":
        return f"the modem was not in sync (status {status[1]!r}), so it has no data; capture again in Showtime"
    return "this Broadcom output holds no rates and no per-tone data; capture `info --stats`, `--Hlog` and `--QLN`"


def _tables(text: str) -> dict[str, Levels]:
    """The per-tone lists that hold data. Of one that is repeated, the first of the fullest counts."""
    tables: list[tuple[str, dict[int, float | None]]] = []
    field = None
    for line_number, line in enumerate(_whole_lines(text), start=1):
        if heading := _TABLE_HEADING.match(line):
            if field := FIELD_BY_NAME.get(heading[1].lower()):
                tables.append((field, {}))
        elif _STATUS.match(line):
            field = None
        elif field and (row := _ROW.fullmatch(line)):
            tone, level_by_tone = read_tone(row[1], line_number), tables[-1][1]
            if tone in level_by_tone:
                raise InputError(f"line {line_number}: tone {tone} comes twice under one 'Tone number' heading")
            level_by_tone[tone] = QUANTITIES[field].read(row[2], line_number)
    tables.sort(key=lambda table: -sum(level is not None for level in table[1].values()))
    fullest = dict(reversed(tables))
    return {field: levels for field, level_by_tone in fullest.items() if (levels := levels_from(level_by_tone))}


def _whole_lines(text: str) -> list[str]:
    """Without a last row that was cut off, since -43.0625 cut to -4 would be a far better line."""
    lines = text.rstrip().split("\n")
    last_rows = [row for line in lines[-2:] if (row := _ROW.fullmatch(line))]
    decimals = [len(row[2].partition(".")[2]) for row in last_rows]
    return lines[:-1] if len(decimals) == 2 and decimals[1] < decimals[0] else lines
