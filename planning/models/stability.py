"""How lines fare in the evening, and what has been done for those that fared badly."""

import msgspec
from django.db import models
from django.utils import timezone

from dsm.measurement.reports.evenings import Masks
from dsm.stability.remedies import Proposal, Treatment
from inventory.models import Line
from planning.models.plans import Plan


class Stability(models.Model):
    """Derived from a line's reports by `planning.stability.watching`. A line of which nothing is known has none."""

    class Word(models.TextChoices):
        TROUBLED = "troubled", "Troubled"
        RECOVERING = "recovering", "Recovering"
        UNEASY = "uneasy", "Uneasy"
        STABLE = "stable", "Stable"

    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="stability")
    word = models.CharField(max_length=10, choices=Word, db_index=True)
    bad_count = models.PositiveSmallIntegerField()
    evening_count = models.PositiveSmallIntegerField()
    has_busy_hour = models.BooleanField(help_text="A report of those evenings gave its margin at the busy hour.")
    proposed = models.JSONField(null=True, help_text="A dsm.stability.remedies.Proposal.")

    class Meta:
        verbose_name_plural = "stabilities"

    def __str__(self) -> str:
        span = f"in the last {self.evening_count}"
        if self.word == self.Word.RECOVERING:
            span = f"in {self.evening_count} since its settings were eased"
        if self.word == self.Word.UNEASY and not self.bad_count:
            return f"Uneasy: errors or a thin margin, but no bad evening {span}"
        bad = f"{self.bad_count or 'no'} bad evening{'s' * (self.bad_count > 1)}"
        return f"{self.get_word_display()}: {bad} {span}"

    @property
    def proposal(self) -> Proposal | None:
        return msgspec.convert(self.proposed, Proposal | None)


class Rollback(models.Model):
    """A spectrum has troubled this line. No plan makes its port quieter than the one that it got back."""

    line = models.ForeignKey(Line, models.CASCADE, related_name="rollbacks")
    plan = models.ForeignKey(Plan, models.PROTECT, null=True, related_name="+", help_text="With which it began.")
    evening = models.DateTimeField(help_text="The first that showed it.")
    sign = models.CharField(max_length=200)
    troubling = models.JSONField(help_text="Limits, down and up.")
    restored = models.JSONField()

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Rollback of line {self.line_id}"

    @property
    def troubling_masks(self) -> Masks:
        return msgspec.convert(self.troubling, Masks)

    @property
    def restored_masks(self) -> Masks:
        return msgspec.convert(self.restored, Masks)


class Remedy(models.Model):
    """A treatment that a planner has accepted for a troubled line. Quiet weeks relax it."""

    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="remedy")
    given = models.JSONField(help_text="A dsm.stability.remedies.Treatment.")
    accepted_by = models.CharField(max_length=160)
    accepted_at = models.DateTimeField(default=timezone.now)
    relaxed_s = models.FloatField(null=True, help_text="Unix time of the report that last relaxed it.")

    class Meta:
        verbose_name_plural = "remedies"

    def __str__(self) -> str:
        return str(self.treatment)

    @property
    def treatment(self) -> Treatment:
        return msgspec.convert(self.given, Treatment)
