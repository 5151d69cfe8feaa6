"""What rates are worth to the operator, smoothed so that a search can feel a tier before it reaches it."""

from dataclasses import dataclass

import numpy as np

from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.market import Market
from dsm.units import Floats

PAID_WORTH = 5.0  # of the dearest tier's price: no upgrade makes up for a paid tier
FAINT_MBPS = 1e-3


@dataclass(frozen=True, eq=False)
class Steps:
    """The tiers that count for each line, as a staircase. Arrays are (steps, lines), padded with worthless steps."""

    log_mbps: Floats  # (2, steps, lines): down and up
    gain: Floats  # over the step below
    is_paid: Floats

    @classmethod
    def of(cls, market: Market, taken: float = 1.0) -> "Steps":
        """`taken` is the share of the upgrades that count."""
        catalogue, stairs = market.catalogue, []
        counts = np.array([market.counts(tier) for tier in range(len(catalogue.tiers))], bool).reshape(
            -1, len(market.present)
        )
        for line, paid in enumerate(market.present.tolist()):
            own, price = [(paid, PAID_WORTH * catalogue.price.max(), 1)] * (paid != NO_TIER), catalogue.price[paid]
            for tier in np.flatnonzero(counts[:, line] & (catalogue.price[:-1] > price)).tolist():
                own.append((tier, taken * (catalogue.price[tier] - price), 0))
                price = catalogue.price[tier]
            stairs.append(own)
        height = max(*map(len, stairs), 1)
        tiers, gain, is_paid = np.array([own + [(NO_TIER, 0, 0)] * (height - len(own)) for own in stairs]).T
        needs_mbps = np.array([catalogue.down_mbps, catalogue.up_mbps])[:, tiers.astype(int)]
        return cls(np.log(np.maximum(needs_mbps, FAINT_MBPS / 100)).astype(np.float32), gain, is_paid)

    def reached(self, direction: int, mbps: Floats, softness: float) -> Floats:
        """(..., lines) to (..., steps, lines): from 0 to 1 as a rate passes each step."""
        log_mbps = np.log(mbps + FAINT_MBPS, dtype=np.float32)[..., None, :]
        return 0.5 + 0.5 * np.tanh((log_mbps - self.log_mbps[direction]) / np.float32(2 * softness))
