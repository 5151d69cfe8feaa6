"""The released path of `dsm.tiers.catalogue`."""

from dsm.tiers.catalogue import NO_TIER, Catalogue, Tier

__all__ = ["NO_TIER", "Catalogue", "Tier"]
