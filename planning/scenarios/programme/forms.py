"""The terms of a programme."""

import re
from typing import Any

from django import forms
from django.conf import settings
from django.utils import timezone

from dsm.errors import InputError
from dsm.investment.costs import EXAMPLE_COSTS, EXAMPLE_UPKEEP, checked_cost
from dsm.investment.programme.assumptions import ENTRIES, Assumptions, as_given, assumed
from dsm.investment.programme.rules import EXAMPLES
from dsm.sheets.grid import Unreadable
from dsm.sheets.numbers import read_quantity
from planning.models import Programme
from planning.scenarios.investment import evaluating
from planning.scenarios.investment.forms import CostsForm, number_field, plain
from planning.scenarios.programme.choosing import rules_of

USUAL_YEARS, MOST_YEARS, MOST_CONSTRAINTS = 10, 30, 50
YEAR_RANGE, TIME_RANGE_S = (2000, 2200), (1, 600)


def next_year() -> int:
    return timezone.localdate().year + 1


def usual_figures() -> dict[str, float]:
    return as_given(Assumptions(take_up=settings.TAKE_UP))


def checked(programme: Programme, site: Any) -> Programme:
    """Before its sites are rated, which takes long."""
    if len(programme.constraints) > MOST_CONSTRAINTS:
        raise InputError(f"A programme takes at most {MOST_CONSTRAINTS} constraints.")
    assumed(programme.assumption_figures)
    rules_of(programme, set(evaluating.serving_sites(site).values_list("name", flat=True)))
    return programme


class ProgrammeForm(CostsForm):
    examples = EXAMPLE_COSTS | EXAMPLE_UPKEEP

    first_year = forms.IntegerField(min_value=YEAR_RANGE[0], max_value=YEAR_RANGE[1])
    years = forms.IntegerField(min_value=1, max_value=MOST_YEARS)
    budget = forms.CharField(label="Budget a year", required=False, max_length=1000)
    constraints = forms.CharField(
        required=False, max_length=10_000, widget=forms.Textarea({"rows": 6, "placeholder": "\n".join(EXAMPLES)})
    )

    def __init__(self, data: Any, files: Any, like: Programme | None, site: str) -> None:
        super().__init__(data, files, like, site)
        self.initial.update(first_year=next_year(), years=USUAL_YEARS)
        if like:
            self.initial.update(first_year=like.first_year, years=like.years)
            self.initial.update(budget="; ".join(map(plain, like.budgets)), constraints="\n".join(like.constraints))
        for name, figure in (as_given(like.assumptions) if like else usual_figures()).items():
            entry = ENTRIES[name]
            label = f"{entry.label}, {entry.unit}"
            self.fields[name] = number_field(label, entry.lowest, entry.highest, initial=plain(figure))

    @property
    def assumption_fields(self) -> list[Any]:
        return [self[name] for name in ENTRIES if name != "discount_rate"]

    def clean_budget(self) -> list[float]:
        amounts = []
        for text in filter(None, map(str.strip, re.split(r"[;/]|, ", self.cleaned_data["budget"]))):
            try:
                readings, unit = read_quantity(text)
                if unit and unit.upper() != settings.CURRENCY.upper() and unit.isalpha():
                    raise Unreadable(f'Write "{text}" as a plain number.')
                amounts.append(checked_cost(max(readings.values(), key=abs)))  # a budget has no thousandths
            except Unreadable as error:
                raise forms.ValidationError(str(error)) from None
        return amounts

    def clean(self) -> dict[str, Any]:
        data = super().clean()
        if not self.errors:
            try:
                checked(self.scenario(""), data["site"])
            except InputError as error:
                raise forms.ValidationError(str(error)) from None
        return data

    def scenario(self, author: str) -> Programme:
        data = self.cleaned_data
        span = f"{data['first_year']} to {data['first_year'] + data['years'] - 1}"
        return Programme(
            **self.shared_fields(author, span),
            first_year=data["first_year"],
            years=data["years"],
            budgets=data["budget"],
            constraints=[line.strip() for line in data["constraints"].splitlines() if line.strip()],
            assumption_figures={name: data[name] for name in ENTRIES},
        )
