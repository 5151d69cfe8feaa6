"""Columns, and the headings that may stand for them."""

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from dsm.sheets.grid import Cell, Number, Sheet, Unusable

TOTALS = ("total", "totals", "grandtotal", "sum")  # what a last row of sums is called, squashed
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8}
METRES |= dict.fromkeys(("metres", "meters", "metre", "meter"), 1.0) | {"feet": 0.3048}
MBPS = dict.fromkeys(("mbps", "mbits", "mbit"), 1.0) | dict.fromkeys(("kbps", "kbits", "kbit"), 0.001)
CURRENCIES = dict.fromkeys(("eur", "usd", "gbp", "chf", "brl"), 1.0)
DECIBELS = {"db": 1.0}
KILOHERTZ = {"khz": 1.0, "mhz": 1000.0}
_UNIT_HEADING = re.compile(r"(.*?)(?:units?|uom|unitofmeasure)(?:of)?(.*)")
_ROWS_SAMPLED = 500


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
    unit_position: int | None = None  # of a column that gives each row's unit

    @property
    def positions(self) -> set[int]:
        return {self.position} if self.unit_position is None else {self.position, self.unit_position}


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


def with_unit_columns(headings: list[Heading], header: list[Cell], header_row: int, sheet: Sheet) -> list[Heading]:
    """`length_unit` serves the column that it names. Any other, such as `unit`, serves those whose headings name no
    unit, if it holds theirs: it may as well be part of an address."""
    used = {heading.position for heading in headings}
    found = ((at, _UNIT_HEADING.fullmatch(squashed(str(cell)))) for at, cell in enumerate(header) if at not in used)
    named = {at: match[1] + match[2] for at, match in found if match}
    measured = [heading for heading in headings if heading.column.units]

    def is_named(heading: Heading, word: str) -> bool:
        return word == squashed(heading.text) or word in heading.column.spellings

    def holds_units_of(heading: Heading, at: int) -> bool:
        rows = (cells for row, cells in sheet.rows[:_ROWS_SAMPLED] if row > header_row and at < len(cells))
        words = [word for cells in rows if (word := squashed(str(cells[at])))]
        return 2 * sum(word in heading.column.units for word in words) > len(words)

    general = [at for at, word in named.items() if not any(is_named(heading, word) for heading in measured)]

    def unit_position(heading: Heading) -> int | None:
        own = (at for at, word in named.items() if is_named(heading, word))
        shared = [at for at in general if heading.scale is None and holds_units_of(heading, at)]
        return next(own, shared[0] if len(shared) == 1 else None)

    return [each._replace(unit_position=unit_position(each)) if each in measured else each for each in headings]


def cell_under(cells: list[Cell], heading: Heading) -> Cell:
    """With its unit, if that stands in a column of its own."""
    cell = cells[heading.position] if heading.position < len(cells) else ""
    if heading.unit_position is None or heading.unit_position >= len(cells) or isinstance(cell, Unusable):
        return cell
    text, unit = f"{cell.value:.6f}" if isinstance(cell, Number) else cell, cells[heading.unit_position]
    if not (isinstance(unit, str) and squashed(unit) and text[-1:].isdigit()):
        return cell
    if heading.scale not in (None, heading.column.units.get(squashed(unit), heading.scale)):
        return Unusable(f'The heading names another unit than "{unit[:20]}" beside it. Take the unit out of one.')
    return f"{text} {unit}"


def is_decoration(cells: list[Cell], header: list[Cell]) -> bool:
    """A repeated header, a comment, or a rule under the header."""
    first = cells[0]
    if not isinstance(first, str):
        return False
    is_rule = first.startswith(("--", "==")) and not any(str(cell).strip("-=+ ") for cell in cells)
    return cells == header or is_rule or (first.startswith(("#", "```")) and len(cells) == 1)
