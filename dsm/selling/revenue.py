"""Each line's tier and the spectra of both directions, chosen together for the greatest revenue."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from dsm.coverage.choosing import Chooser
from dsm.coverage.delivery import deliver, grant
from dsm.coverage.tuner import Tuner, headroom
from dsm.errors import InputError
from dsm.masks import Equipment, LineLimits
from dsm.progress import Progress, ignore_progress
from dsm.selling.catalogue import NO_TIER, Catalogue
from dsm.selling.tuning import Limits, tuner_for
from dsm.units import Bools, Floats, Ints

PATIENCE = 30
EVENING_ROUNDS = 3  # of max-min, when there is nothing to sell


@dataclass(frozen=True, eq=False)
class RevenueAnswer:
    down: list[LineLimits]
    up: list[LineLimits]
    tier: Ints  # (N,) the dearest tier that each line's promised rates carry, or NO_TIER
    lost: Ints  # the numbers of the lines whose present tier is not carried
    solver_runs: int


def maximise_revenue(
    down: Equipment, up: Equipment, catalogue: Catalogue, present: Ints, progress: Progress = ignore_progress
) -> RevenueAnswer:
    """The best settings found in the order of `Market.score`, by which static spectra are never better."""
    present, lines = np.asarray(present), len(down.row_of_line)
    if present.shape != (lines,) or not NO_TIER <= present.min() <= present.max() < len(catalogue.tiers):
        raise InputError(f"The present tiers must be {lines} tiers of the catalogue, or NO_TIER: one for each line.")
    progress(0.0)
    tuners = [tuner_for(down), tuner_for(up)]
    dearest_present = -down.lowest_by_row(-1.0 * present).astype(int)
    market = Market(tuners, catalogue, dearest_present)
    if catalogue.tiers:
        deliver(tuners, market.decide, market.lifeline, PATIENCE, progress)
    else:
        for _, tuner in product(range(EVENING_ROUNDS), tuners):
            tuner.realise(1.0 * (tuner.most > 0), np.zeros(len(tuner.most)))
    pairs = product(*(tuner.settings for tuner in tuners))
    best_down, best_up = max(pairs, key=lambda pair: market.score(np.array([setting.rates for setting in pair])))
    rates_mbps = down.promised_mbps(best_down.spectra), up.promised_mbps(best_up.spectra)
    return RevenueAnswer(
        best_down.spectra,
        best_up.spectra,
        catalogue.best(*rates_mbps),
        np.flatnonzero(~catalogue.carries(present, *rates_mbps)),
        sum(tuner.runs for tuner in tuners),
    )


class Market:
    """What a study's lines are owed and could buy. Rates are (2, N): down, then up."""

    def __init__(self, tuners: list[Tuner[Limits]], catalogue: Catalogue, present: Ints) -> None:
        self.tuners, self.catalogue = tuners, catalogue
        self.tier_mbps = np.array([catalogue.down_mbps, catalogue.up_mbps])
        static = np.array([tuner.static.rates for tuner in tuners])
        self.present = self.tier_mbps[:, present]
        self.owed = self.present * _carried(static, self.present)
        self.lifeline = np.minimum(static, self.tier_mbps[:, :1])  # the least for a line without a tier
        self.keeper, self.rescuer, self.seller = (Chooser(tuners) for _ in range(3))

    def decide(self, patience: int) -> Floats:
        """Present tiers, then lifelines, then revenue: each choice is the floor of the next."""
        kept = grant(self.keeper, self.owed, self.present, patience)
        least = grant(self.rescuer, kept, self.lifeline * ~kept.any(axis=0), patience)
        needs = np.concatenate([least[..., None], np.maximum(kept[..., None], self.tier_mbps[:, None, :-1])], axis=-1)
        return self.seller.choose(needs, self.catalogue.price[self.catalogue.best(*needs)], patience)

    def score(self, rates: Floats) -> tuple[bool, int, int, float, int, float]:
        """Present tiers that static spectra carry, all present tiers, lifelines, revenue, customers, headroom."""
        tier = self.catalogue.best(*rates)
        sold, kept = tier != NO_TIER, _carried(rates, self.present)
        targets = np.maximum(np.where(sold, self.tier_mbps[:, tier], self.lifeline), self.present * kept)
        if not self.catalogue.tiers:
            targets = np.array([1.0 * (tuner.most > 0) for tuner in self.tuners])
        return (
            bool(_carried(rates, self.owed).all()),
            int(kept.sum()),
            int((sold | _carried(rates, self.lifeline)).sum()),
            round(float(self.catalogue.price[tier].sum()), 6),
            int(sold.sum()),
            sum(map(headroom, rates, targets)),
        )


def _carried(rates: Floats, needs: Floats) -> Bools:
    return np.asarray((rates >= needs).all(axis=0))
