from django.db import models
from django.urls import reverse

from dsm.tiers.catalogue import Tier
from optimizer.models import Job


class CatalogueScenario(models.Model):
    """Other tiers or prices, tried on the whole network. The live catalogue never sees them."""

    name = models.CharField(max_length=100)
    made_by = models.CharField(max_length=150)
    made_at = models.DateTimeField(auto_now_add=True)
    tier_rows = models.JSONField(help_text="Each one's name, rates down and up, and price.")
    tier_count = models.PositiveSmallIntegerField(
        null=True, help_text="If set, the rows are a price curve, and catalogues of so many tiers are proposed."
    )
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")
    findings = models.JSONField(null=True, help_text="A planning.scenarios.catalogues.Findings.")

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("catalogue", args=[self.pk])

    @property
    def tiers(self) -> list[Tier]:
        return [Tier(*row) for row in self.tier_rows]
