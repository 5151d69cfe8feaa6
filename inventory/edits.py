"""Tries a change against the stored plant before anything is written. Admin, API and import all ask here."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from inventory import models
from inventory.changes import PlantModel, lock_plant
from inventory.dslams import spellings_on_lines
from inventory.keys import key_from, key_parts, lookups
from inventory.topology import Span
from inventory.validation.checks import can_hold_too_long_a_line, find_faults
from inventory.validation.dslam_checks import dslam_faults
from inventory.validation.layout import (
    Aliens,
    Assignment,
    Bonded,
    DslamEntry,
    Fault,
    Group,
    Key,
    Layout,
    LineEntry,
    Node,
    Present,
)
from inventory.validation.reach import connected_sites, rows_where


class _Shape(NamedTuple):
    table: str  # a field of Layout
    entry: Any  # a named tuple of the model's fields


_SHAPES: dict[Any, _Shape] = {
    models.Site: _Shape("sites", Node),
    models.Cable: _Shape("cables", Span),
    models.Line: _Shape("lines", LineEntry),
    models.VectoringGroup: _Shape("vectoring_groups", Group),
    models.BinderAssignment: _Shape("assignments", Assignment),
    models.BridgedTap: _Shape("taps", Present),
    models.AlienDisturber: _Shape("aliens", Aliens),
    models.CouplingSetting: _Shape("coupling_settings", Present),
    models.MeasuredCoupling: _Shape("couplings", Present),
    models.Bond: _Shape("bonds", Bonded),
    models.Dslam: _Shape("dslams", DslamEntry),
}


class Edit:
    """Records that are about to be saved or deleted. Those of models with no rules between records are ignored."""

    def __init__(self, saved: Iterable[PlantModel] = (), deleted: Iterable[PlantModel] = ()) -> None:
        self.entries: dict[Any, dict[Key, Any]] = defaultdict(dict)  # by model and stored key; None removes one
        self._records: dict[tuple[str, Key], PlantModel] = {}
        for record, stored_key in _with_stored_keys(deleted):
            self._remove(record, stored_key)
        for record, stored_key in _with_stored_keys(saved):
            self._save(record, stored_key)

    def put(self, model: Any, key: Key, values: Mapping[str, Any]) -> bool:
        """Add or replace a record given by field, with references as names. False if a value is missing."""
        if shape := _SHAPES.get(model):
            try:
                entry = shape.entry(**{name: values[name] for name in shape.entry._fields if name in values})
            except TypeError:
                return False
            self.entries[model][key] = entry
        return True

    def drop(self, model: Any, keys: Iterable[Key]) -> None:
        if model in _SHAPES:
            self.entries[model] |= dict.fromkeys(keys)

    def blamed(self, fault: Fault) -> PlantModel | None:
        """The saved or deleted record that the fault is about; None if it is about another one."""
        return self._records.get((fault.table, fault.name))

    def _remove(self, record: PlantModel, stored_key: Key) -> None:
        model = record._meta.concrete_model
        self.entries[model].setdefault(stored_key, None)  # unless another record has just taken that key
        self._records[_SHAPES[model].table, stored_key] = record
        if isinstance(record, models.Site):  # it takes its cables along
            for cables in (record.cables_from, record.cables_to):
                self.entries[models.Cable] |= dict.fromkeys(cables.values_list("name", flat=True))

    def _save(self, record: PlantModel, stored_key: Key) -> None:
        model = record._meta.concrete_model
        values = _values(record, _SHAPES[model].entry._fields)
        if isinstance(record, models.Site):
            values["kind"] = record.kind or record.proxy_kind
        key = stored_key  # under which other records refer to it, even if it is being renamed
        if not isinstance(record, models.Named):
            self._remove(record, stored_key)
            key = _own_key(record)
        self.put(model, key, values)
        self._records[_SHAPES[model].table, key] = record


def faults_after(edit: Edit) -> list[Fault]:
    """The faults that the edit would bring in. Those already there must not stand in the way of repairs."""
    lock_plant()
    return [] if _is_harmless(edit) else new_faults(*layouts_around(edit))


def _is_harmless(edit: Edit) -> bool:
    """As a new address, tier or ordinary length is, which then need not wait for an office's lines to be read."""
    changes_lengths = False
    for model, entries in edit.entries.items():
        if entries and not issubclass(model, models.Named):
            return False
        shape = _SHAPES[model].entry
        rows = rows_where(model.objects.all(), "name", entries, "name", *lookups(model, shape._fields))
        stored = {name: shape(*values) for name, *values in rows}
        for name, entry in entries.items():
            if entry is None or name not in stored:
                return False
            changed = {
                field: new for field, old, new in zip(shape._fields, stored[name], entry, strict=True) if old != new
            }
            if changed.keys() - {"length_m", "drop_m"} or 0 in changed.values():
                return False
            changes_lengths |= bool(changed)
    if not changes_lengths:
        return True
    site_ids = sorted(connected_sites(_touched_site_ids(edit)))
    cables = _overlaid(_stored(models.Cable, site_ids), edit.entries[models.Cable])
    return not can_hold_too_long_a_line(_stored(models.Site, site_ids), cables)


