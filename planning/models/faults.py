"""Faults, their lines, and what has happened to each."""

import math

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from dsm.faults.findings import Kind
from inventory import packing
from inventory.models import Line, Site

KINDS: dict[str, str] = {
    Kind.BAD_JOINT.value: "Bad joint",
    Kind.BRIDGED_TAP.value: "Bridged tap",
    Kind.WET_CABLE.value: "Wet cable",
    Kind.NOISE_SOURCE.value: "Noise source",
    Kind.CROSSED_PORTS.value: "Crossed ports",
    Kind.HOME_NOISE.value: "Noise in one home",
    Kind.UNKNOWN.value: "Unknown cause",
    Kind.WRONG_RECORD.value: "Wrong record",
}
FINDS = {kind: label for kind, label in KINDS.items() if kind != Kind.UNKNOWN} | {
    "other": "Another fault",
    "nothing": "No fault",
}


class Fault(models.Model):
    """One cause, at one place. Its key is its number, which it keeps from night to night."""

    class State(models.TextChoices):
        OPEN = "open"
        ACKNOWLEDGED = "acknowledged"
        SENT = "sent"
        REPAIRED = "repaired"
        DISMISSED = "dismissed"
        WITHDRAWN = "withdrawn"

    ACTIVE = (State.OPEN, State.ACKNOWLEDGED, State.SENT)

    office = models.ForeignKey(Site, models.CASCADE, related_name="+")
    port = models.ForeignKey(Site, models.SET_NULL, null=True, related_name="+", help_text="Of most of its lines.")
    place = models.ForeignKey(Site, models.SET_NULL, null=True, related_name="+", help_text="Where the map shows it.")
    kind = models.CharField(max_length=20, choices=KINDS)
    at = models.CharField(max_length=100, help_text="A cable, a joint or a line.")
    section = models.JSONField(default=list, help_text="The cables or joints between which the reports cannot choose.")
    state = models.CharField(max_length=12, choices=State, default=State.OPEN, db_index=True)
    since = models.DateTimeField(help_text="Of the first report that shows it.")
    is_old = models.BooleanField(default=False, help_text="It was there at the first report.")
    repaired_at = models.DateTimeField(null=True, help_text="Of the first report without it.")
    closed_at = models.DateTimeField(null=True, help_text="Of the office's newest report, when it was closed.")
    is_seen = models.BooleanField(default=True, help_text="The last search found it.")
    relapses = models.PositiveIntegerField(default=0)
    confidence = models.FloatField(help_text="In the kind, from 0 to 1.")
    evidence = models.TextField()
    sign = models.CharField(max_length=10, blank=True, help_text="The figure in which it shows best.")
    severity = models.FloatField(default=0)
    dismissed_severity = models.FloatField(null=True)
    lost_down_mbps = models.FloatField(default=0)
    monthly_value = models.FloatField(default=0, help_text="Of its repair, per billing period.")
    value_parts = models.JSONField(default=dict, help_text="Billing, wishes, upgrades and trouble.")
    is_corrected = models.BooleanField(default=False, help_text="Its lines' ports have been swapped in the records.")
    found = models.CharField(max_length=20, choices=FINDS, blank=True, help_text="By the technician.")
    called = models.CharField(max_length=20, blank=True, help_text="Its kind when the technician was sent.")

    class Meta:
        ordering = ["-monthly_value", "-lost_down_mbps", "since", "at", "pk"]

    def __str__(self) -> str:
        return f"Fault {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("fault", args=[self.pk])

    @property
    def is_active(self) -> bool:
        return self.state in self.ACTIVE

    @property
    def needs_no_visit(self) -> bool:
        return self.kind in (Kind.CROSSED_PORTS, Kind.WRONG_RECORD)

    @property
    def is_worth_a_visit(self) -> bool:
        earned = self.monthly_value * settings.VISIT_PAYBACK
        return not self.needs_no_visit and earned > 0 and earned >= settings.VISIT_COST

    @property
    def payback_periods(self) -> int | None:
        return max(math.ceil(settings.VISIT_COST / self.monthly_value), 1) if self.monthly_value else None

    @property
    def certainty(self) -> str:
        return "very likely" if self.confidence >= 0.85 else "likely" if self.confidence >= 0.65 else "uncertain"


class FaultLine(models.Model):
    fault = models.ForeignKey(Fault, models.CASCADE, related_name="lines")
    line = models.ForeignKey(Line, models.CASCADE, related_name="faults")
    shows_it = models.BooleanField(help_text="Or else it is only in the fault's reach.")
    down_mbps = models.FloatField(null=True, help_text="Payload, with the fault.")
    lost_down_mbps = models.FloatField()
    is_troubled = models.BooleanField()
    loses_tier = models.BooleanField(help_text="The fault leaves it under the tier that it pays for.")
    monthly_value = models.FloatField()
    packed_sound_reports = packing.PackedField(help_text="Its last before the fault, which its history will forget.")

    class Meta:
        ordering = ["-monthly_value", "-lost_down_mbps", "line__name"]
        constraints = [models.UniqueConstraint(fields=["fault", "line"], name="one_row_per_line_of_a_fault")]

    def __str__(self) -> str:
        return f"Line {self.line_id} of fault {self.fault_id}"


class FaultEvent(models.Model):
    """A step in a fault's life. It is also what the nightly report and the webhook have yet to tell."""

    class What(models.TextChoices):
        OPENED = "opened"
        REOPENED = "reopened"
        CHANGED = "changed"
        ACKNOWLEDGED = "acknowledged"
        SENT = "sent", "Technician sent"
        FOUND = "found", "The technician found"
        CORRECTED = "corrected", "Records corrected"
        REPAIRED = "repaired", "Repair confirmed"
        DISMISSED = "dismissed"
        WITHDRAWN = "withdrawn"

    fault = models.ForeignKey(Fault, models.CASCADE, related_name="events")
    what = models.CharField(max_length=12, choices=What)
    created_at = models.DateTimeField(default=timezone.now)
    author = models.CharField(max_length=160, blank=True)
    note = models.TextField(blank=True)
    is_reported = models.BooleanField(default=False, db_index=True)
    awaits_webhook = models.BooleanField(default=False, db_index=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Fault {self.fault_id} {self.what}"


class FaultSearch(models.Model):
    """An office's last search."""

    office = models.OneToOneField(Site, models.CASCADE, primary_key=True, related_name="+")
    version = models.PositiveIntegerField(help_text="Of the search and its settings.")
    newest_report_at = models.DateTimeField(null=True)
    line_count = models.PositiveIntegerField(help_text="Of the lines with a report or a capture.")
    has_evenings = models.BooleanField()

    def __str__(self) -> str:
        return f"Search under office {self.pk}"
