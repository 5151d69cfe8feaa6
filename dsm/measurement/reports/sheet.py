"""Reads a line report. A row that cannot be true is refused alone, and the others count."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, time
from functools import cache, partial
from typing import Any, NamedTuple

import msgspec

from dsm.errors import InputError
from dsm.measurement.reports.columns import COLUMNS, DSLAM, FIGURES, LINE, MEASURED_AT, MODE, PORT
from dsm.measurement.reports.report import Report
from dsm.measurement.reports.tenths import in_decibels
from dsm.measurement.summary import OUT_OF_RANGE_DB, profile_for
from dsm.sheets.cells import NumberReader, means_nothing, read_key, read_text
from dsm.sheets.columns import (
    TOTALS,
    Heading,
    cell_under,
    is_decoration,
    spellings_of,
    squashed,
    with_unit_columns,
    with_units_row,
)
from dsm.sheets.csv_file import read_csv
from dsm.sheets.dates import DateReader
from dsm.sheets.files import ZIP_MARK, read_sheets
from dsm.sheets.grid import MOST_TITLE_ROWS, Cell, Sheet, Unreadable, Unusable
from dsm.sheets.numbers import proven_marks
from dsm.text import evident_encoding

HEAD_BYTES = 65_536
MOST_SHOWN = 20
DIGEST_LENGTH = 10


class _TooLossy(Unreadable):
    pass


class Row(NamedTuple):
    place: str
    line: str
    measured_at: datetime | None  # naive unless the sheet names a zone
    report: Report
    dslam: str = ""  # with its port, it stands in for a line's name
    dslam_port: str = ""

    @property
    def label(self) -> str:
        return self.line or f"{self.dslam} {self.dslam_port}".strip()


@dataclass
class ReportSheet:
    """A line report as read: the rows that can be true, those that cannot, and what was assumed."""

    rows: list[Row] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)  # each names its row and the cause
    notes: list[str] = field(default_factory=list)
    too_lossy: list[str] = field(default_factory=list)  # lines refused for an attenuation that may be in tenths
    if_masked: dict[str, Row] = field(default_factory=dict, kw_only=True)  # by refusal: those that a mask would explain

    def digest(self) -> str:
        """The same for the same rows, however the file is named, sorted or saved."""
        rows = sorted(
            msgspec.msgpack.encode((row.label, str(row.measured_at), row.report.figures))
            for row in self.rows or self.if_masked.values()
        )
        return hashlib.sha256(b"".join(rows)).hexdigest()[:DIGEST_LENGTH]


def read_report_sheet(name: str, data: bytes) -> ReportSheet | None:
    """None if the file is no line report. InputError if it is one, and wrong as a whole."""
    is_workbook = data.startswith(ZIP_MARK) and b"xl/workbook" in data
    if not (is_workbook or _starts_like_one(data)):
        return None
    notes: list[str] = []
    try:
        return report_in(read_sheets(name, data, spellings_of(COLUMNS), notes), notes)
    except Unreadable as error:
        raise InputError(f"{f'row {error.row}: ' if error.row else ''}{str(error).rstrip('.')}") from None


def report_in(sheets: Iterable[Sheet], notes: Iterable[str] = ()) -> ReportSheet | None:
    found = ReportSheet(notes=list(notes))
    headers = [(sheet, header) for sheet in sheets if (header := _find_header(sheet))]
    for sheet, (row, cells, headings) in headers:
        _read_rows(sheet, row, cells, headings, found)
    return found if headers else None


def some_rows(messages: list[str]) -> list[str]:
    more = len(messages) - MOST_SHOWN
    return messages[:MOST_SHOWN] + [f"... and {more:,} more rows."] * (more > 0)


def _starts_like_one(data: bytes) -> bool:
    """Cheap, and blind to all faults further down, which the reader then names."""
    head = data[:HEAD_BYTES].decode(evident_encoding(data) or "utf-8", errors="ignore")
    lines = head.replace('"', "").splitlines()[: 4 * MOST_TITLE_ROWS]
    try:
        return _find_header(read_csv("", "", "\n".join(lines).replace("\0", ""), spellings_of(COLUMNS))) is not None
    except Unreadable:
        return False


def _find_header(sheet: Sheet) -> tuple[int, list[Cell], list[Heading]] | None:
    spellings = spellings_of(COLUMNS)
    for row, cells in sheet.rows[:MOST_TITLE_ROWS]:
        words = [(at, cell, squashed(cell)) for at, cell in enumerate(cells) if isinstance(cell, str)]
        headings = [Heading(at, text, *spellings[word]) for at, text, word in words if word in spellings]
        # Beside "line", a "name" or a "circuit" is just further information.
        keys = sorted((each for each in headings if each.column is LINE), key=lambda each: _key_rank(each.text))
        ports = sorted((each for each in headings if each.column is PORT), key=lambda each: _key_rank(each.text))
        has_ports = ports and any(each.column is DSLAM for each in headings)
        if (keys or has_ports) and any(each.column in FIGURES for each in headings):
            return row, cells, [*keys[:1], *ports[:1], *(each for each in headings if each.column not in (LINE, PORT))]
    return None


def _key_rank(text: str) -> int:
    return (*LINE.spellings, *PORT.spellings).index(squashed(text))


def _read_rows(sheet: Sheet, header_row: int, header: list[Cell], headings: list[Heading], found: ReportSheet) -> None:
    headings, units_row = with_units_row(headings, header_row, sheet)
    headings = with_unit_columns(headings, header, header_row, sheet)
    seen: dict[Any, str] = {}
    for _, text, column, *_ in headings:
        if seen.setdefault(column, text) is not text:
            raise Unreadable(f'"{seen[column]}" and "{text}" give the same thing. Delete or rename one.', header_row)
    used = {position for heading in headings for position in heading.positions}
    if ignored := [cell[:40] for at, cell in enumerate(header) if at not in used and cell and isinstance(cell, str)]:
        found.notes.append(f"{sheet.source}: columns left out: {', '.join(ignored[:MOST_SHOWN])}.")
    rows = [(row, cells) for row, cells in sheet.rows if row > max(header_row, units_row)]
    rows = [(row, cells) for row, cells in rows if not is_decoration(cells, header)]
    if len(rows) > 1 and squashed(str(cell_under(rows[-1][1], headings[0]))) in TOTALS:
        found.notes.append(f"{sheet.source}: row {rows.pop()[0]} holds totals and is left out.")
    rows = [(row, list(cells)) for row, cells in rows]
    for name in in_decibels(headings, [cells for _, cells in rows])[:MOST_SHOWN]:
        whose = f"the figures of {name[:100]}" if name else "its figures"
        found.notes.append(f"{sheet.source}: {whose} are taken as tenths of a dB, since no line has them in dB.")
    readers, silent = _readers(sheet, headings, [cells for _, cells in rows]), 0
    for row, cells in rows:
        place, values = f"{sheet.source}, row {row}", {}
        try:
            if len(cells) > len(header) and sheet.delimiter:
                raise Unreadable(f"The row has {len(cells)} cells, the header {len(header)}. Quote its values.")
            for heading, read in readers:
                try:
                    values[heading.column.field] = read(cell_under(cells, heading))
                except Unreadable as error:
                    if isinstance(error, _TooLossy) and values.get("line"):
                        found.too_lossy.append(values["line"])
                    raise Unreadable(f"Column {heading.text}: {error}") from None
            line, dslam, port = (values.pop(column.field, None) or "" for column in (LINE, DSLAM, PORT))
            if not (line or (dslam and port)):
                raise Unreadable(f"Column {headings[0].text}: The cell is empty. Name the line, or delete the row.")
            measured_at, values["is_date_only"] = values.pop("measured_at", None) or (None, False)
            report = _report(values)
            if absurdity := report.absurdity():
                if not report.absurdity(is_masked=True):
                    found.if_masked[f"{place}: {absurdity}"] = Row(place, line, measured_at, report, dslam, port)
                raise Unreadable(absurdity)
        except Unreadable as error:
            found.refused.append(f"{place}: {error}")
            continue
        if report.has_data or report.is_out_of_sync:
            found.rows.append(Row(place, line, measured_at, report, dslam, port))
        else:
            silent += 1
    if silent:
        found.notes.append(f"{sheet.source}: {silent:,} row{'s' * (silent > 1)} without figures left out.")


def _report(values: dict[str, Any]) -> Report:
    """A direction is dead if its sync rate is 0, or for want of one its attainable rate."""
    down, up = (
        values.get(f"attainable_{way}_mbps") if (sync := values.get(f"sync_{way}_mbps")) is None else sync
        for way in ("down", "up")
    )
    figures = {name: value for name, value in values.items() if value or not name.endswith("mbps")}
    return Report(**figures, is_out_of_sync=(up if down is None else down) == 0, lacks_upstream=bool(down) and up == 0)


def _readers(sheet: Sheet, headings: list[Heading], rows: list[list[Cell]]) -> list[tuple[Heading, Any]]:
    marks = {
        heading: proven_marks({cell for cells in rows if isinstance(cell := cell_under(cells, heading), str)})
        for heading in headings
        if heading.column in FIGURES
    }

    def reader(heading: Heading) -> Callable[[Cell], Any]:
        if heading.column is LINE:
            return read_key
        if heading.column in (DSLAM, PORT):
            return partial(_port_text, is_needed=headings[0].column is not LINE)
        if heading.column is MEASURED_AT:
            return _or_nothing(partial(_moment, DateReader(cell_under(cells, heading) for cells in rows)))
        if heading.column is MODE:
            return _or_nothing(_mode)
        return _or_nothing(NumberReader.among(partial(_figure, heading), heading, marks, sheet.delimiter).read)

    return [(heading, reader(heading)) for heading in headings]


def _or_nothing(read: Callable[[Cell], Any]) -> Callable[[Cell], Any]:
    return cache(lambda cell: None if isinstance(cell, str) and means_nothing(read_text(cell)) else read(cell))


def _moment(dates: DateReader, cell: Cell) -> tuple[datetime, bool]:
    """And whether it is a date alone, which in a workbook looks just like its midnight."""
    moment = dates.read(cell)
    return moment, moment.time() == time() and not moment.tzinfo and not (isinstance(cell, str) and ":" in cell)


def _port_text(cell: Cell, is_needed: bool) -> str:
    """A spreadsheet makes a date of 1/1/7. That matters only where no line is named."""
    return "" if isinstance(cell, Unusable) and not is_needed else read_text(cell)


def _mode(cell: Cell) -> str | None:
    try:
        return profile_for(read_text(cell), per_tone=True)
    except InputError as error:
        raise Unreadable(f"{error}.") from None


def _figure(heading: Heading, value: float) -> float | None:
    """A loss of 0 is what a port without sync reports."""
    field_name, (lowest, highest) = heading.column.field, FIGURES[heading.column]
    if not lowest <= value <= highest:
        unit = " Mbit/s" if field_name.endswith("mbps") else " dB" if field_name.endswith("db") else ""
        kind = _TooLossy if field_name == "attenuation_down_db" and 0 < value <= 10 * highest else Unreadable
        raise kind(f"{value:g}{unit} is not between {lowest:g} and {highest:g}. Check the unit.")
    if field_name.startswith("margin") or not field_name.endswith("db"):
        return value
    return None if value in (0, OUT_OF_RANGE_DB) else value
