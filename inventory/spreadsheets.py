"""Writes tables so that a spreadsheet program never runs a user's text as a formula."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any

Rows = Iterable[Sequence[Any]]

_FORMULA_START = re.compile(r"\s*'*[-=+@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?|-", re.ASCII)


def write_csv(file: Any, header: Sequence[str], rows: Rows) -> None:
    """Write rows to a text file, so that no cell runs as a formula in a spreadsheet. None is an empty cell."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_guarded, header))
    writer.writerows(map(_guarded, row) for row in rows)


def write_workbook(file: IO[bytes], sheets: Mapping[str, tuple[Sequence[str], Rows]]) -> None:
    """Each sheet as its header and rows, by title."""
    from openpyxl import Workbook  # slow to load
    from openpyxl.utils import get_column_letter

    workbook = Workbook(write_only=True)
    for title, (header, rows) in sheets.items():
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, heading in enumerate(header, 1):
            sheet.column_dimensions[get_column_letter(number)].width = max(14, len(heading) + 3)
        sheet.append([_workbook_cell(sheet, heading) for heading in header])
        for row in rows:
            sheet.append([_workbook_cell(sheet, value) for value in row])
    workbook.save(file)


def _guarded(value: Any) -> Any:
    """A leading quote marks text. The import takes one off again, so text that has one already gets another.

    >>> [_guarded(value) for value in ("=1+1", "-x", "'=x", "'t Zand", "-3.5", -3.5)]
    ["'=1+1", "'-x", "''=x", "'t Zand", '-3.5', -3.5]
    """
    if isinstance(value, str) and _FORMULA_START.match(value) and not _PLAIN_NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def _workbook_cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if not isinstance(value, str):
        return value
    text = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
    if not text.startswith(("=", "+", "-", "@", "#")):
        return text or None
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # not a formula, nor an error code
    cell.quotePrefix = True  # and still none after someone edits the cell
    return cell
