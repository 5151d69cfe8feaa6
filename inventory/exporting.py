"""Writes the plant as the tables that the import reads. See docs/plant-files.md."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from django.db import transaction

from dsm.errors import InputError
from dsm.sheets.cells import looks_damaged, unguarded
from inventory.changes import lock_plant
from inventory.importing.tables import LIBRARY_TABLES, TABLES, Table
from inventory.keys import lookups
from inventory.library import is_builtin
from inventory.spreadsheets import write_csv, write_workbook

Sheets = dict[str, tuple[list[str], Any]]

_LONGEST_WORKBOOK_CELL = 32_767


def export_plant(target: Path) -> None:
    """One workbook if the name ends in .xlsx, or else a folder of CSV files. Files of the same names are replaced."""
    target = Path(target)
    suffix = target.suffix.lower()
    if suffix != ".xlsx" and (target.is_file() or (suffix in (".csv", ".xls", ".ods") and not target.is_dir())):
        raise InputError(f"the plant has several tables, so {target} will not do. Name a folder or an .xlsx file.")
    try:
        if suffix == ".xlsx":
            with _replacing(target, "wb") as file:
                export_workbook(file)
        else:
            _write_folder(target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Check the path and its permissions.") from None


def export_workbook(file: IO[bytes]) -> None:
    write_workbook(file, _sheets(_workbook_value))


def _write_folder(folder: Path) -> None:
    """Empty tables too, so that no file of an earlier export stays behind."""
    for name, table in _sheets(_csv_value).items():
        # Excel takes a file without a byte-order mark for the local code page.
        with _replacing(folder / f"{name}.csv", "w", encoding="utf-8-sig", newline="") as file:
            write_csv(file, *table)


@contextmanager
def _replacing(path: Path, mode: str, **options: Any) -> Iterator[Any]:
    """A failure leaves the old file as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open(mode, **options) as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _sheets(cell: Callable[[Any], Any]) -> Sheets:
    with transaction.atomic():  # all tables from one state of the plant
        lock_plant()
        rows = {table: _rows(table) for table in sorted(TABLES, key=LIBRARY_TABLES.__contains__)}
    return {
        table.name: ([column.header for column in table.columns], (list(map(cell, row)) for row in table_rows))
        for table, table_rows in rows.items()
    }


def _rows(table: Table) -> list[tuple[Any, ...]]:
    if table in LIBRARY_TABLES:  # without the built-in entries, so that an old export does not undo their corrections
        entries = (entry for entry in table.model.objects.all() if not is_builtin(entry))
        return [(entry.name, json.dumps(entry.definition, sort_keys=True)) for entry in entries]
    return list(table.model.objects.values_list(*lookups(table.model, table.fields)))


def _csv_value(value: Any) -> Any:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if re.search(r"\.\d{3}$", text) else text  # 1.234 could be read as thousands
    if not isinstance(value, str) or value.lstrip("'").startswith(("=", "+", "-", "@")):  # `write_csv` guards these
        return value
    return _kept_as_written(value)


def _kept_as_written(text: str) -> str:
    """Guards text that the import would otherwise unwrap or refuse."""
    return f"'{text}" if unguarded(text) is not None or looks_damaged(text) else text


def _workbook_value(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if len(value) > _LONGEST_WORKBOOK_CELL:
        raise InputError(f"a definition is too long for a workbook's cell ({value[:40]}...). Export to a folder.")
    return _kept_as_written(value)
