"""Sets aside those of a file's changes that are sound in themselves, but do not go with the values that were kept."""

from collections.abc import Iterator
from copy import copy
from dataclasses import fields
from typing import Any

from inventory.edits import new_faults
from inventory.holds import PRESENCE
from inventory.importing.conflicts import Keeper, conflict
from inventory.importing.tables import DETAIL_TABLES, LINES, TABLES, Table
from inventory.keys import key_parts
from inventory.models import LineStatus
from inventory.validation.checks import some_of
from inventory.validation.layout import Fault, Key, Layout

_CHECKED = {table.model: table for table in TABLES if table.name in {field.name for field in fields(Layout)}}
_BY_NAME = {table.name: table for table in _CHECKED.values()}
_REMEDY = "Bring your records up to date, or import with --overrule."


def set_aside(keeper: Keeper, faults: list[Fault], before: Layout, after: Layout) -> bool:
    """For each fault that the files alone would not have, the nearest change. False if there was none."""
    if not (faults and keeper.kept):
        return False
    own_faults = {fault[:3] for fault in new_faults(before, _as_filed(keeper, after))}
    reasons = {(_CHECKED.get(held.model), held.key): held.reason for held, _ in keeper.kept if held.field != "tier"}
    undone: set[tuple[Table, Key]] = set()
    for fault in faults:
        if fault[:3] in own_faults:
            continue
        involved = list(_involved(_BY_NAME[fault.table], fault.name, after))
        reason = some_of(dict.fromkeys([reasons[each] for each in involved if each in reasons] or reasons.values()))
        remedy = f"It does not go with what is held: {fault.message.partition('. ')[0]}. {_REMEDY}"
        for table, key in involved:
            if (table, key) in undone:
                break
            if changes := _undo(keeper, table, key, before, after) or _unplug(keeper, table, key, fault):
                keeper.report.conflicts += [conflict(table, key, *change, reason, remedy) for change in changes]
                undone.add((table, key))
                break
    return bool(undone)


def _as_filed(keeper: Keeper, after: Layout) -> Layout:
    layout = Layout(**{name: copy(entries) for name, entries in vars(after).items()})
    for held, theirs in keeper.kept:
        entries = getattr(layout, _CHECKED[held.model].name) if held.model in _CHECKED else {}
        if (entry := entries.get(held.key)) is None:
            continue
        if held.field in entry._fields:
            entries[held.key] = entry._replace(**{held.field: theirs})
        elif held.field == PRESENCE and held.model is LINES.model:
            entries[held.key] = entry._replace(status=LineStatus.CEASED.value)
        elif held.field == PRESENCE and _CHECKED[held.model] in DETAIL_TABLES:
            del entries[held.key]
    return layout


def _involved(table: Table, key: Key, layout: Layout) -> Iterator[tuple[Table, Key]]:
    """The record, then those that it refers to, and so on."""
    queue = [(table, key)]
    for table, key in queue:
        yield table, key
        entry = getattr(layout, table.name).get(key)
        values = dict(zip(table.model.key_fields, key_parts(key), strict=True)) | (entry._asdict() if entry else {})
        for field, value in values.items():
            target = _CHECKED.get(table.model._meta.get_field(field).related_model)
            if target and value is not None and (target, value) not in queue:
                queue.append((target, value))


def _unplug(keeper: Keeper, table: Table, key: Key, fault: Fault) -> list[tuple[str, Any, Any]]:
    """A new line comes without its DSLAM port, if a line that was kept is still on it."""
    values = record.values if table is LINES and (record := keeper.records[LINES].get(key)) else {}
    if fault.field != "dslam_port" or not (port := values.get("dslam_port")):
        return []
    values["dslam_port"] = ""
    return [("dslam_port", "", port)]


def _undo(keeper: Keeper, table: Table, key: Key, before: Layout, after: Layout) -> list[tuple[str, Any, Any]]:
    """The fields that are put back, with our value and the file's. A new named record stays, as others may need it."""
    old, new = (getattr(layout, table.name).get(key) for layout in (before, after))
    if key not in keeper.records[table] or new is None:
        return []
    if old is None:
        return [(PRESENCE, False, True)] if table in DETAIL_TABLES and keeper.records[table].pop(key) else []
    changes = [change for change in zip(old._fields, old, new, strict=True) if change[1] != change[2]]
    keeper.records[table][key].values.update({field: ours for field, ours, _ in changes})
    return changes
