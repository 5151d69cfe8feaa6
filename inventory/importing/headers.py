"""Finds a sheet's header row, and tells from it which table the sheet holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache

from dsm.sheets.columns import Column, Heading, spellings_of, squashed, with_units_row
from dsm.sheets.grid import MOST_TITLE_ROWS, Cell, Sheet
from inventory.importing.tables import LIBRARY_TABLES, MAIN_TABLES, TABLES, Table


@dataclass
class Header:
    table: Table
    row: int
    cells: list[Cell]
    headings: list[Heading]
    units_row: int = 0

    @property
    def missing(self) -> list[Column]:
        present = {heading.column for heading in self.headings}
        return [column for column in self.table.columns if column not in present]

    @property
    def complete(self) -> bool:
        return not any(column.required for column in self.missing)

    @property
    def required_count(self) -> int:
        return len({heading.column for heading in self.headings if heading.column.required})

    @property
    def ignored(self) -> list[str]:
        used = {heading.position for heading in self.headings}
        return [cell for at, cell in enumerate(self.cells) if at not in used and cell and isinstance(cell, str)]

    def errors(self) -> Iterator[tuple[str, str]]:
        """Column and message."""
        seen: dict[Column, str] = {}
        for _, text, column, _ in self.headings:
            if column in seen:
                yield text, f'"{seen[column]}" and "{text}" give the same thing. Delete or rename one of them.'
            seen[column] = text
        for column in self.missing:
            if lookalike := next((text for text in self.ignored if _resembles(text, column)), None):
                yield lookalike, f"This heading is unknown. If it means {column.header}, write that; if not, rename it."
            elif column.required:
                yield column.header, f"The {self.table.name} table needs this column. Add it to the header."


@cache
def plant_headings() -> frozenset[str]:
    return frozenset(word for table in TABLES for word in spellings_of(table.columns))


def find_header(sheet: Sheet) -> Header | None:
    """The row that best fits a table, even if it lacks columns; None if the sheet is about something else."""
    headers = [_header(table, row, cells) for row, cells in sheet.rows[:MOST_TITLE_ROWS] for table in TABLES]

    def fit(header: Header) -> tuple[bool, int, bool, int]:
        announced = header.complete and header.table not in MAIN_TABLES and _titled(sheet, header.table)
        # A two-column match must not win against a wide table that lacks one column.
        return announced, header.required_count, header.complete, len(header.table.columns) - len(header.missing)

    best = max((header for header in headers if _is_marked(header, sheet)), key=fit, default=None)
    # A summary beside the tables may share a heading or two with them.
    if not best or not (best.complete or best.required_count >= 3 or (best.headings and named_like_table(sheet))):
        return None
    best.headings, best.units_row = with_units_row(best.headings, best.row, sheet)
    return best


def named_like_table(sheet: Sheet) -> bool:
    return any(_titled(sheet, table) for table in TABLES if table not in LIBRARY_TABLES)


def _titled(sheet: Sheet, table: Table) -> bool:
    return table.name in sheet.title.casefold().replace(" ", "_")


def _is_marked(header: Header, sheet: Sheet) -> bool:
    if header.table in LIBRARY_TABLES and not header.complete:
        return False
    texts = (sheet.title, *(heading.text for heading in header.headings))
    return any(header.table.marker in text.casefold() for text in texts)


def _header(table: Table, row: int, cells: list[Cell]) -> Header:
    spellings = spellings_of(table.columns)
    words = [(at, cell, squashed(cell)) for at, cell in enumerate(cells) if isinstance(cell, str)]
    # Beside a column with the proper name, "name" or "gauge" is just further information.
    proper = {column for column in table.columns if any(word == squashed(column.header) for *_, word in words)}
    if any(word in table.columns[0].spellings[:-1] for *_, word in words):
        words = [entry for entry in words if entry[2] != "name"]
    headings = [Heading(at, text, *spellings[word]) for at, text, word in words if word in spellings]
    kept = [
        heading
        for heading in headings
        if heading.column not in proper
        or heading.column.units
        or squashed(heading.text) == squashed(heading.column.header)
    ]
    return Header(table, row, cells, kept)


def _resembles(text: str, column: Column) -> bool:
    if column.free_text:
        return False
    word = squashed(text)
    has_other_unit = column.needs_unit and word.startswith(column.spellings[0]) and len(word) < len(column.header) + 4
    return has_other_unit or bool(get_close_matches(word, [squashed(column.header)], cutoff=0.75))
