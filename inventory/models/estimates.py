"""What modems have measured on the lines."""

from django.db import models
from django.utils import timezone

from dsm.channel.estimate import ToneEstimate
from inventory import packing
from inventory.changes import PlantModel
from inventory.models.network import Line


class ChannelEstimate(PlantModel):
    """A modem's measurement of a line. It replaces what the model and older estimates say about the same."""

    site_lookups = ("line__port", "line__end")

    line = models.ForeignKey(Line, models.CASCADE, related_name="estimates")
    source = models.CharField(max_length=255, help_text="The file that it came from.")
    measured_at = models.DateTimeField(default=timezone.now, help_text="Of a line's estimates, the newest comes first.")
    format = models.CharField(max_length=30, default="", editable=False)
    contents = models.CharField("holds", max_length=60, default="", editable=False)  # set with `tones`
    levels = packing.PackedField()  # a ToneEstimate
    capture = models.BinaryField(default=bytes)  # the file as it came, so that a better reader can go over it again
    # The digest under which its rates, margins and counters are among the line's reports, if they are.
    report_file = models.CharField(max_length=16, default="", editable=False)

    class Meta(PlantModel.Meta):
        ordering = ["-measured_at", "-pk"]

    def __str__(self) -> str:
        return f"{self.source}, {self.measured_at:%Y-%m-%d %H:%M}"

    @property
    def tones(self) -> ToneEstimate:
        return packing.unpack_plain(self.levels, ToneEstimate) if self.levels else ToneEstimate(hlog=b"")

    @tones.setter
    def tones(self, estimate: ToneEstimate) -> None:
        self.levels = packing.pack_plain(estimate)
        self.contents = estimate.contents()


class MeasurementCheck(models.Model):
    """How a measured line compares with its record. Derived: every change to the plant brings it up to date."""

    line = models.OneToOneField(Line, models.CASCADE, related_name="measurement_check")
    contradiction = models.TextField(blank=True)  # in sentences; empty if the two agree
    fingerprint = models.CharField(max_length=64)  # of what was compared

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.contradiction or "No contradiction"
