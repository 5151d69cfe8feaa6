"""The tiers on sale, and which of them a line's rates carry."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsm.units import Bools, Floats, Ints

NO_TIER = -1


class Tier(NamedTuple):
    name: str
    down_mbps: float  # net
    up_mbps: float
    price: float
    # Of an "up to" tier: it is sold where these are promised, and capped at the rates above.
    min_down_mbps: float | None = None
    min_up_mbps: float | None = None

    @property
    def guaranteed_mbps(self) -> tuple[float, float]:
        """Down and up."""
        down_mbps = self.down_mbps if self.min_down_mbps is None else self.min_down_mbps
        return down_mbps, self.up_mbps if self.min_up_mbps is None else self.min_up_mbps


class Catalogue:
    """Tiers by rising price. Tier indices may be NO_TIER, which needs no rate and earns nothing.

    `down_mbps` and `up_mbps` are the guaranteed rates, which a line must carry. `full_mbps` are those on the label.
    """

    def __init__(self, tiers: Iterable[Tier]) -> None:
        self.tiers = sorted(tiers, key=lambda tier: (tier.price, tier.down_mbps, tier.up_mbps, tier.name))
        # One entry longer than the catalogue, so that NO_TIER indexes the zeros at the end.
        columns = np.array([*((*tier.guaranteed_mbps, *tier[1:4]) for tier in self.tiers), (0,) * 5], dtype=float)
        self.down_mbps: Floats = columns[:, 0]
        self.up_mbps: Floats = columns[:, 1]
        self.full_mbps: Floats = columns[:, 2:4].T  # (2, tiers + 1): down and up
        self.price: Floats = columns[:, 4]

    @cached_property
    def _index_of(self) -> dict[str | None, int]:
        return {tier.name: index for index, tier in enumerate(self.tiers)}

    def index(self, name: str | None) -> int:
        return self._index_of.get(name, NO_TIER)

    def name(self, index: int) -> str:
        return "" if index == NO_TIER else self.tiers[index].name

    def carries(self, tier: Ints | int, down_mbps: ArrayLike, up_mbps: ArrayLike) -> Bools:
        return np.greater_equal(down_mbps, self.down_mbps[tier]) & np.greater_equal(up_mbps, self.up_mbps[tier])

    def is_no_slower(self, tier: Ints | int, other: Ints | int) -> Bools:
        """By their full rates."""
        down_mbps, up_mbps = self.full_mbps
        return np.greater_equal(down_mbps[tier], down_mbps[other]) & np.greater_equal(up_mbps[tier], up_mbps[other])

    def best(
        self, down_mbps: ArrayLike, up_mbps: ArrayLike, may_have: Callable[[int], Bools | bool] = lambda tier: True
    ) -> Ints:
        """The dearest tier that each line's rates carry, of those that it may have."""
        best = np.full(np.broadcast(down_mbps, up_mbps).shape, NO_TIER)
        for index in range(len(self.tiers)):
            best[self.carries(index, down_mbps, up_mbps) & may_have(index)] = index
        return best
