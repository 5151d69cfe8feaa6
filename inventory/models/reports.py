"""What the DSLAMs have reported of the lines."""

from datetime import datetime

from django.db import models
from django.utils import timezone

from dsm.channel.evidence import Evidence
from dsm.measurement.reports import Report
from dsm.measurement.reports.history import counting
from inventory import packing
from inventory.models.network import Line


def unpack_reports(blob: packing.Blob) -> list[Report]:
    """All that are stored. `counting` picks those that count."""
    return packing.unpack_plain(blob, list[Report])


def unpack_evidence(blob: packing.Blob) -> Evidence:
    return packing.unpack_plain(blob, Evidence)


def utc_offset_s() -> float:
    """Of the service's zone, for telling nights apart. It is that of a fixed day, so that they never regroup."""
    offset = timezone.get_default_timezone().utcoffset(datetime(2025, 1, 1))
    return offset.total_seconds() if offset else 0


class ReportHistory(models.Model):
    """A line's latest reports, in one row, so that a night's report on a whole network writes one row a line."""

    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="report_history")
    packed_reports = packing.PackedField(help_text="Newest first.")
    packed_evidence = packing.PackedField(
        help_text="What studies take from them. It changes only when they bring news."
    )
    measured_s = models.FloatField(help_text="Unix time of the newest report that bears the evidence out.")
    attached_s = models.FloatField(help_text="When that report came.")
    packed_former_evidence = packing.PackedField(null=True, help_text="Before the last news, in case that is removed.")

    class Meta:
        default_permissions = ()
        verbose_name_plural = "report histories"

    def __str__(self) -> str:
        return f"Reports of line {self.pk}"

    @property
    def reports(self) -> list[Report]:
        """Those that count, newest first."""
        return counting(unpack_reports(self.packed_reports), utc_offset_s())
