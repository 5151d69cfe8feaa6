"""What its mask and power limit let a line send, and so what it sends when nobody balances it."""

import numpy as np

from dsm.problem import Problem
from dsm.units import Floats


def budget_mw_hz(problem: Problem) -> Floats:
    """The limit on the sum of each line's PSD over tones, (N,)."""
    return np.asarray(problem.power_mw, dtype=float) / problem.tone_spacing_hz


def ceiling_mw_hz(problem: Problem) -> Floats:
    """The most that a line can send on a tone, (N, K): its mask, or all its power if that is less."""
    return np.minimum(problem.mask_mw_hz, budget_mw_hz(problem)[:, None], dtype=float)


def static_psd(problem: Problem) -> Floats:
    """Each line's mask, cut by a flat ceiling until its power limit holds: (N, K) in mW/Hz."""
    return cut_to_budget(ceiling_mw_hz(problem), budget_mw_hz(problem))


def cut_to_budget(mask_mw_hz: Floats, most_mw_hz: Floats) -> Floats:
    """Finite (N, K) masks under the highest flat ceilings at which their sums over tones are within these limits."""
    rising_mw_hz = np.sort(mask_mw_hz, axis=1)
    spent_below_mw_hz = np.cumsum(rising_mw_hz, axis=1) - rising_mw_hz
    # Let the j lowest tones keep their mask and the rest share what is left. Every such share is a ceiling
    # that fits the budget, and the right j gives the highest.
    shares_mw_hz = (most_mw_hz[:, None] - spent_below_mw_hz) / np.arange(mask_mw_hz.shape[1], 0, -1)
    return np.minimum(mask_mw_hz, shares_mw_hz.max(axis=1, keepdims=True))
