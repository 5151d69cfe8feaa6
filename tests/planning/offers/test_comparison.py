import numpy as np
import pytest

from dsm.tiers.catalogue import Catalogue, Tier
from dsm.tiers.market import Market
from planning.offers.comparison import Comparison, ratings

CATALOGUE = Catalogue([Tier("Slow", 5, 0, 20), Tier("Fast", 20, 0, 30)])


def side(planned_mbps, static_mbps):
    market, names = Market(CATALOGUE, np.zeros(len(planned_mbps), int)), "abc"[: len(planned_mbps)]
    planned, static = (np.array([mbps, mbps], dtype=float) for mbps in (planned_mbps, static_mbps))
    return ratings(market, names, planned, market.best(*planned), static)


@pytest.mark.parametrize(("static_mbps", "change", "gain"), [([14, 14, 9], "chance", 0), ([15, 19, 9], "gains", 1)])
def test_a_tier_is_only_won_where_the_change_helps_some_line(static_mbps, change, gain):
    comparison = Comparison(side([19, 10], [15, 15]), side([21, 10, 9], static_mbps), between_plants=True)
    assert {line.name: line.change for line in comparison.lines} == {"a": change, "b": "", "c": "new"}
    assert comparison.totals["difference"] == pytest.approx(gain)
