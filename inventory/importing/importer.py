"""Read, check, then write, all or nothing."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dsm.sheets.grid import Sheet
from inventory.changes import changing, lock_plant
from inventory.checks import some_of
from inventory.edits import Edit, faults_after
from inventory.importing.files import PlantFile, find_tables
from inventory.importing.headers import Header
from inventory.importing.records import Record, RecordReader
from inventory.importing.report import ImportRefused, ImportReport, PlantMoved
from inventory.importing.storing import Comparison
from inventory.importing.tables import CABLES, COUPLING_SETTINGS, COUPLINGS, LIBRARY_TABLES, SITES, TABLES, Table
from inventory.importing.values import Names, loosely
from inventory.keys import label
from inventory.layout import Key
from inventory.library import aliases
from inventory.models import CouplingModel, CouplingSetting, Named, SiteKind
from inventory.recording import because

Records = dict[Table, dict[Key, Record]]


def import_plant(
    paths: Iterable[str | Path | PlantFile],
    dry_run: bool = False,
    *,
    encoding: str | None = None,
    decimal_mark: str | None = None,
    expected_digest: str | None = None,
) -> ImportReport:
    """Add the files' records and update those whose keys are known. Raises `ImportRefused` on any error.

    Given the digest of a dry run's report, raises `PlantMoved` unless the changes are still those that it showed.
    """
    report = ImportReport(dry_run)
    files = [path if isinstance(path, PlantFile) else Path(path) for path in paths]
    sheets = find_tables(files, encoding, report)
    all_files_read = not report.errors
    with because(f"Import of {some_of(file.name or str(file) for file in files)}"), changing():
        lock_plant()  # before names are looked up, so that none can go away
        records = _read_records(sheets, decimal_mark, all_files_read, report)
        del sheets
        comparisons = [Comparison(table, known) for table, known in records.items() if known]
        for comparison in comparisons:
            report.tables[comparison.table.name] = comparison.changes
            _note_lookalikes(comparison.table, report)
        if not (comparisons or report.notes or report.errors):
            report.notes.append("there are no rows under the headers.")
        _note_idle_matrix(records, report)
        if all_files_read:
            _check_topology(records, report)
        if report.errors:
            raise ImportRefused(report)
        if expected_digest is not None and report.digest() != expected_digest:
            raise PlantMoved(report)
        if not dry_run:
            for comparison in comparisons:
                comparison.write()
    return report


def _read_records(
    sheets: list[tuple[Sheet, Header]], decimal_mark: str | None, all_files_read: bool, report: ImportReport
) -> Records:
    referred = {h.table.model_field(heading.column).related_model for _, h in sheets for heading in h.headings}
    names: dict[Any, Names] = {}
    records: Records = {table: {} for table in TABLES}
    for table, known in records.items():
        for sheet, header in sheets:
            if header.table is table:
                for key, record in RecordReader(sheet, header, names, decimal_mark).records(report):
                    _refuse_clash(key, known.setdefault(key, record), record, report)
        # With a file unread, references to its records would all look wrong.
        if table.model in referred and (all_files_read or table in LIBRARY_TABLES):
            names[table.model] = _names(table, known)
    return records


def _names(table: Table, known: dict[Key, Record]) -> Names:
    noun, names = str(table.model._meta.verbose_name), [*_stored_names(table.model), *known]
    if table not in LIBRARY_TABLES:
        return Names(noun, names)
    definitions = dict(table.model.objects.values_list("name", "definition"))
    definitions |= {name: record.values.get("definition", {}) for name, record in known.items()}
    return Names(noun, names, aliases(definitions))


def _stored_names(model: Any) -> list[str]:
    return list(model.objects.order_by().values_list("name", flat=True))


def _refuse_clash(key: Key, first: Record, record: Record, report: ImportReport) -> None:
    if record.values != first.values:
        table = record.header.table
        place = f"row {first.row}" + ("" if first.source == record.source else f" of {first.source}")
        remedy = "Rename or delete one of them" if issubclass(table.model, Named) else "Keep only one of them"
        message = f'"{label(key)}" is also in {place}, with other values. {remedy}.'
        report.refuse(record.source, record.row, record.heading(table.fields[0]), message)


def _note_lookalikes(table: Table, report: ImportReport) -> None:
    """A spreadsheet that dropped leading zeros would otherwise double the plant unnoticed."""
    if issubclass(table.model, Named) and (added := report.tables[table.name].added):
        stored = {loosely(name).lstrip("0"): name for name in _stored_names(table.model)}
        pairs = [
            f"{name} beside {twin}" for name in added if stored and (twin := stored.get(loosely(name).lstrip("0")))
        ]
        if pairs:
            report.notes.append(f"new {table.name} are named almost like stored ones: {some_of(pairs)}.")


def _note_idle_matrix(records: Records, report: ImportReport) -> None:
    if records[COUPLINGS]:
        chosen = dict(CouplingSetting.objects.values_list("office__name", "model"))
        chosen |= {office: record.values.get("model") for office, record in records[COUPLING_SETTINGS].items()}
        if CouplingModel.MEASURED not in chosen.values():
            report.notes.append('the measured couplings do not count until a coupling setting is "measured".')


def _check_topology(records: Records, report: ImportReport) -> None:
    """Records with a refused value take part as far as they can, so that one report holds every error."""
    edit, stand_ins = Edit(), {"kind": SiteKind.TERMINAL, "length_m": 1.0}
    # A refused kind or cable end leaves sites unconnected, which is no error of its own.
    incomplete = any("kind" not in record.values for record in records[SITES].values())
    for table, known in records.items():
        for key, record in known.items():
            incomplete |= not edit.put(table.model, key, stand_ins | record.values) and table is CABLES
    by_table = {table.name: known for table, known in records.items()}
    for fault in faults_after(edit):
        if incomplete and (fault.table, fault.field) == (SITES.name, "name"):
            continue
        if blamed := by_table[fault.table].get(fault.name):
            report.refuse(blamed.source, blamed.row, blamed.heading(fault.field), fault.message)
        else:
            report.refuse("The stored plant, after this import", None, None, fault.message)
