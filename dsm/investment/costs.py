"""The operator's cost table."""

import math
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple, get_args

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


# Only a programme counts these.
Upkeep = Literal["keep-terminal", "keep-office", "switch-off", "connection", "repair"]
UPKEEP: tuple[Upkeep, ...] = get_args(Upkeep)
Costs = dict[Kind | Upkeep, Cost]
PARTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(KINDS, Cost._fields),
    **dict.fromkeys(("keep-terminal", "keep-office"), ("monthly_cost",)),
    **dict.fromkeys(("switch-off", "connection", "repair"), ("fixed_cost", "cost_per_line")),
}
# Made up, so that the page can be tried. Wherever they are used, they are marked as examples.
EXAMPLE_COSTS: Costs = {
    "vectoring": Cost(3000, 15),
    "35b": Cost(2000, 25),
    "bonding": Cost(0, 120),
    "terminal": Cost(8000, 40, 8, 15),
    "fibre": Cost(5000, 350, 20),
}
EXAMPLE_UPKEEP: Costs = {
    "keep-terminal": Cost(monthly_cost=300),
    "keep-office": Cost(monthly_cost=4000),
    "switch-off": Cost(2000, 10),
    "connection": Cost(cost_per_line=250),
    "repair": Cost(150),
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
_WORDS: dict[str, Kind | Upkeep] = {
    **{squashed(kind): kind for kind in (*KINDS, *UPKEEP)},
    **{"fiber": "fibre", "ftth": "fibre", "fttp": "fibre", "vdsl235b": "35b", "newterminal": "terminal"},
    **{"keepcabinet": "keep-terminal", "keepexchange": "keep-office", "connections": "connection", "repairs": "repair"},
}
_DASHES = ("-", "–", "—")  # a spreadsheet's way of showing 0
# A currency, or what a column's amounts are for, or both: "EUR", "€/m", "(USD per month)".
_UNIT = re.compile(
    r"[(\[]? ?(?:R?\$|[€£¥₹]|[A-Za-z]{3}|euros?|dollars?|pounds?)? ?(?:(?:/|per |a ) ?(\w+)\.?)? ?[)\]]?", re.I
)
_PER = {
    "fixed_cost": ("site", "project", "cabinet", "each"),
    "cost_per_line": ("line", "port", "home", "pair"),
    "cost_per_m": ("m", "metre", "meter"),
    "monthly_cost": ("month", "mo", "mth"),
}
_HEADER = "project, and any of " + ", ".join(Cost._fields)


def project_named(word: str) -> Kind | Upkeep | None:
    return _WORDS.get(squashed(word))


def projects_in(costs: Costs) -> list[Kind]:
    return [kind for kind in KINDS if kind in costs]


def are_examples(costs: Costs) -> bool:
    """Whether most rows are still the examples. One that happens to match does not make them so."""
    matches = sum((EXAMPLE_COSTS | EXAMPLE_UPKEEP)[kind] == cost for kind, cost in costs.items())
    return matches > max(len(costs) / 2, 1)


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
    _check_header(header, headings, header_row, sheet.source, notes)
    rows = [row for row in sheet.rows if row[0] > header_row and not is_decoration(row[1], header)]
    (project,), amounts = (
        [each for each in headings if (each.column is _PROJECT) == wanted] for wanted in (True, False)
    )
    if rows and _holds_units(*rows[0], project, amounts):
        del rows[0]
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
            if not (kind := project_named(word)):
                raise Unreadable(f'"{word[:40]}" is no project. Use one of {", ".join(PARTS)}.')
            if costs.setdefault(kind, cost := _cost(kind, cells, readers)) != cost:
                raise Unreadable(f"{kind} is listed twice, with other costs. Keep one of its rows.")
        except Unreadable as error:
            raise Unreadable(str(error), row) from None
    if not costs:
        raise Unreadable(f"There are no rows under the header. List any of {', '.join(KINDS)}.")
    return costs


def _holds_units(row: int, cells: list[Cell], project: Heading, amounts: list[Heading]) -> bool:
    """A unit that would change the figures, such as EUR/km or kEUR, is refused."""
    texts = {heading: text for heading in amounts if (text := str(cell_under(cells, heading))) not in ("", *_DASHES)}
    if project_named(str(cell_under(cells, project))) or not texts or re.search(r"\d", "".join(texts.values())):
        return False
    for heading, text in texts.items():
        per = _PER[heading.column.field]
        is_fitting = (unit := _UNIT.fullmatch(text)) and (unit[1] or per[0]).casefold() in per
        if not (is_fitting or squashed(text) in per):
            message = f'The unit "{text[:40]}" does not fit {heading.text}. Give whole currency units per {per[0]}.'
            raise Unreadable(message, row)
    return True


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


def _cost(kind: str, cells: list[Cell], readers: dict[Heading, NumberReader]) -> Cost:
    amounts = {}
    for heading, reader in readers.items():
        try:
            text = read_text(cell := cell_under(cells, heading))
            if text in ("", *_DASHES):
                continue
            if means_nothing(text):
                raise Unreadable(f'The cost is missing ("{text}"). Give it, or leave the cell empty if there is none.')
            amounts[heading.column.field] = amount = reader.read(cell)
            if amount and heading.column.field not in PARTS[kind]:
                raise Unreadable(f"It has no such cost. Use {' or '.join(PARTS[kind])}.")
        except Unreadable as error:
            raise Unreadable(f"Column {heading.text} of {kind}: {error}") from None
    if not amounts:
        raise Unreadable(f"The costs of {kind} are missing. Give at least one, or delete the row to leave it out.")
    return Cost(**amounts)
