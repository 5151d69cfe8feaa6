"""Every path that a site could take, with its value.

A package and its year make a path's *start*; the years of fibre and of the switch-off make its *end*.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsm.investment.programme import customers
from dsm.investment.programme.case import NEVER, Case, Earning, Path, Site
from dsm.investment.programme.rules import Rule, limits_of
from dsm.units import Bools, Floats, Ints

ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays by path, sorted by fibre and then switch-off. Here the year after the last stands for never."""

    site: Site
    years: int
    state: Ints
    upgrade: Ints
    fibre: Ints
    off: Ints
    value: Floats  # against doing nothing, without shared trenches and neighbours
    with_neighbours: dict[str, Floats]  # (paths, years + 1): what is added, by the year in which that one goes off

    def path(self, at: int) -> Path:
        years = (int(each[at]) for each in (self.upgrade, self.fibre, self.off))
        return Path(int(self.state[at]), *(NEVER if year == self.years else year for year in years))

    def is_path(self, path: Path) -> Bools:
        upgrade, fibre, off = (min(year, self.years) for year in path[1:])
        return (self.state == path.state) & (self.upgrade == upgrade) & (self.fibre == fibre) & (self.off == off)

    def only(self, kept: Bools) -> "Paths":
        arrays = (each[kept] for each in (self.state, self.upgrade, self.fibre, self.off, self.value))
        tables = {name: table[kept] for name, table in self.with_neighbours.items()}
        return Paths(self.site, self.years, *arrays, tables)  # type: ignore[call-arg, arg-type]

    @cached_property
    def upgrade_cost(self) -> Floats:
        return np.array([state.cost for state in self.site.states], float)[self.state]


