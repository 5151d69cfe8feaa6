"""A site's packages with their prices: the options that a budget chooses among."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from dsm.investment.costs import Costs
from dsm.investment.projects import Kind, Package, Project
from dsm.investment.site_evaluation import SiteEvaluation
from dsm.tiers.gain import LIKELY_RANGE
from dsm.units import Floats

LABELS: dict[Kind, str] = {
    "vectoring": "Vectoring",
    "35b": "35b",
    "bonding": "Bonding",
    "terminal": "Terminal",
    "fibre": "Fibre",
}

COST_LABELS: dict[str, str] = {
    **{str(kind): label for kind, label in LABELS.items()},
    "keep-terminal": "Keeping a terminal",
    "keep-office": "Keeping an office",
    "switch-off": "Switch-off",
    "connection": "Connecting a home",
    "repair": "A repair",
}


class Terms(NamedTuple):
    costs: Costs
    take_up: float
    target_mbps: float


class Figures(msgspec.Struct, frozen=True, array_like=True):
    """Gains are by billing period, after running costs. Eight in ten outcomes lie within the range."""

    cost: float = 0.0
    gain: float = 0.0
    low_gain: float = 0.0
    high_gain: float = 0.0
    lifted_count: int = 0  # lines that can be promised the target speed, and could not before
    harmed_count: int = 0  # lines whose paid tier can no longer be promised

    @classmethod
    def of(cls, cost: float, drawn_gain: Floats, lifted_count: int, harmed_count: int) -> "Figures":
        gains = (round(float(each), 2) for each in (drawn_gain.mean(), *np.quantile(drawn_gain, LIKELY_RANGE)))
        return cls(round(cost, 2), *gains, lifted_count, harmed_count)  # type: ignore[call-arg, arg-type]

    @property
    def payback(self) -> float | None:
        """In billing periods; None if it never pays back."""
        return self.cost / self.gain if self.gain > 0 else None


class Step(msgspec.Struct, frozen=True, array_like=True):
    """One project of a package, with what it adds to those before it."""

    kind: Kind
    at: str
    line_count: int
    esel_db: float | None
    figures: Figures

    def __str__(self) -> str:
        return LABELS[self.kind] + f" at {self.at}" * bool(self.at)


class Option(msgspec.Struct, frozen=True, array_like=True):
    """A package at a site. A site can have only one."""

    site: str
    steps: tuple[Step, ...]
    figures: Figures
    packed_gains: bytes  # by draw

    def __str__(self) -> str:
        return " + ".join(map(str, self.steps))

    @property
    def package(self) -> Package:
        return tuple(Project(step.kind, step.at) for step in self.steps)

    @property
    def places(self) -> set[str]:
        """No other option may use these."""
        return {self.site, *(step.at for step in self.steps if step.at)}

    def pays_back_within(self, periods: float) -> bool:
        """Each of its projects must, or a quick one would carry a hopeless one along."""
        return all(step.figures.cost <= periods * step.figures.gain for step in self.steps)

    @property
    def drawn_gain(self) -> Floats:
        return np.frombuffer(self.packed_gains, "<f4").astype(float)


def options_of(evaluation: SiteEvaluation, terms: Terms) -> list[Option]:
    """Of the projects that have costs."""
    equipment = evaluation.equipment
    gains: dict[Package, Floats] = {(): np.zeros(1)}
    found: dict[Package, Option] = {(): Option("", (), Figures(), b"")}
    for package, effect in evaluation.packages().items():
        (kind, at), start = package[-1], found.get(package[:-1])
        if start is None or kind not in terms.costs:
            continue
        joint = equipment.joints.get(at)
        cost = terms.costs[kind].to_build(
            effect.changed_count, joint.distance_m if joint else sum(effect.cable_m.values())
        )
        gains[package] = effect.gain.drawn(terms.take_up) - sum(terms.costs[each.kind].monthly_cost for each in package)
        before = start.figures
        whole = Figures.of(
            before.cost + cost, gains[package], effect.lifted_count(terms.target_mbps), effect.harmed_count
        )
        counts = whole.lifted_count - before.lifted_count, whole.harmed_count - before.harmed_count
        added = Figures.of(cost, gains[package] - gains[package[:-1]], *counts)
        step = Step(kind, at, effect.changed_count, joint.esel_db if joint else None, added)
        found[package] = Option(equipment.site, (*start.steps, step), whole, gains[package].astype("<f4").tobytes())
    return [option for package, option in found.items() if package]


def total_of(options: Sequence[Option]) -> Figures:
    return Figures.of(
        sum(option.figures.cost for option in options),
        sum((option.drawn_gain for option in options), np.zeros(1)),
        sum(option.figures.lifted_count for option in options),
        sum(option.figures.harmed_count for option in options),
    )
