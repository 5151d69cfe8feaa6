"""The mixes of tiers that a study can carry with every paid tier kept, and the catalogues that a network could sell."""
