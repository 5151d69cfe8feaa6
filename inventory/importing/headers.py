"""Finds a sheet's header row, and tells from it which table the sheet holds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache

from dsm.sheets.columns import Column, Heading, spellings_of, squashed, with_unit_columns, with_units_row
from dsm.sheets.grid import MOST_TITLE_ROWS, Cell, Sheet
from inventory.importing.mapping import LEAVE_OUT, WordMapping
from inventory.importing.tables import (
    DETAIL_TABLES,
    DSLAMS,
    LIBRARY_TABLES,
    LINES,
    LOOPS,
    MAIN_TABLES,
    PREMISES,
    SITES,
    TABLES,
    Table,
)
from inventory.importing.words import STATUSES
from inventory.models import LineStatus

_LIKE_STATUS = re.compile(r"status|state\b|\bactive|ceased|disconnect|cancel|terminated|in.?service", re.IGNORECASE)
_STATUS_WORDS = {squashed(word) for word in (*STATUSES, *LineStatus.values)}
_ROWS_SAMPLED = 500
_IMPLIED = {"dslam": ("port",), "geometry": ("start", "end", "length_m")}


@dataclass
class Header:
    table: Table
    row: int
    cells: list[Cell]
    headings: list[Heading]
    mapping: WordMapping
    units_row: int = 0

    @property
    def missing(self) -> list[Column]:
        present = {heading.column for heading in self.headings}
        return [column for column in self.table.columns if column not in present]

    @property
    def lacking(self) -> list[Column]:
        """What a new record needs, and the sheet does not have."""
        implied = [field for heading in self.headings for field in _IMPLIED.get(heading.column.field, ())]
        return [column for column in self.missing if column.required and column.field not in implied]

    @property
    def complete(self) -> bool:
        return not self.lacking

    @property
    def is_update(self) -> bool:
        """Whether it names records, and something to change in them."""
        is_keyed = self.table.columns[0] not in self.missing and self.table not in (*DETAIL_TABLES, LOOPS)
        return is_keyed and len(self.headings) > 1

    @property
    def required_count(self) -> int:
        return sum(column.required for column in self.table.columns) - len(self.lacking)

    @property
    def ignored(self) -> dict[int, str]:
        """By position."""
        used = {position for heading in self.headings for position in heading.positions}
        return {at: cell for at, cell in enumerate(self.cells) if at not in used and cell and isinstance(cell, str)}

    def errors(self, sheet: Sheet) -> Iterator[tuple[str, str]]:
        """Column and message."""
        seen: dict[Column, str] = {}
        for _, text, column, *_ in self.headings:
            if column in seen:
                yield text, f'"{seen[column]}" and "{text}" give the same thing. Delete or rename one of them.'
            seen[column] = text
        unknown = {at: text for at, text in self.ignored.items() if LEAVE_OUT not in self.mapping.ours(text)}
        for column in self.missing:
            if lookalike := next((text for text in unknown.values() if _resembles(text, column)), None):
                yield lookalike, f"This heading is unknown. If it means {column.header}, write that; if not, rename it."
            elif column.field == "status":
                advice = f"so ceased lines would count as active. Rename or map it to status, or else to {LEAVE_OUT}."
                statuses = (text for at, text in unknown.items() if self._is_like_status(sheet, at, text))
                yield from ((text, f"This looks like a status, {advice}") for text in statuses)
            elif column in self.lacking and not self.is_update:
                yield self.need(column)

    def need(self, column: Column) -> tuple[str, str]:
        return column.header, f"The {self.table.name} table needs this column. Add it to the header."

    def _is_like_status(self, sheet: Sheet, position: int, heading: str) -> bool:
        """A column headed State is one unless it holds two-letter codes, as in an address."""
        rows = (cells for row, cells in sheet.rows[:_ROWS_SAMPLED] if row > self.row and position < len(cells))
        values = [word for cells in rows if (word := squashed(str(cells[position])))]
        if squashed(heading) == "state" and all(len(word) == 2 and word != "is" for word in values):
            return False
        return bool(_LIKE_STATUS.search(heading)) or 2 * sum(word in _STATUS_WORDS for word in values) > len(values)


@cache
def plant_headings() -> frozenset[str]:
    return frozenset(word for table in (*TABLES, LOOPS) for word in spellings_of(table.columns))


def find_header(sheet: Sheet, mapping: WordMapping) -> Header | None:
    """The row that best fits a table, even if it lacks columns; None if the sheet is about something else."""
    rows = sheet.rows[:MOST_TITLE_ROWS]
    headers = [_header(table, row, cells, mapping) for row, cells in rows for table in (*TABLES, LOOPS)]

    def fit(header: Header) -> tuple[bool, int, bool, bool]:
        announced = header.complete and header.table not in MAIN_TABLES and _titled(sheet, header.table)
        # A two-column match must not win against a wide table that lacks one column.
        return announced, len(header.headings) + header.required_count, header.complete, header.is_update

    best = max((header for header in headers if _is_marked(header, sheet)), key=fit, default=None)
    if not best:
        return None
    # A summary beside the tables may share a heading or two with them.
    # And in an export of rates, "tier" is what a line could have, not what it pays for.
    is_of_lines = best.table is LINES and not any(text.endswith("_mbps") for text in best.ignored.values())
    is_evident = best.complete or best.required_count >= 3 or (best.is_update and (is_of_lines or not best.ignored))
    if not (is_evident or (best.headings and named_like_table(sheet))):
        return None
    best.headings, best.units_row = with_units_row(best.headings, best.row, sheet)
    best.headings = with_unit_columns(best.headings, best.cells, best.row, sheet)
    return best


def named_like_table(sheet: Sheet) -> bool:
    return any(_titled(sheet, table) for table in TABLES if table not in (*LIBRARY_TABLES, DSLAMS))


def _titled(sheet: Sheet, table: Table) -> bool:
    return table.name in sheet.title.casefold().replace(" ", "_")


def _is_marked(header: Header, sheet: Sheet) -> bool:
    if header.table in (*LIBRARY_TABLES, LOOPS) and not header.complete:
        return False
    if header.table is DSLAMS:
        return _lists_dslams(header, sheet)
    if header.table is PREMISES:
        return _lists_premises(header, sheet)
    if header.table is LOOPS:  # beside an end site, a loop length is just further information
        return any(each.field == "end" for each in _header(LINES, header.row, header.cells, header.mapping).missing)
    texts = (sheet.title, *(heading.text for heading in header.headings))
    return any(header.table.marker in text.casefold() for text in texts)


def _lists_dslams(header: Header, sheet: Sheet) -> bool:
    """Only their name is needed, and many a sheet about something else has that column too."""
    if not header.complete:
        return False
    lines, sites = (_header(table, header.row, header.cells, header.mapping) for table in (LINES, SITES))
    own, of_lines = ({heading.column.field for heading in each.headings} for each in (header, lines))
    is_keyed_by_dslam = "dslam" in of_lines  # and not by a plain "name"
    if of_lines & {"dslam_port", "end"} or (is_keyed_by_dslam and "name" in of_lines) or sites.complete:
        return False
    if _titled(sheet, DSLAMS):
        return True
    return is_keyed_by_dslam and bool(own - {"name", "site"} or ("site" in own and not header.ignored))


def _lists_premises(header: Header, sheet: Sheet) -> bool:
    """A sheet of lines may name each one's premises too, after the line."""
    first, line = (
        min((heading for heading in header.headings if heading.column.field == field), default=None)
        for field in ("name", "line")
    )
    if not first or any(_header(each, header.row, header.cells, header.mapping).complete for each in (LINES, LOOPS)):
        return False
    return _titled(sheet, PREMISES) or (squashed(first.text) != "name" and not (line and line < first))


