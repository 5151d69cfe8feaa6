"""The DSLAMs' ports: which line is on each, what it is meant to have, and what it has had."""

from collections.abc import Iterable
from functools import lru_cache

from django.db import models

from dsm.channel.port_settings import Settings
from inventory import packing
from inventory.models.network import Line, Site
from inventory.validation.reach import rows_where


class StoredSettings(models.Model):
    """Never changed, and never deleted: files that name it may come back at any time."""

    key = models.CharField(max_length=16, primary_key=True)
    packed = packing.PackedField()

    class Meta:
        default_permissions = ()
        verbose_name_plural = "stored settings"

    def __str__(self) -> str:
        return self.key

    @classmethod
    def store(cls, values: Iterable[Settings]) -> None:
        new = {value.key: value for value in values}
        for (key,) in rows_where(cls.objects.all(), "key", list(new), "key"):
            del new[key]
        rows = [cls(key, packing.pack(new[key])) for key in sorted(new)]
        StoredSettings.objects.bulk_create(rows, 500, ignore_conflicts=True)

    @classmethod
    def by_key(cls, keys: Iterable[str | None]) -> dict[str, Settings]:
        rows = rows_where(cls.objects.all(), "key", set(keys) - {None}, "key", "packed")
        return {key: _unpacked(bytes(packed)) for key, packed in rows}


@lru_cache(8192)
def _unpacked(packed: bytes) -> Settings:
    return packing.unpack(packed, Settings)


def _settings_field(help_text: str) -> "models.ForeignKey[StoredSettings | None, StoredSettings | None]":
    return models.ForeignKey(
        StoredSettings, models.PROTECT, null=True, related_name="+", db_index=False, help_text=help_text
    )


class Port(models.Model):
    """On record from its line's first plan or order. Its settings stay with it when the line moves on."""

    site = models.ForeignKey(Site, models.CASCADE, related_name="+")
    dslam = models.CharField(max_length=100, blank=True)
    name = models.CharField(max_length=100, blank=True)
    line = models.OneToOneField(Line, models.SET_NULL, null=True, related_name="port_record")
    line_since = models.DateTimeField(null=True, help_text="Null if neither it nor its line had another before.")
    intended = _settings_field("Written by planning.ports.intent.intend alone.")
    reason = models.CharField(max_length=100, blank=True)
    intended_by = models.CharField(max_length=160, blank=True)
    loaded = _settings_field("The end of its history; null if that is unknown.")
    marked_at = models.DateTimeField(null=True, help_text="Of the latest mark, even one that changed nothing.")
    exported = _settings_field("What a file has held for it since it was last marked.")
    awaits_file = models.BooleanField(default=False, help_text="A mark has passed it over, as no file held its change.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.dslam} {self.name}".strip() or f"Port {self.pk}"

    @classmethod
    def waiting(cls) -> models.QuerySet["Port"]:
        return Port.objects.exclude(intended=None).exclude(loaded=models.F("intended"))

    @property
    def is_waiting(self) -> bool:
        return self.intended_id is not None and self.intended_id != self.loaded_id


class PortHistory(models.Model):
    """From this time on the port had these settings. It only grows: of two entries for one time, the later counts."""

    class Source(models.TextChoices):
        MARKED = "marked", "Marked as loaded"
        READ_BACK = "read-back", "Read back"
        INFERRED = "inferred", "Inferred from a report"

    port = models.ForeignKey(Port, models.CASCADE, related_name="history")
    line = models.ForeignKey(Line, models.SET_NULL, null=True, related_name="port_settings")
    since = models.DateTimeField()
    settings = _settings_field("Null where they are unknown again.")
    source = models.CharField(max_length=10, choices=Source, default=Source.MARKED)
    author = models.CharField(max_length=160, blank=True)
    report_s = models.FloatField(null=True, help_text="Unix time of the report that shows a mark to be wrong.")

    class Meta:
        default_permissions = ()
        ordering = ["since", "pk"]
        verbose_name_plural = "port histories"

    def __str__(self) -> str:
        return f"Port {self.port_id} since {self.since:%Y-%m-%d %H:%M}"
