"""One form for each change that a what-if can make. Their choices come from the bundle as changed so far."""

from typing import Any

from django import forms

from dsm.channel.bundle import Bundle
from dsm.scenarios import edits
from inventory.models import Profile


def _same(values: Any) -> list[tuple[str, str]]:
    return [(value, value) for value in values]


def _profile_field(**options: Any) -> forms.ModelChoiceField:
    return forms.ModelChoiceField(Profile.objects.all(), to_field_name="name", **options)


class EditForm(forms.Form):
    title: str

    def __init__(self, bundle: Bundle, *args: Any, **kwargs: Any) -> None:
        kwargs["label_suffix"] = ""
        super().__init__(*args, **kwargs)
        self.bundle = bundle
        used = dict.fromkeys(
            name for pair in sorted(bundle.pairs, key=lambda p: -len(p.route)) for name, _ in pair.route
        )
        cables = (bundle.cables[name] for name in used)
        ports = _same(dict.fromkeys(pair.port for pair in bundle.pairs))
        choices = {
            "cable": [(cable.name, f"{cable.start} to {cable.end}, {cable.length_m:g} m") for cable in cables],
            "lines": [(pair.name, f"{pair.name} ({pair.port}, {pair.profile})") for pair in bundle.pairs],
            "dslam": ports,
            **dict.fromkeys(("site", "port", "end"), _same(edits.sites(bundle))),
        }
        for name in choices.keys() & self.fields.keys():
            self.fields[name].choices = choices[name]  # type: ignore[attr-defined]

    def to_edits(self) -> list[edits.Edit]:
        raise NotImplementedError

    def profile_change(self, lines: tuple[str, ...]) -> list[edits.Edit]:
        profile = self.cleaned_data["profile"]
        return [edits.ChangeProfile(lines, profile.struct())] if profile and lines else []


class TerminalForm(EditForm):
    prefix, title = "terminal", "Add a remote terminal"
    name = forms.CharField(max_length=100, initial="New cabinet")
    cable = forms.ChoiceField(label="On the cable")
    distance_m = forms.FloatField(
        label="Metres along it", min_value=1, required=False, help_text="Empty: at its far end."
    )
    move = forms.BooleanField(label="Move every line that passes it there", required=False, initial=True)
    profile = _profile_field(label="Their profile", required=False, empty_label="As it is")

    def to_edits(self) -> list[edits.Edit]:
        name, cable = self.cleaned_data["name"], self.bundle.cables[self.cleaned_data["cable"]]
        added = edits.AddTerminal(name, cable.name, self.cleaned_data["distance_m"] or cable.length_m)
        passing = tuple(pair.name for pair in self.bundle.pairs if cable.name in dict(pair.route))
        return (
            [added, edits.MoveLines(passing, name), *self.profile_change(passing)]
            if self.cleaned_data["move"]
            else [added]
        )


class MoveForm(EditForm):
    prefix, title = "move", "Move lines to a terminal"
    lines = forms.MultipleChoiceField(widget=forms.SelectMultiple({"size": 8}))
    site = forms.ChoiceField(label="Serve them from")
    profile = _profile_field(label="Their profile", required=False, empty_label="As it is")

    def to_edits(self) -> list[edits.Edit]:
        lines = tuple(self.cleaned_data["lines"])
        return [edits.MoveLines(lines, self.cleaned_data["site"]), *self.profile_change(lines)]


class CustomersForm(EditForm):
    prefix, title = "customers", "Add customers"
    count = forms.IntegerField(label="How many", min_value=1, max_value=edits.MOST_LINES, initial=5)
    port = forms.ChoiceField(label="Served from")
    end = forms.ChoiceField(label="Ending at")
    drop_m = forms.FloatField(label="Drop wire (m)", min_value=0, max_value=2000, initial=30)
    profile = _profile_field()

    def to_edits(self) -> list[edits.Edit]:
        return [edits.AddCustomers(**self.cleaned_data | {"profile": self.cleaned_data["profile"].struct()})]


class ProfileForm(EditForm):
    prefix, title = "profile", "Change a profile"
    lines = forms.MultipleChoiceField(widget=forms.SelectMultiple({"size": 8}))
    profile = _profile_field()

    def to_edits(self) -> list[edits.Edit]:
        return self.profile_change(tuple(self.cleaned_data["lines"]))


class VectoringForm(EditForm):
    prefix, title = "vectoring", "Switch on vectoring"
    dslam = forms.ChoiceField(label="For the VDSL2 lines of")
    residual_db = forms.FloatField(label="Crosstalk left (dB)", min_value=-60, max_value=0, initial=-25)

    def to_edits(self) -> list[edits.Edit]:
        return [edits.SwitchOnVectoring(self.cleaned_data["dslam"], self.cleaned_data["residual_db"])]


class FibreForm(EditForm):
    prefix, title = "fibre", "Move lines to fibre"
    lines = forms.MultipleChoiceField(widget=forms.SelectMultiple({"size": 8}))

    def to_edits(self) -> list[edits.Edit]:
        return [edits.MoveToFibre(tuple(self.cleaned_data["lines"]))]


EDIT_FORMS = (TerminalForm, MoveForm, CustomersForm, ProfileForm, VectoringForm, FibreForm)
