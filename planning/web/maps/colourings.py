"""What the map's colours can stand for. Each gives a line a number, and sums up the numbers of many."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
from django.db.models import Avg, Case, Exists, FloatField, Max, OuterRef, Value, When

from planning.base import money
from planning.base.market import load_catalogue
from planning.faults.listing import open_faults
from planning.models import Promise

LABELS = {"tier": "Tier", "gain": "Gain", "fault": "Faults", "rollout": "Rollout"}
GREY, PALE, BLUE, GREEN, AMBER, RED = "#b9c2c9", "#7d8b96", "#0072b2", "#009e73", "#e69f00", "#c4281c"
GAIN_SHARES = (0.001, 0.02, 0.05)  # of the mean price


@dataclass(frozen=True)
class Colouring:
    title: str
    number: Any  # an expression on `qualifications()`
    steps: Sequence[float]  # from one class to the next
    classes: Sequence[tuple[str, str]]  # label and colour
    takes_worst: bool = False  # of many lines, and not their mean

    @property
    def legend(self) -> list[tuple[str, str]]:
        return [*self.classes, ("Not in use, or awaiting new rates", GREY)]

    @property
    def of_line(self) -> Case:
        return Case(When(stands=True, then=self.number), output_field=FloatField())

    @property
    def of_many(self) -> Any:
        return (Max if self.takes_worst else Avg)(self.of_line)

    def class_of(self, numbers: Sequence[float | None]) -> int:
        if not (known := [number for number in numbers if number is not None]):
            return len(self.classes)
        return bisect_right(self.steps, max(known) if self.takes_worst else fmean(known))


def colouring_named(name: str) -> Colouring:
    return {"gain": _by_gain, "fault": _by_fault, "rollout": _by_rollout}.get(name, _by_tier)()


def _ranked(field: str, values: Sequence[Any]) -> Case:
    ranks = (When(then=Value(float(rank)), **{field: value}) for rank, value in enumerate(values, 1))
    return Case(*ranks, default=Value(0.0))


def _by_tier() -> Colouring:
    from plotly.colors import sample_colorscale  # slow to load

    names = [tier.name for tier in load_catalogue().tiers]
    colours = sample_colorscale("Viridis", np.linspace(0.92, 0.05, len(names)).tolist())
    classes = [("No tier", RED), *zip(names, colours, strict=True)]
    title = "The tier that can be sold today; for a site or a cable, its lines' mean"
    return Colouring(title, _ranked("today_tier", names), (np.arange(len(names)) + 0.5).tolist(), classes)


def _by_gain() -> Colouring:
    usual = fmean([tier.price for tier in load_catalogue().tiers] or [1]) or 1
    steps = [float(f"{share * usual:.1g}") for share in GAIN_SHARES]
    labels = ["None", f"Up to {steps[1]:g}", f"{steps[1]:g} to {steps[2]:g}", f"Over {steps[2]:g}"]
    title = f"What the recommended plan adds to a line, in {money.unit()}"
    classes = list(zip(labels, (PALE, "#8ecae6", BLUE, "#03285c"), strict=True))
    return Colouring(title, money.stored_gain(), steps, classes)


def _by_fault() -> Colouring:
    is_hurt = Exists(open_faults().filter(lines__line__name=OuterRef("line_name"), lines__shows_it=True))
    number = Case(When(is_hurt, then=Value(2.0)), When(keeps_present_tier=False, then=Value(1.0)), default=0.0)
    classes = [("Sound", GREEN), ("Paid tier not carried", AMBER), ("Hurt by a fault", RED)]
    title = "For a site or a cable, its worst line. Rings mark the open faults, in bold if worth a visit"
    return Colouring(title, number, (0.5, 1.5), classes, takes_worst=True)


def _by_rollout() -> Colouring:
    state = Promise.Rollout
    colours = {
        state.VERIFIED: GREEN,
        state.LOADED: BLUE,
        state.NO_SYNC: "#7f7f7f",
        state.APPROVED: AMBER,
        state.NOT_SET: "#cc79a7",
        state.SHORT: RED,
    }
    classes = [("No plan in force", PALE), *((each.label, colour) for each, colour in colours.items())]
    steps = (np.arange(len(colours)) + 0.5).tolist()
    title = "For a site or a cable, the line that is furthest behind"
    return Colouring(title, _ranked("rollout", list(colours)), steps, classes, takes_worst=True)
