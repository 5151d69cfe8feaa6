"""An xlsx workbook as sheets."""

import io
import re
import warnings
import zipfile
from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from dsm.sheets.grid import MOST_COLUMNS, MOST_UNPACKED_BYTES, Cell, Number, Sheet, Unreadable, Unusable, filled_rows

_MOST_PACKING_RATIO = 100  # sheets pack about tenfold
_SMALL_PART_BYTES = 1_000_000
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_FAR_CELL = re.compile(rb'<(?:\w+:)?c r="([I-Z][A-Z]|[A-Z]{3})(\d{1,7})"[^<>/]*><(?:\w+:)?(?:v|is)>')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_DAMAGED = "This is not a readable xlsx workbook. Save it again as xlsx, or save each table as CSV."


def read_workbook(source: str, data: bytes) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            return list(_sheets(source, data))
    except Unreadable:
        raise
    except Exception as error:  # openpyxl lets whatever a damaged part causes pass through
        raise Unreadable(_DAMAGED) from error


def _sheets(source: str, data: bytes) -> Iterator[Sheet]:
    from openpyxl import load_workbook  # slow to load, and most imports are CSV

    archive = zipfile.ZipFile(io.BytesIO(data))
    _refuse_bomb(archive)
    for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        xml = archive.read(sheet._worksheet_path)  # type: ignore[attr-defined]
        _refuse_stray_cell(sheet.title, xml)
        rows = ([_cell(cell) for cell in row] for row in _rows(sheet))
        if _FORMULA.search(xml):
            formulas = load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
            rows = (list(map(_computed_cell, *pair)) for pair in zip(_rows(sheet), _rows(formulas), strict=True))
        filled = filled_rows(rows)
        _fill_merged_cells(dict(filled), xml)
        yield Sheet(f"{source}, sheet {sheet.title}", sheet.title, filled)


def _refuse_stray_cell(title: str, xml: bytes) -> None:
    """One value far to the right of a table would have millions of empty cells read."""
    from openpyxl.utils import column_index_from_string

    for letters, row in _FAR_CELL.findall(xml):
        if column_index_from_string(letters.decode()) > MOST_COLUMNS:
            raise Unreadable(
                f"Sheet {title} has a value in cell {(letters + row).decode()}, but may have no more than "
                f"{MOST_COLUMNS} columns. Delete it.",
                int(row),
            )


def _refuse_bomb(archive: zipfile.ZipFile) -> None:
    """zipfile never unpacks more than the size that a part declares."""
    parts = archive.infolist()
    unpacked, packed = sum(part.file_size for part in parts), sum(part.compress_size for part in parts)
    if unpacked > min(MOST_UNPACKED_BYTES, _SMALL_PART_BYTES + _MOST_PACKING_RATIO * packed):
        raise Unreadable(
            f"It unpacks to {unpacked / 1e6:,.0f} MB; the limit is {MOST_UNPACKED_BYTES // 10**6} MB and "
            f"{_MOST_PACKING_RATIO} times the file's size. Save each table as CSV."
        )


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers state a wrong extent, which would cut rows off
    for row in sheet.iter_rows():
        yield row[:MOST_COLUMNS] + tuple(cell for cell in row[MOST_COLUMNS:] if cell.value is not None)


def _computed_cell(cell: Any, formula: Any) -> Cell:
    if formula.data_type == "f" and cell.value is None and cell.data_type != "str":
        return Unusable("The formula has no saved result. Open the workbook in a spreadsheet program and save it.")
    return _cell(cell)


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Unusable(f"The cell shows the error {value}. Correct its formula.")
    if isinstance(value, str | bool):
        return str(value).strip()
    if not isinstance(value, int | float):
        reason = f"The spreadsheet made this a date or time ({value}). Format the cell as text and retype it."
        return Unusable(reason, value if isinstance(value, datetime) else None)
    return Number(value, _shown(value, cell.number_format or ""))


def _shown(value: float, number_format: str) -> str:
    """A number as a name: 7 formatted as 000 is "007"."""
    if re.fullmatch(r"0+(\.0+)?", number_format) and (value == int(value) or "." in number_format):
        return f"{value:0{len(number_format)}.{len(number_format.partition('.')[2])}f}"
    return str(value) if isinstance(value, int) else f"{value:.15g}"


def _fill_merged_cells(rows: dict[int, list[Cell]], xml: bytes) -> None:
    """A cell merged down several rows holds for each of them, but is stored in the first alone."""
    from openpyxl.utils import column_index_from_string

    numbers = list(rows)
    for letters, first, last in _MERGED.findall(xml):
        column, top = column_index_from_string(letters.decode()) - 1, rows.get(int(first), [])
        if column < len(top):
            for cells in map(
                rows.__getitem__, numbers[bisect_right(numbers, int(first)) : bisect_right(numbers, int(last))]
            ):
                cells.extend([""] * (column + 1 - len(cells)))
                cells[column] = top[column]
