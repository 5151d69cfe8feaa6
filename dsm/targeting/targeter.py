"""Aiming at the rates that count, which are not quite the solver's: they have whole bits, or fitted masks.

The solver's model is corrected, line by line, by how far the latest real setting departed from it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from dsm.balancing.dsb.aiming import Aimer, Estimate
from dsm.balancing.goal import Solution
from dsm.problem import Problem
from dsm.units import Floats

Spectra = TypeVar("Spectra")

LEAST_SHARE = 0.02  # of its rate, that a line aims at in the model although the correction alone would carry it
MOST_LEVELLINGS = 4
LEVEL_TOLERANCE = 0.02
UNSETTLED_SHARE = 0.98  # an estimate with a line further below its target than this proves nothing


@dataclass(frozen=True, eq=False)
class Setting(Generic[Spectra]):
    spectra: Spectra  # in the caller's terms
    rates: Floats  # (N,) the rates that count


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a set of targets can be carried, and what each line's part of it costs."""

    fits: bool
    reach: float  # the common share of the targets that the model carries
    prices: Floats  # (N,) the share of the whole that one more unit of each line's rate takes


class RateTargeter(Generic[Spectra]):
    """One problem, with rates in the caller's unit. It keeps every setting that it has made."""

    def __init__(
        self,
        model: Problem,
        bps_per_unit: Floats,
        setting_for: Callable[[Solution], Setting[Spectra]],
        static: Setting[Spectra],
        bias: Floats,
    ) -> None:
        self.aimer, self.bps_per_unit, self.setting_for = Aimer(model), bps_per_unit, setting_for
        self.static, self.settings = static, [static]
        self.bias = bias  # the rates that count, less the model's
        self.runs = 0
        self._latest: Estimate | None = None
        self._verdicts: dict[bytes, tuple[Verdict, Estimate]] = {}

    @property
    def most(self) -> Floats:
        """What each line could have if all others were silent."""
        seen = np.max([setting.rates for setting in self.settings], axis=0)
        return np.maximum((self.aimer.alone_bps / self.bps_per_unit + self.bias) * self.aimer.live, seen)

    def has_delivered(self, targets: Floats) -> bool:
        return any((setting.rates >= targets).all() for setting in self.settings)

    def weigh(self, targets: Floats) -> Verdict:
        key, needs = targets.tobytes(), self._in_model(targets)
        if not needs.any():
            return Verdict(True, np.inf, np.zeros(len(targets)))
        if key not in self._verdicts:
            estimate = self._aim(needs, np.zeros(len(needs)))
            rates, prices = estimate.rate_bps / self.bps_per_unit, estimate.weights * self.bps_per_unit
            prices = prices / (prices @ needs)
            # Valued at the multipliers, the rates give the reach to second order even before the last line has settled.
            reach = min(float(prices @ (rates * (needs > 0))), lowest_share(rates, needs) / UNSETTLED_SHARE)
            self._verdicts[key] = Verdict(reach >= 1 or self.has_delivered(targets), reach, prices), estimate
        verdict, self._latest = self._verdicts[key]
        return verdict

    def estimate(self, wanted: Floats, min_rates: Floats) -> Estimate:
        """The minimum rates, and beyond them the greatest common multiple of the wanted rates."""
        model_min_rates, level = self._in_model(min_rates), 1.0
        for _ in range(MOST_LEVELLINGS):
            # With the correction taken off, the ray misses the origin, so its direction depends on how far it goes.
            direction = np.maximum(level * wanted - self.bias, LEAST_SHARE * level * wanted) * (wanted > 0)
            estimate = self._aim(direction, model_min_rates)
            if not estimate.reach or abs(estimate.reach - 1) < LEVEL_TOLERANCE or not self.bias.any():
                break
            prices = estimate.weights * self.bps_per_unit * (estimate.direction > 0)
            level = max(prices @ (estimate.reach * direction + self.bias) / (prices @ wanted), level / 10)
        return estimate

    def expected(self, estimate: Estimate) -> Floats:
        return np.maximum(estimate.rate_bps / self.bps_per_unit + self.bias, 0)

    def realise(self, wanted: Floats, min_rates: Floats, *, wary: bool = False) -> Setting[Spectra]:
        """Make a setting as `estimate` aims, and learn from it. The wary learn only bad news, and so come to rest."""
        estimate = self.estimate(wanted, min_rates)
        setting = self.setting_for(self.aimer.finish(estimate))
        bias = setting.rates - estimate.rate_bps / self.bps_per_unit
        self.bias = np.minimum(bias, self.bias) if wary else bias
        self.settings.append(setting)
        self._verdicts.clear()
        return setting

    def _in_model(self, targets: Floats) -> Floats:
        return np.maximum(targets - self.bias, 0) * (targets > 0) * self.aimer.live

    def _aim(self, direction: Floats, min_rates: Floats) -> Estimate:
        self.runs += 1
        self._latest = self.aimer.aim(direction * self.bps_per_unit, min_rates * self.bps_per_unit, start=self._latest)
        return self._latest


def lowest_share(rates: Floats, targets: Floats) -> float:
    return float(np.min(rates[targets > 0] / targets[targets > 0], initial=np.inf))


def headroom(rates: Floats, targets: Floats) -> float:
    """A score for even headroom: the lowest share of the targets, with near ties going to the better average."""
    logs = np.log(rates[targets > 0] / targets[targets > 0] + 1e-3)
    return float(logs.min() + logs.mean() / 10) if len(logs) else 0.0