class Valuer:
    """A path's cash flow is linear in the customers of its start, so all paths of a site take a few products."""

    def __init__(self, case: Case, rules: Sequence[Rule], slow_home_cost: float = 0.0) -> None:
        """`slow_home_cost` is taken off a path's value for each home that it leaves slow."""
        self.case, self.rules, self.slow_home_cost = case, rules, slow_home_cost
        self.limits, self._years = limits_of(rules, case.years), np.arange(case.horizon)
        self._kept = customers.kept_on_fibre(case)
        self._ends: dict[tuple[bool, ...], tuple[Ints, Ints, customers.Moves]] = {}
        self._at_start = np.r_[case.at_start, np.zeros(NEVER)]
        self._soonest_fibre = {
            site.name: min(np.flatnonzero(self.limits[0] + ROUNDING >= (site.fibre_cost or 0)), default=NEVER)
            for site in case.sites
        }
        wanted = Counter(at for site in case.sites for at in {work.at for each in site.states for work in each.works})
        self.contested = {joint for joint, count in wanted.items() if joint and count > 1}

    def paths(self, site: Site, prune: bool = True) -> Paths:
        """Those that the rules allow; pruned of those that another beats, whatever the other sites do."""
        case, packages = self.case, len(site.states) - 1
        state = np.r_[0, np.repeat(np.arange(1, packages + 1), case.years)]
        upgrade = np.r_[NEVER, np.tile(np.arange(case.years), packages)]
        fibre, off, moves = self._ends_of(site)
        count, value = self._values(site, state, upgrade, fibre, off, moves)
        idle = (fibre == site.idle.fibre) & (off == NEVER)
        value -= value[0, idle]
        is_open = self._allowed(site, state[:, None], upgrade[:, None], fibre, off)

        def by_start(earnings: list[Earning]) -> Floats:
            yearly = np.array([case.yearly(each) for each in earnings]) * case.at_end / max(len(site.bills), 1)
            return np.where(self._years >= upgrade[:, None], yearly[state], yearly[0]) * count

        names = sorted({name for each in site.states for name in (*each.on_neighbours, *each.once_off)})
        effects = {
            name: (
                by_start([each.on_neighbours.get(name, Earning()) for each in site.states]),
                by_start([each.once_off.get(name, Earning()) for each in site.states]),
            )
            for name in names
        }
        for name in effects.keys() - case.named.keys():  # it stays on for good
            value += effects.pop(name)[0] @ moves.on_copper.T
        if prune and packages:
            least, most = (
                value + sum((extreme(*each) for each in effects.values()), 0 * count) @ moves.on_copper.T
                for extreme in (np.minimum, np.maximum)
            )
            is_open &= ~self._is_beaten(site, np.where(is_open, least, -np.inf), most)
        end, start = np.nonzero(is_open.T)
        before, on_copper = self._years[:, None] < np.r_[np.arange(case.years), NEVER], moves.on_copper[end]
        tables = {
            name: (while_on[start] * on_copper) @ before + (once_off[start] * on_copper) @ ~before
            for name, (while_on, once_off) in effects.items()
        }
        upgrade, fibre, off = (np.minimum(each, case.years) for each in (upgrade[start], fibre[end], off[end]))
        return Paths(site, case.years, state[start], upgrade, fibre, off, value[start, end], tables)

    def _ends_of(self, site: Site) -> tuple[Ints, Ints, customers.Moves]:
        may_build, may_end = site.fibre_cost is not None and bool(site.bills), site.switch_off_cost is not None
        if (key := (site.has_fibre, may_build, may_end, not site.bills)) not in self._ends:
            years = [*range(self.case.years), NEVER]
            ends = [
                (fibre, off)
                for fibre in ([0] if site.has_fibre else years if may_build else [NEVER])
                for off in (years if may_end else [NEVER])
                if off >= fibre or not site.bills
            ]
            fibre, off = np.array(ends).T
            self._ends[key] = fibre, off, customers.Moves.of(self.case, fibre, off)
        return self._ends[key]

    def _values(
        self, site: Site, state: Ints, upgrade: Ints, fibre: Ints, off: Ints, moves: customers.Moves
    ) -> tuple[Floats, Floats]:
        """The customers of each start by year, and the value of each start with each end."""
        case, years = self.case, self._years
        is_upgraded = years >= upgrade[:, None]
        margins = case.bills_a_year * np.array(site.bills) - case.repair_cost * customers.repairs_by_line(case, site)
        there = customers.still_there(customers.staying(case, site, list(range(len(site.states)))))
        handed_over = there[0, : case.years] / there[1:, : case.years]

        def summed(by_line: Floats) -> Floats:
            later = ((handed_over * by_line) @ there[1:].transpose(0, 2, 1)).reshape(-1, case.horizon)
            return np.where(is_upgraded, np.vstack([0 * years, later]), there[0] @ by_line)

        count = summed(np.ones(len(margins)))
        gains = np.array([case.yearly(each.gain) for each in site.states])[state] / max(len(margins), 1)
        value = ((summed(margins) + gains * count * is_upgraded) * case.at_end) @ moves.on_copper.T
        moved, new = (
            self._kept @ ((bill - case.repair_cost * case.assumptions.fibre_repairs) * case.at_end)
            - case.connection_cost * case.at_start
            for bill in customers.fibre_bills(case, site)
        )
        others = sum(site.homes) - count[:, np.minimum(fibre, case.horizon - 1)]
        value += (count * moved) @ moves.moving.T + others * (moves.won @ new)
        added = np.array([sum(work.running_cost for work in each.works) for each in site.states])[state, None]
        yearly = case.bills_a_year * case.at_end
        value -= ((site.running_cost + added * is_upgraded) * yearly) @ (years[:, None] < off)
        value -= site.fibre_running_cost * (yearly @ (years[:, None] >= fibre))
        value -= (np.array([each.cost for each in site.states])[state] * self._at_start[upgrade])[:, None]
        value -= (site.fibre_cost or 0) * self._at_start[fibre] + (site.switch_off_cost or 0) * self._at_start[off]
        if self.slow_home_cost:
            value -= self.slow_home_cost * site.homes_under(case.target_mbps)[state, None] * (fibre == NEVER)
        return count, value

    def _allowed(self, site: Site, state: Ints, upgrade: Ints, fibre: Ints, off: Ints) -> Bools:
        budget, most_homes = np.c_[self.limits + ROUNDING, np.full((2, NEVER), np.inf)]
        is_open = (state == 0) | (upgrade < fibre)
        is_open &= np.array([each.cost for each in site.states])[state] <= budget[upgrade]
        if not site.has_fibre:
            # It pays a trench itself unless another site could have dug that in an earlier year.
            cost = np.full(len(budget), site.fibre_cost or 0.0)
            for trench in self.case.trenches_of[site.name]:
                soonest = min(self._soonest_fibre[name] for name in trench.sites if name != site.name)
                cost[: soonest + 1] += trench.cost
            is_open &= (cost[fibre] <= budget[fibre]) & (site.homes_to_pass <= most_homes[fibre])
        is_open &= (site.switch_off_cost or 0) <= budget[off]
        for rule in self.rules:
            is_open &= rule.allows(site, state, upgrade, fibre, off)
        return is_open

    def _is_beaten(self, site: Site, least: Floats, most: Floats) -> Bools:
        """By a cheaper package in the same year, or by none, with the same end."""
        is_beaten, years = np.zeros(most.shape, bool), self.case.years
        to_beat = np.tile(least[0], (years, 1))
        for state in sorted(range(1, len(site.states)), key=lambda state: site.states[state].cost):
            rows = slice(1 + (state - 1) * years, 1 + state * years)
            is_beaten[rows] = most[rows] <= to_beat + ROUNDING
            if not any(work.at in self.contested for work in site.states[state].works):
                to_beat = np.maximum(to_beat, least[rows])
        return is_beaten
