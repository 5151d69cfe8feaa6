"""What the search for faults has concluded of a line, as far as that bears on its rates."""

from django.db import models

from inventory.models.network import Line


class LineCondition(models.Model):
    """Derived from the faults, and written by `inventory.reports.conditions.set_conditions` alone."""

    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="condition")
    fault = models.CharField(max_length=10, blank=True, help_text="As `dsm.channel.bundle.Pair` has it.")
    mended_spans = models.JSONField(default=list, help_text="Unix times from and until which a repaired fault lasted.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Condition of line {self.pk}"
