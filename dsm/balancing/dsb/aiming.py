"""Aim at rates, not weights: the greatest t at which every line carries max(minimum, t * direction).

aimer = Aimer(problem)
near = aimer.aim(direction)                          # an estimate, on coarse tone groups
best = aimer.aim(direction, start=near, effort="full")
solution = aimer.finish(best)                        # spectra, and exact rates on all tones
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from dsm.balancing.dsb.finishing import finish, lowest_ratio
from dsm.balancing.dsb.search import FULL, QUICK, Budget, GroupedProblem
from dsm.balancing.dsb.steering import SLACK_WORTH, Task
from dsm.balancing.dsb.sweep import State
from dsm.balancing.goal import Goal, Solution
from dsm.balancing.grouping import grouped_channel
from dsm.errors import InputError
from dsm.problem import Problem
from dsm.units import Bools, Floats

Effort = Literal["quick", "full"]
BUDGETS: dict[Effort, Budget] = {"quick": QUICK, "full": FULL}
DEAREST_SHORTFALL = 1e4


@dataclass(frozen=True, eq=False)
class Estimate:
    """An operating point on tone groups. Only `Aimer.finish` gives rates that may be reported."""

    direction: Floats  # (N,) as asked, but 0 for dead lines
    floors_bps: Floats  # (N,)
    reach: float  # t, in bit/s per unit of direction; 0 without a direction, or if the minimum rates are not met
    floors_met: bool
    floor_share: float  # the lowest ratio of a rate to its minimum; infinite without minimum rates
    rate_bps: Floats  # (N,)
    weights: Floats  # (N,) the multipliers, the greatest being 1: what a bit/s more on each line costs
    converged: bool
    _grouped: GroupedProblem = field(repr=False)
    _task: Task = field(repr=False)
    _state: State = field(repr=False)


class Aimer:
    """Aims on one problem, any number of times."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.grouped = GroupedProblem(problem, grouped_channel(problem))
        self.alone_bps: Floats = self.grouped.alone_nats * self.problem.bps_per_nat  # estimated, with all others silent
        self.live: Bools = self.alone_bps >= problem.symbol_rate_hz  # the others cannot carry one bit a symbol

    def aim(
        self,
        direction: Floats | None = None,
        floors_bps: Floats | None = None,
        *,
        start: Estimate | Floats | None = None,
        effort: Effort = "quick",
    ) -> Estimate:
        """Go as far along `direction` as the minimum rates allow, from an earlier estimate or from spectra.

        Without a direction, or if the minimum rates cannot be met, all lines get the greatest common share of them.
        """
        direction = self._per_line("direction", direction) * self.live
        floors_bps = self._per_line("rate floors", floors_bps)
        min_rates = floors_bps * self.live / self.problem.bps_per_nat
        if direction.any() or not min_rates.any():
            task = self._ray(direction if direction.any() else self.live * 1.0, min_rates)
            estimate = self._shoot(task, start, effort, direction, floors_bps)
            if estimate.floors_met or not min_rates.any():
                return estimate
        return self._shoot(self._ray(min_rates, min_rates * 0), start, effort, direction, floors_bps)

    def finish(self, estimate: Estimate) -> Solution:
        """Spectra and exact rates on all tones. Minimum rates are met exactly, or `shortfall_bps` has the gap."""
        state = self.grouped.adopted(estimate._state, estimate._grouped)
        task, floors_bps = estimate._task, estimate.floors_bps
        solution = finish(self.grouped, task, state, floors_bps, FULL, estimate.converged)
        if task.min_rates.any() and (solution.rate_bps < floors_bps).any():
            return self.finish(self.aim(None, floors_bps, start=estimate, effort="full"))
        return solution

    def _per_line(self, name: str, amounts: Floats | None) -> Floats:
        amounts = np.zeros(self.problem.line_count) if amounts is None else np.asarray(amounts, dtype=float)
        if amounts.shape != self.live.shape or not 0 <= amounts.min() <= amounts.max() < np.inf:
            raise InputError(f"The {name} must be {len(self.live)} finite numbers, none negative: one for each line.")
        return amounts

    def _ray(self, direction: Floats, min_rates: Floats) -> Task:
        alone = np.maximum(self.grouped.alone_nats, 1)
        nothing = np.zeros(len(alone))
        direction = direction / max((direction / alone).max(), 1e-300)
        return Task(min_rates, direction, SLACK_WORTH / len(alone) / alone, DEAREST_SHORTFALL / alone, nothing, nothing)

    def _shoot(
        self,
        task: Task,
        start: Estimate | Floats | None,
        effort: Effort,
        direction: Floats,
        floors_bps: Floats,
    ) -> Estimate:
        budget = BUDGETS[effort]
        grouped = self.grouped.coarse(budget.groups)
        if isinstance(start, Estimate):
            state = grouped.adopted(start._state, start._grouped)
        else:
            Goal(start_psd_mw_hz=start).check_against(self.problem)
            state = grouped.state(np.ones(len(direction)), start)
        state, descent = grouped.search(task, state, budget)
        if effort == "full" and grouped is not self.grouped:
            state, grouped = self.grouped.adopted(state, grouped), self.grouped
            state, descent = grouped.search(task, state, replace(budget, rounds=0))
        rate_bps = state.nats.astype(float) * self.problem.bps_per_nat
        floor_share = lowest_ratio(rate_bps, floors_bps)
        floors_met = floor_share >= 1 - (2 * budget.tolerance if task.min_rates.any() else 0)
        reach = lowest_ratio(rate_bps, direction) if floors_met and direction.any() else 0.0
        weights = state.weights.astype(float) / state.weights.max()
        return Estimate(
            direction, floors_bps, reach, floors_met, floor_share, rate_bps, weights, descent.settled,
            grouped, task, state,
        )  # fmt: skip
