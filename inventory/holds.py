"""Holds keep an import from undoing what was done here, until the operator's files have shown it.

A hold is open until a file confirms it. For `GUARDED_FOR` after that it still turns away the values that it replaced,
as files may come out of order. It lapses once the stored value is another.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.apps import apps
from django.db import transaction
from django.dispatch import Signal
from django.utils import timezone

from inventory.changes import lock_plant
from inventory.keys import key_from, key_parts
from inventory.models import Hold, Line, Named
from inventory.names import loosely
from inventory.validation.layout import Key
from inventory.validation.reach import BATCH_SIZE, batches, rows_where

GUARDED_FOR = timedelta(days=7)
PRESENCE = ""  # in the place of a field: the value says whether the record is there

# Sent inside an import's transaction, once it has written, with the `line_keys` whose held tier a file has shown.
tiers_confirmed = Signal()


class Done(NamedTuple):
    """A change to hold, with references as names."""

    model: Any
    key: Key
    field: str
    old: Any
    new: Any


class Held(NamedTuple):
    """A hold that stands, with references by their present names."""

    pk: int
    model: Any
    key: Key
    field: str
    value: Any
    outdated: list[Any]
    reason: str
    since: datetime
    confirmed_at: datetime | None


class Standing(NamedTuple):
    held: list[Held]
    over: list[int]  # the ids of the holds that have lapsed or run out


@transaction.atomic
def hold_tier(line: Line, reason: str) -> None:
    """Holds the tier that the line has in the database now, in the place of any earlier hold on it."""
    lock_plant()
    tier_id = Line.objects.values_list("tier_id", flat=True).get(pk=line.pk)
    states = Line.history.filter(id=line.pk).exclude(tier_id=tier_id)  # type: ignore[attr-defined]
    replaced = list(states.order_by("-history_id").values_list("tier_id", flat=True)[:1])
    _store([Hold(table="line", key=json.dumps([line.pk]), field="tier", value=tier_id, outdated=replaced)], reason)


def hold_all(changes: Iterable[Done], reason: str) -> None:
    """Once they are written."""
    names = _Directory()
    holds = [
        Hold(
            table=model._meta.model_name,
            key=json.dumps(list(map(names.id_of, _key_targets(model), key_parts(key)))),
            field=field,
            value=names.id_of(_target(model, field), new),
            outdated=[names.id_of(_target(model, field), old)],
        )
        for model, key, field, old, new in changes
    ]
    _store(holds, reason)


def standing() -> Standing:
    groups, names = defaultdict(list), _Directory()
    for hold in Hold.objects.order_by("pk").values_list(named=True):
        groups[hold.table, hold.field].append(hold)
    held = [
        each
        for (table, field), holds in groups.items()
        for each in _standing(apps.get_model("inventory", table), field, holds, names)
    ]
    return Standing(held, list({hold.id for holds in groups.values() for hold in holds} - {each.pk for each in held}))


def confirm(shown: list[Held]) -> None:
    for batch in batches(held.pk for held in shown):
        Hold.objects.filter(pk__in=batch).update(confirmed_at=timezone.now())
    if names := [held.key for held in shown if held.model is Line and held.field == "tier"]:
        keys = sorted(key for (key,) in rows_where(Line.objects.all(), "name", names, "pk"))
        tiers_confirmed.send(sender=Hold, line_keys=keys)


def end(ids: Iterable[int]) -> int:
    return sum(Hold.objects.filter(pk__in=batch).delete()[0] for batch in batches(ids))


def follow_dslam_names(new_names: Mapping[str, str | None], **kwargs: Any) -> None:
    """Lines name their DSLAM by text, and not by an id. Old files may have either name."""
    moves = {loosely(old): new for old, new in new_names.items() if new}
    for hold in Hold.objects.filter(table="line", field="dslam"):
        value = moves.get(loosely(hold.value), hold.value)
        also = [moves[loosely(old)] for old in hold.outdated if loosely(old) in moves]
        if also or value != hold.value:
            Hold.objects.filter(pk=hold.pk).update(value=value, outdated=hold.outdated + also)


def _store(holds: list[Hold], reason: str) -> None:
    """What an earlier hold guarded against stays outdated, and so is its own value."""
    new = {(hold.table, hold.key, hold.field): hold for hold in holds}
    rows = Hold.objects.filter(table__in={hold.table for hold in holds})
    fields = ("pk", "value", "outdated", "confirmed_at", "table", "key", "field")
    replaced = []
    for pk, value, outdated, confirmed_at, *place in rows_where(rows, "key", {hold.key for hold in holds}, *fields):
        if hold := new.get(tuple(place)):
            replaced.append(pk)
            if not _has_run_out(confirmed_at):
                hold.outdated += [old for old in (*outdated, value) if old not in (*hold.outdated, hold.value)]
    for hold in holds:
        hold.reason = reason[:200]
    end(replaced)
    Hold.objects.bulk_create(holds, BATCH_SIZE)


def _has_run_out(confirmed_at: datetime | None) -> bool:
    return confirmed_at is not None and confirmed_at + GUARDED_FOR < timezone.now()


def _standing(model: Any, field: str, holds: list[Any], names: "_Directory") -> Iterator[Held]:
    keys = [tuple(json.loads(hold.key)) for hold in holds]
    stored, key_targets, target = _stored_values(model, field, keys), _key_targets(model), _target(model, field)
    typed = model._meta.get_field(field).to_python if field and not target else lambda value: value
    for hold, key in zip(holds, keys, strict=True):
        stands = (key in stored and stored[key] == typed(hold.value)) if field else (key in stored) == hold.value
        if stands and all(map(names.has, key_targets, key)) and not _has_run_out(hold.confirmed_at):
            yield Held(
                hold.id,
                model,
                key_from(list(map(names.name_of, key_targets, key))),
                field,
                names.name_of(target, typed(hold.value)),
                [names.name_of(target, typed(old)) for old in hold.outdated if names.has(target, old)],
                hold.reason,
                hold.since,
                hold.confirmed_at,
            )


def _stored_values(model: Any, field: str, keys: list[tuple[Any, ...]]) -> dict[tuple[Any, ...], Any]:
    columns = ("id",) if issubclass(model, Named) else model.key_fields
    if model._meta.get_field(columns[0]).null:
        rows = model.objects.values_list(field or "id", *columns)
    else:
        rows = rows_where(model.objects.all(), columns[0], {key[0] for key in keys}, field or "id", *columns)
    return {tuple(key): value for value, *key in rows}


def _key_targets(model: Any) -> list[Any]:
    return [model] if issubclass(model, Named) else [_target(model, field) for field in model.key_fields]


def _target(model: Any, field: str) -> Any:
    """The model whose records the field names, if any."""
    return model._meta.get_field(field).related_model if field else None


class _Directory:
    """Between names and ids. Without a model, a value stands for itself."""

    def __init__(self) -> None:
        self._names: dict[Any, dict[int, str]] = {}
        self._ids: dict[Any, dict[str, int]] = {}

    def has(self, model: Any, key: Any) -> bool:
        return not model or key is None or key in self._names_of(model)

    def name_of(self, model: Any, key: Any) -> Any:
        return self._names_of(model).get(key) if model else key

    def id_of(self, model: Any, name: Any) -> Any:
        if model and model not in self._ids:
            self._ids[model] = {name: key for key, name in self._names_of(model).items()}
        return self._ids[model].get(name) if model else name

    def _names_of(self, model: Any) -> dict[int, str]:
        if model not in self._names:
            self._names[model] = dict(model.objects.order_by().values_list("pk", "name"))
        return self._names[model]
