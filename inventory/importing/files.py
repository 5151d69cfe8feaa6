"""Opens the given paths and finds the plant tables in them."""

from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from dsm.measurement.reports.columns import COLUMNS as REPORT_COLUMNS
from dsm.measurement.reports.sheet import ReportSheet, report_in
from dsm.sheets.columns import spellings_of, squashed
from dsm.sheets.files import read_sheets
from dsm.sheets.grid import MOST_FILE_BYTES, MOST_TITLE_ROWS, Cell, Number, Sheet, Unreadable
from inventory.importing import map_files
from inventory.importing.headers import Header, find_header, named_like_table, plant_headings
from inventory.importing.mapping import WordMapping
from inventory.importing.matrix import matrix_columns
from inventory.importing.report import ImportReport, Occurrence
from inventory.importing.tables import MAIN_TABLES
from inventory.validation.checks import some_of

_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".geojson", ".gpkg", ".kml", ".kmz"}
_ROWS_SAMPLED, _SAMPLES = 200, 20
_EMPTY = "It is empty. Export it again, or leave it out."
_NO_TABLE = "No plant table was found. A header row must name the columns of one: " + "; ".join(
    ", ".join(column.header for column in table.columns if column.required) for table in MAIN_TABLES
)


class PlantFile(NamedTuple):
    """A file that is held in memory, such as an upload."""

    name: str
    data: bytes

    def __str__(self) -> str:
        return self.name


def find_tables(
    paths: Iterable[Path | PlantFile], encoding: str | None, mapping: WordMapping, report: ImportReport
) -> tuple[list[tuple[Sheet, Header]], list[tuple[Sheet, ReportSheet]]]:
    """And the line reports that stand in for a table of lines."""
    tables = []
    line_reports: list[tuple[Sheet, ReportSheet]] = []
    headings = plant_headings() | spellings_of(REPORT_COLUMNS).keys() | {squashed(word) for word, _ in mapping.pairs}
    for path in dict.fromkeys(paths):
        errors_before, reports_before = len(report.errors), len(line_reports)
        sheets: list[tuple[Sheet, Header | None]] = []
        for sheet in _sheets(path, encoding, headings, report):
            parts: list[tuple[Sheet, Header | None]] = [*matrix_columns(sheet)] or [
                (sheet, find_header(sheet, mapping))
            ]
            is_whole = any(header and header.complete for _, header in parts)
            if not is_whole and (line_report := _line_report(sheet, report)):
                line_reports.append((sheet, line_report))
            else:
                sheets += parts
        found = [(sheet, header) for sheet, header in sheets if header]
        if not found and (len(report.errors), len(line_reports)) == (errors_before, reports_before):
            for sheet, _ in sheets:
                _note_unknown_headings(sheet, None, report)
            is_empty = sheets and not any(sheet.rows for sheet, _ in sheets)
            report.refuse(str(path), None, None, _EMPTY if is_empty else f"{_NO_TABLE}.")
            continue
        for sheet, header in sheets:
            _judge_header(sheet, header, report)
        tables += found
    return tables, line_reports


def _line_report(sheet: Sheet, report: ImportReport) -> ReportSheet | None:
    """Only one that names the lines' DSLAMs."""
    try:
        found = report_in([sheet])
    except Unreadable as error:
        report.refuse(sheet.source, error.row, None, str(error))
        return None
    return found if found and any(row.dslam for row in found.rows) else None


def _note_unknown_headings(sheet: Sheet, header: Header | None, report: ImportReport) -> None:
    if header:
        first, headings = max(header.row, header.units_row), header.ignored
    else:
        first, cells = max(sheet.rows[:MOST_TITLE_ROWS], key=lambda row: len(_texts(row[1])), default=(0, []))
        headings = {at: text for at, text in _texts(cells).items() if squashed(text) not in plant_headings()}
    rows = [cells for row, cells in sheet.rows[:_ROWS_SAMPLED] if row > first]
    table, free = (header.table.name, [column.header for column in header.missing]) if header else ("", [])
    for at, text in headings.items():
        values = (cell.shown if isinstance(cell, Number) else cell for cells in rows for cell in cells[at : at + 1])
        samples = list(dict.fromkeys(value[:100] for value in values if value and isinstance(value, str)))[:_SAMPLES]
        report.unknown_words[text], report.occurrences[text] = None, Occurrence(sheet.source, samples, table, free)


def _texts(cells: list[Cell]) -> dict[int, str]:
    return {at: cell for at, cell in enumerate(cells) if cell and isinstance(cell, str)}


def _judge_header(sheet: Sheet, header: Header | None, report: ImportReport) -> None:
    if header:
        for column, message in header.errors(sheet):
            report.refuse(sheet.source, header.row, column, message)
        if header.ignored:
            report.notes.append(f"{sheet.source}: columns left out: {some_of(header.ignored.values(), shown=20)}.")
            _note_unknown_headings(sheet, header, report)
        return
    _note_unknown_headings(sheet, None, report)
    if named_like_table(sheet):
        report.refuse(sheet.source, None, None, f"{_NO_TABLE}." if sheet.rows else _EMPTY)
    elif sheet.rows:
        report.notes.append(f"{sheet.source}: left out, since it holds no plant table.")


def _sheets(
    path: Path | PlantFile, encoding: str | None, headings: Container[str], report: ImportReport
) -> Iterator[Sheet]:
    try:
        if isinstance(path, PlantFile):
            yield from _read(path, encoding, headings, report)
        elif path.is_dir():
            for file in filter(_may_hold_tables, sorted(path.iterdir())):
                yield from _sheets(file, encoding, headings, report)
        else:
            with path.open("rb") as opened:
                data = opened.read(MOST_FILE_BYTES + 1)
            yield from _read(PlantFile(str(path), data), encoding, headings, report)
    except Unreadable as error:
        report.refuse(str(path), error.row, None, str(error))
    except OSError as error:
        report.refuse(str(path), None, None, f"{error.strerror}. Check the path and its permissions.")


def _read(file: PlantFile, encoding: str | None, headings: Container[str], report: ImportReport) -> list[Sheet]:
    if Path(file.name).suffix.lower() in map_files.SUFFIXES and len(file.data) <= MOST_FILE_BYTES:
        return map_files.map_sheets(*file, report.notes, encoding)
    return read_sheets(*file, headings, report.notes, encoding)


def _may_hold_tables(path: Path) -> bool:
    """Not hidden files, nor the lock that Excel keeps beside an open workbook."""
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$")) and not path.is_dir()
