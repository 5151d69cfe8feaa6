"""Signs that a full export has been cut off, however little of the plant it would cease."""

from collections.abc import Iterable, Iterator

from dsm.sheets.grid import Sheet
from inventory.importing.headers import Header
from inventory.importing.records import Record, Records
from inventory.importing.report import ImportReport
from inventory.importing.tables import LINES, LOOPS, MAIN_TABLES
from inventory.keys import label


def signs(sheets: Iterable[tuple[Sheet, Header]], records: Records) -> Iterator[str]:
    for sheet, header in sheets:
        table = LINES if header.table is LOOPS else header.table
        if not header.complete:
            continue
        if table in MAIN_TABLES and not records[table] and table.model.objects.exists():
            yield f"{sheet.source} has a header and no rows. The file may be cut off."
        elif sheet.last_row == "short" and _is_a_record(sheet, records[table].values()):
            yield f"{sheet.source} ends in the middle of row {sheet.rows[-1][0]}. The file may be cut off."


def last_records(sheets: Iterable[tuple[Sheet, Header]], records: Records) -> list[tuple[str, str, str, str]]:
    """Source, table, record and column of each file's last cell, if no line end follows it."""
    return [
        (sheet.source, header.table.name, label(key), heading.column.header)
        for sheet, header in sheets
        if sheet.last_row == "unended" and header.complete
        for key, record in records.get(header.table, {}).items()
        if (record.source, record.row) == (sheet.source, sheet.rows[-1][0])
        for heading in header.headings
        if heading.position == len(header.cells) - 1
    ]


def shortened_cells(last: Iterable[tuple[str, str, str, str]], report: ImportReport) -> Iterator[str]:
    """Many programs write no line end after the last row, so that alone is no sign."""
    for source, table, record, column in last:
        for change in report.tables[table].differences:
            old, new = (str("" if value is None else value).removesuffix(".0") for value in (change.old, change.new))
            if (change.record, change.column) == (record, column) and old.startswith(new):
                yield f'{source} ends with "{new}" where {record} has "{old}". The file may be cut off.'


def _is_a_record(sheet: Sheet, records: Iterable[Record]) -> bool:
    """Its last row, which may also be a footer."""
    return any((record.source, record.row) == (sheet.source, sheet.rows[-1][0]) for record in records)
