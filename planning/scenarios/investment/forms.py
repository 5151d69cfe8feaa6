"""The terms of a scenario: where, with what budget, and at what costs."""

from typing import Any

import msgspec
from django import forms
from django.conf import settings
from django.core.files.uploadedfile import UploadedFile

from dsm.errors import InputError
from dsm.investment.costs import EXAMPLE_COSTS, HIGHEST_COST, Cost, Costs, read_costs
from dsm.investment.options import LABELS
from dsm.investment.projects import KINDS
from dsm.sheets.grid import MOST_FILE_BYTES
from inventory.models import Site, SiteKind
from planning.models import Scenario
from planning.scenarios.investment.listing import payback_text

USUAL_TARGET_MBPS = 30.0
PAYBACK_RANGE = (1, 12_000)
WITH_METRES = ("terminal", "fibre")


def _number(label: str, lowest: float, highest: float, **options: Any) -> forms.FloatField:
    widget = forms.NumberInput({"step": "any", "aria-label": label})
    return forms.FloatField(label=label, min_value=lowest, max_value=highest, widget=widget, **options)


class ScenarioForm(forms.Form):
    name = forms.CharField(max_length=100, required=False)
    site = forms.ModelChoiceField(
        Site.objects.exclude(kind=SiteKind.JOINT).order_by("kind", "name"),
        label="Where",
        required=False,
        empty_label="Whole network",
        to_field_name="name",
    )
    budget = _number("Budget", 0, HIGHEST_COST, required=False)
    longest_payback = _number("Longest payback", *PAYBACK_RANGE, required=False)
    take_up = _number("Take-up, %", 0, 100)
    target_mbps = _number("Target, Mbit/s", 0.001, 2000)
    file = forms.FileField(label="Or read the costs from a file", required=False)

    def __init__(self, data: Any, files: Any, like: Scenario | None, site: str) -> None:
        """It starts from the terms of an earlier scenario, or else from examples."""
        costs, take_up = (like.terms.costs, like.take_up) if like else (EXAMPLE_COSTS, settings.TAKE_UP)
        initial: dict[str, Any] = {
            "site": site,
            "take_up": f"{100 * take_up:g}",
            "target_mbps": f"{USUAL_TARGET_MBPS:g}",
        }
        if like:
            initial |= {"target_mbps": f"{like.target_mbps:g}", "budget": _plain(like.budget)}
            initial["longest_payback"] = _plain(like.longest_payback)
        super().__init__(data, files, initial=initial)
        self.notes: list[str] = []
        for kind in KINDS:
            label = f"Consider {LABELS[kind].lower()}"
            tick = forms.CheckboxInput({"aria-label": label})
            self.fields[kind] = forms.BooleanField(required=False, initial=kind in costs, widget=tick)
            for part, amount in costs.get(kind, Cost())._asdict().items():
                if part != "cost_per_m" or kind in WITH_METRES:
                    label = f"{LABELS[kind]}, {part.replace('_', ' ')}"
                    field = _number(label, 0, HIGHEST_COST, required=False, initial=_plain(amount or None))
                    field.error_messages["min_value"] = "A cost must be 0 or more."
                    self.fields[f"{kind}-{part}"] = field

    @classmethod
    def of_terms(cls, name: str, terms: dict[str, Any]) -> "ScenarioForm":
        """From plain data, which has its `costs` by kind."""
        data = {"name": name, "take_up": 100 * settings.TAKE_UP, "target_mbps": USUAL_TARGET_MBPS} | terms
        try:
            for kind, cost in msgspec.convert(data.pop("costs", {}), dict[str, dict[str, float]]).items():
                data |= {kind: True} | {f"{kind}-{part}": amount for part, amount in cost.items()}
        except msgspec.ValidationError as error:
            raise InputError(f"The costs must be numbers, by project and column: {error}.") from None
        return cls(data, None, None, "")

    @property
    def cost_rows(self) -> list[tuple[str, Any, list[Any]]]:
        parts = {kind: [f"{kind}-{part}" for part in Cost._fields] for kind in KINDS}
        return [
            (LABELS[kind], self[kind], [self[name] if name in self.fields else None for name in parts[kind]])
            for kind in KINDS
        ]

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if not self.errors:
            data["costs"] = self._read(data["file"]) if data["file"] else self._typed()
        return data

    def scenario(self, author: str) -> Scenario:
        data, site = self.cleaned_data, self.cleaned_data["site"]
        budget = "no limit" if data["budget"] is None else f"{data['budget']:,.0f} {settings.CURRENCY}"
        payback = f", within {payback_text(data['longest_payback'])}" if data["longest_payback"] else ""
        return Scenario(
            name=data["name"] or f"{site or 'Network'}, {budget}{payback}"[:100],
            made_by=author,
            site_id=site and site.pk,
            site_name=site.name if site else "",
            cost_rows=data["costs"],
            budget=data["budget"],
            longest_payback=data["longest_payback"],
            take_up=data["take_up"] / 100,
            target_mbps=data["target_mbps"],
        )

    def _read(self, file: UploadedFile) -> Costs:
        try:
            return read_costs(file.name or "", file.read(MOST_FILE_BYTES + 1), self.notes)
        except InputError as error:
            raise forms.ValidationError(str(error)) from None

    def _typed(self) -> Costs:
        data, costs = self.cleaned_data, Costs()
        for kind in (kind for kind in KINDS if data[kind]):
            amounts = {part: amount for part in Cost._fields if (amount := data.get(f"{kind}-{part}")) is not None}
            if not amounts:
                self.add_error(
                    None, f"The costs of {LABELS[kind].lower()} are missing. Give at least one, or untick it."
                )
            costs[kind] = Cost(**amounts)
        if not costs:
            raise forms.ValidationError("Tick at least one project.")
        return costs


def _plain(amount: float | None) -> str:
    return "" if amount is None else f"{amount:.15g}"
