"""Tells the rest of the service which offices a change to the plant touches, and has it recorded."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeVar

from django.apps import apps
from django.db import connection, models, transaction
from django.dispatch import Signal

from inventory.recording import record_writes, states
from inventory.validation.reach import connected_sites, rows_where

# Sent inside the changing transaction, with `office_ids: set[int] | None`; None stands for every office.
# `moves_rates` is false if only names, prices, customers and the like have changed, and `touches_studies` if only
# addresses, places and the like have. `lines_at_risk` names those whose rates may have fallen; None stands for all.
plant_changed = Signal()
# Sent inside the attaching transaction, when reports or captures have said something new.
lines_reported = Signal()
# Sent for each office, inside the transaction that attaches or removes line reports and before evidence is worked out.
# `histories` has each touched line's whole new history by line key, newest first; `reports` has those that are new.
reports_arriving = Signal()
# Sent by a poll with `dslam`, its `walk`, the time `at`, and the ports' settings `by_line`. Receivers return remarks.
settings_polled = Signal()
# Sent by a model inside the changing transaction, with `new_names` by old name; None for a record that has gone.
renamed = Signal()

_ONLY_SHOWN = {"address", "customer", "latitude", "longitude", "geometry"}
_WITHOUT_BEARING = _ONLY_SHOWN | {"name", "price", "tier_id", "wanted_tier_id", "dslam", "dslam_port"}

MOST_SITES_AT_RISK = 500  # beyond that, listing their lines costs more than it spares

_PLANT_LOCK = 0xC0BBE2  # an arbitrary key among PostgreSQL's advisory locks


def lock_plant() -> None:
    """Hold other editors off until this transaction ends: two edits, each sound alone, can close a loop together."""
    if connection.vendor == "postgresql":  # SQLite has one writer at a time anyway
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_PLANT_LOCK])


Place = tuple[int | None, ...]  # a row's sites; None is everywhere


@dataclass
class Change:
    """What the writes inside `changing()` have touched so far."""

    office_ids: set[int] = field(default_factory=set)
    everything: bool = False
    moves_rates: bool = False
    _walked_site_ids: set[int] = field(default_factory=set)  # so that each batch of an import need not walk again
    moves_sales: bool = False
    places_at_risk: set[Place] = field(default_factory=set)
    line_ids_at_risk: set[int] = field(default_factory=set)

    def note(self, model: "type[PlantModel]", keys: Collection[int]) -> set[Place]:
        """Add the offices under which these rows lie at this moment. Returns the rows' places."""
        places: set[Place] = {(None,)} if keys else set()
        if model.site_lookups:
            places = set(rows_where(model._base_manager.all(), "pk", keys, *model.site_lookups))
        site_ids: set[Any] = set().union(*places)
        self.everything |= None in site_ids
        if self.everything:
            return places
        if model.shapes_tree:
            self._walked_site_ids.clear()
        kinds = connected_sites(site_ids - self._walked_site_ids - {None})
        self._walked_site_ids.update(kinds)
        self.office_ids.update(site_id for site_id, kind in kinds.items() if kind == "co")
        return places

    def lines_at_risk(self) -> set[str] | None:
        """Lines meet only on cables, so a write reaches no further than the branch that leaves its office."""
        site_ids: set[Any] = set().union(*self.places_at_risk)
        if None in site_ids or len(site_ids) > MOST_SITES_AT_RISK:
            return None
        kinds = connected_sites(site_ids, through_offices=False)
        branches = {site_id for site_id, kind in kinds.items() if kind != "co"}
        offices = kinds.keys() - branches
        if any(offices.issuperset(place) for place in self.places_at_risk):
            return None
        lines = apps.get_model("inventory", "Line").objects.all()
        found = (*rows_where(lines, "end", branches, "name"), *rows_where(lines, "pk", self.line_ids_at_risk, "name"))
        return {name for (name,) in found}


_open_change: ContextVar[Change | None] = ContextVar("open_change", default=None)


@contextmanager
def changing() -> Iterator[Change]:
    """A transaction that sends one `plant_changed`, at its end, for all the writes inside it."""
    with transaction.atomic():
        if outer := _open_change.get():
            yield outer
            return
        change = Change()
        token = _open_change.set(change)
        try:
            yield change
        finally:
            _open_change.reset(token)
        if change.everything or change.office_ids:
            office_ids = None if change.everything else change.office_ids
            plant_changed.send(
                sender=Change,
                office_ids=office_ids,
                moves_rates=change.moves_rates,
                touches_studies=change.moves_rates or change.moves_sales,
                lines_at_risk=change.lines_at_risk(),
            )


