"""The released path of `dsm.tiers.catalogue`."""

from typing import NamedTuple

from dsm.tiers.catalogue import NO_TIER, Catalogue

__all__ = ["NO_TIER", "Catalogue", "Tier"]


class _Fields(NamedTuple):
    name: str
    down_mbps: float
    up_mbps: float
    price: float


class Tier(_Fields):
    """Without a minimum, so that it still unpacks into four."""

    min_down_mbps = min_up_mbps = None

    @property
    def guaranteed_mbps(self) -> tuple[float, float]:
        return self.down_mbps, self.up_mbps
