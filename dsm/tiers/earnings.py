"""What lines pay today, and what upgrades would add. Every page takes its money from here."""

from dataclasses import dataclass, replace

import numpy as np

from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.market import Market
from dsm.units import Floats

NOISE_SHARE = 0.003  # of the revenue at stake; a search finds differences this small by chance


@dataclass(frozen=True, eq=False)
class Earnings:
    """By line, in the catalogue's prices."""

    billed: Floats
    wishes: Floats  # what a line with a wish would add, on the dearest tier up to it
    prospects: Floats  # what any other would add on its dearest tier; only a share of them will take it

    @classmethod
    def of(cls, market: Market, sellable_mbps: Floats, static_mbps: Floats) -> "Earnings":
        """Rates are (2, lines).

        A plan for wishes keeps the other lines quiet until they order. So in a study with wishes the prospects are
        worth no less than on static spectra.
        """
        billed, everybody = market.catalogue.price[market.present], replace(market, wanted=NO_TIER)

        def added(rule: Market, mbps: Floats) -> Floats:
            return np.maximum(rule.revenue(*mbps) - billed, 0)

        rates = (sellable_mbps, static_mbps) if market.has_wishes else (sellable_mbps,)
        prospects = max((added(everybody, mbps) * ~market.wishes for mbps in rates), key=np.sum)
        return cls(billed * market.is_billed, added(market, sellable_mbps) * market.wishes, prospects)

    def beside(self, today: "Earnings") -> "Earnings":
        """With today's prospects, if the two differ by no more than chance."""
        at_stake = today.billed.sum() + today.prospects.sum()
        is_noise = abs(self.prospects.sum() - today.prospects.sum()) <= NOISE_SHARE * at_stake
        return replace(self, prospects=today.prospects) if is_noise else self
