"""Writes the database as it stood at one moment, while the service goes on writing to it."""

import os
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import msgspec
from django.db import connection, models
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from copperplan.backup import archive, tables
from copperplan.database import refuse_later_release
from dsm.errors import InputError
from optimizer.locking import at_one_moment

ROWS_PER_FETCH, BLOBS_PER_FETCH = 500, 20


def save(path: Path, show_table: Callable[[str], None]) -> archive.Manifest:
    """An earlier backup at `path` is replaced only by a complete new one."""
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}.")
    if path.exists() and not (path.is_file() and (path.stat().st_size == 0 or archive.is_backup(path))):
        raise InputError(f"{path} exists and is not a Copperplan backup. Choose another name.")
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")  # readable by its owner alone
    try:
        with os.fdopen(descriptor, "wb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped, at_one_moment():
                manifest = _write(zipped, show_table)
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    return manifest


def _write(zipped: zipfile.ZipFile, show_table: Callable[[str], None]) -> archive.Manifest:
    executor = MigrationExecutor(connection)
    applied = sorted(executor.loader.applied_migrations)
    if not applied:
        raise InputError(f"{connection.settings_dict['NAME']} is empty. Check COPPERPLAN_HOME and DATABASE_URL.")
    refuse_later_release("the database", applied, executor.loader)
    manifest = archive.Manifest(archive.FORMAT, timezone.now().isoformat(), applied, {})
    for name, model in tables.models_after(tables.migrations_in_order(executor, applied)).items():
        show_table(name)
        fields = model._meta.local_concrete_fields
        has_blobs = any(isinstance(field, models.BinaryField) for field in fields)
        rows = model._base_manager.order_by(model._meta.pk.attname).values_list(*(field.attname for field in fields))
        count = archive.write_rows(zipped, name, rows.iterator(BLOBS_PER_FETCH if has_blobs else ROWS_PER_FETCH))
        manifest.tables[name] = archive.Table([field.column for field in fields], count, tables.last_id(model))
    zipped.writestr(archive.MANIFEST, msgspec.json.encode(manifest))
    return manifest
