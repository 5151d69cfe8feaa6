"""Studies and their results."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from django.db import models
from django.db.models import Case, Exists, OuterRef, Value, When

from dsm.channel.bundle import DIRECTIONS, Bundle, Direction
from dsm.masks import Equipment, LineLimits
from dsm.problem import lowest_by_group
from dsm.units import Floats, Ints
from inventory import packing
from optimizer.models.queue import Job, PendingChange
from optimizer.recipes import method_label

if TYPE_CHECKING:
    from dsm.plausible import PlausibleChannels


class StudyQuerySet(models.QuerySet["Study"]):
    def active(self) -> "StudyQuerySet":
        return self.filter(retired=False)

    def locked(self, pk: int) -> "Study":
        """Holds the study until the transaction ends. Whoever writes a study's results or plans takes this first."""
        return self.select_for_update(no_key=True).get(pk=pk)

    def with_state(self) -> "StudyQuerySet":
        """Annotate `state`: how the points that planners need stand, whatever the comparison runs are doing."""
        jobs = Job.objects.filter(study=OuterRef("pk"), priority__in=Job.FIRST_RESULTS)
        states = [When(Exists(jobs.filter(state=state)), Value(state)) for state in ("failed", "running", "queued")]
        states.append(When(Exists(PendingChange.objects.filter(office_id=OuterRef("office_id"))), Value("stale")))
        current = Run.objects.filter(study=OuterRef("pk"), fingerprint=OuterRef("fingerprint"))
        return self.annotate(state=Case(*states, When(Exists(current), Value("current")), default=Value("stale")))


class Study(models.Model):
    """Lines that disturb each other. Derived from the plant by `optimizer.sync`, never typed in."""

    name = models.CharField(max_length=400)
    office_id = models.BigIntegerField(db_index=True)  # no foreign key: a study's plans outlive its office
    line_count = models.PositiveIntegerField()
    packed_bundle = packing.PackedField()
    group_names = models.JSONField()
    group_of_line = models.JSONField(help_text="Each line's index into group_names, in the bundle's order.")
    chosen_groups = models.JSONField(default=dict, help_text="Group name by line name, where a planner has regrouped.")
    fingerprint = models.CharField(max_length=64, help_text="Hash of the bundle, the groups and the engine version.")
    revision = models.PositiveIntegerField(default=1, help_text="Rises whenever the fingerprint changes.")
    rates_revision = models.PositiveIntegerField(default=1, help_text="The same, but not for new names or groups.")
    changed_at = models.DateTimeField()
    retired = models.BooleanField(default=False, help_text="Its lines have gone, or joined another study.")
    has_reports = models.BooleanField(default=False, help_text="Whether it can teach the network's character.")

    objects = StudyQuerySet.as_manager()

    class Meta:
        ordering = ["name", "pk"]
        verbose_name_plural = "studies"

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return f"/studies/{self.pk}/"

    @cached_property
    def bundle(self) -> Bundle:
        return packing.unpack_bundle(self.packed_bundle)

    @property
    def line_names(self) -> list[str]:
        return [pair.name for pair in self.bundle.pairs]

    def equipment(self, direction: Direction) -> Equipment:
        from dsm.masks.plausible import equipment_on  # numba is slow to load

        return equipment_on(self.channels, direction, self.group_of_line)

    @property
    def channels(self) -> "PlausibleChannels":
        from dsm.plausible import channels_of  # numba is slow to load

        return channels_of(self.bundle)

    def rates_mbps(self, direction: Direction, limits: Sequence[LineLimits]) -> tuple[Floats, Floats]:
        """Promised and expected."""
        return self.channels.rates(direction, limits)

    def drawn_mbps(self, settings: Sequence[Sequence[LineLimits]]) -> Floats:
        """(2, draws, lines), under these settings down and up. Promises and money both rest on them."""
        channels, by_direction = self.channels, zip(DIRECTIONS, settings, strict=True)
        return np.array([channels.drawn_mbps(way, own, loud_outsiders=True) for way, own in by_direction])


