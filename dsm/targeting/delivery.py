"""From choices on the solver's model to settings that really carry them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsm.progress import Progress
from dsm.targeting.choosing import Chooser
from dsm.targeting.targeter import RateTargeter, Setting, Spectra, headroom
from dsm.units import Floats

HOPEFUL_ROUNDS = 3  # later rounds only give up, and aim ever further above the targets
MOST_ROUNDS = 8
FIRST_MARGIN = 0.001

# Given the patience to spend, the targets by direction and line.
Decide = Callable[[int], Floats]


def deliver(
    targeters: Sequence[RateTargeter[Any]], decide: Decide, hopes: Floats, patience: int, progress: Progress
) -> None:
    """Decide, make settings and learn from them, until they carry what was decided. The targeters keep the settings.

    Spare capacity becomes even headroom. Lines whose `hopes` are above their targets get their share of it first.
    """
    for round_number in range(MOST_ROUNDS):
        hopeful = round_number < HOPEFUL_ROUNDS
        decided = decide(patience // (1 + 2 * round_number) if hopeful else 0)
        progress(1 - 0.5 ** (round_number + 1))
        open_directions = [
            (targeter, targets, np.where(targets > 0, targets, hoped))
            for targeter, targets, hoped in zip(targeters, decided, hopes, strict=True)
            if not any((setting.rates >= targets).all() for setting in targeter.settings[1:])
        ]
        if not open_directions:
            break
        for targeter, targets, wanted in open_directions:
            min_rates = targets * (1 + FIRST_MARGIN) * (wanted > targets).any()
            targeter.realise(wanted, min_rates, wary=not hopeful)
            if not hopeful:
                targeter.bias = targeter.bias - targets * FIRST_MARGIN * 2 ** (round_number - HOPEFUL_ROUNDS)
    progress(1.0)


def grant(chooser: Chooser, min_rates: Floats, asked: Floats, patience: int) -> Floats:
    """The minimum rates, raised to what is asked for as many lines as possible. All are (directions, N)."""
    needs = np.stack([min_rates, np.maximum(min_rates, asked)], axis=-1)
    worth = np.zeros(needs.shape[1:])
    worth[:, 1] = (asked > min_rates).any(axis=0)
    return chooser.choose(needs, worth, patience)


def cover(
    targeter: RateTargeter[Spectra], base: Floats, upgrade: Floats, patience: int, progress: Progress
) -> Setting[Spectra]:
    """As many lines as possible at the base, and then as many as possible at the upgrade."""
    at_base, at_upgrade = Chooser([targeter]), Chooser([targeter])

    def decide(patience: int) -> Floats:
        min_rates = grant(at_base, np.zeros((1, len(base))), base[None], patience)
        return grant(at_upgrade, min_rates, upgrade * (min_rates >= base), patience)

    def score(setting: Setting[Spectra]) -> tuple[int, int, float]:
        based, upgraded = setting.rates >= base, setting.rates >= upgrade
        return based.sum(), upgraded.sum(), headroom(setting.rates, np.where(upgraded, upgrade, hopes))

    hopes = np.minimum(base, targeter.static.rates)
    deliver([targeter], decide, hopes[None], patience, progress)
    hopes = np.minimum(base, targeter.most)
    return max(targeter.settings, key=score)
