from functools import cached_property

import msgspec
from django.db import models

from dsm.investment.costs import projects_in
from dsm.investment.options import Step
from dsm.investment.programme.assumptions import Assumptions, assumed
from dsm.investment.programme.case import Case
from dsm.investment.programme.cash_flow import Ledger
from dsm.investment.programme.findings import TIME_LIMIT_S, Choice, Findings
from dsm.investment.programme.rules import Rule
from dsm.investment.projects import Package
from inventory import packing
from inventory.models import Premises
from planning.models.investment import Costed
from planning.models.works import PlannedWork


class Basis(msgspec.Struct):
    """What a programme was chosen from."""

    case: Case
    rules: list[Rule]
    steps: dict[str, list[tuple[Package, Step]]]  # by site: the last project of each package, as it was rated


class Programme(Costed):
    """Projects and switch-offs, year by year."""

    kind, label = "programme", "Programme"
    first_year = models.PositiveSmallIntegerField()
    years = models.PositiveSmallIntegerField()
    budgets = models.JSONField(default=list, help_text="None, one for every year, or one for each.")
    constraints = models.JSONField(default=list, help_text="Sentences, as dsm.investment.programme.rules reads them.")
    assumption_figures = models.JSONField(default=dict, help_text="In the units in which people give them.")
    time_limit_s = models.FloatField(default=TIME_LIMIT_S)
    chosen = models.PositiveSmallIntegerField(default=0, help_text="Its place among the choices.")
    npv = models.FloatField(null=True, help_text="Of the chosen one.")
    refusal = models.TextField(blank=True, help_text="Why there is no programme.")
    packed_basis = packing.PackedField(null=True)
    packed_findings = packing.PackedField(null=True)

    @property
    def content(self) -> object:
        return self.chosen, self.npv

    @property
    def further_inputs(self) -> object:
        changes = Premises.history.order_by("history_id").values_list("history_id", flat=True)  # type: ignore[attr-defined]
        built = PlannedWork.objects.filter(built_at__isnull=False).order_by("pk").values_list("pk", flat=True)
        return changes.last(), list(built)

    @property
    def kinds(self) -> list[str]:
        """Fibre too, as some may have been built."""
        return sorted({*projects_in(self.costs), "fibre", "neighbours"})

    @property
    def assumptions(self) -> Assumptions:
        return assumed(self.assumption_figures)

    @property
    def last_year(self) -> int:
        return self.first_year + self.years - 1

    @property
    def has_findings(self) -> bool:
        return not self.is_waiting and self.npv is not None

    @cached_property
    def basis(self) -> Basis:
        return packing.unpack(self.packed_basis or b"", Basis)

    @cached_property
    def findings(self) -> Findings:
        return packing.unpack(self.packed_findings or b"", Findings)

    @property
    def choice(self) -> Choice:
        return self.findings.choices[self.chosen]

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.basis.case, self.choice.schedule)
