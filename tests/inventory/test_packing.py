"""Every binary field starts with its format's version."""

import io
from importlib import import_module
from pathlib import Path

import pytest
from django.apps import apps
from django.db import connection, models

from dsm.channel.estimate import ToneEstimate
from inventory import packing
from inventory.measurements.attaching import attach_captures
from inventory.models import ChannelEstimate, Line, PlantUpload, ReportHistory
from planning.models import Qualification
from tests.plants import work_queue

NOT_PACKED = {
    "inventory.ChannelEstimate.capture",  # the user's file
    "inventory.Dslam.sealed_secrets",  # Fernet tokens
    "inventory.PushAccess.sealed_secrets",
}


def binary_fields(model):
    return [field for field in model._meta.fields if isinstance(field, models.BinaryField)]


def test_every_binary_field_is_packed():
    fields = [field for model in apps.get_models() for field in binary_fields(model)]
    assert {str(field) for field in fields if not isinstance(field, packing.PackedField)} == NOT_PACKED


def test_bytes_without_the_version_are_neither_written_nor_read(admin):
    with pytest.raises(ValueError, match="without a format version"):
        PlantUpload.objects.create(user=admin.user, files=b"\x90")
    with pytest.raises(ValueError, match="later release"):
        packing.unpack_plain(b"\x02\x90", list)


def test_the_migrations_bring_unversioned_fields_to_todays_bytes(village, admin):
    for kbps in (9000, 5000):
        attach_captures([("r.csv", io.BytesIO(b"line,attainable_down_kbps\nw1,%d\nw2,8000\n" % kbps))])
    work_queue()
    ChannelEstimate.objects.create(line=Line.objects.get(name="far"), tones=ToneEstimate(hlog=b"\0\xff\0\0"))
    PlantUpload.objects.create(
        user=admin.user, files=packing.pack_plain(bytes(range(256))), packed_answer=packing.pack_plain([])
    )

    def stored():
        return {
            (field, pk): blob and bytes(blob)
            for model in (ReportHistory, ChannelEstimate, PlantUpload, Qualification)
            for field in binary_fields(model)
            if isinstance(field, packing.PackedField)
            for pk, blob in model.objects.values_list("pk", field.name)
        }

    today = stored()
    assert {field for (field, _), blob in today.items() if blob} == {field for field, _ in today}
    with connection.cursor() as cursor:
        for (field, pk), blob in today.items():
            table = field.model._meta
            update = f"UPDATE {table.db_table} SET {field.column} = %s WHERE {table.pk.column} = %s"
            cursor.execute(update, [blob and blob[1:], pk])
    for app in ("inventory", "planning"):
        (path,) = Path(apps.get_app_config(app).path).glob("migrations/*_format_versions.py")
        with connection.schema_editor() as editor:
            for operation in import_module(f"{app}.migrations.{path.stem}").Migration.operations:
                operation.code(apps, editor)
    assert stored() == today
