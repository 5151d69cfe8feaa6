"""Plans. Each holds its own copy of all that it promises, so that it outlives its runs, lines and tiers."""

from functools import cached_property
from typing import Any

import msgspec
from django.db import models
from django.urls import reverse
from django.utils import timezone

from dsm.assignment.room import Room
from dsm.channel.bundle import Bundle, Direction
from dsm.errors import InputError
from dsm.masks import LineLimits
from inventory import packing
from optimizer.models import Study

UNCHANGEABLE = "An approved plan never changes. Draft a new one."


class Plan(models.Model):
    """Changed only through `planning.plans.drafting`."""

    class State(models.TextChoices):
        DRAFT = "draft"
        APPROVED = "approved"
        SUPERSEDED = "superseded"
        WITHDRAWN = "withdrawn"

    study = models.ForeignKey(Study, models.PROTECT, related_name="plans")
    name = models.CharField(max_length=100)
    state = models.CharField(max_length=10, choices=State, default=State.DRAFT)
    version = models.PositiveIntegerField(default=1, help_text="Rises with every edit of a draft.")
    fingerprint = models.CharField(max_length=64)
    packed_bundle = packing.PackedField()
    revenue = models.DecimalField(max_digits=16, decimal_places=2, default=0)
    # Names, not references: the record must outlast the account.
    drafted_by = models.CharField(max_length=150)
    drafted_at = models.DateTimeField(auto_now_add=True)
    approved_by = models.CharField(max_length=150, blank=True)
    approved_at = models.DateTimeField(null=True)
    superseded_by = models.ForeignKey("self", models.PROTECT, null=True, related_name="supersedes")
    withdrawn_by = models.CharField(max_length=150, blank=True)
    withdrawn_at = models.DateTimeField(null=True)
    candidate = models.CharField(max_length=40, blank=True, help_text="The key of the points that it was drafted from.")
    kept_rooms = models.JSONField(default=list, help_text="A list of dsm.assignment.room.Room.")
    is_capped_at_plan = models.BooleanField(default=False, help_text="Made by release 0.1.0, whose files it keeps.")
    approved_as = models.CharField(max_length=32, blank=True, help_text="A digest of the policy and what it saw.")
    step_count = models.PositiveSmallIntegerField(default=0, help_text="0 if it was approved all at once.")

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        number = f"Plan {self.pk}"
        return number if self.name in ("", number) else f"{self.name} (plan {self.pk})"

    def save(self, *args: Any, **kwargs: Any) -> None:
        _refuse_unless_draft(self.pk)
        super().save(*args, **kwargs)

    def get_absolute_url(self) -> str:
        return reverse("plan", args=[self.pk])

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        _refuse_unless_draft(self.pk)
        return super().delete(*args, **kwargs)

    @cached_property
    def bundle(self) -> Bundle:
        return packing.unpack_bundle(self.packed_bundle)

    @property
    def rooms(self) -> list[Room]:
        return msgspec.convert(self.kept_rooms, list[Room])


