"""Compares a table's records with the stored ones, and writes those that differ."""

from typing import Any

from django.db import connection

from inventory.importing.records import Record
from inventory.importing.report import SHOWN_RECORDS, Difference, TableChanges
from inventory.importing.tables import Table
from inventory.keys import key_from, key_parts, label, lookups
from inventory.validation.layout import Key
from inventory.validation.reach import batches, rows_where

MANY_ROWS = 1000


class Comparison:
    """Also fills in the stored values for columns that a file leaves out."""

    def __init__(self, table: Table, records: dict[Key, Record]) -> None:
        self.table, self.records = table, records
        self.changes = TableChanges([column.header for column in table.columns])
        self.overwritten: list[tuple[Key, str, Any]] = []  # record, field and stored value
        self._changed_ids: dict[Key, int] = {}
        stored_keys, width = set(), len(table.model.key_fields)
        for pk, *stored in self._candidates():
            if (key := key_from(stored[:width])) in records:
                stored_keys.add(key)
                self._compare(key, pk, stored)
        self.added = [key for key in records if key not in stored_keys]
        self.changes.added = [label(key) for key in self.added]

    def sample_added(self) -> None:
        """Once the new records are complete."""
        first = (self.records[key].values for key in self.added[:SHOWN_RECORDS])
        self.changes.first_added = [[values.get(field) for field in self.table.fields] for values in first]

    def write(self) -> None:
        model = self.table.model
        fields = [self.table.model_field(column) for column in self.table.columns]
        ids = {field: self._ids_by_name(field) for field in fields if field.is_relation}

        def row(key: Key) -> Any:
            values = self.records[key].values
            given = (
                (field, values[field.name])
                for field in fields
                if field.name in values and (field.null or values[field.name] is not None)
            )
            attributes = {
                field.attname: ids[field][value] if field.is_relation and value else value for field, value in given
            }
            return model(pk=self._changed_ids.get(key), **attributes)

        for batch in batches(self.added):
            model.objects.bulk_create(map(row, batch))
        for batch in batches(self._changed_ids):  # an upsert is many times faster than bulk_update
            model.objects.bulk_create(
                map(row, batch), update_conflicts=True, unique_fields=["id"], update_fields=self.table.fields
            )
        if connection.vendor == "postgresql" and len(self.added) >= MANY_ROWS:
            # Studies follow at once, long before the server would count the rows and plan its queries for them.
            with connection.cursor() as cursor:
                cursor.execute(f"ANALYZE {connection.ops.quote_name(model._meta.db_table)}")

    def _candidates(self) -> Any:
        """At least the stored rows that the records name."""
        model = self.table.model
        fields = lookups(model, self.table.fields)
        if self.table.model_field(self.table.columns[0]).null:
            return model.objects.values_list("pk", *fields)
        return rows_where(model.objects.all(), fields[0], {key_parts(key)[0] for key in self.records}, "pk", *fields)

    def _compare(self, key: Key, pk: int, stored: list[Any]) -> None:
        values = self.records[key].values
        if "profile" in values and values["profile"] is None:  # an empty cell keeps it, as a line must have one
            del values["profile"]
        differing = [
            (column, old)
            for column, old in zip(self.table.columns, stored, strict=True)
            if values.setdefault(column.field, old) != old
        ]
        if not differing:
            self.changes.unchanged += 1
            return
        name, self._changed_ids[key] = label(key), pk
        self.changes.changed[name] = [column.field for column, _ in differing]
        self.overwritten += [(key, column.field, old) for column, old in differing]
        self.changes.differences += [Difference(name, c.header, old, values[c.field]) for c, old in differing]

    def _ids_by_name(self, field: Any) -> dict[str, int]:
        names = {self.records[key].values.get(field.name) for key in (*self.added, *self._changed_ids)} - {None}
        return dict(rows_where(field.related_model.objects.all(), "name", names, "name", "pk"))
