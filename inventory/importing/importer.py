"""Read, check, then write, all or nothing."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from dsm.errors import InputError
from dsm.measurement.reports.sheet import ReportSheet, some_rows
from dsm.progress import Progress, ignore_progress
from dsm.sheets.grid import Sheet
from inventory import holds
from inventory.changes import changing, lock_plant
from inventory.edits import Edit, layouts_around, new_faults
from inventory.importing import absences, flat_lists, map_files, truncation, untangling
from inventory.importing.completion import complete_lines, note_unknowns
from inventory.importing.conflicts import Keeper, changes_made
from inventory.importing.files import PlantFile, find_tables
from inventory.importing.headers import Header
from inventory.importing.mapping import WordMapping
from inventory.importing.records import Record, RecordReader, Records
from inventory.importing.report import ImportRefused, ImportReport, PlantMoved
from inventory.importing.storing import Comparison
from inventory.importing.tables import (
    CABLES,
    COUPLING_SETTINGS,
    COUPLINGS,
    LIBRARY_TABLES,
    LINES,
    LOOPS,
    PREMISES,
    SITES,
    TABLES,
    TIERS,
    VECTORING_GROUPS,
    Table,
)
from inventory.keys import label
from inventory.library import aliases
from inventory.measurements.attaching import attach_sheets
from inventory.models import CouplingModel, CouplingSetting, Named, SiteKind
from inventory.models.network import minimums_above_rates
from inventory.models.premises import lack_of_place
from inventory.names import Names, loosely
from inventory.recording import because
from inventory.validation.checks import some_of
from inventory.validation.layout import Fault, Key, Layout
from inventory.validation.plausibility import doubts

Sheets = list[tuple[Sheet, Header]]


def import_plant(
    paths: Iterable[str | Path | PlantFile],
    dry_run: bool = False,
    *,
    encoding: str | None = None,
    decimal_mark: str | None = None,
    expected_digest: str | None = None,
    mapping: WordMapping | None = None,
    sync: bool = False,
    confirmed: bool = False,
    removing: Mapping[str, Iterable[Sequence[str | None]]] | None = None,
    progress: Progress = ignore_progress,
    overrule: bool = False,
    holding: str = "",
) -> ImportReport:
    """Add the files' records and update those whose keys are known. Raises `ImportRefused` on any error.

    With `sync`, what the files' tables lack is ceased or removed; if that is much, it must be `confirmed`.
    `removing` holds the keys of further details that are to go, by table.
    Held values are kept, unless `overrule`. Files made here give `holding`, the reason to hold what they change.
    Given the digest of a dry run's report, raises `PlantMoved` unless the changes are still those that it showed.
    """
    report = ImportReport(dry_run, overruled=overrule)
    files = [path if isinstance(path, PlantFile) else Path(path) for path in paths]
    sheets, line_reports = find_tables(files, encoding, mapping or WordMapping(), report)
    all_files_read = not report.errors
    progress(0.1)
    with because(f"Import of {some_of(file.name or str(file) for file in files)}"), changing():
        lock_plant()  # before names are looked up, so that none can go away
        records = _read_records(sheets, line_reports, decimal_mark, all_files_read, report)
        cut_off = list(truncation.signs(sheets, records)) if sync else []
        last_cells = truncation.last_records(sheets, records) if sync else []
        # Our own files are no word from the operator: they neither confirm a hold nor yield to one.
        keeper = Keeper(holds.Standing([], []) if holding else holds.standing(), records, report)
        gone = _settle_absences(sheets, records, sync, keeper, report)
        absences.add_named(gone, removing or {})
        del sheets
        progress(0.3)
        comparisons = _compare(records, report)
        report.large_loss = report.large_loss or next(
            chain(cut_off, truncation.shortened_cells(last_cells, report)), ""
        )
        report.notes += [report.large_loss] * bool(report.large_loss and report.dry_run)
        progress(0.45)
        trial = _try_out(records, gone) if all_files_read else None
        while trial and not report.errors and untangling.set_aside(keeper, *trial):
            comparisons, trial = _compare_again(comparisons, report), _try_out(records, gone)
        absences.report_removals(gone, report)
        if trial:
            _report_trial(trial, records, report)
        if report.holds_confirmed:
            report.notes.append(f"held values that these files confirm: {report.holds_confirmed:,}.")
        if report.errors and trial and trial.faults and keeper.kept:
            report.notes.append("held values were kept in these checks. With --overrule the files' own are taken.")
        if report.large_loss and not (confirmed or dry_run):
            report.refuse("The sync", None, None, f"{report.large_loss} If it is whole, confirm it (--confirm).")
        if report.errors:
            raise ImportRefused(report)
        if expected_digest is not None and report.digest() != expected_digest:
            raise PlantMoved(report)
        progress(0.6)
        if not dry_run:
            for comparison in comparisons:
                comparison.write()
            absences.remove(gone)
            keeper.write()
            if holding:
                holds.hold_all(changes_made(comparisons, gone), holding)
            _attach(line_reports, report)
    return report


def _read_records(
    sheets: Sheets,
    line_reports: list[tuple[Sheet, ReportSheet]],
    decimal_mark: str | None,
    all_files_read: bool,
    report: ImportReport,
) -> Records:
    referred = {h.table.model_field(heading.column).related_model for _, h in sheets for heading in h.headings}
    names: dict[Any, Names] = {}
    records: Records = {table: {} for table in TABLES}

    def read(table: Table) -> dict[Key, Record]:
        known: dict[Key, Record] = {}
        for sheet, header in sheets:
            if header.table is table:
                for key, record in RecordReader(sheet, header, names, decimal_mark).records(report):
                    _merge(key, known.setdefault(key, record), record, report)
        return known

    for table in TABLES:
        records[table] |= read(table)
        if table is CABLES:
            map_files.follow_geometry(records, report)
        if table is LINES:
            reported = (flat_lists.loops_in_report(*each, report) for each in line_reports)
            loops = {name: loop for each in reported for name, loop in each if name not in records[LINES]} | read(LOOPS)
            if loops:
                flat_lists.lay_out(loops, records, report)
        # With a file unread, references to its records would all look wrong.
        if table.model in referred and (all_files_read or table in LIBRARY_TABLES):
            names[table.model] = _names(table, records[table])
    return records


def _settle_absences(
    sheets: Sheets, records: Records, sync: bool, keeper: Keeper, report: ImportReport
) -> absences.Keys:
    """Returns what is to be removed. Held values are put back first, as they may need what the files lack."""
    whole = {LINES if header.table is LOOPS else header.table: header for _, header in sheets if header.complete}
    absent = absences.absent_records(whole.keys() - set(LIBRARY_TABLES), records)
    if not sync:
        keeper.keep_values()
        absences.note_absent(absent, report, "A sync would cease or remove them.")
        return {table: {} for table in TABLES}
    if not whole:
        report.refuse("The sync", None, None, "It needs whole tables, but these files only update some columns.")
    keeper.keep_absent(absent, whole)
    if LINES in whole:
        absences.cease_absent_lines(absent, records, whole[LINES], report)
    keeper.keep_values()
    gone = absences.removals(absent, records)
    # Left behind, the group of an overruled terminal would stand at a joint.
    gone[VECTORING_GROUPS] = absences.unused_groups(keeper.disowned[VECTORING_GROUPS], records)
    report.large_loss = absences.large_loss(gone | {LINES: absent[LINES]})
    needed = {table: {key: pk for key, pk in keys.items() if key not in gone[table]} for table, keys in absent.items()}
    absences.note_absent(needed | {LINES: {}}, report, "")
    return gone


def _compare(records: Records, report: ImportReport) -> list[Comparison]:
    comparisons = [Comparison(table, known) for table, known in records.items() if known]
    for comparison in comparisons:
        added = {key: comparison.records[key] for key in comparison.added}
        _refuse_incomplete(added, report)
        if comparison.table is LINES:
            complete_lines(added, records, report)
        for record in comparison.records.values() if comparison.table is TIERS else ():
            for field, message in minimums_above_rates(record.values).items():
                report.refuse(record.source, record.row, record.heading(field), message)
        if comparison.table is PREMISES and not report.errors:  # a refused value would look like a missing one
            _refuse_unplaced(comparison.records.values(), report)
        comparison.sample_added()
        report.tables[comparison.table.name] = comparison.changes
        _note_lookalikes(comparison.table, report)
    if not (comparisons or report.notes or report.errors):
        report.notes.append("there are no rows under the headers.")
    _note_idle_matrix(records, report)
    return comparisons


def _compare_again(earlier: list[Comparison], report: ImportReport) -> list[Comparison]:
    comparisons = [Comparison(each.table, each.records) for each in earlier]
    for comparison in comparisons:
        comparison.sample_added()
        report.tables[comparison.table.name] = comparison.changes
    return comparisons


def _refuse_incomplete(added: dict[Key, Record], report: ImportReport) -> None:
    """Once for each sheet that has only some columns, and yet names a new record."""
    for source, (key, record) in {each.source: (key, each) for key, each in reversed(added.items())}.items():
        lacking = [column for column in record.header.lacking if column.field not in record.values]
        for column, message in map(record.header.need, lacking if record.header.is_update else ()):
            report.refuse(source, record.header.row, column, f'{message} Without it "{label(key)}" cannot be added.')


def _refuse_unplaced(premises: Iterable[Record], report: ImportReport) -> None:
    for record in premises:
        if lack := lack_of_place(*map(record.values.get, ("joint", "line", "latitude", "longitude"))):
            report.refuse(record.source, record.row, None, lack)


def _attach(line_reports: list[tuple[Sheet, ReportSheet]], report: ImportReport) -> None:
    try:
        attached = attach_sheets([found for _, found in line_reports]) if line_reports else None
    except InputError as error:
        report.refuse(line_reports[0][0].source, None, None, str(error))
        raise ImportRefused(report) from None
    if attached:
        report.notes += [attached.summary(), *attached.notes, *some_rows(attached.refused_rows)]


def _names(table: Table, known: dict[Key, Record]) -> Names:
    noun, names = str(table.model._meta.verbose_name), [*_stored_names(table.model), *known]
    if table not in LIBRARY_TABLES:
        return Names(noun, names)
    definitions = dict(table.model.objects.values_list("name", "definition"))
    definitions |= {name: record.values.get("definition", {}) for name, record in known.items()}
    return Names(noun, names, aliases(definitions))


def _stored_names(model: Any) -> list[str]:
    return list(model.objects.order_by().values_list("name", flat=True))


def _merge(key: Key, first: Record, record: Record, report: ImportReport) -> None:
    """Sheets with different columns may both speak of a record."""
    if any(first.values.setdefault(field, value) != value for field, value in record.values.items()):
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


class _Trial(NamedTuple):
    faults: list[Fault]
    before: Layout
    after: Layout


def _try_out(records: Records, gone: absences.Keys) -> _Trial:
    """Records with a refused value take part as far as they can, so that one report holds every error."""
    edit, stand_ins = Edit(), {"kind": SiteKind.TERMINAL}
    # A refused kind or cable end leaves sites unconnected, which is no error of its own.
    incomplete = any("kind" not in record.values for record in records[SITES].values())
    for table, known in records.items():
        edit.drop(table.model, gone[table])
        for key, record in known.items():
            incomplete |= not edit.put(table.model, key, stand_ins | record.values) and table is CABLES
    before, after = layouts_around(edit)
    excused = (SITES.name, "name") if incomplete else None
    return _Trial(
        [fault for fault in new_faults(before, after) if (fault.table, fault.field) != excused], before, after
    )


def _report_trial(trial: _Trial, records: Records, report: ImportReport) -> None:
    faults, before, after = trial
    by_table = {table.name: known for table, known in records.items()}
    for fault in faults:
        if blamed := by_table[fault.table].get(fault.name):
            report.refuse(blamed.source, blamed.row, blamed.heading(fault.field), fault.message)
        else:
            report.refuse("The stored plant, after this import", None, None, fault.message)
    if not report.errors:
        note_unknowns(records, report)
        report.notes += [*_laid_beside(before, after), *doubts(after)]


def _laid_beside(before: Layout, after: Layout) -> Iterator[str]:
    first: dict[frozenset[str], str] = {}
    usual = {name: first.setdefault(frozenset(span[:2]), name) for name, span in after.cables.items()}
    if pairs := [
        f"{name} beside {other}" for name, other in usual.items() if name != other and name not in before.cables
    ]:
        yield (
            f"new cables join sites that others join already: {some_of(pairs)}. "
            "Lines stay in the older one unless they are assigned to the new; a sync would replace it."
        )
