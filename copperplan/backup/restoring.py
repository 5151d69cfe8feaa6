"""Builds the tables that a backup was taken from, fills them, and migrates on to this release."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.apps import apps
from django.core.exceptions import ValidationError
from django.db import DatabaseError, connection, models, transaction
from django.db.migrations.executor import MigrationExecutor

from copperplan import database
from copperplan.backup import archive, tables
from dsm.errors import InputError
from optimizer.queue.clusters import supervised_clusters
from optimizer.queue.outages import first_line

BYTES_PER_INSERT = 500_000
# What setting up a database fills by itself. The library's history shows whether anybody has edited the library.
_SET_UP = {"django_migrations", "django_content_type", "auth_permission", "auth_group", "auth_group_permissions"}
_SET_UP |= {"inventory_cabletype", "inventory_profile", "inventory_make"}
_LIBRARY_HISTORY = {"inventory_historicalcabletype", "inventory_historicalprofile"}


def restore(path: Path, replace: bool, show_table: Callable[[str], None]) -> archive.Manifest:
    manifest = archive.verify(path)
    with database.alone():
        database.refuse_later_release(str(path), manifest.migrations, MigrationExecutor(connection).loader)
        _refuse_while_running()
        with zipfile.ZipFile(path) as zipped, _all_or_nothing():
            if not replace and (used := next(filter(_holds_data, _own_tables()), None)):
                raise InputError(f"the database is not empty (see {used}). Add --replace to discard all that it holds.")
            _drop_tables()
            for name, model in _create_tables(manifest).items():
                show_table(name)
                _load(zipped, model, manifest.tables[name])
        database.migrate()
    return manifest


@contextmanager
def _all_or_nothing() -> Iterator[None]:
    """Both databases can take back a DROP TABLE. Django lets SQLite do so only while its foreign keys are off."""
    try:
        with connection.constraint_checks_disabled(), transaction.atomic():
            yield
            connection.check_constraints()
    except InputError:
        raise
    except (DatabaseError, ValidationError, ValueError) as error:
        raise InputError(f"the backup cannot be loaded, and nothing was changed: {first_line(error)}") from error


def _refuse_while_running() -> None:
    try:
        name = supervised_clusters().values_list("name", flat=True).first()
    except DatabaseError:  # no such table yet
        return
    if name:
        raise InputError(f"the workers at {name} are using this database. Stop the service on every machine first.")


def _own_tables() -> list[str]:
    prefixes = ("django_", *(f"{app.label}_" for app in apps.get_app_configs()))
    return sorted(name for name in connection.introspection.table_names() if name.startswith(prefixes))


def _holds_data(table_name: str) -> bool:
    if table_name in _SET_UP or tables.is_transient(table_name):
        return False
    condition = "WHERE history_author <> 'Copperplan'" if table_name in _LIBRARY_HISTORY else ""
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT 1 FROM {connection.ops.quote_name(table_name)} {condition} LIMIT 1")
        return cursor.fetchone() is not None


def _drop_tables() -> None:
    names = [connection.ops.quote_name(name) for name in _own_tables()]
    # In one statement on PostgreSQL, where CASCADE would also take along an operator's own views.
    with connection.cursor() as cursor:
        for name in [", ".join(names)] if names and connection.vendor == "postgresql" else names:
            cursor.execute(f"DROP TABLE {name}")


def _create_tables(manifest: archive.Manifest) -> dict[str, tables.Model]:
    executor = MigrationExecutor(connection)
    migrations = tables.migrations_in_order(executor, manifest.migrations)
    executor.migrate([], plan=[(migration, False) for migration in migrations])
    connection.check_constraints()  # on PostgreSQL this also defers the foreign keys again, which migrations undo
    found = tables.models_after(migrations)
    created = {name: {field.column for field in model._meta.local_concrete_fields} for name, model in found.items()}
    if created != {name: set(table.columns) for name, table in manifest.tables.items()}:
        raise ValueError("its tables are not those that its migrations make")
    return found


def _load(zipped: zipfile.ZipFile, model: tables.Model, table: archive.Table) -> None:
    """By plain SQL, since the ORM would stamp new times on the rows."""
    by_column, quote = {field.column: field for field in model._meta.local_concrete_fields}, connection.ops.quote_name
    converters = [_converter(by_column[column]) for column in table.columns]
    name, places = quote(model._meta.db_table), ", ".join(["%s"] * len(converters))
    insert = f"INSERT INTO {name} ({', '.join(map(quote, table.columns))}) VALUES ({places})"
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {name}")  # whatever a migration has put there
        batch, batch_bytes = [], 0
        for row, size_bytes in archive.read_rows(zipped, model._meta.db_table):
            batch.append([convert(value) for convert, value in zip(converters, row, strict=True)])
            if (batch_bytes := batch_bytes + size_bytes) > BYTES_PER_INSERT:
                cursor.executemany(insert, batch)
                batch, batch_bytes = [], 0
        cursor.executemany(insert, batch)
    if table.last_id:
        tables.set_last_id(model, table.last_id)


def _converter(field: "models.Field[Any, Any]") -> Callable[[Any], Any]:
    target = transaction.get_connection()  # not the proxy, which is slow
    if isinstance(field, models.JSONField) and not field.null:  # here None is JSON's null
        return lambda value: field.get_db_prep_value(value, target)
    return lambda value: None if value is None else field.get_db_prep_save(field.to_python(value), target)
