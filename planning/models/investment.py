from functools import cached_property

import msgspec
from django.db import models

from dsm.investment.costs import Costs, are_examples, projects_in
from dsm.investment.options import Figures, Option, Terms, total_of
from dsm.investment.portfolios import Portfolio
from dsm.investment.site_evaluation import SiteEvaluation
from inventory import packing
from planning.models.scenarios import AnyScenario


class SiteProjects(models.Model):
    """What building would do for one site's lines. It holds no costs, so every scenario can use it."""

    site_id = models.BigIntegerField(primary_key=True)  # no foreign key, which would stand in the way of deleting sites
    inputs = models.CharField(max_length=32, help_text="Hash of its studies and their customers.")
    kinds = models.JSONField(help_text="The projects that were considered.")
    share_done = models.FloatField()
    packed_evaluation = packing.PackedField()

    class Meta:
        verbose_name_plural = "site projects"

    def __str__(self) -> str:
        return f"Projects of site {self.pk}"

    @cached_property
    def evaluation(self) -> SiteEvaluation:
        return packing.unpack(self.packed_evaluation, SiteEvaluation)


class Appraisal(msgspec.Struct):
    """All that a scenario could choose."""

    options: list[Option]
    portfolios: list[Portfolio]
    by_gain: list[Portfolio]  # for rising budgets
    by_lines: list[Portfolio]
    site_count: int

    @property
    def portfolios_by_key(self) -> dict[str, Portfolio]:
        """Those for the budget, and the points of both curves."""
        lists = {"aim": self.portfolios, "gain": self.by_gain, "lines": self.by_lines}
        return {f"{key}-{place}": each for key, own in lists.items() for place, each in enumerate(own)}

    def options_in(self, portfolio: Portfolio) -> list[Option]:
        return [self.options[place] for place in portfolio.places]


class Costed(AnyScenario):
    """For a cabinet, an office or the network, under one table of costs. It waits for its sites' projects."""

    site_id = models.BigIntegerField(null=True, help_text="Null for the whole network.")
    site_name = models.CharField(max_length=100, blank=True)
    cost_rows = models.JSONField(help_text="A dsm.investment.costs.Cost, by project.")
    target_mbps = models.FloatField()
    rounds_left = models.PositiveSmallIntegerField(null=True, help_text="Of evaluating sites; null once worked out.")

    class Meta(AnyScenario.Meta):
        abstract = True

    @property
    def costs(self) -> Costs:
        return msgspec.convert(self.cost_rows, Costs)

    @property
    def kinds(self) -> list[str]:
        """What its sites must be evaluated for."""
        return list(projects_in(self.costs))

    @property
    def has_example_costs(self) -> bool:
        return are_examples(self.costs)

    @property
    def is_waiting(self) -> bool:
        return self.rounds_left is not None


class Scenario(Costed):
    """The projects to build now."""

    kind, label = "scenario", "Projects"
    budget = models.FloatField(null=True)
    longest_payback = models.FloatField(null=True, help_text="Of any chosen project, in billing periods.")
    take_up = models.FloatField()
    picks = models.JSONField(null=True, help_text="A planner's packages by site; null for the best within the budget.")
    packed_appraisal = packing.PackedField(null=True)
    packed_choice = packing.PackedField(null=True, help_text="The chosen options.")

    @property
    def content(self) -> object:
        return self.picks

    @property
    def terms(self) -> Terms:
        return Terms(self.costs, self.take_up, self.target_mbps)

    @cached_property
    def appraisal(self) -> Appraisal | None:
        return packing.unpack(self.packed_appraisal, Appraisal) if self.packed_appraisal else None

    @property
    def choice(self) -> list[Option]:
        return packing.unpack(self.packed_choice, list[Option]) if self.packed_choice else []

    @cached_property
    def figures(self) -> Figures:
        return total_of(self.choice)
