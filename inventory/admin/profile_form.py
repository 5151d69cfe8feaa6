"""A profile's everyday settings as fields. Its bands and masks stay JSON."""

import re
from typing import Any

from django import forms

from dsm.channel.options import UPBO_PRESETS
from dsm.channel.profiles import USUAL_MARGIN_DB
from inventory.admin.base import CheckedForm

OWN = "own"
_RANGE = re.compile(r"(\d{1,6}(?:\.\d+)?) ?(?:-|–|to) ?(\d{1,6}(?:\.\d+)?)")
_PROTECTIONS = {"": "None", "interleaving": "Interleaving", "retransmission": "Retransmission (G.998.4)"}


class ProfileForm(CheckedForm):
    """A field that was changed overrides the JSON."""

    target_margin_db = forms.FloatField(label="Target margin (dB)", min_value=0, max_value=31, required=False)
    protection = forms.ChoiceField(label="Impulse protection", choices=_PROTECTIONS, required=False)
    inp_symbols = forms.FloatField(label="INP (symbols)", min_value=0, required=False)
    delay_ms = forms.IntegerField(label="Delay (ms)", min_value=1, required=False)
    upbo = forms.ChoiceField(
        label="UPBO",
        choices={"": "None", **{name: name for name in UPBO_PRESETS}, OWN: "As in the JSON"},
        required=False,
    )
    power_down_dbm = forms.FloatField(label="Power down (dBm)", required=False)
    power_up_dbm = forms.FloatField(label="Power up (dBm)", required=False)
    notches_khz = forms.CharField(label="Notches (kHz)", required=False, help_text="Such as 1810-2000, 3500-3800.")
    amateur_notches = forms.BooleanField(label="Notch the amateur radio bands", required=False)
    confirmed = forms.BooleanField(label="Its figures have been checked against a source", required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, value in _settings_in(self.instance.definition or {}).items():
            self.initial[name] = value
            self.fields[name].show_hidden_initial = True  # "save as new" posts to a form without an instance

    def clean_notches_khz(self) -> list[list[float]]:
        ranges = [
            _RANGE.fullmatch(part.strip()) for part in self.cleaned_data["notches_khz"].split(",") if part.strip()
        ]
        if not all(ranges):
            raise forms.ValidationError(
                "Write each notch as two frequencies with a hyphen, and commas between notches."
            )
        return [[float(each[1]), float(each[2])] for each in ranges if each]

    def clean(self) -> None:
        data = self.cleaned_data
        if self.errors or not isinstance(definition := data.get("definition"), dict):
            return
        changed = {name for name in self.changed_data if f"initial-{name}" in self.data}
        for name in changed & {"target_margin_db", "notches_khz", "amateur_notches", "confirmed"}:
            definition[name] = USUAL_MARGIN_DB if data[name] is None else data[name]
        for way in ("down", "up"):
            if f"power_{way}_dbm" in changed and isinstance(definition.get(way), dict):
                definition[way]["power_dbm"] = data[f"power_{way}_dbm"]
        if "upbo" in changed and data["upbo"] != OWN:
            definition["upbo"] = {"preset": data["upbo"]} if data["upbo"] else None
        if changed & {"protection", "inp_symbols", "delay_ms"}:
            kept = {} if "protection" in changed else definition.get("protection") or {}
            figures = {name: _whole(data[name]) for name in ("inp_symbols", "delay_ms") if data[name] is not None}
            definition["protection"] = kept | {"kind": data["protection"], **figures} if data["protection"] else None


def _whole(figure: float) -> float:
    return int(figure) if figure == int(figure) else figure


def _settings_in(definition: dict[str, Any]) -> dict[str, Any]:
    protection, upbo = definition.get("protection") or {}, definition.get("upbo")
    return {
        "target_margin_db": definition.get("target_margin_db", USUAL_MARGIN_DB),
        "protection": protection.get("kind", ""),
        "inp_symbols": protection.get("inp_symbols"),
        "delay_ms": protection.get("delay_ms"),
        "upbo": (upbo.get("preset") or OWN) if upbo else "",
        **{f"power_{way}_dbm": definition.get(way, {}).get("power_dbm") for way in ("down", "up")},
        "notches_khz": ", ".join(f"{low:g}-{high:g}" for low, high in definition.get("notches_khz", ())),
        **{name: definition.get(name, False) for name in ("amateur_notches", "confirmed")},
    }
