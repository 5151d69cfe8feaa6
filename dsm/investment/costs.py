"""The operator's cost table."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from dsm.errors import InputError
from dsm.investment.projects import KINDS, Kind
from dsm.sheets.cells import NumberReader, means_nothing, read_text
from dsm.sheets.columns import (
    CURRENCIES,
    TOTALS,
    Column,
    Heading,
    cell_under,
    is_decoration,
    spellings_of,
    squashed,
    with_units_row,
)
from dsm.sheets.files import read_sheets
from dsm.sheets.grid import MOST_TITLE_ROWS, Cell, Sheet, Unreadable
from dsm.sheets.numbers import proven_marks

HIGHEST_COST = 1e12


class Cost(NamedTuple):
    """Of one project. Only a terminal and fibre have metres."""

    fixed_cost: float = 0.0
    cost_per_line: float = 0.0
    cost_per_m: float = 0.0
    monthly_cost: float = 0.0

    def to_build(self, line_count: int, length_m: float) -> float:
        return self.fixed_cost + self.cost_per_line * line_count + self.cost_per_m * length_m


Costs = dict[Kind, Cost]
# Made up, so that the page can be tried. Wherever they are used, they are marked as examples.
EXAMPLE_COSTS: Costs = {
    "vectoring": Cost(3000, 15),
    "35b": Cost(2000, 25),
    "bonding": Cost(0, 120),
    "terminal": Cost(8000, 40, 8, 15),
    "fibre": Cost(5000, 350, 20),
}

_PROJECT = Column("project", "project", ("project", "projecttype", "projectkind"))
_COLUMNS = (
    _PROJECT,
    Column("fixed_cost", "fixed_cost", ("fixedcost", "fixedcosts", "fixed"), CURRENCIES, often_thousands=True),
    Column("cost_per_line", "cost_per_line", ("costperline", "perline"), CURRENCIES, often_thousands=True),
    Column("cost_per_m", "cost_per_m", ("costperm", "costpermetre", "costpermeter", "perm"), CURRENCIES),
    Column(
        "monthly_cost", "monthly_cost", ("monthlycost", "costpermonth", "monthly"), CURRENCIES, often_thousands=True
    ),
)
_WORDS: dict[str, Kind] = {
    **{kind: kind for kind in KINDS},
    **{"fiber": "fibre", "ftth": "fibre", "fttp": "fibre", "vdsl235b": "35b", "newterminal": "terminal"},
}
_HEADER = "project, and any of " + ", ".join(Cost._fields)


def checked_cost(amount: float) -> float:
    if amount < 0:
        raise Unreadable(f"{amount:g} is negative. A cost must be 0 or more.")
    if not (math.isfinite(amount) and amount <= HIGHEST_COST):
        raise Unreadable("The cost is far too large. Correct it.")
    return amount


def read_costs(name: str, data: bytes, notes: list[str], decimal_mark: str | None = None) -> Costs:
    """From a CSV file or a workbook. What was guessed or left out is added to `notes`."""
    try:
        for sheet in read_sheets(name, data, spellings_of(_COLUMNS), notes):
            for row, cells in sheet.rows[:MOST_TITLE_ROWS]:
                headings = list(_headings(cells))
                if len(headings) > 1 and any(heading.column is _PROJECT for heading in headings):
                    return _read_rows(sheet, row, cells, headings, notes, decimal_mark)
    except Unreadable as error:
        raise InputError(f"{name}{f', row {error.row}' if error.row else ''}: {error}") from None
    raise InputError(f"{name}: No cost table was found. Its header must name the columns {_HEADER}.")


def _headings(cells: list[Cell]) -> Iterator[Heading]:
    for at, cell in enumerate(cells):
        if isinstance(cell, str) and (found := spellings_of(_COLUMNS).get(squashed(cell))):
            yield Heading(at, cell, *found)


def _read_rows(
    sheet: Sheet, header_row: int, header: list[Cell], headings: list[Heading], notes: list[str], mark: str | None
) -> Costs:
    headings, units_row = with_units_row(headings, header_row, sheet)
    _check_header(header, headings, header_row, sheet.source, notes)
    rows = [row for row in sheet.rows if row[0] > max(header_row, units_row) and not is_decoration(row[1], header)]
    (project,), amounts = (
        [each for each in headings if (each.column is _PROJECT) == wanted] for wanted in (True, False)
    )
    marks = {
        each: proven_marks(cell for _, cells in rows if isinstance(cell := cell_under(cells, each), str))
        for each in amounts
    }
    readers = {each: NumberReader.among(checked_cost, each, marks, sheet.delimiter, mark) for each in amounts}
    costs: Costs = {}
    for row, cells in rows:
        try:
            if len(cells) > len(header) and sheet.delimiter:
                raise Unreadable(f"The row has {len(cells)} cells, the header {len(header)}. Quote its values.")
            if squashed(word := read_text(cell_under(cells, project))) in TOTALS:
                continue
            if not (kind := _WORDS.get(squashed(word))):
                raise Unreadable(f'"{word[:40]}" is no project. Use one of {", ".join(KINDS)}.')
            if costs.setdefault(kind, cost := _cost(kind, cells, readers)) != cost:
                raise Unreadable(f"{kind} is listed twice, with other costs. Keep one of its rows.")
        except Unreadable as error:
            raise Unreadable(str(error), row) from None
    if not costs:
        raise Unreadable(f"There are no rows under the header. List any of {', '.join(KINDS)}.")
    return costs


def _check_header(header: list[Cell], headings: list[Heading], row: int, source: str, notes: list[str]) -> None:
    """A cost column that is not understood would make every project look cheap, so it is never passed over."""
    if len({heading.column for heading in headings}) < len(headings):
        raise Unreadable("Two columns give the same thing. Delete or rename one.", row)
    used = {heading.position for heading in headings}
    others = [cell[:40] for at, cell in enumerate(header) if at not in used and cell and isinstance(cell, str)]
    for text in others:
        if any(word in squashed(text) for word in ("cost", "price", "capex", "opex", "fixed", "month", "perline")):
            raise Unreadable(f'The heading "{text}" is unknown. The columns are {_HEADER}.', row)
    if others:
        notes.append(f"{source}: columns left out: {', '.join(others)}.")


def _cost(kind: Kind, cells: list[Cell], readers: dict[Heading, NumberReader]) -> Cost:
    amounts = {}
    for heading, reader in readers.items():
        try:
            text = read_text(cell := cell_under(cells, heading))
            if text.casefold() in ("nan", "null"):
                raise Unreadable("The cost is missing. Give it, or leave the cell empty if there is none.")
            if not means_nothing(text):
                amounts[heading.column.field] = reader.read(cell)
        except Unreadable as error:
            raise Unreadable(f"Column {heading.text} of {kind}: {error}") from None
    if not amounts:
        raise Unreadable(f"The costs of {kind} are missing. Give at least one, or delete the row to leave it out.")
    return Cost(**amounts)
