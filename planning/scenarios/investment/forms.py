"""The terms of a scenario: where, with what budget, and at what costs."""

from typing import Any

import msgspec
from django import forms
from django.conf import settings
from django.core.files.uploadedfile import UploadedFile

from dsm.errors import InputError
from dsm.investment.costs import EXAMPLE_COSTS, HIGHEST_COST, PARTS, Cost, Costs, read_costs
from dsm.investment.options import COST_LABELS
from dsm.sheets.grid import MOST_FILE_BYTES
from inventory.models import Site, SiteKind
from planning.models import Scenario
from planning.models.investment import Costed
from planning.scenarios.investment.listing import payback_text

USUAL_TARGET_MBPS = 30.0
PAYBACK_RANGE = (1, 12_000)
WITH_METRES = ("terminal", "fibre")


def number_field(label: str, lowest: float, highest: float, **options: Any) -> forms.FloatField:
    widget = forms.NumberInput({"step": "any", "aria-label": label})
    return forms.FloatField(label=label, min_value=lowest, max_value=highest, widget=widget, **options)


class CostsForm(forms.Form):
    """Where, and at what costs. It starts from the terms of an earlier scenario, or else from examples."""

    examples: Costs = EXAMPLE_COSTS  # which also says what rows there are

    name = forms.CharField(max_length=100, required=False)
    site = forms.ModelChoiceField(
        Site.objects.exclude(kind=SiteKind.JOINT).order_by("kind", "name"),
        label="Where",
        required=False,
        empty_label="Whole network",
        to_field_name="name",
    )
    target_mbps = number_field("Target, Mbit/s", 0.001, 2000)
    file = forms.FileField(label="Or read the costs from a file", required=False)

    def __init__(self, data: Any, files: Any, like: Costed | None, site: str) -> None:
        costs, target_mbps = (like.costs, like.target_mbps) if like else (self.examples, USUAL_TARGET_MBPS)
        super().__init__(data, files, initial={"site": site, "target_mbps": f"{target_mbps:g}"})
        self.notes: list[str] = []
        for kind in self.examples:
            tick = forms.CheckboxInput({"aria-label": f"Consider {COST_LABELS[kind].lower()}"})
            self.fields[kind] = forms.BooleanField(required=False, initial=kind in costs, widget=tick)
            for part, amount in costs.get(kind, Cost())._asdict().items():
                if part in PARTS[kind] and (part != "cost_per_m" or kind in WITH_METRES):
                    label = f"{COST_LABELS[kind]}, {part.replace('_', ' ')}"
                    is_free = kind in costs and not any(costs[kind]) and part == PARTS[kind][0]
                    field = number_field(
                        label, 0, HIGHEST_COST, required=False, initial=plain(0 if is_free else amount or None)
                    )
                    field.error_messages["min_value"] = "A cost must be 0 or more."
                    self.fields[f"{kind}-{part}"] = field

    @property
    def cost_rows(self) -> list[tuple[str, Any, list[Any]]]:
        parts = {kind: [f"{kind}-{part}" for part in Cost._fields] for kind in self.examples}
        return [
            (COST_LABELS[kind], self[kind], [self[name] if name in self.fields else None for name in names])
            for kind, names in parts.items()
        ]

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if not self.errors:
            data["costs"] = self._read(data["file"]) if data["file"] else self._typed()
        return data

    def shared_fields(self, author: str, terms: str) -> dict[str, Any]:
        """`terms` name it, unless the planner has."""
        data, site = self.cleaned_data, self.cleaned_data["site"]
        fields = {"name": data["name"] or f"{site or 'Network'}, {terms}"[:100], "made_by": author}
        fields |= {"site_id": site and site.pk, "site_name": site.name if site else ""}
        return fields | {"cost_rows": data["costs"], "target_mbps": data["target_mbps"]}

    def _read(self, file: UploadedFile) -> Costs:
        try:
            costs = read_costs(file.name or "", file.read(MOST_FILE_BYTES + 1), self.notes)
        except InputError as error:
            raise forms.ValidationError(str(error)) from None
        if unused := [kind for kind in costs if kind not in self.examples]:
            self.notes.append(f"Only a programme counts {', '.join(unused)}.")
        return costs

    def _typed(self) -> Costs:
        data, costs = self.cleaned_data, Costs()
        for kind in (kind for kind in self.examples if data[kind]):
            amounts = {part: amount for part in Cost._fields if (amount := data.get(f"{kind}-{part}")) is not None}
            if not amounts:
                message = f"The costs of {COST_LABELS[kind].lower()} are missing. Give at least one, or untick it."
                self.add_error(None, message)
            costs[kind] = Cost(**amounts)
        if not costs:
            raise forms.ValidationError("Tick at least one project.")
        return costs


class ScenarioForm(CostsForm):
    budget = number_field("Budget", 0, HIGHEST_COST, required=False)
    longest_payback = number_field("Longest payback", *PAYBACK_RANGE, required=False)
    take_up = number_field("Take-up, %", 0, 100)

    def __init__(self, data: Any, files: Any, like: Scenario | None, site: str) -> None:
        super().__init__(data, files, like, site)
        self.initial["take_up"] = f"{100 * (like.take_up if like else settings.TAKE_UP):g}"
        if like:
            self.initial.update(budget=plain(like.budget), longest_payback=plain(like.longest_payback))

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

    def scenario(self, author: str) -> Scenario:
        data = self.cleaned_data
        budget = "no limit" if data["budget"] is None else f"{data['budget']:,.0f} {settings.CURRENCY}"
        payback = f", within {payback_text(data['longest_payback'])}" if data["longest_payback"] else ""
        return Scenario(
            **self.shared_fields(author, budget + payback),
            budget=data["budget"],
            longest_payback=data["longest_payback"],
            take_up=data["take_up"] / 100,
        )


def plain(amount: float | None) -> str:
    return "" if amount is None else f"{amount:.15g}"
