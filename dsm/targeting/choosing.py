"""One option for each line, for the greatest total worth that the spectra carry in every direction.

This is a knapsack whose weights are known only near the last solve: a solve's multipliers price each line's rate.
Start from everyone's best option, shed what is dearest for its worth until the rest fits, then win some back.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsm.targeting.targeter import RateTargeter, Verdict
from dsm.units import Bools, Floats, Ints

SHED_AT_ONCE = 0.5  # of the shortfall; then the prices are asked again
# Prices can rest on one line after another, so a long descent sheds ever more: this share of the lines per step taken.
HASTE = 0.004
NEAR_ENOUGH_FOR_CARE = 0.03
LINES_AT_FULL_PATIENCE = 25  # solves of larger studies cost more
LEAST_PRICE = 1e-12


class Chooser:
    """Remembers its choice, so that it can be asked again after the targeters have learnt more."""

    def __init__(self, targeters: Sequence[RateTargeter[Any]]) -> None:
        self.targeters = targeters
        self.choice: Ints | None = None

    def choose(self, needs: Floats, worth: Floats, patience: int) -> Floats:
        """The chosen options' needs, (directions, N). `patience` is the number of solves to spend in vain.

        `needs` is (directions, N, options) and `worth` (N, options). Option 0 is granted whether it fits or not.
        """
        most = np.array([targeter.most for targeter in self.targeters])
        possible = (needs <= np.maximum(most[..., None], needs[..., :1])).all(axis=0) & (worth > worth[:, :1])
        possible[:, 0] = True
        knapsack = Knapsack(self.targeters, needs, np.where(possible, worth, np.nan))
        start = np.nanargmax(knapsack.worth, axis=1)
        if self.choice is not None:
            start = np.where(possible[knapsack.lines, self.choice], self.choice, 0)
        patience = math.ceil(patience * min(LINES_AT_FULL_PATIENCE / len(worth), 1))
        self.choice = knapsack.improved(knapsack.shed(start), patience)
        return knapsack.targets(self.choice)


class Knapsack:
    def __init__(self, targeters: Sequence[RateTargeter[Any]], needs: Floats, worth: Floats) -> None:
        self.targeters, self.needs = targeters, needs
        self.worth = worth  # NaN for options that are out of the question
        self.lines = np.arange(len(worth))

    def targets(self, choice: Ints) -> Floats:
        return self.needs[:, self.lines, choice]

    def total(self, choice: Ints) -> float:
        return float(self.worth[self.lines, choice].sum())

    def weigh(self, choice: Ints) -> list[Verdict]:
        return [targeter.weigh(targets) for targeter, targets in zip(self.targeters, self.targets(choice), strict=True)]

    def changes(self, choice: Ints, verdicts: Sequence[Verdict]) -> tuple[Floats, Floats]:
        """What each move gains, (N, options), and the share that it takes, (directions, N, options)."""
        prices = np.array([verdict.prices for verdict in verdicts])[..., None] + LEAST_PRICE
        more = self.needs - self.targets(choice)[..., None]
        return self.worth - self.worth[self.lines, choice, None], prices * more

    def shed(self, choice: Ints, spared: int | None = None, least_total: float = -np.inf) -> Ints:
        """Step lines down until the rest fit, nothing more helps, or the total is below `least_total`."""
        choice, steps = choice.copy(), 0
        while self.total(choice) >= least_total and not self._is_delivered(choice):
            verdicts, steps = self.weigh(choice), steps + 1
            shortfall = np.array([0 if verdict.fits else 1 - verdict.reach for verdict in verdicts])
            lines, options, relief = self._steps_down(choice, verdicts, shortfall > 0, spared)
            if not len(lines):
                break
            fewest = 1 + int(HASTE * steps * len(choice)) * (shortfall.sum() > NEAR_ENOUGH_FOR_CARE)
            count = max(fewest, np.count_nonzero(relief.cumsum() <= SHED_AT_ONCE * shortfall.sum()))
            choice[lines[:count]] = options[:count]
        return choice

    def _steps_down(
        self, choice: Ints, verdicts: Sequence[Verdict], is_short: Bools, spared: int | None
    ) -> tuple[Ints, Ints, Floats]:
        """The lines that can relieve the short directions, the cheapest first, with each one's option and relief."""
        gain, taken = self.changes(choice, verdicts)
        relief = -taken[is_short].sum(axis=0)
        helps = (gain < 0) & (relief > 0) & (self.lines != spared)[:, None]
        merit = np.divide(relief, -gain, out=np.zeros_like(relief), where=helps)
        lines = np.argsort(-merit.max(axis=1))[: np.count_nonzero(helps.any(axis=1))]
        options = merit[lines].argmax(axis=1)
        return lines, options, relief[lines, options]

    def improved(self, choice: Ints, patience: int) -> Ints:
        """Step the most promising line up, shed others to make room, and keep the outcome if it is better."""
        tried, wasted = np.zeros(self.worth.shape, dtype=bool), 0
        while wasted < patience and self.total(choice) < np.nanmax(self.worth, axis=1).sum():
            verdicts = self.weigh(choice)
            gain, taken = self.changes(choice, verdicts)
            scarcity = np.array([verdict.reach**-4 if verdict.reach > 1 else 1.0 for verdict in verdicts])
            cost = np.tensordot(scarcity, np.maximum(taken, 0), 1) + LEAST_PRICE
            merit = np.where((gain > 0) & ~tried, gain / cost, 0)
            if not merit.any():
                break
            line, option = np.unravel_index(merit.argmax(), merit.shape)
            tried[line, option], trial, runs = True, choice.copy(), self._runs()
            trial[line] = option
            trial = self.shed(trial, int(line), least_total=self.total(choice))
            gained = self.total(trial) - self.total(choice)
            if gained >= 0 and all(verdict.fits for verdict in self.weigh(trial)):
                if gained > 0 or _reach(self.weigh(trial)) > _reach(verdicts):
                    choice = trial
                if gained > 0:
                    continue
            wasted += max(self._runs() - runs, 1)
        return choice

    def _is_delivered(self, choice: Ints) -> bool:
        return all(map(RateTargeter.has_delivered, self.targeters, self.targets(choice)))

    def _runs(self) -> int:
        return sum(targeter.runs for targeter in self.targeters)


def _reach(verdicts: Sequence[Verdict]) -> float:
    return min(verdict.reach for verdict in verdicts)