def _header(table: Table, row: int, cells: list[Cell], mapping: WordMapping) -> Header:
    spellings = spellings_of(table.columns)

    def word_for(cell: str) -> str:
        ours = (word for word in map(squashed, mapping.ours(cell)) if word in plant_headings() or word == LEAVE_OUT)
        return max(ours, key=spellings.__contains__, default=squashed(cell))

    words = [(at, cell, word_for(cell)) for at, cell in enumerate(cells) if isinstance(cell, str)]
    # Beside a column with the proper name, "name" or "gauge" is just further information.
    if any(word in table.columns[0].spellings[:-1] for *_, word in words):
        words = [entry for entry in words if entry[2] != "name"]
    found = [(Heading(at, text, *spellings[word]), word) for at, text, word in words if word in spellings]
    proper = {heading.column for heading, word in found if word == squashed(heading.column.header)}
    kept = [
        heading
        for heading, word in found
        if heading.column not in proper or heading.column.needs_unit or word == squashed(heading.column.header)
    ]
    return Header(table, row, cells, kept, mapping)


def _resembles(text: str, column: Column) -> bool:
    if column.free_text:
        return False
    word = squashed(text)
    has_other_unit = column.needs_unit and word.startswith(column.spellings[0]) and len(word) < len(column.header) + 4
    if column.field in (
        "pair",
        "binder_size",
        "latitude",
        "longitude",
    ):  # "pairs", "paid" and "altitude" are no misspellings
        return False
    return has_other_unit or bool(get_close_matches(word, [squashed(column.header)], cutoff=0.75))
