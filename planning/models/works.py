from django.db import models


class PlannedWork(models.Model):
    """What an applied programme does at one site in one year. It bears on no rate until it is marked as built."""

    class Step(models.TextChoices):
        UPGRADE = "upgrade"
        FIBRE = "fibre"
        SWITCH_OFF = "switch-off"

    # No foreign keys: it outlasts its programme, and must not stand in the way of deleting a site.
    programme_id = models.BigIntegerField()
    programme_name = models.CharField(max_length=100)
    site_id = models.BigIntegerField(db_index=True)
    year = models.PositiveSmallIntegerField()
    step = models.CharField(max_length=10, choices=Step.choices)
    package = models.JSONField(default=list, help_text="Of an upgrade: each project's kind and joint.")
    bonded = models.JSONField(default=list, help_text="The ids of the lines that get a second pair.")
    cables = models.JSONField(default=list, help_text="The ids of the cables that its fibre follows.")
    cost = models.FloatField()
    built_at = models.DateTimeField(null=True)
    built_by = models.CharField(max_length=160, blank=True)

    class Meta:
        ordering = ["year", "pk"]

    def __str__(self) -> str:
        return f"Planned work {self.pk}"

    @classmethod
    def sites_with(cls, step: str) -> set[int]:
        """Where it has been built."""
        return set(cls.objects.filter(step=step, built_at__isnull=False).values_list("site_id", flat=True))
