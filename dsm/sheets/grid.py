"""A grid of cells, whichever kind of file it came from, and the limits on its size."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

MOST_FILE_BYTES = 50_000_000
MOST_UNPACKED_BYTES = 250_000_000
MOST_ROWS = 500_000
MOST_COLUMNS = 250
MOST_CELLS = 8_000_000  # that are not empty
MOST_TITLE_ROWS = 50


class Unreadable(Exception):
    """A whole file, or one value, cannot be read. The caller knows which and adds the place."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


class Number(NamedTuple):
    """A workbook's numeric cell. Unlike text it leaves no doubt about the decimal mark."""

    value: float
    shown: str


class Unusable(NamedTuple):
    """A workbook cell that is an error wherever it is needed, unless a date is."""

    reason: str
    moment: datetime | None = None


Cell = str | Number | Unusable


@dataclass
class Sheet:
    source: str  # the file, and the sheet within a workbook
    title: str
    rows: list[tuple[int, list[Cell]]]  # by their number in a spreadsheet program, without the empty ones
    delimiter: str | None = None
    last_row: Literal["ended", "unended", "short"] = "ended"  # short is without its line end and its last cells


def filled_rows(rows: Iterable[list[Cell]]) -> list[tuple[int, list[Cell]]]:
    """Numbered, without empty rows and the empty cells at a row's end."""
    filled, count = [], 0
    for number, cells in enumerate(rows, 1):
        if (count := count + (own := len(cells) - cells.count(""))) > MOST_CELLS:
            raise too_many_cells()
        while own and cells[-1] == "":
            cells.pop()
        cells = cells if own else []
        if len(cells) > MOST_COLUMNS:
            raise Unreadable(f"There are more than {MOST_COLUMNS} columns. Delete those that are not needed.", number)
        if cells:
            filled.append((number, cells))
        if len(filled) > MOST_ROWS + MOST_TITLE_ROWS or number > 4 * MOST_ROWS:
            raise too_many_rows()
    return filled


def too_many_rows() -> Unreadable:
    return Unreadable(
        f"There are more than {MOST_ROWS:,} rows. Split the table by office, and give each part on its own."
    )


def too_many_cells() -> Unreadable:
    return Unreadable(f"There are more than {MOST_CELLS:,} cells. Delete columns that are not needed, or split it.")
