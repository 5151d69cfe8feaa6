"""An upper bound on a programme's value, and how much of it each path would forfeit.

The yearly limits are given prices. Offices are then independent, and so are an office's terminals once its own path
is fixed, which leaves a small dynamic programme. Dantzig-Wolfe decomposition finds the prices. What ties two terminals
to each other is counted at its best, so the bound holds on any plant.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsm.investment.programme.case import Case
from dsm.investment.programme.paths import Paths
from dsm.investment.solver import new_highs
from dsm.units import Bools, Floats, Ints

HIGHEST_PRICES = (1e4, 1e7)  # of a unit of money and of a home: what going over a limit costs while prices are sought
MOST_ROUNDS, CLOSE_ENOUGH = 200, 2e-5


class Bound(NamedTuple):
    value: float  # minus infinity if no schedule keeps the rules
    forfeits: dict[str, Floats]  # by site and path: no schedule with that path is worth more than `value` less this
    favoured: dict[str, Bools]  # the paths of the fractional schedule that reaches the bound


class _Choice(NamedTuple):
    priced_value: float
    usage: Floats
    picks: list[int]  # the office's path, then its terminals'


def bound_of(case: Case, paths: Mapping[str, Paths], limits: Floats) -> Bound:
    offices = [_Office(case, [paths[site.name] for site in sites]) for sites in case.by_office.values()]
    master = _Master(limits, len(offices))
    prices: Floats = np.zeros(limits.shape)
    best, best_prices, tried = np.inf, prices, []
    worst = sum(office.worst for office in offices) - sum(trench.cost for trench in case.trenches)
    for _ in range(MOST_ROUNDS):
        choices = [office.best(prices) for office in offices]
        value = sum(each.priced_value for each in choices) + master.worth(prices)
        if value < worst - 1:
            return Bound(-np.inf, {}, {})
        if value < best:
            best, best_prices = value, prices
        tried += list(zip(offices, choices, strict=True))
        reached, prices = master.take(choices, prices)
        if best - reached <= CLOSE_ENOUGH * abs(best) + 1e-6:
            break
    favoured = {name: np.zeros(len(own.value), bool) for name, own in paths.items()}
    for at in master.used():
        office, choice = tried[at]
        for own, pick in zip(office.members, choice.picks, strict=True):
            favoured[own.site.name][pick] = True
    return Bound(best, {name: each for office in offices for name, each in office.forfeits(best_prices)}, favoured)


class _Master:
    """The linear programme that mixes the choices found so far."""

    def __init__(self, limits: Floats, office_count: int) -> None:
        self._is_limit, self._highs = np.isfinite(limits), new_highs(presolve="off")
        self._limits = limits[self._is_limit]
        self._units = np.maximum(self._limits, 1.0)
        self._money = float(np.max(limits[0], where=self._is_limit[0], initial=1.0))
        highest = np.broadcast_to(np.array(HIGHEST_PRICES)[:, None], limits.shape)[self._is_limit]
        for row, (limit, unit, price) in enumerate(zip(self._limits, self._units, highest, strict=True)):
            self._highs.addRow(-np.inf, limit / unit, 0, [], [])
            self._highs.addCol(price * unit / self._money, 0, np.inf, 1, [row], [-1.0])
        for _ in range(office_count):
            self._highs.addRow(1, 1, 0, [], [])

    def worth(self, prices: Floats) -> float:
        return float(prices[self._is_limit] @ self._limits)

    def take(self, choices: list[_Choice], prices: Floats) -> tuple[float, Floats]:
        """The value of the best mix, and new prices."""
        count = len(self._limits)
        for office, choice in enumerate(choices):
            value = choice.priced_value + (prices * choice.usage).sum()
            entries = np.r_[choice.usage[self._is_limit] / self._units, 1.0]
            self._highs.addCol(-value / self._money, 0, np.inf, count + 1, [*range(count), count + office], entries)
        self._highs.run()
        prices = np.zeros(prices.shape)
        duals = np.array(self._highs.getSolution().row_dual[:count])
        prices[self._is_limit] = np.maximum(-duals, 0) * self._money / self._units
        return -self._highs.getInfo().objective_function_value * self._money, prices

    def used(self) -> Ints:
        return np.flatnonzero(np.array(self._highs.getSolution().col_value[len(self._limits) :]) > 1e-7)


class _Office:
    """The paths of an office and of its terminals, in one row of arrays. The office's come first."""

    def __init__(self, case: Case, members: list[Paths]) -> None:
        self.members, (own, *terminals), span = members, members, case.years + 1
        self._span, self._at_start = span, np.r_[case.at_start[: case.years], 0]
        sizes = [len(each.value) for each in members]
        self._own, self._rest, self._edges = slice(sizes[0]), slice(sizes[0], None), np.cumsum([0, *sizes])
        self._upgrade, self._fibre, self._off, self._upgrade_cost = (
            np.concatenate([getattr(each, name) for each in members])
            for name in ("upgrade", "fibre", "off", "upgrade_cost")
        )
        self._member = np.repeat(np.arange(len(members)), sizes)
        # By member: what fibre costs, the homes that it passes, and what the switch-off costs.
        self._amounts = np.array(
            [
                (0 if site.has_fibre else site.fibre_cost or 0, site.homes_to_pass, site.switch_off_cost or 0)
                for site in (each.site for each in members)
            ],
            float,
        )
        office, names = own.site.name, [each.site.name for each in terminals]
        self._value = np.concatenate(
            [self._at_best(case, own, set(names)), *(self._at_best(case, each, {office}) for each in terminals)]
        )
        self._trench_cost = np.array(
            [sum(each.cost for each in case.trenches_of[name] if {*each.sites} == {name, office}) for name in names]
        )
        self._with_office = np.vstack([np.zeros((0, span)), *(self._table(each, office) for each in terminals)])
        self._with_terminals = np.reshape([self._table(own, name) for name in names], (len(names), sizes[0], span))
        self.worst = sum(
            each.value.min() + sum(table.min() for table in each.with_neighbours.values()) for each in members
        )
        self._ends = (self._member * span + self._fibre) * span + self._off
        self._is_in_order = np.where(np.arange(span)[:, None] <= np.arange(span), 0, -np.inf)  # (terminal, office) off

    def best(self, prices: Floats) -> _Choice:
        priced, trenches, totals, _ = self._inward(prices)
        pick, rest = int(totals.argmax()), self._rest
        fibre, off, terminal = self._fibre[pick], self._off[pick], self._member[rest] - 1
        beside = priced[rest] + self._with_office[:, off] + self._with_terminals[terminal, pick, self._off[rest]]
        beside += self._is_in_order[self._off[rest], off] - trenches[terminal, np.minimum(self._fibre[rest], fibre)]
        picks = [pick, *(int(each.argmax()) for each in self._by_terminal(beside))]
        at, usage = self._edges[:-1] + picks, np.zeros((2, self._span))
        for row, years, amounts in (
            (0, self._upgrade[at], self._upgrade_cost[at]),
            (0, self._fibre[at], self._amounts[:, 0]),
            (1, self._fibre[at], self._amounts[:, 1]),
            (0, self._off[at], self._amounts[:, 2]),
            (0, np.minimum(self._fibre[at[1:]], fibre), self._trench_cost),
        ):
            np.add.at(usage[row], years, amounts)
        return _Choice(float(totals[pick]), usage[:, :-1], picks)

    def forfeits(self, prices: Floats) -> list[tuple[str, Floats]]:
        priced, trenches, totals, messages = self._inward(prices)
        own, rest, span = self._own, self._rest, self._span
        without = np.where(np.isfinite(totals), totals - np.nan_to_num(messages, neginf=0), -np.inf)
        by_path = (without[..., None] + self._with_terminals).transpose(1, 0, 2)
        # By terminal, the office's fibre and switch-off, and the terminal's switch-off.
        outside = _greatest(by_path, self._ends[own], span**2).reshape(span, span, -1, span).transpose(2, 0, 1, 3)
        outside = _less_trench(outside, trenches).transpose(0, 1, 3, 2) + self._is_in_order
        beside = outside[self._member[rest] - 1, self._fibre[rest], self._off[rest]] + self._with_office
        reached = [totals, *self._by_terminal(priced[rest] + beside.max(axis=1))]
        return [(each.site.name, totals.max() - own) for each, own in zip(self.members, reached, strict=True)]

    def _inward(self, prices: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each path's priced value, each trench's by year, and for each of the office's paths the best total, with
        each terminal's part of that."""
        (money, homes), span, own, rest = np.c_[prices, [0, 0]], self._span, self._own, self._rest
        fibre_cost, passed, off_cost = self._amounts.T[..., None, None]
        by_end = fibre_cost * money[:, None] + passed * homes[:, None] + off_cost * money
        priced = self._value - self._upgrade_cost * money[self._upgrade] - by_end.ravel()[self._ends]
        trenches, count = self._trench_cost[:, None] * (self._at_start + money), len(self._trench_cost)
        # By terminal, its fibre and switch-off, and the office's switch-off.
        inside = _greatest(priced[rest, None] + self._with_office, self._ends[rest] - span**2, count * span**2)
        inside = _less_trench(inside.reshape(count, span, span, span) + self._is_in_order, trenches)
        messages = (inside.transpose(0, 1, 3, 2)[:, self._fibre[own], self._off[own]] + self._with_terminals).max(2)
        return priced, trenches, priced[own] + messages.sum(axis=0), messages

    def _at_best(self, case: Case, paths: Paths, tied: set[str]) -> Floats:
        """Its value, with all that it has to do with other sites than these."""
        name, value = paths.site.name, paths.value.copy()
        for neighbour in paths.with_neighbours.keys() - tied:
            value += paths.with_neighbours[neighbour].max(axis=1)
        for trench in case.trenches_of[name]:
            if len(trench.sites) != 2 or not tied.intersection(trench.sites):
                value -= trench.cost / len(trench.sites) * self._at_start[paths.fibre]
        return value

    def _table(self, paths: Paths, neighbour: str) -> Floats:
        return paths.with_neighbours.get(neighbour, np.zeros((len(paths.value), self._span)))

    def _by_terminal(self, values: Floats) -> list[Floats]:
        edges = self._edges[1:] - self._edges[1]
        return [values[start:stop] for start, stop in pairwise(edges)]


def _greatest(rows: Floats, sorted_keys: Ints, key_count: int) -> Floats:
    found = np.full((key_count, *rows.shape[1:]), -np.inf)
    if rows.size:
        firsts = np.flatnonzero(np.diff(sorted_keys, prepend=-1))
        found[sorted_keys[firsts]] = np.maximum.reduceat(rows, firsts)
    return found


def _less_trench(values: Floats, trenches: Floats) -> Floats:
    """From values by terminal and one site's year of fibre, the best by the other's. The earlier year pays."""
    cost = trenches[..., None, None]
    not_earlier = np.maximum.accumulate(values[:, ::-1], axis=1)[:, ::-1] - cost
    return np.maximum(np.maximum.accumulate(values - cost, axis=1), not_earlier)
