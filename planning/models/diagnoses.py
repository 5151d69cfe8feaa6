from django.db import models

from optimizer.models import Study


class LineDiagnosis(models.Model):
    """Why a line of plausible channels has its rate, and what is wrong with it."""

    line_name = models.CharField(max_length=100, unique=True)
    study = models.ForeignKey(Study, models.CASCADE, related_name="diagnoses")
    reason = models.TextField()
    fault = models.TextField(blank=True, help_text="Why it is probably faulty. Such a line is offered no upgrade.")
    shortfall = models.TextField(blank=True, default="", help_text="How far it lies below its like, if very far.")
    record_doubt = models.TextField(blank=True, help_text="Why its record is probably wrong.")
    technology = models.CharField(max_length=30)
    recorded_m = models.FloatField()
    is_reported = models.BooleanField()
    trials = models.JSONField(
        null=True, help_text="Of a line left out of the fit: by direction, its reported, expected and promised rate."
    )

    class Meta:
        ordering = ["line_name"]
        verbose_name_plural = "line diagnoses"

    def __str__(self) -> str:
        return self.line_name
