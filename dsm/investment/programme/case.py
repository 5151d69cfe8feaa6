"""All that a programme is chosen from. Years count from 0, and gains and running costs are by billing period."""

from functools import cached_property
from typing import NamedTuple

import msgspec
import numpy as np

from dsm.investment.programme.assumptions import Assumptions
from dsm.investment.projects import Kind, Package, Project
from dsm.units import Floats

NEVER = 999  # as a year


class Earning(msgspec.Struct, frozen=True, array_like=True):
    """A mean gain, if all of today's customers were still there."""

    in_full: float = 0.0
    by_take_up: float = 0.0


class Work(msgspec.Struct, frozen=True, array_like=True):
    kind: Kind
    at: str
    cost: float
    running_cost: float = 0.0


class Copper(msgspec.Struct, frozen=True, array_like=True):
    """A site's lines as they are, or after a package. Neighbours are the sites whose lines share their binders."""

    works: tuple[Work, ...]
    down_mbps: list[float]  # promised, by line
    gain: Earning = Earning()
    on_neighbours: dict[str, Earning] = {}  # what the package does to their lines
    once_off: dict[str, Earning] = {}  # what these lines gain once a neighbour's have gone
    slowed_mbps: list[tuple[float, float]] = []  # neighbours' lines that the package slows, before and after

    @property
    def cost(self) -> float:
        return sum(work.cost for work in self.works)

    @property
    def package(self) -> Package:
        return tuple(Project(work.kind, work.at) for work in self.works)


class Site(msgspec.Struct, frozen=True, array_like=True):
    """An office or a terminal. The lists are by line."""

    name: str
    office: str  # its own name for an office
    bills: list[float]
    needs_mbps: list[float]  # for the tier that the customer pays for or has asked for
    is_troubled: list[bool]
    homes: list[int]  # the line's own, and those without a line that are most like it
    states: list[Copper]  # the first is today's
    running_cost: float = 0.0
    fibre_cost: float | None = None  # without shared trenches; None if fibre is not considered
    fibre_running_cost: float = 0.0
    fibre_gain: Earning = Earning()
    switch_off_cost: float | None = None  # None if it cannot be switched off
    has_fibre: bool = False

    @property
    def idle(self) -> "Path":
        return Path(fibre=0 if self.has_fibre else NEVER)

    @property
    def homes_to_pass(self) -> int:
        return 0 if self.has_fibre else sum(self.homes)

    def homes_under(self, mbps: float) -> Floats:
        """By state."""
        rates = np.reshape([state.down_mbps for state in self.states], (len(self.states), len(self.homes)))
        return (rates < mbps) @ np.array(self.homes, float)


class Trench(msgspec.Struct, frozen=True, array_like=True):
    """Cables that the fibre of several sites would follow. The first to come pays."""

    sites: tuple[str, ...]
    cost: float


class Path(NamedTuple):
    """One site's years: a package, then fibre, then the switch-off. Each is done at the start of its year."""

    state: int = 0
    upgrade: int = NEVER
    fibre: int = NEVER
    off: int = NEVER


Schedule = dict[str, Path]  # for every site


class Case(msgspec.Struct, frozen=True, dict=True):
    sites: list[Site]
    trenches: list[Trench]
    years: int  # in which something may be built
    assumptions: Assumptions = Assumptions()
    connection_cost: float = 0.0
    repair_cost: float = 0.0
    lowest_price: float = 0.0  # the least that a new customer pays
    target_mbps: float = 30.0  # a home under it is slow
    bills_a_year: float = 12.0

    @property
    def horizon(self) -> int:
        return self.years + self.assumptions.years_after

    @cached_property
    def named(self) -> dict[str, Site]:
        return {site.name: site for site in self.sites}

    @cached_property
    def by_office(self) -> dict[str, list[Site]]:
        """Each office, and after it its terminals. A terminal whose office is not in the case stands for one."""
        found: dict[str, list[Site]] = {}
        for site in sorted(self.sites, key=lambda site: site.name != site.office):
            found.setdefault(site.office if site.office in self.named else site.name, []).append(site)
        return found

    @cached_property
    def trenches_of(self) -> dict[str, list[Trench]]:
        found: dict[str, list[Trench]] = {site.name: [] for site in self.sites}
        for trench in self.trenches:
            for name in trench.sites:
                found[name].append(trench)
        return found

    @cached_property
    def at_start(self) -> Floats:
        """What money is worth today, by year, if it is spent at that year's start."""
        return (1 + self.assumptions.discount_rate) ** -np.arange(self.horizon, dtype=float)

    @cached_property
    def at_end(self) -> Floats:
        return self.at_start / (1 + self.assumptions.discount_rate)

    @cached_property
    def growth(self) -> Floats:
        return (1 + self.assumptions.demand_growth) ** np.arange(self.horizon, dtype=float)

    @cached_property
    def take_up(self) -> Floats:
        return np.minimum(self.assumptions.take_up * self.growth, 1)

    def yearly(self, earning: Earning) -> Floats:
        return self.bills_a_year * (earning.in_full + self.take_up * earning.by_take_up)

    @property
    def idle(self) -> Schedule:
        return {site.name: site.idle for site in self.sites}