def layouts_around(edit: Edit) -> tuple[Layout, Layout]:
    """The trees that the edit touches, before and after it."""
    lock_plant()
    before = stored_layout(_touched_site_ids(edit) | _sites_sharing_dslams(edit))
    after = {
        shape.table: _overlaid(getattr(before, shape.table), edit.entries[model]) for model, shape in _SHAPES.items()
    }
    return before, Layout(**after)


def new_faults(before: Layout, after: Layout) -> list[Fault]:
    faults = find_faults(after)
    known = set(find_faults(before)) if faults else set()
    return [fault for fault in faults if fault not in known] + list(dslam_faults(before, after))


def stored_layout(site_ids: Iterable[int]) -> Layout:
    """Of the trees that hold these sites."""
    connected = sorted(connected_sites(site_ids))
    return Layout(**{shape.table: _stored(model, connected) for model, shape in _SHAPES.items()})


def _values(record: PlantModel, fields: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(record, name) for name in fields}
    return {name: value.name if isinstance(value, models.Named) else value for name, value in values.items()}


def _own_key(record: PlantModel) -> Key:
    return key_from(list(_values(record, record.key_fields).values()))


def _with_stored_keys(records: Iterable[PlantModel]) -> Iterable[tuple[PlantModel, Key]]:
    by_model: dict[Any, list[PlantModel]] = defaultdict(list)
    for record in records:
        if record._meta.concrete_model in _SHAPES:
            by_model[record._meta.concrete_model].append(record)
    for model, group in by_model.items():
        ids = [record.pk for record in group if record.pk]
        rows = rows_where(model.objects.all(), "pk", ids, "pk", *lookups(model, model.key_fields))
        stored = {pk: key_from(parts) for pk, *parts in rows}
        for record in group:
            yield record, stored[record.pk] if record.pk in stored else _own_key(record)


def _touched_site_ids(edit: Edit) -> set[int]:
    """Where the edited records lie now, and where those lie that they refer to."""
    names: dict[Any, set[str]] = defaultdict(set)
    for model, entries in edit.entries.items():
        fields = [model._meta.get_field(name) for name in (*model.key_fields, *_SHAPES[model].entry._fields)]
        targets = [model if field.name == "name" else field.related_model for field in fields]
        for key, entry in entries.items():
            for target, name in zip(targets, (*key_parts(key), *(entry or ())), strict=False):
                if target and name is not None:
                    names[target].add(name)
    return {
        site_id
        for model, wanted in names.items()
        for row in rows_where(model.objects.all(), "name", wanted, *model.site_lookups)
        for site_id in row
        if site_id is not None
    }


def _sites_sharing_dslams(edit: Edit) -> set[int]:
    """A DSLAM's name holds throughout the plant, so lines under another office may have it too."""
    names = {line.dslam or line.port for line in edit.entries[models.Line].values() if line and line.dslam_port}
    return {site_id for _, site_id in spellings_on_lines({*names, *edit.entries[models.Dslam]})}


def _stored(model: Any, site_ids: list[int]) -> dict[Key, Any]:
    entry, width = _SHAPES[model].entry, len(model.key_fields)
    fields = lookups(model, (*model.key_fields, *entry._fields))
    if model is models.Dslam:  # a line may name any
        rows: Any = model.objects.values_list(*fields)
    else:
        rows = rows_where(model.objects.all(), model.site_lookups[0], site_ids, *fields)
    return {key_from(row[:width]): entry(*row[width:]) for row in rows}


def _overlaid(stored: Mapping[Key, Any], edited: Mapping[Key, Any]) -> dict[Key, Any]:
    """Changed records come last, so that the checks blame them."""
    kept = {key: entry for key, entry in stored.items() if edited.get(key, entry) == entry}
    return kept | {key: entry for key, entry in edited.items() if entry is not None}
