"""What a schedule spends and earns, year by year. Every figure that is shown comes from here."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsm.investment.programme import customers
from dsm.investment.programme.case import NEVER, Case, Earning, Path, Schedule, Site
from dsm.investment.programme.rules import SWITCH_OFF
from dsm.units import Floats


class Flows(NamedTuple):
    """By year. Building and connections are paid at its start, and the rest falls due at its end."""

    building: Floats  # with switch-offs: what the budget is for
    connection_count: Floats
    copper_revenue: Floats
    fibre_revenue: Floats
    neighbours_revenue: Floats
    repair_count: Floats
    running_costs: Floats
    copper_customers: Floats
    fibre_customers: Floats

    def less(self, other: "Flows") -> "Flows":
        return Flows(*np.subtract(self, other))

    @property
    def revenue(self) -> Floats:
        return self.copper_revenue + self.fibre_revenue + self.neighbours_revenue

    def invested(self, case: Case) -> Floats:
        return self.building + case.connection_cost * self.connection_count

    def earned(self, case: Case) -> Floats:
        return self.revenue - case.repair_cost * self.repair_count - self.running_costs

    def present_values(self, case: Case) -> Floats:
        return self.earned(case) * case.at_end - self.invested(case) * case.at_start

    def npv(self, case: Case) -> float:
        return float(self.present_values(case).sum())


def total_of(flows: Iterable[Flows]) -> Flows:
    return Flows(*np.sum(list(flows), axis=0))


class Decision(NamedTuple):
    """The `npv` of a schedule's decisions add up to its own."""

    site: str
    project: str
    at: str
    year: int
    cost: float
    npv: float
    step: int = 0  # its place in its package


