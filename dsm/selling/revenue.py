"""Each line's tier and the spectra of both directions, chosen together for the greatest revenue."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from dsm.errors import InputError
from dsm.masks import Equipment, LineLimits
from dsm.progress import Progress, ignore_progress
from dsm.selling.promised_rates import Limits, targeter_for
from dsm.targeting.choosing import Chooser
from dsm.targeting.delivery import deliver, grant
from dsm.targeting.targeter import RateTargeter, headroom
from dsm.tiers.catalogue import NO_TIER, Catalogue
from dsm.tiers.market import Market
from dsm.units import Bools, Floats, Ints

PATIENCE = 30
EVENING_ROUNDS = 3  # of max-min, when there is nothing to sell


@dataclass(frozen=True, eq=False)
class RevenueAnswer:
    """Each line's port settings in both directions, and the tier that they carry."""

    down: list[LineLimits]
    up: list[LineLimits]
    tier: Ints  # (N,) the dearest tier that each line's promised rates carry, or NO_TIER
    lost: Ints  # the numbers of the lines whose present tier is not carried
    solver_runs: int


def maximise_revenue(
    down: Equipment,
    up: Equipment,
    catalogue: Catalogue,
    present: Ints,
    progress: Progress = ignore_progress,
    wanted: Ints | int = NO_TIER,
) -> RevenueAnswer:
    """The best settings found in the order of `_Goals.score`, by which static spectra are never better."""
    present, lines = np.asarray(present), len(down.row_of_line)
    if present.shape != (lines,) or not NO_TIER <= present.min() <= present.max() < len(catalogue.tiers):
        raise InputError(f"The present tiers must be {lines} tiers of the catalogue, or NO_TIER: one for each line.")
    progress(0.0)
    targeters = [targeter_for(down), targeter_for(up)]
    market = Market(catalogue, present, wanted=wanted)
    # A row of the problem that stands for several lines must carry the dearest of their tiers.
    by_row = [-down.lowest_by_row(-1.0 * np.broadcast_to(tiers, lines)).astype(int) for tiers in (present, wanted)]
    goals = _Goals(targeters, Market(catalogue, by_row[0], wanted=by_row[1]))
    if catalogue.tiers:
        deliver(targeters, goals.decide, goals.least_mbps, PATIENCE, progress)
    else:
        for _, targeter in product(range(EVENING_ROUNDS), targeters):
            targeter.realise(1.0 * (targeter.most > 0), np.zeros(len(targeter.most)))
    pairs = product(*(targeter.settings for targeter in targeters))
    best_down, best_up = max(pairs, key=lambda pair: goals.score(np.array([setting.rates for setting in pair])))
    rates_mbps = down.promised_mbps(best_down.spectra), up.promised_mbps(best_up.spectra)
    return RevenueAnswer(
        best_down.spectra,
        best_up.spectra,
        market.best(*rates_mbps),
        np.flatnonzero(~catalogue.carries(present, *rates_mbps)),
        sum(targeter.runs for targeter in targeters),
    )


class _Goals:
    """What a study's lines are owed and could buy. Rates are (2, N): down, then up."""

    def __init__(self, targeters: list[RateTargeter[Limits]], market: Market) -> None:
        catalogue, present = market.catalogue, market.present
        self.targeters, self.market, self.catalogue = targeters, market, catalogue
        self.tier_mbps = np.array([catalogue.down_mbps, catalogue.up_mbps])
        static = np.array([targeter.static.rates for targeter in targeters])
        self.present = self.tier_mbps[:, present]
        self.owed = self.present * _carried(static, self.present)
        self.least_mbps = np.minimum(static, self.tier_mbps[:, :1])  # the least for a line without a tier
        self.keeper, self.rescuer, self.seller = (Chooser(targeters) for _ in range(3))

    def decide(self, patience: int) -> Floats:
        """Present tiers, then least rates, then revenue: each choice sets the minimum rates of the next."""
        kept = grant(self.keeper, self.owed, self.present, patience)
        least = grant(self.rescuer, kept, self.least_mbps * ~kept.any(axis=0), patience)
        needs = np.concatenate([least[..., None], np.maximum(kept[..., None], self.tier_mbps[:, None, :-1])], axis=-1)
        return self.seller.choose(needs, self.market.revenue(*needs.transpose(0, 2, 1)).T, patience)

    def score(self, rates: Floats) -> tuple[bool, int, int, float, int, float]:
        """Present tiers that static spectra carry, all present tiers, least rates, revenue, customers, headroom."""
        tier = self.market.best(*rates)
        sold, kept = tier != NO_TIER, _carried(rates, self.present)
        targets = np.maximum(np.where(sold, self.tier_mbps[:, tier], self.least_mbps), self.present * kept)
        if not self.catalogue.tiers:
            targets = np.array([1.0 * (targeter.most > 0) for targeter in self.targeters])
        return (
            bool(_carried(rates, self.owed).all()),
            int(kept.sum()),
            int((sold | _carried(rates, self.least_mbps)).sum()),
            round(float(self.market.revenue(*rates).sum()), 6),
            int(sold.sum()),
            sum(map(headroom, rates, targets)),
        )


def _carried(rates: Floats, needs: Floats) -> Bools:
    return np.asarray((rates >= needs).all(axis=0))
