"""Writes the plant as the tables that the import reads. See docs/plant-files.md."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

from django.db import transaction

from dsm.errors import InputError
from dsm.geography import geojson, gis_files
from dsm.sheets.cells import looks_damaged, unguarded
from dsm.sheets.grid import Unreadable
from inventory.changes import lock_plant
from inventory.importing.tables import DSLAMS, LIBRARY_TABLES, PREMISES, TABLES, Table
from inventory.keys import lookups
from inventory.library import is_builtin
from inventory.map_features import drawn_layers, layers_of
from inventory.spreadsheets import write_csv, write_workbook

Sheets = dict[str, tuple[list[str], Any]]

_LONGEST_WORKBOOK_CELL = 32_767


def export_plant(target: Path) -> None:
    """One workbook or GIS file, as the name says, or else a folder of CSV files. Files that are there are replaced."""
    target = Path(target)
    suffix = target.suffix.lower()
    if suffix not in _ONE_FILE and (target.is_file() or (suffix in (".csv", ".xls", ".ods") and not target.is_dir())):
        raise InputError(f"the plant has several tables, so {target} will not do. Name a folder or an .xlsx file.")
    try:
        if suffix in _ONE_FILE:
            with _replacing(target, "wb") as file:
                _ONE_FILE[suffix](file)
        else:
            _write_folder(target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Check the path and its permissions.") from None


def export_workbook(file: IO[bytes]) -> None:
    """Write the plant as an xlsx workbook with one sheet a table, which the import reads back."""
    write_tables(file, _sheets(lambda value: value))


def write_tables(file: IO[bytes], tables: Sheets) -> None:
    """As a workbook that the import reads back unchanged."""
    kept = {
        name: (header, (list(map(_workbook_value, row)) for row in rows)) for name, (header, rows) in tables.items()
    }
    write_workbook(file, kept)


def export_geojson(file: IO[bytes]) -> None:
    """Write the plant as one GeoJSON feature collection in WGS 84, which the import reads back."""
    features = chain.from_iterable(layers_of(_sheets(_text_kept)).values())
    file.writelines(piece.encode() for piece in geojson.collection(features))


def _export_gis_file(suffix: str, file: IO[bytes]) -> None:
    layers = layers_of(_sheets(_text_kept))
    if not any(site["geometry"] for site in layers.get("sites", ())):
        raise InputError("no site has coordinates, so there is nothing to draw. Export a workbook or GeoJSON.")
    try:
        file.write(gis_files.written(suffix, layers if suffix == ".gpkg" else drawn_layers(layers, suffix == ".zip")))
    except Unreadable as error:
        raise InputError(str(error)) from None


_ONE_FILE: dict[str, Callable[[IO[bytes]], None]] = {".xlsx": export_workbook, ".geojson": export_geojson}
_ONE_FILE |= {suffix: partial(_export_gis_file, suffix) for suffix in (".gpkg", ".kml", ".zip")}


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
    unfinished = path.with_name(f".{path.name}.partial")
    try:
        with unfinished.open(mode, **options) as file:
            yield file
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _sheets(cell: Callable[[Any], Any]) -> Sheets:
    with transaction.atomic():  # all tables from one state of the plant
        lock_plant()
        # A newer table goes last, as programs may take a workbook's sheets by their place.
        in_order = sorted(TABLES, key=lambda table: (table is PREMISES, table is DSLAMS, table in LIBRARY_TABLES))
        rows = {table: _rows(table) for table in in_order}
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


def _text_kept(value: Any) -> Any:
    return _kept_as_written(value) if isinstance(value, str) else value


def _workbook_value(value: Any) -> Any:
    if isinstance(value, str) and len(value) > _LONGEST_WORKBOOK_CELL:
        raise InputError(f"a value is too long for a workbook's cell ({value[:40]}...). Export to a folder.")
    return _text_kept(value)
