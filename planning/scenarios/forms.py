"""The table of tiers that a planner edits to try a catalogue."""

from collections import Counter
from collections.abc import Sequence

from django import forms
from django.http import QueryDict

from dsm.tiers.catalogue import Tier
from inventory.models.network import minimums_above_rates

HIGHEST_MBPS, MOST_TIERS, SPARE_ROWS = 2000, 30, 2


def _figure(label: str, lowest: float, highest: float, required: bool = True) -> forms.FloatField:
    widget = forms.NumberInput({"step": "any", "aria-label": label})
    return forms.FloatField(label=label, min_value=lowest, max_value=highest, widget=widget, required=required)


class TierForm(forms.Form):
    """A row whose name has been cleared is left out."""

    name = forms.CharField(max_length=100, widget=forms.TextInput({"aria-label": "Name"}))
    down_mbps = _figure("Down, Mbit/s", 0.001, HIGHEST_MBPS)
    up_mbps = _figure("Up, Mbit/s", 0, HIGHEST_MBPS)
    price = _figure("Price", 0, 1e10)
    min_down_mbps = _figure("Minimum down, Mbit/s", 0.001, HIGHEST_MBPS, required=False)
    min_up_mbps = _figure("Minimum up, Mbit/s", 0, HIGHEST_MBPS, required=False)

    def clean(self) -> None:
        for field, message in minimums_above_rates(self.cleaned_data).items():
            self.add_error(field, message)

    def has_changed(self) -> bool:
        is_cleared = self.initial and not (self["name"].data or "").strip()
        return not is_cleared and any(field.data for field in self)


class BaseTierTable(forms.BaseFormSet):
    def get_form_kwargs(self, index: int | None) -> dict[str, bool]:
        return {"empty_permitted": True}

    @property
    def tiers(self) -> list[Tier]:
        return distinct_tiers(self.forms)

    def clean(self) -> None:
        if not any(self.errors):
            distinct_tiers(self.forms)


def distinct_tiers(valid_forms: Sequence[forms.Form]) -> list[Tier]:
    if not (tiers := [Tier(**form.cleaned_data) for form in valid_forms if form.cleaned_data]):
        raise forms.ValidationError("Give at least one tier.")
    name, count = Counter(tier.name for tier in tiers).most_common(1)[0]
    if count > 1:
        raise forms.ValidationError(f'Two tiers are called "{name}". Give each a name of its own.')
    return tiers


def tier_table(tiers: Sequence[Tier], posted: QueryDict | None) -> BaseTierTable:
    most = max(MOST_TIERS, len(tiers) + SPARE_ROWS)
    table = forms.formset_factory(TierForm, BaseTierTable, extra=SPARE_ROWS, max_num=most, validate_max=True)
    return table(posted, initial=[tier._asdict() for tier in tiers])  # type: ignore[return-value]


class ProposalForm(forms.Form):
    tier_count = forms.IntegerField(label="Number of tiers", min_value=1, max_value=12)
