"""From the rows under a header to records of field values."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from math import isclose
from typing import Any, NamedTuple

from django.db import models

from dsm.sheets.cells import NumberReader, means_nothing, read_text
from dsm.sheets.columns import TOTALS, Column, Heading, cell_under, is_decoration, squashed
from dsm.sheets.grid import Cell, Number, Sheet, Unreadable
from dsm.sheets.numbers import proven_marks, read_quantity
from inventory.importing.headers import Header
from inventory.importing.mapping import LEAVE_OUT
from inventory.importing.report import ImportReport
from inventory.importing.tables import MAIN_TABLES, PREMISES, TIERS, Table
from inventory.importing.values import field_number, read_definition, read_name, validated
from inventory.importing.words import UNKNOWN
from inventory.keys import key_from
from inventory.models import Cable
from inventory.names import Names
from inventory.validation.checks import some_of
from inventory.validation.layout import Key

_NUMERIC = models.FloatField | models.IntegerField | models.DecimalField
_TOTALS = [[word] for word in TOTALS]


class Record(NamedTuple):
    source: str
    row: int
    header: Header
    values: dict[str, Any]  # by field, with references as names; a value that was refused is left out

    def heading(self, field: str) -> str | None:
        return next((heading.text for heading in self.header.headings if heading.column.field == field), None)


Records = dict[Table, dict[Key, Record]]


class RecordReader:
    def __init__(
        self, sheet: Sheet, header: Header, names: Mapping[type[models.Model], Names], decimal_mark: str | None
    ) -> None:
        self.sheet, self.header, self.names, self.decimal_mark = sheet, header, names, decimal_mark
        last_header_row = max(header.row, header.units_row)
        self.rows = [
            (row, cells)
            for row, cells in sheet.rows
            if row > last_header_row and not is_decoration(cells, header.cells)
        ]
        self.totals_row = self.rows.pop()[0] if self._ends_in_totals() else None
        self.marks = {
            heading: proven_marks({cell for cell in self._cells(heading) if isinstance(cell, str)})
            for heading in header.headings
            if isinstance(header.table.model_field(heading.column), _NUMERIC)
        }

    def records(self, report: ImportReport) -> Iterator[tuple[Key, Record]]:
        readers = [(heading, self._reader(heading, report)) for heading in self.header.headings]
        report.notes += self._notes()
        source, width = self.sheet.source, len(self.header.cells)
        key_fields = self.header.table.model.key_fields
        unsaid = {c.field: None for c in self.header.missing if c.field in key_fields and not c.required}
        for row, cells in self.rows:
            if len(cells) > width and self.sheet.delimiter:
                advice = f'Quote any value that holds "{self.sheet.delimiter}", and give each column a heading.'
                report.refuse(source, row, None, f"The row has {len(cells)} cells, the header {width}. {advice}")
            values = dict(unsaid)
            for heading, read in readers:
                try:
                    values[heading.column.field] = read(cell_under(cells, heading))
                except Unreadable as error:
                    report.refuse(source, row, heading.text, str(error))
            if all(field in values for field in key_fields):
                yield key_from([values[field] for field in key_fields]), Record(source, row, self.header, values)

    def _notes(self) -> Iterator[str]:
        source = self.sheet.source
        if not self.rows and self.header.table in MAIN_TABLES:
            yield f"{source}: there are no rows under the header."
        if self.totals_row:
            yield f"{source}: row {self.totals_row} holds totals and is left out."
        for column in self.header.missing:
            if column.field in self.header.table.model.key_fields and not column.required:
                yield f"{source}: there is no {column.header} column, so each row counts as having none."
        for heading in self.marks:
            is_zero_if_empty = heading.column.field == "drop_m" and self.header.table is not PREMISES
            if is_zero_if_empty and (rows := self._rows_without(heading)):
                yield f"{source}: {heading.text} is taken as 0 where it is not given, in row {some_of(rows)}."

    def _rows_without(self, heading: Heading) -> list[str]:
        return [str(row) for row, cells in self.rows if means_nothing(str(cell_under(cells, heading)))]

    def _ends_in_totals(self) -> bool:
        if len(self.rows) < 2:
            return False
        filled = {h: cell for h in self.header.headings if (cell := cell_under(self.rows[-1][1], h))}
        figures = [h for h in filled if isinstance(self.header.table.model_field(h.column), _NUMERIC)]
        if [squashed(str(cell)) for h, cell in filled.items() if h not in figures] not in _TOTALS:
            return False
        if any(cell in names.names for h, cell in filled.items() if (names := self._referred(h))):
            return False  # the tap of a line that is called Total
        if self.header.table is not TIERS or not figures:
            return True
        # "Total" is a fine name for a tier, and a tier's row holds nothing but figures. Only a true sum tells.
        return any(all(_adds_up(list(self._cells(heading)), mark) for heading in figures) for mark in ".,")

    def _referred(self, heading: Heading) -> Names | None:
        return self.names.get(self.header.table.model_field(heading.column).related_model)

    def _cells(self, heading: Heading) -> Iterator[Cell]:
        return (cell_under(cells, heading) for _, cells in self.rows)

    def _reader(self, heading: Heading, report: ImportReport) -> Callable[[Cell], Any]:
        field = self.header.table.model_field(heading.column)
        names = self._names(field, heading.column)
        may_be_empty = field.null or not heading.column.required
        reword = heading.column.reword
        may_be_unknown = bool(reword) or field.model is Cable
        numbers = self._number_reader(field, heading) if heading in self.marks else None

        def read(cell: Cell) -> Any:
            text = read_text(cell)
            if heading.column.free_text:
                return validated(field, " ".join(text.splitlines()).replace("\t", " "))
            ours = self.header.mapping.ours(text) if names else []
            is_unsaid = means_nothing(text) or (may_be_unknown and text.casefold() in UNKNOWN)
            if may_be_empty and (LEAVE_OUT in ours or (is_unsaid and not (names and text in names.names))):
                return field.get_default()
            if not text:
                raise Unreadable("The cell is empty. Fill it in, or delete the row.")
            if numbers:
                return numbers.read(reworded if reword and (reworded := reword(text)) != text else cell)
            if isinstance(field, models.JSONField):
                return read_definition(field.model, text)
            if not names:
                return read_name(field, cell)
            try:
                return names.find(text, preferred=ours, otherwise=reword(text) if reword else None)
            except Unreadable:
                report.note_unknown_value(text, names.choices, f"{self.sheet.source}, column {heading.text}")
                raise

        return read if field.unique else cache(read)

    def _names(self, field: Any, column: Column) -> Names | None:
        if field.choices:
            return Names(
                field.name, dict(field.choices), {label: key for key, label in field.choices} | dict(column.words)
            )
        return self.names.get(field.related_model)

    def _number_reader(self, field: Any, heading: Heading) -> NumberReader:
        accept = partial(field_number, field)
        return NumberReader.among(accept, heading, self.marks, self.sheet.delimiter, self.decimal_mark)


def _adds_up(cells: list[Cell], decimal_mark: str) -> bool:
    try:
        *parts, total = (
            cell.value if isinstance(cell, Number) else read_quantity(read_text(cell)).readings[decimal_mark]
            for cell in cells
        )
    except (Unreadable, KeyError):
        return False
    return isclose(sum(parts), total, rel_tol=1e-3)
