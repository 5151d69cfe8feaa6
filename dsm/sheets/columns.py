"""Columns, and the headings that may stand for them."""

import dataclasses
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from dsm.sheets.grid import Cell, Sheet

TOTALS = ("total", "totals", "grandtotal", "sum")  # what a last row of sums is called, squashed
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8}
METRES |= dict.fromkeys(("metres", "meters", "metre", "meter"), 1.0) | {"feet": 0.3048}
MBPS = dict.fromkeys(("mbps", "mbits", "mbit"), 1.0) | dict.fromkeys(("kbps", "kbits", "kbit"), 0.001)
CURRENCIES = dict.fromkeys(("eur", "usd", "gbp", "chf", "brl"), 1.0)
DECIBELS = {"db": 1.0}
KILOHERTZ = {"khz": 1.0, "mhz": 1000.0}


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    field: str
    spellings: tuple[str, ...]  # without case, spaces, punctuation and unit
    units: Mapping[str, float] = dataclasses.field(default_factory=dict)  # factors to the field's unit
    needs_unit: bool = False
    required: bool = True
    often_thousands: bool = False  # whether 1,200 more likely means 1200 than 1.2
    words: Mapping[str, str] = dataclasses.field(default_factory=dict)  # further names of the field's choices
    free_text: bool = False  # taken as written, and of no bearing on rates
    reword: Callable[[str], str] | None = None  # from the trade's words to ours, for a value that is not understood


class Heading(NamedTuple):
    position: int
    text: str
    column: Column
    scale: float | None  # None where the heading names no unit


def squashed(text: str) -> str:
    """
    >>> squashed(" Length (m) ")
    'lengthm'
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


@cache
def spellings_of(columns: tuple[Column, ...]) -> dict[str, tuple[Column, float | None]]:
    """By squashed heading: its column, and the factor of the unit that it names."""
    spellings: dict[str, tuple[Column, float | None]] = {}
    for column in columns:
        for stem in column.spellings:
            spellings[stem] = (column, None)
            for unit, scale in column.units.items():
                spellings[stem + unit] = spellings[f"{stem}in{unit}"] = (column, scale)
    return spellings


def with_units_row(headings: list[Heading], header_row: int, sheet: Sheet) -> tuple[list[Heading], int]:
    """A row of units under the headings is part of the header, unless it contradicts them. Its number, or else 0."""
    row, cells = next(((row, cells) for row, cells in sheet.rows if row > header_row), (0, []))
    words = {at: squashed(str(cell)) for at, cell in enumerate(cells)}
    with_units = []
    for heading in headings:
        unit = words.get(heading.position)
        scale = heading.column.units.get(unit) if unit else heading.scale
        if unit and (scale is None or heading.scale not in (None, scale)):
            return headings, 0
        with_units.append(heading._replace(scale=scale))
    return with_units, row


def cell_under(cells: list[Cell], heading: Heading) -> Cell:
    return cells[heading.position] if heading.position < len(cells) else ""


def is_decoration(cells: list[Cell], header: list[Cell]) -> bool:
    """A repeated header, a comment, or a rule under the header."""
    first = cells[0]
    if not isinstance(first, str):
        return False
    is_rule = first.startswith(("--", "==")) and not any(str(cell).strip("-=+ ") for cell in cells)
    return cells == header or is_rule or (first.startswith(("#", "```")) and len(cells) == 1)
