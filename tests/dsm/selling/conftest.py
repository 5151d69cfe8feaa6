import numpy as np
import pytest

from benchmarks.revenue import Study
from dsm.channel.bundle import Cable, Pair
from dsm.tiers.catalogue import NO_TIER, Catalogue, Tier

TIERS = [("Lite", 2, 0.25, 15), ("Basic", 6, 0.5, 20), ("Home", 16, 0.75, 27), ("Fast", 30, 3, 35), ("Max", 50, 10, 45)]


@pytest.fixture
def street():
    """Every third line is fed from the office and is in group 0; the others are VDSL2 lines from a cabinet."""

    def street(feed_m, lines=6, tiers=TIERS, present=(NO_TIER, NO_TIER), office_profile="adsl2plus"):
        cables = {"feed": Cable("feed", "CO", "RT", feed_m, "TP2"), "leg": Cable("leg", "RT", "J", 500, "TP2")}
        pairs = [
            Pair(f"co{n}", "CO", "J", (("feed", 1), ("leg", 1)), office_profile, drop_m)
            if n % 3 == 0
            else Pair(f"rt{n}", "RT", "J", (("leg", 1),), "vdsl2-17a", drop_m)
            for n, drop_m in enumerate(np.random.default_rng(0).uniform(5, 400, lines))
        ]
        catalogue = Catalogue(Tier(*tier) for tier in tiers)
        return Study.of(pairs, cables, catalogue, [present[n % 3 > 0] for n in range(lines)])

    return street
