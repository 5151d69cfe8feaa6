"""Dual decomposition (OSB paper, equations 12 and 13): at given prices, every tone is a problem of its own.

A *search* solves those problems, exactly or not. It works on levels, the share of its ceiling that a line sends on a
cell, which is one tone or a group of alike tones.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dsm.balancing.autonomous import iwf
from dsm.balancing.dual.price_search import Prices, PriceSearch
from dsm.balancing.goal import LEAST_WEIGHT, Goal, Solution
from dsm.balancing.grouping import GroupedChannel, hold_to_budget
from dsm.balancing.judging import assess, live_lines, merit
from dsm.problem import Problem
from dsm.units import Bools, Floats

MOST_BANDS = 32
LEAST_POWER_PRICE = 1e-9  # breaks ties toward less power
MOST_CORRECTIONS = 14
LEVELLING_CORRECTIONS = 4
UNUSED = 1e-9

# From prices per bit (N,), prices per level (N, cells) and levels to start from, to the best levels and their bits.
Search = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


class Decomposition:
    def __init__(self, problem: Problem, goal: Goal, channel: GroupedChannel) -> None:
        self._problem, self._goal, self._channel = problem, goal, channel
        lines, cells = channel.signal.shape
        self._bands = np.unique(np.linspace(0, cells, MOST_BANDS + 1).astype(int))
        self._width = np.diff(channel.edges)
        full_mw_hz = np.add.reduceat(channel.ceiling_mw_hz, channel.edges[:-1], axis=1)
        self._cost = full_mw_hz / np.where(channel.budget_mw_hz > 0, channel.budget_mw_hz, 1)[:, None]
        self._bps_per_rate = problem.symbol_rate_hz * problem.tone_count
        self._min_rates = goal.line_floors_bps(lines) / self._bps_per_rate
        self._weights = goal.relative_weights(lines)
        self.power_worth = self._worth()
        self._price_search = PriceSearch(
            len(self._bands) - 1, goal.objective, self._weights, live_lines(problem), self.power_worth
        )
        self._price_search.set_min_rates(self._min_rates)
        self._candidates: list[tuple[int, Floats]] = []  # band and levels, in the programme's order
        self._prices = Prices(self._weights / (lines if goal.objective == "max-min" else 1), np.full(lines, 0.1))
        self._query = self._prices
        self.offer(np.zeros((lines, cells)), np.zeros((lines, cells)))
        self._price_search.solve()

    def offer(self, levels: Floats, bits: Floats) -> None:
        self._add(levels, *self._by_band(levels, bits), np.ones(len(self._bands) - 1, dtype=bool))

    def improve(self, search: Search, tolerance: float, most_rounds: int, smoothing: float = 0.0) -> bool:
        """Search until the programme's prices promise less than `tolerance` of its value. Returns whether they do.

        `smoothing` keeps that share of the last prices, which stops them swinging while there are few candidates.
        """
        price_search, kept = self._price_search, smoothing
        if len(self._candidates) < len(self._bands):
            self.offer(*self._search(search, self._prices))
        if not price_search.solve():
            return False
        for _ in range(most_rounds):
            self._prices = price_search.prices.toward(self._prices, kept)
            levels, bits = self._search(search, self._prices)
            rates, powers = self._by_band(levels, bits)
            gains = rates @ price_search.prices.weights - powers @ price_search.prices.power - price_search.band_values
            self._add(levels, rates, powers, gains > 0)
            settled = np.maximum(gains, 0).sum() <= tolerance * abs(price_search.value) + UNUSED
            if not price_search.solve():
                return False
            if settled and kept == 0:
                return True
            kept = 0.0 if settled else smoothing
        return False

    def bound_bps(self, tone_values: float) -> float:
        """The dual function (OSB paper, equation 12) at the last search's prices, from a bound on its tones' values."""
        min_rates_worth = (self._query.weights - self._weights) @ self._min_rates
        value = tone_values / self._problem.tone_count + self._query.power.sum() - min_rates_worth
        return float(value * self._bps_per_rate)

    def roundings(self) -> Iterator[Floats]:
        """Spectra for the programme's mix: the tones of a band dealt out in its shares, then its mean.

        They may be a little over a power limit.
        """
        edges, shares = self._channel.edges, self._price_search.shares
        dealt, mean = np.zeros((2, self._problem.line_count, self._problem.tone_count))
        mixes: list[list[int]] = [[] for _ in self._bands[1:]]
        for index in np.flatnonzero(shares > UNUSED):
            mixes[self._candidates[index][0]].append(int(index))
        for (first, end), mix in zip(pairwise(self._bands), mixes, strict=True):
            levels = np.repeat([self._candidates[index][1] for index in mix], self._width[first:end], axis=2)
            tones = np.arange(levels.shape[2])
            dealt[:, edges[first] : edges[end]] = levels[_deal(shares[mix], len(tones)), :, tones].T
            mean[:, edges[first] : edges[end]] = np.tensordot(shares[mix], levels, axes=1)
        for levels in (dealt, mean):
            yield np.minimum(levels, 1) * self._channel.ceiling_mw_hz

    def continuous_solution(self, converged: bool, algorithm: str) -> Solution:
        """The best rounding. Where the rates matter line by line, the search learns what rounding made of them."""
        problem, goal = self._problem, replace(self._goal, integer=False)
        found = []
        for correction in range(MOST_CORRECTIONS):
            for psd_mw_hz in self.roundings():
                hold_to_budget(psd_mw_hz, self._channel.budget_mw_hz)
                found.append(assess(problem, goal, psd_mw_hz, converged, algorithm))
            latest = max(found[-2:], key=lambda solution: merit(problem, goal, solution))
            if latest.floors_met and (goal.objective != "max-min" or correction >= LEVELLING_CORRECTIONS):
                break
            self._price_search.correct_rates(latest.rate_bps / self._bps_per_rate)
            self._price_search.set_min_rates(self._min_rates * (1 + 2e-5 * 2**correction))
            self._price_search.solve()
        return max(found, key=lambda solution: merit(problem, goal, solution))

    def _worth(self) -> Floats:
        if self._goal.objective != "power":
            return np.ones(self._problem.line_count)
        estimate_mw_hz = iwf.solve(self._problem, replace(self._goal, integer=False)).psd_mw_hz.sum()
        return self._channel.budget_mw_hz / (estimate_mw_hz or 1.0)

    def _search(self, search: Search, prices: Prices) -> tuple[Floats, Floats]:
        weights = np.maximum(prices.weights, self._weights) if self._goal.objective == "rate" else prices.weights
        scale = weights.max()
        self._query = Prices(
            np.maximum(weights, LEAST_WEIGHT * scale), np.maximum(prices.power, LEAST_POWER_PRICE * scale)
        )
        per_level = self._query.power[:, None] * self._cost * (self._problem.tone_count / self._width)
        return search(self._query.weights, per_level, self._leading_levels())

    def _leading_levels(self) -> Floats:
        levels, shares = np.zeros_like(self._cost), self._price_search.shares
        for index in sorted(np.flatnonzero(shares > UNUSED), key=shares.__getitem__):
            band, candidate = self._candidates[index]
            levels[:, self._bands[band] : self._bands[band + 1]] = candidate
        return levels

    def _by_band(self, levels: Floats, bits: Floats) -> tuple[Floats, Floats]:
        rates = np.add.reduceat(bits * (self._width / self._problem.tone_count), self._bands[:-1], axis=1)
        return rates.T, np.add.reduceat(levels * self._cost, self._bands[:-1], axis=1).T

    def _add(self, levels: Floats, rates: Floats, powers: Floats, wanted: Bools) -> None:
        bands = np.flatnonzero(wanted)
        self._price_search.add(bands, rates[bands], powers[bands])
        self._candidates += [(int(band), levels[:, self._bands[band] : self._bands[band + 1]]) for band in bands]


def _deal(shares: Floats, count: int) -> list[int]:
    """`count` turns, evenly interleaved in these shares."""
    owed, turns = np.zeros(len(shares)), []
    for _ in range(count if len(shares) > 1 else 0):
        owed += shares
        turns.append(int(owed.argmax()))
        owed[turns[-1]] -= 1
    return turns or [0] * count
