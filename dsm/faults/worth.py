"""What a repair adds to the revenue, by the measure that plans are judged by, and the trouble that it ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsm.tiers.gain import Takings
from dsm.tiers.market import Market
from dsm.units import Bools, Floats

PROMISED_SHARE = 0.96  # of a reported rate, which wanders from day to day


class Worth(NamedTuple):
    """By line, in the catalogue's prices."""

    billing: Floats  # paid tiers that would be carried again
    wishes: Floats
    upgrades: Floats  # at the take-up
    trouble: Floats

    @classmethod
    def of(cls, market: Market, now_mbps: Floats, sound_mbps: Floats, is_barred: Bools, trouble: Floats) -> "Worth":
        """Rates are (2, lines). A barred line is sold no upgrade while its fault is open. `trouble` is in money."""
        is_known = np.isfinite(now_mbps + sound_mbps)
        paid_mbps = market.needs_mbps(market.present) / PROMISED_SHARE + 1e-6  # an unknown rate is taken to suffice
        now, sound = (PROMISED_SHARE * np.where(is_known, each, paid_mbps)[:, None] for each in (now_mbps, sound_mbps))
        before, after = (Takings.of(replace(market, faulty=False), mbps, mbps) for mbps in (now, sound))
        parts = (
            before.shortfall - after.shortfall,
            after.wishes - before.wishes * ~is_barred,
            market.take_up * (after.prospects - before.prospects),
        )
        billing, wishes, upgrades = (np.maximum(part[0], 0) for part in parts)
        return cls(billing * market.is_billed, wishes, upgrades, trouble)