class PlanLine(models.Model):
    plan = models.ForeignKey(Plan, models.CASCADE, related_name="lines")
    line_name = models.CharField(max_length=100)
    port = models.CharField(max_length=100)
    profile = models.CharField(max_length=100)
    down_mbps = models.FloatField(help_text="Net, under the masks, with whole bits.")
    up_mbps = models.FloatField()
    expected_down_mbps = models.FloatField(default=0)
    expected_up_mbps = models.FloatField(default=0)
    down_limits = models.JSONField()
    up_limits = models.JSONField()
    present_tier = models.CharField(max_length=100, blank=True, help_text="The customer's tier at drafting.")
    keeps_present_tier = models.BooleanField(default=True)
    tier = models.CharField(max_length=100, blank=True)
    offered_tier = models.CharField(max_length=100, blank=True, help_text="As drafted, before any planner's edit.")
    tier_down_mbps = models.FloatField(default=0)
    tier_up_mbps = models.FloatField(default=0)
    price = models.DecimalField(max_digits=12, decimal_places=2, default=0)
    paid_down_mbps = models.FloatField(default=0, help_text="Of the customer's tier at drafting.")
    paid_up_mbps = models.FloatField(default=0)
    before_down_mbps = models.FloatField(null=True, help_text="Expected under its earlier settings, if they differ.")
    before_up_mbps = models.FloatField(null=True)
    missed_down_mbps = models.FloatField(null=True, help_text="Expected if its port alone keeps its earlier settings.")
    missed_up_mbps = models.FloatField(null=True)
    replaces = models.ForeignKey("self", models.PROTECT, null=True, related_name="+", help_text="In force until then.")
    steps = models.JSONField(default=list, help_text="Its limits at the start and after each step, if they change.")

    class Meta:
        ordering = ["pk"]  # as in the plan's bundle

    def __str__(self) -> str:
        return self.line_name

    def save(self, *args: Any, **kwargs: Any) -> None:
        _refuse_unless_draft(self.plan_id)
        super().save(*args, **kwargs)

    @property
    def present_name(self) -> str:
        return self.promise.line_name if hasattr(self, "promise") else self.line_name

    def paid_mbps(self, direction: Direction) -> float:
        return self.paid_down_mbps if direction == "down" else self.paid_up_mbps

    def tier_mbps(self, direction: Direction) -> float:
        return self.tier_down_mbps if direction == "down" else self.tier_up_mbps

    def limits(self, direction: Direction) -> LineLimits:
        return msgspec.convert(self.down_limits if direction == "down" else self.up_limits, LineLimits)


class Promise(models.Model):
    """The approved settings in force on a line, and whether they still carry its tier on today's plant.

    Kept by line, not by study, so that a promise follows its line when studies split or merge. Its name
    is kept in step with the line's.
    """

    class Rollout(models.TextChoices):
        APPROVED = "approved", "Approved, not loaded"
        LOADED = "loaded", "Loaded, awaiting a report"
        VERIFIED = "verified", "Verified"
        SHORT = "short", "Short of its tier"
        NOT_SET = "not-set", "Seems not to have its settings"
        NO_SYNC = "no-sync", "Has lost sync"

    UNLOADED = Rollout.APPROVED, Rollout.NOT_SET

    line_name = models.CharField(max_length=100, unique=True)
    plan_line = models.OneToOneField(PlanLine, models.PROTECT, related_name="promise")
    holds = models.BooleanField(default=True)
    down_mbps = models.FloatField()
    up_mbps = models.FloatField()
    checked_at = models.DateTimeField()
    cause = models.TextField(blank=True, help_text="Why it no longer holds.")
    tier = models.CharField(
        max_length=100, blank=True, help_text="The plan's, or a dearer one that a report has proved."
    )
    steps_left = models.PositiveSmallIntegerField(
        default=0, help_text="Reports to wait for: one before each step, and one after."
    )
    # The rest is derived: see `planning.ports.states`.
    rollout = models.CharField(max_length=10, choices=Rollout, default=Rollout.APPROVED, db_index=True)
    loaded_at = models.DateTimeField(null=True)
    attained_down_mbps = models.FloatField(null=True, help_text="Payload, by the report that was judged.")
    attained_up_mbps = models.FloatField(null=True)
    shows_headroom = models.BooleanField(default=False, help_text="Those are attainable rates, which no limit caps.")

    def __str__(self) -> str:
        return self.line_name

    def limits_with(self, steps_left: int) -> tuple[LineLimits, LineLimits] | None:
        """Down and up, on its way to the plan's. None if it has those by then."""
        steps = self.plan_line.steps if steps_left else None
        return msgspec.convert(steps[-steps_left], tuple[LineLimits, LineLimits]) if steps else None

    @property
    def is_proved(self) -> bool:
        """Whether its reports could justify a dearer tier than the plan's."""
        return self.rollout == self.Rollout.VERIFIED and self.shows_headroom

    @classmethod
    def to(cls, line_name: str, line: PlanLine, steps_left: int = 0) -> "Promise":
        rates = {"down_mbps": line.down_mbps, "up_mbps": line.up_mbps, "steps_left": steps_left}
        return cls(line_name=line_name, plan_line=line, tier=line.tier, checked_at=timezone.now(), **rates)


def _refuse_unless_draft(plan_id: int | None) -> None:
    if plan_id and Plan.objects.filter(pk=plan_id).exclude(state=Plan.State.DRAFT).exists():
        raise InputError(UNCHANGEABLE)
