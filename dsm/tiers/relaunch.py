"""The same customers under another catalogue."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsm.tiers.catalogue import NO_TIER, Catalogue, Tier
from dsm.tiers.market import Market


def under_catalogue(market: Market, tiers: Sequence[Tier]) -> Market:
    """A tier that keeps its name changes for its customers. Those of any other keep their terms until they upgrade.

    A wish for a tier that goes becomes one for the dearest that is no faster. A new price is not paid by a customer
    whose line fails the new speed.
    """
    old, names = market.catalogue.tiers, {tier.name for tier in tiers}
    catalogue = Catalogue([*tiers, *(tier for tier in old if tier.name not in names)])

    def wish_for(wanted: Tier) -> int:
        no_faster = [catalogue.index(tier.name) for tier in tiers if tier.down_mbps <= wanted.down_mbps]
        return catalogue.index(wanted.name) if wanted.name in names else max(no_faster, default=NO_TIER)

    paid = np.array([*(catalogue.index(tier.name) for tier in old), NO_TIER])[market.present]
    wanted = np.array([*map(wish_for, old), NO_TIER])[np.where(market.wishes, market.wanted, NO_TIER)]
    withdrawn = tuple(catalogue.index(tier.name) for tier in old if tier.name not in names)
    relaunched = replace(market, catalogue=catalogue, present=paid, wanted=wanted, withdrawn=withdrawn)
    return replace(relaunched, dearest_if_failed=market.catalogue.price[market.present])
