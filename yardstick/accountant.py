"""A programme's cash flow as docs/programme.md states it, a customer and a year at a time, and exhaustive search.

It shares no arithmetic with the product, and takes from it only the records that describe a case.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any

NEVER = 999


def site_value(case: Any, site: Any, path: tuple, off_years: dict[str, int]) -> float:
    """The present value of all that a site's lines bring and cost, but for building."""
    state, upgrade, fibre, off = path
    assumed, bills_a_year, count = case.assumptions, case.bills_a_year, len(site.bills)
    on_copper = [1.0] * count
    but_for_fibre = [1.0] * count
    moved = won = to_win = value = 0.0
    for year in range(case.years + assumed.years_after):
        copper = site.states[state if year >= upgrade else 0]
        growth = (1 + assumed.demand_growth) ** year
        take_up = min(1.0, assumed.take_up * growth)
        connected = 0.0
        if year == fibre:
            to_win = assumed.fibre_take_up * (sum(site.homes) - sum(but_for_fibre))
        if year >= fibre:
            for line in range(count):
                leaving = on_copper[line] * assumed.migration
                on_copper[line] -= leaving
                if year == off:
                    leaving += on_copper[line] * (1 - assumed.lost_at_switch_off)
                    on_copper[line] = 0.0
                moved += leaving
                connected += leaving
            joining = to_win * assumed.migration
            to_win, won, connected = to_win - joining, won + joining, connected + joining
        earnings = [copper.gain]
        earnings += [each for name, each in copper.on_neighbours.items() if year < off_years.get(name, NEVER)]
        earnings += [each for name, each in copper.once_off.items() if year >= off_years.get(name, NEVER)]
        gain = sum(each.in_full + take_up * each.by_take_up for each in earnings)
        cash = 0.0
        for line in range(count):
            repairs = assumed.repairs + (assumed.repairs_if_troubled if site.is_troubled[line] else 0)
            cash += on_copper[line] * (bills_a_year * (site.bills[line] + gain / count) - repairs * case.repair_cost)
        if count:
            bill = (sum(site.bills) + site.fibre_gain.in_full + take_up * site.fibre_gain.by_take_up) / count
            cash += bills_a_year * (moved * bill + won * max(bill, case.lowest_price))
            cash += (moved + won) * (bills_a_year * assumed.fibre_premium - assumed.fibre_repairs * case.repair_cost)
        if year < off:
            cash -= bills_a_year * (site.running_cost + sum(work.running_cost for work in copper.works))
        if year >= fibre:
            cash -= bills_a_year * site.fibre_running_cost
        value += cash / (1 + assumed.discount_rate) ** (year + 1)
        value -= connected * case.connection_cost / (1 + assumed.discount_rate) ** year
        for line, mbps in enumerate(copper.down_mbps):
            wanted = assumed.demand_mbps * growth
            too_slow = 1.0 if mbps < site.needs_mbps[line] else wanted**2 / (wanted**2 + mbps**2)
            churn = assumed.churn + assumed.churn_if_slow * too_slow
            churn += assumed.churn_if_troubled if site.is_troubled[line] else 0
            on_copper[line] *= 1 - min(churn, 0.99)
            but_for_fibre[line] *= 1 - min(churn, 0.99)
        moved, won = moved * (1 - assumed.fibre_churn), won * (1 - assumed.fibre_churn)
    return value


def spending(case: Any, schedule: Mapping[str, tuple]) -> list[float]:
    bills = [(min(schedule[name][2] for name in trench.sites), trench.cost) for trench in case.trenches]
    for site in case.sites:
        state, upgrade, fibre, off = schedule[site.name]
        bills += [(upgrade, work.cost) for work in site.states[state].works]
        bills += [(fibre, 0 if site.has_fibre else site.fibre_cost), (off, site.switch_off_cost)]
    spent = [0.0] * case.years
    for year, amount in bills:
        if year != NEVER:
            spent[year] += amount
    return spent


def idle(site: Any) -> tuple:
    return 0, NEVER, 0 if site.has_fibre else NEVER, NEVER