@contextmanager
def _rewriting(model: "type[PlantModel]", stored_keys: Iterable[int | None]) -> Iterator[set[int]]:
    """Looks at the rows both before and after the write, since it may move them. Add new rows' keys to the set."""
    with changing() as change:
        lock_plant()
        keys = {key for key in stored_keys if key is not None}
        places = change.note(model, keys) if model.bears_on_studies else set()
        before = states(model, keys)
        yield keys
        written = record_writes(model, keys, before)
        if not model.bears_on_studies:
            return
        places |= change.note(model, keys)
        if written.is_added_or_removed or not written.fields <= _WITHOUT_BEARING:
            change.moves_rates = True
            if model.may_lower_rates(keys, None if written.is_added_or_removed else written.fields - _WITHOUT_BEARING):
                change.places_at_risk |= places
        change.moves_sales |= not written.fields <= _ONLY_SHOWN or (bool(before) and not written.fields)
        if written.new_names:
            renamed.send(sender=model._meta.concrete_model, new_names=written.new_names)


M = TypeVar("M", bound="PlantModel")


class PlantQuerySet(models.QuerySet[M]):
    """Django sends no signals of its own for bulk writes."""

    def update(self, **values: Any) -> int:
        with _rewriting(self.model, self.values_list("pk", flat=True)):
            return super().update(**values)

    update.alters_data = True  # type: ignore[attr-defined]

    def delete(self) -> tuple[int, dict[str, int]]:
        with _rewriting(self.model, self.values_list("pk", flat=True)):
            return super().delete()

    delete.alters_data = delete.queryset_only = True  # type: ignore[attr-defined]

    def bulk_create(self, objs: Iterable[M], *args: Any, **kwargs: Any) -> list[M]:
        rows, table = list(objs), self.model._base_manager
        with _rewriting(self.model, self._overwritten(rows, kwargs.get("unique_fields"))) as keys:
            highest = table.aggregate(highest=models.Max("pk"))["highest"] or 0
            created = super().bulk_create(rows, *args, **kwargs)
            keys.update(table.filter(pk__gt=highest).order_by().values_list("pk", flat=True))
        return created

    def _overwritten(self, rows: list[M], unique_fields: Any) -> Iterator[int | None]:
        """At least the keys of the stored rows that an upsert replaces."""
        yield from (row.pk for row in rows)
        if unique_fields and (name := next(iter(unique_fields))) not in ("pk", "id"):
            values = {row.serializable_value(name) for row in rows}
            yield from (key for (key,) in rows_where(self.model._base_manager.all(), name, values, "pk"))

    def bulk_update(self, objs: Iterable[M], *args: Any, **kwargs: Any) -> int:
        with changing():
            return super().bulk_update(objs, *args, **kwargs)


class PlantManager(models.Manager[M]):
    def get_queryset(self) -> PlantQuerySet[M]:
        return PlantQuerySet(self.model, using=self._db)


class PlantModel(models.Model):
    """A row that bears on rates."""

    # The lookups that lead from a row to its sites. A model with none, or a null, bears on every office.
    site_lookups: ClassVar[tuple[str, ...]] = ()
    key_fields: ClassVar[tuple[str, ...]] = ()  # by which files and people know a row
    shapes_tree: ClassVar[bool] = False  # whether it decides which office a site is under
    bears_on_studies: ClassVar[bool] = True  # if not, its writes are only recorded

    objects: ClassVar[PlantManager[Self]] = PlantManager()

    class Meta:
        abstract = True
        base_manager_name = "objects"  # related managers write through the base manager

    def save(self, *args: Any, **kwargs: Any) -> None:
        with _rewriting(type(self), [self.pk]) as keys:
            super().save(*args, **kwargs)
            keys.add(self.pk)

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        with _rewriting(type(self), [self.pk]):
            return super().delete(*args, **kwargs)

    @classmethod
    def may_lower_rates(cls, keys: Collection[int], fields: set[str] | None) -> bool:
        """Of a write that has just changed these fields of these rows; None if it added or removed some."""
        return True
