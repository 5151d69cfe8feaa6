"""The best options for a budget, by HiGHS: at most one a site, and at most one terminal a joint."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np

from dsm.errors import InputError
from dsm.investment.options import Figures, Option, total_of
from dsm.investment.solver import checked, gap_between, has_timed_out, new_highs
from dsm.progress import Progress, ignore_progress
from dsm.units import Floats

Aim = Literal["gain", "lines"]
CURVE_POINTS, CURVE_REACH = 12, 4  # the latter in budgets
# A few hundred options are solved exactly. Thousands are proved to be within this share of the best.
MOST_SOLVED_EXACTLY, GAP = 1000, 1e-3
TIME_LIMIT_S = 20.0
ALIKE = 0.9  # portfolios that spend this share on the same projects are no real choice


class Portfolio(msgspec.Struct, frozen=True, array_like=True):
    label: str
    places: list[int]  # among the options
    figures: Figures
    gap: float | None = None  # only if the search ran out of time: how much better the best may be, as a share


class Chooser:
    def __init__(self, options: Sequence[Option], longest_payback: float | None = None) -> None:
        """The payback is in billing periods."""
        self.options = options
        self._is_allowed = np.array(
            [longest_payback is None or option.pays_back_within(longest_payback) for option in options], dtype=bool
        )
        self.cost, self.gain, self.low_gain, self.lifted = (
            np.array([getattr(option.figures, name) for option in options], dtype=float)
            for name in ("cost", "gain", "low_gain", "lifted_count")
        )
        rivals = defaultdict(list)
        for place, option in enumerate(options):
            for site in option.places:
                rivals[site].append(place)
        self._rivals = list(rivals.values())
        self._gaps: dict[tuple[int, ...], float] = {}

    def best(self, budget: float | None, aim: Aim = "gain") -> list[int]:
        if aim == "gain":
            return self._solve(self.gain, budget)
        # Of the sets that lift most lines, about the one that gains most.
        return self._solve(self.lifted + self.gain / (1 + 2 * np.abs(self.gain).sum()) * (self.lifted > 0), budget)

    def portfolio(self, label: str, places: list[int]) -> Portfolio:
        return Portfolio(
            label, places, total_of([self.options[place] for place in places]), self._gaps.get(tuple(places))
        )

    def curve(self, aim: Aim, budget: float | None, progress: Progress = ignore_progress) -> list[Portfolio]:
        """From nothing to well beyond the budget. The points lie closer where the curve is steep."""
        top, found = self.cost[self.best(None, aim)].sum(), {(): self.portfolio("", [])}
        top = min(top, CURVE_REACH * budget) if budget else top
        for step in range(1, CURVE_POINTS + 1):
            progress(step / CURVE_POINTS)
            places = self.best(top * (step / CURVE_POINTS) ** 2 + 0.01, aim)
            found[tuple(places)] = self.portfolio("", places)  # type: ignore[index]
        return list(found.values())

    def diverse(self, budget: float | None) -> list[Portfolio]:
        """The one that gains most, and those that serve other aims within the same budget."""
        richest, widest = self.best(budget), self.best(budget, "lines")
        halfway = (self.lifted[richest].sum() + self.lifted[widest].sum()) / 2
        lifts_more = halfway > self.lifted[richest].sum()
        is_harmless = np.array([not option.figures.harmed_count for option in self.options])
        gaining = np.flatnonzero((self.gain > 0) & self._is_allowed)
        quickest = (self.cost[gaining] / self.gain[gaining]).min(initial=np.inf)
        tried = {
            "Most gain": richest,
            "Most lines lifted": widest if lifts_more else [],
            "Gain and reach": self._solve(self.gain, budget, least_lifted=halfway) if lifts_more else [],
            "Quick payback": self._solve(
                np.where(self.cost / 2 <= min(quickest, 1e9) * self.gain, self.gain, 0), budget
            ),
            "Surest gain": self._solve(self.low_gain, budget),
            "Nobody loses a tier": self._solve(self.gain * is_harmless, budget),
        }
        found: list[Portfolio] = []
        for label, places in tried.items():
            portfolio = self.portfolio(label, places)
            if not found or (places and not any(self._adds_nothing(portfolio, other) for other in found)):
                found.append(portfolio)
        return found

    def _adds_nothing(self, portfolio: Portfolio, other: Portfolio) -> bool:
        own, others = self._cost_by_project(portfolio), self._cost_by_project(other)
        shared = sum(own[project] for project in own.keys() & others.keys())
        is_alike = shared >= ALIKE * max(portfolio.figures.cost, other.figures.cost)
        return bool(is_alike and portfolio.figures.harmed_count >= other.figures.harmed_count)

    def _cost_by_project(self, portfolio: Portfolio) -> dict[tuple[str, str, str], float]:
        options = (self.options[place] for place in portfolio.places)
        return {(each.site, step.kind, step.at): step.figures.cost for each in options for step in each.steps}

    def _solve(self, worth: Floats, budget: float | None, least_lifted: float = -np.inf) -> list[int]:
        most = np.inf if budget is None else budget
        is_open = ((worth > 0) | ((self.lifted > 0) & (least_lifted > 0))) & (self.cost <= most) & self._is_allowed
        if not is_open.any():
            return []
        gap = 0.0 if len(self.options) <= MOST_SOLVED_EXACTLY else GAP
        highs, places = new_highs(mip_rel_gap=gap, time_limit=TIME_LIMIT_S), np.arange(worth.size, dtype=np.int32)
        thrift = 0.004 * self.cost / (1 + self.cost[is_open].sum())  # under a cent in all: it only settles ties
        checked(
            highs.addVars(worth.size, np.zeros(worth.size), is_open * 1.0),
            highs.changeColsCost(worth.size, places, thrift - worth),
            highs.changeColsIntegrality(worth.size, places, np.ones(worth.size, np.uint8)),
            *(highs.addRow(0, 1, len(own), own, np.ones(len(own))) for own in self._rivals),
            highs.addRow(0, most, worth.size, places, self.cost),
            highs.addRow(least_lifted, np.inf, worth.size, places, self.lifted),
            highs.run(),
        )
        if not (solution := highs.getSolution()).value_valid:
            raise InputError(
                f"No set of projects could be chosen: {highs.modelStatusToString(highs.getModelStatus())}."
            )
        chosen: list[int] = np.flatnonzero(np.array(solution.col_value) > 0.5).tolist()
        if has_timed_out(highs):
            info = highs.getInfo()
            self._gaps[tuple(chosen)] = gap_between(-info.objective_function_value, -info.mip_dual_bound)
        return chosen