class Accountant:
    def __init__(self, case: Any) -> None:
        self.case, self._known = case, {}
        self._neighbours = {
            site.name: sorted({name for each in site.states for name in (*each.on_neighbours, *each.once_off)})
            for site in case.sites
        }
        self._untouched = sum(site_value(case, site, idle(site), {}) for site in case.sites)

    def npv(self, schedule: Mapping[str, tuple]) -> float:
        """Against doing nothing."""
        case, value = self.case, -self._untouched
        for site in case.sites:
            off_years = {name: schedule[name][3] for name in self._neighbours[site.name] if name in schedule}
            if (key := (site.name, *schedule[site.name], *off_years.values())) not in self._known:
                self._known[key] = site_value(case, site, schedule[site.name], off_years)
            value += self._known[key]
        rate = case.assumptions.discount_rate
        return value - sum(amount / (1 + rate) ** year for year, amount in enumerate(spending(case, schedule)))

    def is_possible(self, schedule: Mapping[str, tuple], rules: Any) -> bool:
        case = self.case
        joints = [work.at for site in case.sites for work in site.states[schedule[site.name][0]].works if work.at]
        if len(set(joints)) < len(joints):
            return False
        if any(schedule[site.name][3] > schedule[site.office][3] for site in case.sites if site.office in schedule):
            return False
        for rule in rules:
            kind = type(rule).__name__
            if kind == "Budget":
                if any(spent > most + 1e-6 for spent, most in zip(spending(case, schedule), rule.amounts)):
                    return False
            elif kind == "MostHomes":
                for year in range(case.years):
                    passed = [site for site in case.sites if schedule[site.name][2] == year and not site.has_fibre]
                    if sum(sum(site.homes) for site in passed) > rule.count:
                        return False
        return all(self.keeps(site, schedule[site.name], rules) for site in case.sites)

    def keeps(self, site: Any, path: tuple, rules: Any) -> bool:
        """The rules that speak of one site at a time."""
        state, upgrade, fibre, off = path
        for rule in rules:
            kind = type(rule).__name__
            if kind == "Notice" and site.bills and off != NEVER and off - fibre < rule.years:
                return False
            if kind == "Floor":
                for year in range(rule.year, min(fibre, self.case.years)):
                    if min(site.states[state if year >= upgrade else 0].down_mbps, default=rule.mbps) < rule.mbps:
                        return False
                if any(before >= rule.mbps > after for before, after in site.states[state].slowed_mbps):
                    return False
            if kind == "Timing" and rule.site in ("", site.name):
                years = {work.kind: upgrade for work in site.states[state].works} | {"fibre": fibre, "switch-off": off}
                could = {work.kind for each in site.states for work in each.works} | {"switch-off"}
                could |= {"fibre"} if site.bills else set()
                is_exempt = (rule.project == "fibre" and site.has_fibre) or not (rule.site or rule.project in could)
                if not is_exempt and not rule.earliest <= years.get(rule.project, NEVER) <= rule.latest:
                    return False
        return True

    def paths(self, site: Any) -> list[tuple]:
        years = [*range(self.case.years), NEVER]
        starts = [(0, NEVER), *product(range(1, len(site.states)), years[:-1])]
        fibres = [0] if site.has_fibre else years if site.bills and site.fibre_cost is not None else [NEVER]
        offs = [NEVER] if site.switch_off_cost is None else years
        return [
            (state, upgrade, fibre, off)
            for (state, upgrade), fibre, off in product(starts, fibres, offs)
            if (not state or upgrade < fibre) and (fibre <= off or not site.bills)
        ]

    def best_npv(self, rules: Any) -> float | None:
        """Of all schedules; None if none keeps the rules."""
        names = [site.name for site in self.case.sites]
        own = [[path for path in self.paths(site) if self.keeps(site, path, rules)] for site in self.case.sites]
        shared = [rule for rule in rules if type(rule).__name__ in ("Budget", "MostHomes")]
        schedules = (dict(zip(names, paths)) for paths in product(*own))
        return max((self.npv(each) for each in schedules if self.is_possible(each, shared)), default=None)