class Ledger:
    """A site's books also hold what it does to its neighbours' lines, and the trenches that it is first to need."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self.case, self.schedule, self._years = case, schedule, np.arange(case.horizon)
        self._relieved: dict[str, list[Site]] = {}
        for site in case.sites:
            for name in {name for state in site.states for name in state.once_off}:
                self._relieved.setdefault(name, []).append(site)

    @cached_property
    def by_site(self) -> dict[str, Flows]:
        """Against doing nothing."""
        nothing = Flows(*np.zeros((len(Flows._fields), self.case.horizon)))
        return {
            site.name: nothing if path == site.idle else self.flows(site, path).less(self.flows(site, site.idle))
            for site in self.case.sites
            for path in [self.schedule[site.name]]
        }

    @cached_property
    def total(self) -> Flows:
        return total_of(self.by_site.values())

    @property
    def npv(self) -> float:
        return self.total.npv(self.case)

    @property
    def usage(self) -> Floats:
        """(2, years), as the limits of `rules`."""
        usage = np.zeros((2, self.case.years))
        for site in self.case.sites:
            path = self.schedule[site.name]
            usage[0] += self._building(site, path)[: self.case.years]
            usage[1] += site.homes_to_pass * (self._years == path.fibre)[: self.case.years]
        return usage

    def slow_homes(self, site: Site) -> Floats:
        """By year."""
        path, slow = self.schedule[site.name], site.homes_under(self.case.target_mbps)
        return np.where(self._years >= path.upgrade, slow[path.state], slow[0]) * (self._years < path.fibre)

    def fibre_cost(self, site: Site, year: int) -> float:
        """Of sites that come in the same year, a terminal pays before its office."""

        def turn(name: str) -> tuple[int, bool, str]:
            return year if name == site.name else self.schedule[name].fibre, name == site.office, name

        if site.has_fibre:
            return 0.0
        own = (trench for trench in self.case.trenches_of[site.name] if min(trench.sites, key=turn) == site.name)
        return (site.fibre_cost or 0) + sum(trench.cost for trench in own)

    def flows(self, site: Site, path: Path) -> Flows:
        case, years, state = self.case, self._years, site.states[path.state]
        there, moves = self._customers(site, path)
        count, is_upgraded, is_on = there.sum(axis=1), years >= path.upgrade, years < path.off
        share = count * moves.on_copper / max(len(site.bills), 1)
        moving = count * moves.moving
        won = (sum(site.homes) - count[path.fibre]) * moves.won if path.fibre != NEVER else 0 * moving
        moved, new = np.array([moving, won]) @ customers.kept_on_fibre(case)
        moved_bill, new_bill = customers.fibre_bills(case, site)
        neighbours = np.zeros(case.horizon)
        for name, earning in state.on_neighbours.items():
            neighbours += case.yearly(earning) * share * is_upgraded * (years < self.schedule.get(name, Path()).off)
        for other in self._relieved.get(site.name, ()) if path.off != NEVER else ():
            neighbours += self._relief(other, site.name) * ~is_on
        running = (site.running_cost + sum(work.running_cost for work in state.works) * is_upgraded) * is_on
        return Flows(
            self._building(site, path),
            moving + won,
            case.bills_a_year * (there @ site.bills) * moves.on_copper + case.yearly(state.gain) * share * is_upgraded,
            moved * moved_bill + new * new_bill,
            neighbours,
            (there @ customers.repairs_by_line(case, site)) * moves.on_copper
            + case.assumptions.fibre_repairs * (moved + new),
            case.bills_a_year * (running + site.fibre_running_cost * (years >= path.fibre)),
            count * moves.on_copper,
            moved + new,
        )

    def decisions(self, sites: Iterable[Site] | None = None) -> list[Decision]:
        """By year."""
        found = [each for site in (self.case.sites if sites is None else sites) for each in self._decisions(site)]
        return sorted(found, key=lambda each: (each.year, each.project == SWITCH_OFF, len(each.site), each.site))

    def _decisions(self, site: Site) -> Iterator[Decision]:
        """Fibre is valued first, then the switch-off. So a package shows what it earns until fibre comes."""
        if (path := self.schedule[site.name]) == site.idle:
            return
        steps: list[tuple[Path, str, str, int, float, int]] = []
        if path.fibre != site.idle.fibre:
            steps.append((Path(fibre=path.fibre), "fibre", "", path.fibre, self.fibre_cost(site, path.fibre), 0))
        if path.off != NEVER:
            steps.append((Path(fibre=path.fibre, off=path.off), SWITCH_OFF, "", path.off, site.switch_off_cost or 0, 0))
        works, numbers = site.states[path.state].works, {each.works: at for at, each in enumerate(site.states)}
        for step, work in enumerate(works):
            so_far = path._replace(state=numbers[works[: step + 1]])
            steps.append((so_far, work.kind, work.at, path.upgrade, work.cost, step))
        before = self.flows(site, site.idle).npv(self.case)
        for so_far, project, at, year, cost, step in steps:
            npv = self.flows(site, so_far).npv(self.case)
            yield Decision(site.name, project, at, year, cost, npv - before, step)
            before = npv

    def _building(self, site: Site, path: Path) -> Floats:
        spent = site.states[path.state].cost * (self._years == path.upgrade)
        spent = spent + (site.switch_off_cost or 0.0) * (self._years == path.off)
        return spent + self.fibre_cost(site, path.fibre) * (self._years == path.fibre)

    def _customers(self, site: Site, path: Path) -> tuple[Floats, customers.Moves]:
        """Who would still be there without fibre, (years, lines); and how they move."""
        today, upgraded = customers.staying(self.case, site, [0, path.state])
        moves = customers.Moves.of(self.case, np.array([path.fibre]), np.array([path.off]))
        there = customers.still_there(np.where(self._years[:, None] >= path.upgrade, upgraded, today))
        return there, customers.Moves(*(each[0] for each in moves))

    def _relief(self, site: Site, gone: str) -> Floats:
        path = self.schedule[site.name]
        there, moves = self._customers(site, path)
        today, upgraded = (self.case.yearly(site.states[at].once_off.get(gone, Earning())) for at in (0, path.state))
        share = there.sum(axis=1) * moves.on_copper / max(len(site.bills), 1)
        return np.where(self._years >= path.upgrade, upgraded, today) * share
