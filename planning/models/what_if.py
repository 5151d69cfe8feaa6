from django.db import models
from django.urls import reverse

from optimizer.models import Job, Study


class WhatIf(models.Model):
    """Changes tried on a copy of a study. The inventory never sees them."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="what_ifs")
    name = models.CharField(max_length=100)
    made_by = models.CharField(max_length=150)
    made_at = models.DateTimeField(auto_now_add=True)
    edits = models.JSONField(default=list, help_text="A list of planning.what_ifs.alterations.Edit.")
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")
    outcome = models.JSONField(null=True, help_text="A planning.what_ifs.what_if.WhatIfRates.")

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("what-if", args=[self.pk])
