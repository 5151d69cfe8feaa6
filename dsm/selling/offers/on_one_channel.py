"""The offers of a study that is rated on one channel, with masks made to measure."""

import numpy as np

from dsm.masks import Equipment
from dsm.progress import Progress, ignore_progress
from dsm.selling.offers.mixes import mix_of, real_choices, weighted
from dsm.selling.offers.search import MixSearch
from dsm.selling.promised_rates import targeter_for
from dsm.selling.revenue import RevenueAnswer, maximise_revenue
from dsm.tiers.market import Market
from dsm.units import Floats, Ints


def find_offers(
    down: Equipment, up: Equipment, market: Market, progress: Progress = ignore_progress
) -> list[RevenueAnswer]:
    tier_count, line_count = len(market.catalogue.tiers), len(market.present)
    alone = market.best(targeter_for(down).most[down.row_of_line], targeter_for(up).most[up.row_of_line])
    contested = np.flatnonzero(mix_of(alone, tier_count) > mix_of(market.present, tier_count))

    def solve(weights: Floats) -> tuple[Ints, RevenueAnswer]:
        answer = maximise_revenue(down, up, weighted(market, weights).catalogue, market.present)
        return mix_of(answer.tier, tier_count), answer

    found = MixSearch(solve, tier_count, contested, progress).run()
    return [found[place][1] for place in real_choices([mix for mix, _ in found], line_count)]
