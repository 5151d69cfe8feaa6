"""Forms on a study's pages: starting a run, regrouping, and asking."""

from typing import Any

from django import forms

from dsm.balancing import ALGORITHMS
from dsm.balancing.registry import can_take
from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.masks import tones_used
from dsm.errors import InputError
from dsm.region import METHODS
from dsm.region.request import weighted_algorithms
from optimizer.grouping import MAX_GROUPS
from optimizer.models import Study
from optimizer.recipes import FIRST_METHOD, STATIC, Recipe
from optimizer.sync import groups_version
from planning.figures.region import group_letter

DIRECTION_CHOICES = [("down", "Downstream"), ("up", "Upstream")]
OBJECTIVE_CHOICES = [
    ("rate", "Highest total rate"),
    ("max-min", "Highest lowest rate"),
    ("power", "Least power at these rates"),
    ("margin", "Greatest margin at these rates"),
]
HIGHEST_MBPS = 2000


def rate_field(label: str, **options: Any) -> forms.FloatField:
    widget = forms.NumberInput({"step": "any"})
    return forms.FloatField(label=f"{label} (Mbit/s)", min_value=0, max_value=HIGHEST_MBPS, widget=widget, **options)


def group_choices(study: Study) -> list[tuple[int, str]]:
    return [(index, f"{group_letter(index)}: {name}") for index, name in enumerate(study.group_names)]


class StudyForm(forms.Form):
    def __init__(self, study: Study, *args: Any, **kwargs: Any) -> None:
        kwargs["label_suffix"] = ""
        super().__init__(*args, **kwargs)
        self.study = study
        self.fit_to_study()

    def fit_to_study(self) -> None:
        """Set the fields, choices and initial values that depend on the study."""


class RunForm(StudyForm):
    method = forms.ChoiceField()
    direction = forms.ChoiceField(choices=[("both", "Both"), *DIRECTION_CHOICES])
    points = forms.IntegerField(min_value=1)
    runs = forms.IntegerField(label="Budget (solver runs)", min_value=1)
    algorithm = forms.ChoiceField(label="Solver", required=False)
    seed = forms.IntegerField(min_value=0, max_value=2**31 - 1, initial=0)
    objective = forms.ChoiceField(label="Goal", choices=OBJECTIVE_CHOICES)

    def fit_to_study(self) -> None:
        bundle = self.study.bundle
        tone_count = max(tones_used(bundle, bundle.pairs, way).size for way in DIRECTIONS)
        able = [name for name in ALGORITHMS if name != STATIC and can_take(name, self.study.line_count, tone_count)]
        self.fields["method"].choices = {  # type: ignore[attr-defined]
            "A whole region": {name: method.label for name, method in METHODS.items()},
            "One point": {name: name for name in able},
        }
        solvers = [(name, name) for name in weighted_algorithms() if name in able]
        self.fields["algorithm"].choices = [("", "The best for the size"), *solvers]  # type: ignore[attr-defined]
        standard = Recipe.standard(FIRST_METHOD, len(self.study.group_names))
        self.initial = {"method": FIRST_METHOD, "points": 2 * standard.points, "runs": 2 * standard.runs}
        for index in range(len(self.study.group_names)):
            self.fields[f"floor_{index}"] = rate_field(f"Group {group_letter(index)} at least", required=False)

    @property
    def region_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("points", "runs", "algorithm", "seed")]

    @property
    def point_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.fields if name == "objective" or name.startswith("floor_")]

    def clean(self) -> None:
        if self.errors:
            return
        data = self.cleaned_data
        floors_mbps = [data[f"floor_{index}"] or 0.0 for index in range(len(self.study.group_names))]
        budget = (data["points"], data["runs"], data["algorithm"] or None, data["seed"])
        self.recipe = Recipe(data["method"], *budget, data["objective"], floors_mbps if any(floors_mbps) else ())
        self.directions: list[Direction] = [way for way in DIRECTIONS if data["direction"] in (way, "both")]
        try:
            self.recipe.check(len(self.study.group_names))
        except InputError as error:
            raise forms.ValidationError(str(error)) from error


class RegroupForm(StudyForm):
    """A group's name is kept if it is given; a group without lines disappears."""

    version = forms.CharField(widget=forms.HiddenInput)

    def fit_to_study(self) -> None:
        self.initial = {"version": groups_version(self.study)}
        for index in range(MAX_GROUPS):
            name = self.study.group_names[index] if index < len(self.study.group_names) else ""
            self.fields[f"name_{index}"] = forms.CharField(
                label=f"Group {group_letter(index)}", initial=name, required=False, max_length=max(100, len(name))
            )
        letters = [(index, group_letter(index)) for index in range(MAX_GROUPS)]
        for line, (name, group) in enumerate(zip(self.study.line_names, self.study.group_of_line, strict=True)):
            widget = forms.Select({"aria-label": f"Group of {name}"})
            self.fields[f"line_{line}"] = forms.TypedChoiceField(
                choices=letters, coerce=int, initial=group, widget=widget
            )

    @property
    def name_fields(self) -> list[forms.BoundField]:
        return [self[f"name_{index}"] for index in range(MAX_GROUPS)]

    def clean(self) -> None:
        if self.errors:
            return
        names = [self.cleaned_data[f"name_{index}"] or f"Group {group_letter(index)}" for index in range(MAX_GROUPS)]
        groups = {name: self.cleaned_data[f"line_{line}"] for line, name in enumerate(self.study.line_names)}
        self.chosen = {name: names[group] for name, group in groups.items()}
        if len(set(self.chosen.values())) < len(set(groups.values())):
            raise forms.ValidationError("Give each group a name of its own.")


class GroupRateForm(StudyForm):
    direction = forms.ChoiceField(choices=DIRECTION_CHOICES)
    group = forms.TypedChoiceField(coerce=int)
    rate_mbps = rate_field("Rate for each of its lines")

    def fit_to_study(self) -> None:
        self.fields["group"].choices = group_choices(self.study)  # type: ignore[attr-defined]


class UpgradeForm(StudyForm):
    direction = forms.ChoiceField(choices=DIRECTION_CHOICES)
    base_mbps = rate_field("Base rate for every line")
    upgrade_mbps = rate_field("Upgrade rate")

    def clean(self) -> None:
        if not self.errors and self.cleaned_data["upgrade_mbps"] <= self.cleaned_data["base_mbps"]:
            raise forms.ValidationError("The upgrade rate must be above the base rate.")
