"""A square matrix of measured couplings, read as the table that lists them one a row."""

from dsm.sheets.cells import means_nothing
from dsm.sheets.columns import Heading, squashed
from dsm.sheets.grid import MOST_TITLE_ROWS, Cell, Number, Sheet
from inventory.importing.headers import Header
from inventory.importing.mapping import WordMapping
from inventory.importing.tables import COUPLINGS

_VICTIM, _DISTURBER, _OFFSET = COUPLINGS.columns


def matrix_columns(sheet: Sheet) -> list[tuple[Sheet, Header]]:
    """One table for each disturber, so that an error names its column; none if the sheet is no matrix."""
    for at, (row, cells) in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        words = [squashed(_text(cell)) for cell in cells]
        if len(words) > 1 and words[0] in _VICTIM.spellings and not set(words) & set(_DISTURBER.spellings):
            body = sheet.rows[at + 1 :]
            width = max([len(cells), *(len(entries) for _, entries in body)])
            return [_column(sheet, row, cells, position, body) for position in range(1, width)]
    return []


def _column(
    sheet: Sheet, header_row: int, names: list[Cell], position: int, body: list[tuple[int, list[Cell]]]
) -> tuple[Sheet, Header]:
    disturber = names[position] if position < len(names) else ""
    text = _text(disturber) or f"number {position + 1}"
    rows = [
        (row, [cells[0], disturber, cells[position]])
        for row, cells in body
        if position < len(cells) and _text(cells[0]) != text and not means_nothing(_text(cells[position]))
    ]
    headings = [Heading(0, _text(names[0]), _VICTIM, None), Heading(1, text, _DISTURBER, None)]
    header = Header(
        COUPLINGS, header_row, [names[0], text, text], [*headings, Heading(2, text, _OFFSET, None)], WordMapping()
    )
    return Sheet(sheet.source, sheet.title, rows, sheet.delimiter), header


def _text(cell: Cell) -> str:
    return cell.shown if isinstance(cell, Number) else str(cell)
