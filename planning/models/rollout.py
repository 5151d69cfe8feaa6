"""Orders, and the change sets and files by which settings reach the ports."""

from functools import cached_property

import msgspec
from django.db import models
from django.utils import timezone

from inventory import packing
from inventory.models import Line, Tier
from planning.models.plans import Plan


class Order(models.Model):
    """Changed only through `planning.rollout.orders`. Its state follows from the rest: see `planning.ports.states`."""

    class State(models.TextChoices):
        BOOKED = "booked", "Booked"
        ON_PORT = "on-port", "On the port"
        CONFIRMED = "confirmed", "Confirmed by billing"
        CANCELLED = "cancelled", "Cancelled"
        REPLACED = "replaced", "Replaced"

    line = models.ForeignKey(Line, models.SET_NULL, null=True, related_name="orders")
    tier = models.ForeignKey(Tier, models.SET_NULL, null=True, related_name="+")
    previous_tier = models.ForeignKey(Tier, models.SET_NULL, null=True, related_name="+")
    previous_wish = models.ForeignKey(Tier, models.SET_NULL, null=True, related_name="+")
    title = models.CharField(max_length=210, help_text="As it was booked, since lines and tiers may be deleted.")
    reference = models.CharField(max_length=100, blank=True, help_text="The caller's own. It books once.")
    plan = models.ForeignKey(Plan, models.PROTECT, null=True, related_name="+", help_text="Approved by the booking.")
    state = models.CharField(max_length=10, choices=State, default=State.BOOKED, db_index=True)
    booked_by = models.CharField(max_length=160)
    booked_at = models.DateTimeField(default=timezone.now)
    on_port_at = models.DateTimeField(null=True)
    confirmed_at = models.DateTimeField(null=True)
    cancelled_by = models.CharField(max_length=160, blank=True)
    cancelled_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["reference"], condition=~models.Q(reference=""), name="one_order_a_reference"
            )
        ]

    def __str__(self) -> str:
        return f"Order {self.pk}"

    @property
    def is_standing(self) -> bool:
        """Whether its line has its tier still."""
        is_over = self.state in (self.State.CANCELLED, self.State.REPLACED)
        return not is_over and self.line is not None and self.line.tier_id == self.tier_id


class PortChange(msgspec.Struct, frozen=True, array_like=True):
    """Settings are named by their keys."""

    port_id: int
    line_id: int
    line: str
    site: str
    dslam_port: str
    before: str
    after: str
    is_before_assumed: bool  # the port was never marked, and is taken to have static spectra
    vectoring_group: str | None
    bonding_group: str


class ChangeSet(models.Model):
    """What is to change on one DSLAM, in the order of loading. Only its state ever changes."""

    class State(models.TextChoices):
        OPEN = "open"
        LOADED = "loaded"
        FAILED = "failed"
        SUPERSEDED = "superseded"

    dslam = models.CharField(max_length=100, db_index=True)
    packed_changes = packing.PackedField()
    digest = models.CharField(max_length=32, db_index=True)
    port_count = models.PositiveIntegerField()
    reason = models.CharField(max_length=400)
    author = models.CharField(max_length=400)
    created_at = models.DateTimeField(default=timezone.now)
    exported_at = models.DateTimeField(null=True, help_text="When a file first held it.")
    state = models.CharField(max_length=10, choices=State, default=State.OPEN, db_index=True)
    marked_by = models.CharField(max_length=160, blank=True)
    marked_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"Change set {self.pk}"

    @cached_property
    def changes(self) -> list[PortChange]:
        return packing.unpack(self.packed_changes, list[PortChange])


class ExportedFile(models.Model):
    """What a file held, where its format has no place to say so."""

    digest = models.CharField(max_length=64, db_index=True)
    dslams = models.TextField(help_text="Two DSLAMs can get the very same file.")
    packed_rows = packing.PackedField(help_text="A list of planning.rollout.loading.Row.")
    exported_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"File for {self.dslams}"
