"""Scenarios: changes that are tried on today's network, which never sees them unless one is applied."""

from typing import ClassVar

from django.db import models
from django.urls import reverse

from dsm.tiers.catalogue import Tier
from optimizer.models import Job, Study


class AnyScenario(models.Model):
    """Every model that derives from it joins the list and the API of `planning.scenarios.state`."""

    kind: ClassVar[str]  # also the name of its page
    label: ClassVar[str]

    name = models.CharField(max_length=100)
    made_by = models.CharField(max_length=150)
    made_at = models.DateTimeField(auto_now_add=True)
    inputs = models.CharField(max_length=32, blank=True, help_text="Hash of the plant that it was worked out on.")
    applied_at = models.DateTimeField(null=True)
    applied_by = models.CharField(max_length=150, blank=True)

    class Meta:
        abstract = True
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse(self.kind, args=[self.pk])

    @property
    def key(self) -> str:
        return f"{self.kind}-{self.pk}"

    @property
    def is_waiting(self) -> bool:
        raise NotImplementedError

    @property
    def content(self) -> object:
        """What applying it would do, in plain data."""
        raise NotImplementedError

    @property
    def further_inputs(self) -> object:
        """What it rests on besides its studies, in plain data."""
        return False  # as release 0.2.0 stored it


class Tried(AnyScenario):
    """Edits and a catalogue, worked out by `planning.scenarios.trying`."""

    edits = models.JSONField(default=list, help_text="A list of dsm.scenarios.edits.Edit.")
    tier_rows = models.JSONField(default=list, help_text="A list of dsm.tiers.catalogue.Tier; empty for the live ones.")
    tier_count = models.PositiveSmallIntegerField(
        null=True, help_text="If set, the rows are a price curve, and catalogues of so many tiers are proposed."
    )
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")
    findings = models.JSONField(null=True, help_text="A planning.scenarios.trying.Findings.")

    class Meta(AnyScenario.Meta):
        abstract = True

    @property
    def tiers(self) -> list[Tier]:
        return [Tier(*row) for row in self.tier_rows]

    @property
    def is_waiting(self) -> bool:
        return not self.findings or bool(self.findings.get("waiting"))

    @property
    def content(self) -> object:
        return self.edits, self.tier_rows


class WhatIf(Tried):
    """On one study."""

    kind, label = "what-if", "What-if"
    study = models.ForeignKey(Study, models.CASCADE, related_name="what_ifs")


class CatalogueScenario(Tried):
    """On the whole network."""

    kind, label = "catalogue", "Catalogue"