class StudyLine(models.Model):
    """Which study a line is in."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="members")
    line_name = models.CharField(max_length=100, unique=True)

    class Meta:
        db_table = "optimizer_member"

    def __str__(self) -> str:
        return self.line_name


class Run(models.Model):
    """One method applied to one study and direction. Written whole, once, and never changed.

    A run is current while its fingerprint is the study's, so a late result cannot replace a newer one.
    """

    study = models.ForeignKey(Study, models.CASCADE, related_name="runs")
    direction = models.CharField(max_length=4, choices=[("down", "Downstream"), ("up", "Upstream")])
    method = models.CharField(max_length=40)
    fingerprint = models.CharField(max_length=64)
    revision = models.PositiveIntegerField()
    settings = models.JSONField(help_text="What the method was asked: points, budget, algorithm, seed and so on.")
    recipe = models.CharField(max_length=32, help_text="Hash of the method and its settings.")
    solver_runs = models.PositiveIntegerField()
    cpu_s = models.FloatField()
    hypervolume = models.FloatField(null=True, help_text="Of the groups' net rates, in (Mbit/s)^groups.")
    diversity = models.FloatField(null=True, help_text="Polytope diversity of the same rates.")
    line_names = models.JSONField()
    group_names = models.JSONField()
    group_of_line = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)
    outdated_at = models.DateTimeField(null=True, help_text="When its study last moved on from it.")
    findings = models.JSONField(null=True, help_text="What else the method found.")
    requested_by = models.CharField(max_length=150, blank=True, help_text="Unless it is one of the standard runs.")

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["study", "fingerprint", "direction", "recipe"], name="one_run_per_recipe")
        ]

    def __str__(self) -> str:
        return f"{self.label}, {self.get_direction_display().lower()}"

    @property
    def label(self) -> str:
        return method_label(self.method)

    @cached_property
    def group(self) -> Ints:
        return np.array(self.group_of_line)

    @property
    def missed_floors(self) -> list[str]:
        """A sentence for each group that has less than it was to keep."""
        if not (floors_mbps := self.settings.get("floors_mbps")):
            return []
        groups = zip(self.group_names, self.points.all()[0].group_mbps // 0.01 / 100, floors_mbps, strict=True)
        return [
            f"{name} can be promised {mbps:g} Mbit/s {self.direction}, and not the {floor:g} asked for."
            for name, mbps, floor in groups
            if mbps < floor - 0.01
        ]


class OperatingPoint(models.Model):
    """Each line's port settings, and the payload rates that are promised and expected under them."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="points")
    packed_rates = packing.PackedField()
    packed_limits = packing.PackedField()
    packed_expected_rates = packing.PackedField(null=True, help_text="Null where they are the promised ones.")
    packed_sellable_rates = packing.PackedField(null=True, help_text="With room for more customers; null without.")

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Point {self.pk}"

    @classmethod
    def under(cls, equipment: Equipment, limits: Sequence[LineLimits]) -> "OperatingPoint":
        return cls.of(limits, *equipment.rates_mbps(limits))

    @classmethod
    def of(cls, limits: Sequence[LineLimits], promised_mbps: Floats, expected_mbps: Floats) -> "OperatingPoint":
        promised, expected = packing.pack_rates(promised_mbps), packing.pack_rates(expected_mbps)
        point = cls(packed_limits=packing.pack_limits(limits), packed_rates=promised)
        point.packed_expected_rates = None if expected == promised else expected
        return point

    @cached_property
    def net_mbps(self) -> Floats:
        return packing.unpack_rates(self.packed_rates)

    @cached_property
    def expected_mbps(self) -> Floats:
        return packing.unpack_rates(self.packed_expected_rates or self.packed_rates)

    @cached_property
    def sellable_mbps(self) -> Floats:
        return packing.unpack_rates(self.packed_sellable_rates or self.packed_rates)

    @cached_property
    def group_mbps(self) -> Floats:
        return lowest_by_group(self.net_mbps, self.run.group)

    @cached_property
    def limits(self) -> list[LineLimits]:
        return packing.unpack_limits(self.packed_limits)
