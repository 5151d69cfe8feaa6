"""One path for each site, by integer programming. Here every tie between sites counts exactly."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dsm.investment.programme.case import Case, Schedule
from dsm.investment.programme.paths import Paths
from dsm.investment.solver import checked, has_timed_out, new_highs
from dsm.units import Floats

ONE = -1  # in the place of a variable, for a constant
Sum = dict[int, float]  # coefficients by variable


class Selection(NamedTuple):
    schedule: Schedule | None
    value: float
    bound: float  # on all schedules of these paths
    has_timed_out: bool = False


class Selector:
    def __init__(self, case: Case, paths: Mapping[str, Paths], limits: Floats, contested: Collection[str]) -> None:
        self._case, self._paths = case, paths
        self._ranges: list[tuple[float, float, bool]] = []  # by variable, and whether it is whole
        self._rows: list[tuple[float, Sum, float]] = []
        self._is_in = cache(self._indicator)
        self._first = {name: self._variables(len(own.value), 0, 1, True) for name, own in paths.items()}
        self._value: Sum = {}
        self._usage: list[list[Sum]] = [[{} for _ in range(case.years)] for _ in limits]
        self._users: dict[str, Sum] = defaultdict(dict)  # by joint
        for name, own in paths.items():
            self._add_site(name, own, contested)
        self._add_trenches()
        self._add_order()
        self._rows += [(-np.inf, users, 1) for users in self._users.values()]
        for row, year in np.argwhere(np.isfinite(limits)):
            self._rows.append((-np.inf, self._usage[row][year], limits[row, year]))

    def best(self, start: Schedule | None, enough: float, gap: float, time_limit_s: float) -> Selection:
        """It stops at a value that is `enough`, or within `gap` of the best."""
        if any(
            row.keys() <= {ONE} and not low - 1e-6 <= row.get(ONE, 0) <= high + 1e-6 for low, row, high in self._rows
        ):
            return Selection(None, -np.inf, -np.inf)
        highs = new_highs(mip_rel_gap=gap, mip_abs_gap=1e-4, time_limit=time_limit_s, objective_target=-enough)
        self._load(highs)
        if start:
            is_taken = np.concatenate([own.is_path(start[name]) for name, own in self._paths.items()])
            highs.setSolution(len(is_taken), np.arange(len(is_taken), dtype=np.int32), is_taken * 1.0)
        checked(highs.run())
        info, is_impossible = highs.getInfo(), highs.getModelStatus().name == "kInfeasible"
        if is_impossible or not (solution := highs.getSolution()).value_valid:
            return Selection(None, -np.inf, -np.inf if is_impossible else np.inf, not is_impossible)
        taken = np.array(solution.col_value)
        schedule = {
            name: own.path(int(taken[self._first[name] :][: len(own.value)].argmax()))
            for name, own in self._paths.items()
        }
        return Selection(schedule, -info.objective_function_value, -info.mip_dual_bound, has_timed_out(highs))

    def _add_site(self, name: str, own: Paths, contested: Collection[str]) -> None:
        first, years, count = self._first[name], self._case.years, len(own.value)
        self._rows.append((1, dict.fromkeys(range(first, first + count), 1.0), 1))
        _add(self._value, self._over(name, own.value))
        site = own.site
        for year in range(years):
            # Through one variable for each event, which shows HiGHS the knapsack.
            money, homes = (each[year] for each in self._usage)
            _add(money, self._over(name, own.upgrade_cost * (own.upgrade == year)))
            _add(money, self._is_in(name, "fibre", year), 0 if site.has_fibre else site.fibre_cost or 0)
            _add(money, self._is_in(name, "off", year), site.switch_off_cost or 0)
            _add(homes, self._is_in(name, "fibre", year), site.homes_to_pass)
        for joint in {work.at for state in own.site.states for work in state.works if work.at in contested}:
            is_there = np.array([any(work.at == joint for work in state.works) for state in own.site.states])
            _add(self._users[joint], self._over(name, is_there[own.state] * 1.0))
        for neighbour, table in own.with_neighbours.items():
            soonest, latest = self._paths[neighbour].off.min(), self._paths[neighbour].off.max()
            _add(self._value, self._over(name, table[:, latest]))
            for year in range(soonest, min(latest, years)):
                self._add_if(self._is_by(neighbour, "off", year), name, table[:, year] - table[:, year + 1])

    def _add_if(self, condition: Sum, name: str, amounts: Floats) -> None:
        """Adds a site's amount to the value if the condition holds. Upper limits do, as the value is maximised."""
        least, most = float(amounts.min()), float(amounts.max())
        if most - least < 1e-6:
            return _add(self._value, condition, most)
        self._value[product := self._variables(1, min(least, 0), max(most, 0), False)] = 1
        self._rows.append((-np.inf, _sum(({product: 1}, 1), (condition, -most)), 0))
        row = _sum(({product: 1}, 1), (self._over(name, amounts), -1), (condition, -least))
        self._rows.append((-np.inf, row, -least))

    def _add_trenches(self) -> None:
        for trench in self._case.trenches:
            before: Sum = {}
            names = [name for name in trench.sites if self._paths[name].fibre.min() < self._case.years]
            for year in range(self._case.years):
                dug = self._any([self._is_by(name, "fibre", year) for name in names])
                digging = self._is_in(names[0], "fibre", year) if len(names) == 1 else _sum((dug, 1), (before, -1))
                before = dug
                _add(self._value, digging, -trench.cost * self._case.at_start[year])
                _add(self._usage[0][year], digging, trench.cost)

    def _add_order(self) -> None:
        for office, *terminals in self._case.by_office.values():
            for year in range(self._paths[office.name].off.min(), self._case.years):
                is_off = self._is_by(office.name, "off", year)
                for terminal in terminals:
                    self._rows.append((-np.inf, _sum((is_off, 1), (self._is_by(terminal.name, "off", year), -1)), 0))

    def _any(self, conditions: list[Sum]) -> Sum:
        if {ONE: 1.0} in conditions:
            return {ONE: 1.0}
        if len(conditions := [each for each in conditions if each]) < 2:
            return conditions[0] if conditions else {}
        either = {self._variables(1, 0, 1, False): 1.0}
        self._rows += [(0, _sum((either, 1), (each, -1)), np.inf) for each in conditions]
        self._rows.append((-np.inf, _sum((either, 1), *((each, -1) for each in conditions)), 0))
        return either

    def _is_by(self, name: str, event: str, year: int) -> Sum:
        if getattr(self._paths[name], event).max() <= year:
            return {ONE: 1.0}
        return _sum(*((self._is_in(name, event, each), 1) for each in range(year + 1)))

    def _indicator(self, name: str, event: str, year: int) -> Sum:
        """Whether a site has its fibre or its switch-off in that year."""
        taken = self._over(name, (getattr(self._paths[name], event) == year) * 1.0)
        if len(taken) < 2:
            return taken
        variable = {self._variables(1, 0, 1, True): 1.0}
        self._rows.append((0, _sum((variable, 1), (taken, -1)), 0))
        return variable

    def _over(self, name: str, by_path: Floats) -> Sum:
        if not (at := np.flatnonzero(by_path)).size:
            return {}
        if (by_path == by_path[0]).all():
            return {ONE: float(by_path[0])}
        return dict(zip((self._first[name] + at).tolist(), by_path[at].tolist(), strict=True))

    def _variables(self, count: int, least: float, most: float, are_whole: bool) -> int:
        self._ranges += [(least, most, are_whole)] * count
        return len(self._ranges) - count

    def _load(self, highs: Any) -> None:
        least, most, is_whole = np.array(self._ranges).T
        every, costs = np.arange(len(least), dtype=np.int32), np.zeros(len(least))
        constant = self._value.pop(ONE, 0.0)
        costs[list(self._value)] = list(self._value.values())
        lows, rows, tops = zip(*self._rows, strict=True)
        constants = np.array([row.pop(ONE, 0.0) for row in rows])
        starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
        variables = np.array([variable for row in rows for variable in row], np.int32)
        entries = np.array([entry for row in rows for entry in row.values()], float)
        checked(
            highs.addVars(len(least), least, most),
            highs.changeColsCost(len(least), every, -costs),
            highs.changeObjectiveOffset(-constant),
            highs.changeColsIntegrality(len(least), every, is_whole.astype(np.uint8)),
            highs.addRows(len(rows), lows - constants, tops - constants, len(entries), starts[:-1], variables, entries),
        )


def _add(total: Sum, added: Sum, factor: float = 1.0) -> None:
    for variable, coefficient in added.items():
        total[variable] = total.get(variable, 0.0) + factor * coefficient


def _sum(*parts: tuple[Sum, float]) -> Sum:
    total: Sum = {}
    for added, factor in parts:
        _add(total, added, factor)
    return total
