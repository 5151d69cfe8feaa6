"""The search for prices that OSB and ISB share: a linear programme that mixes the spectra found so far.

The papers bisect or follow subgradients. Here each band of tones mixes its own candidates (Dantzig-Wolfe
decomposition), and the duals are the next weights and power prices. One programme so serves every objective.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from dsm.balancing.goal import Objective
from dsm.units import Bools, Floats, Ints

SHORTFALL_PENALTY = 1e4  # minimum rates give way at this price, so that the programme always has an answer
PRIMAL_SIMPLEX = 4  # new columns leave the basis feasible


@dataclass(frozen=True, eq=False)
class Prices:
    weights: Floats  # (N,) the worth of rate
    power: Floats  # (N,) the cost of a line's whole power

    def toward(self, other: "Prices", share: float) -> "Prices":
        return Prices(
            self.weights + share * (other.weights - self.weights), self.power + share * (other.power - self.power)
        )


class PriceSearch:
    """Rates are in bits per tone of the whole problem, and powers in shares of each line's limit."""

    def __init__(self, bands: int, objective: Objective, weights: Floats, live: Bools, power_worth: Floats) -> None:
        """`power_worth` is what each line's whole power counts in the power objective, which should come near 1."""
        lines = self._lines = len(weights)
        self._bands, self._power_scale = bands, power_worth if objective == "power" else np.ones(lines)
        self._highs = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("simplex_strategy", PRIMAL_SIMPLEX)):
            self._highs.setOptionValue(option, value)
        # Rows: rates, powers, minimum rates and the common level, one per line each; then one per band.
        lower = np.concatenate([np.zeros(lines), np.full(lines, -np.inf), np.zeros(2 * lines), np.ones(bands)])
        upper = np.concatenate([np.full(lines, np.inf), np.zeros(lines), np.full(2 * lines, np.inf), np.ones(bands)])
        self._highs.addRows(len(lower), lower, upper, 0, [], [], [])
        rows = np.arange(4 * lines).reshape(4, lines)
        rate_worth = weights if objective == "rate" else np.zeros(lines)
        self._add(-rate_worth, np.inf, rows[[0, 2, 3]].T, np.tile([-1.0, 1, 1], (lines, 1)))
        self._add(np.full(lines, float(objective == "power")), self._power_scale, rows[[1]].T, -np.ones((lines, 1)))
        self._add(np.full(lines, SHORTFALL_PENALTY), np.inf, rows[[2]].T, np.ones((lines, 1)))
        levelled = objective == "max-min" and live.any()
        self._add(np.array([-1.0]), np.inf if levelled else 0, rows[[3]], -1.0 * live[None])
        self._first_candidate = 3 * lines + 1

    def set_min_rates(self, min_rates: Floats) -> None:
        for line, min_rate in enumerate(min_rates):
            self._highs.changeRowBounds(2 * self._lines + line, min_rate, np.inf)

    def correct_rates(self, rates: Floats) -> None:
        """Take it that the present mix really gives these rates, and that other mixes are misjudged alike."""
        for line, excess in enumerate(self._mixed_rates - rates):
            self._highs.changeRowBounds(line, excess, np.inf)

    def add(self, bands: Ints, rates: Floats, powers: Floats) -> None:
        """Candidates, one a row: the band of each, and the rates and powers that it gives the lines."""
        rows = np.column_stack([np.tile(np.arange(2 * self._lines), (len(bands), 1)), 4 * self._lines + bands])
        values = np.column_stack([rates, np.minimum(powers * self._power_scale, 1e12), np.ones(len(bands))])
        self._add(np.zeros(len(bands)), np.inf, rows, values)

    def solve(self) -> bool:
        """Set `shares` (of each candidate), `value`, `prices` and `band_values`; or return False and keep them."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._highs.clearSolver()
            self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        solution, lines = self._highs.getSolution(), self._lines
        duals, columns = np.array(solution.row_dual), np.array(solution.col_value)
        self.shares: Floats = columns[self._first_candidate :]
        self._mixed_rates: Floats = np.array(solution.row_value[:lines]) + columns[:lines]
        self.value = float(-self._highs.getObjectiveValue())
        self.prices = Prices(np.maximum(duals[:lines], 0), np.maximum(-duals[lines : 2 * lines], 0) * self._power_scale)
        self.band_values: Floats = -duals[4 * lines :]
        return True

    def choose_whole(self, most_nodes: int) -> Bools | None:
        """The best choice of one candidate a band, if the search finds any. No prices can be had afterwards."""
        candidates = np.arange(self._first_candidate, self._highs.getNumCol())
        self._highs.changeColsIntegrality(len(candidates), candidates, np.ones(len(candidates), np.uint8))
        for option, value in (("presolve", "on"), ("mip_max_nodes", most_nodes), ("mip_rel_gap", 1e-6)):
            self._highs.setOptionValue(option, value)
        self._highs.run()
        solution = self._highs.getSolution()
        return np.array(solution.col_value)[candidates] > 0.5 if solution.value_valid else None

    def _add(self, costs: Floats, upper: Floats | float, rows: Ints, values: Floats) -> None:
        count, starts = len(costs), np.arange(len(costs)) * rows.shape[1]
        self._highs.addCols(
            count, costs, np.zeros(count), np.ones(count) * upper, rows.size, starts, rows.ravel(), values.ravel()
        )
