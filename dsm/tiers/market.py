"""What a set of lines pay for, want, and may be sold. `dsm.tiers.gain` makes money of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from dsm.tiers.catalogue import NO_TIER, Catalogue
from dsm.units import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Market:
    """Tiers are indices into the catalogue, by line. Rates may have further axes before that of the lines."""

    catalogue: Catalogue
    present: Ints
    faulty: Bools | bool = False
    wanted: Ints | int = NO_TIER
    is_billed: Bools | bool = True  # not a line that is only planned
    withdrawn: tuple[int, ...] = ()  # tiers that only their present customers may have
    is_further_pair: Bools | bool = False  # of a bonded line, which has the tier
    take_up: float = 0.1  # the share of customers without a wish who take an upgrade
    dearest_if_failed: Floats | float = np.inf  # the most that a customer pays whose tier is not carried
    troubled: Bools | bool = False  # or not yet known to be over it

    @cached_property
    def wishes(self) -> Bools:
        """The lines that want a dearer tier than they have, and may be sold one."""
        price = self.catalogue.price
        return (price[self.wanted] > price[self.present]) & self.may_upgrade

    @cached_property
    def has_wishes(self) -> bool:
        return bool(self.wishes.any())

    def keeps(self, down_mbps: Floats, up_mbps: Floats) -> Bools:
        """Whether these rates carry each line's present tier."""
        return self.catalogue.carries(self.present, down_mbps, up_mbps)

    def may_have(self, tier: Ints | int) -> Bools:
        """A faulty or troubled line is offered nothing faster than it has, and a bond's further pair nothing."""
        catalogue = self.catalogue
        is_no_upgrade = catalogue.carries(tier, catalogue.down_mbps[self.present], catalogue.up_mbps[self.present])
        allowed = (is_no_upgrade & catalogue.is_no_slower(self.present, tier)) | self.may_upgrade
        return allowed & (~np.isin(tier, self.withdrawn) | (tier == self.present)) if self.withdrawn else allowed

    def counts(self, tier: int) -> Bools:
        """The lines for which this tier would be an upgrade that earns money."""
        catalogue = self.catalogue
        is_no_slower = catalogue.is_no_slower(tier, self.present)
        return self.may_have(tier) & is_no_slower & (tier <= self._dearest)

    def best(self, down_mbps: Floats, up_mbps: Floats, dearest: Ints | None = None) -> Ints:
        """Each line's dearest tier. One that is dearer but slower never displaces a present tier that is carried."""
        catalogue, free_to_move = self.catalogue, ~self.keeps(down_mbps, up_mbps)

        def may_have(tier: int) -> Bools:
            is_no_slower = catalogue.is_no_slower(tier, self.present)
            return self.may_have(tier) & (dearest is None or tier <= dearest) & (free_to_move | is_no_slower)

        return catalogue.best(down_mbps, up_mbps, may_have)

    def revenue(self, down_mbps: Floats, up_mbps: Floats, dearest: Ints | None = None) -> Floats:
        """Each line's. Where any has a wish, none buys more than it wants; otherwise each buys the most that it can."""
        dearest = self._dearest if dearest is None else np.minimum(dearest, self._dearest)
        price = self.catalogue.price[self.best(down_mbps, up_mbps, dearest)]
        # Failing a customer must never pay, even where a slower tier is dearer.
        most = np.minimum(self.catalogue.price[self.present], self.dearest_if_failed)
        return np.where(self.keeps(down_mbps, up_mbps), price, np.minimum(price, most))

    def needs_mbps(self, tiers: Ints) -> Floats:
        """(2, lines)."""
        return np.array([self.catalogue.down_mbps[tiers], self.catalogue.up_mbps[tiers]])

    def least_mbps(self, tiers: Ints) -> Floats:
        """The same, but a line without a tier may still be in use, so it counts as on the cheapest."""
        return self.needs_mbps(np.maximum(tiers, 0))

    def with_more_lines(self, count: int, are_for_sale: bool) -> Self:
        """They have no tier and no wish."""

        def longer(values: np.ndarray | float, more: int) -> np.ndarray:
            return np.r_[np.broadcast_to(values, self.present.shape), np.full(count, more)]

        faulty = longer(self.faulty, not are_for_sale).astype(bool)
        present, wanted = longer(self.present, NO_TIER), longer(self.wanted, NO_TIER)
        is_billed, is_further = longer(self.is_billed, 0) > 0, longer(self.is_further_pair, 0) > 0
        market = replace(self, present=present, faulty=faulty, wanted=wanted, is_billed=is_billed)
        market = replace(market, troubled=longer(self.troubled, 0) > 0)
        return replace(market, is_further_pair=is_further, dearest_if_failed=longer(self.dearest_if_failed, 0))

    def with_further_pairs(self, count: int) -> Self:
        longer = self.with_more_lines(count, are_for_sale=True)
        return replace(
            longer, is_further_pair=longer.is_further_pair | (np.arange(longer.present.size) >= self.present.size)
        )

    def of_lines(self, lines: Sequence[int]) -> Self:
        by_line = ("present", "faulty", "wanted", "is_billed", "is_further_pair", "dearest_if_failed", "troubled")
        some: dict[str, Any] = {
            name: np.broadcast_to(getattr(self, name), self.present.shape)[lines] for name in by_line
        }
        return replace(self, **some)

    @cached_property
    def may_upgrade(self) -> Bools:
        return ~(np.logical_or(self.faulty, self.is_further_pair) | self.troubled)

    @cached_property
    def _dearest(self) -> Ints:
        if not self.has_wishes:
            return np.full(self.present.shape, len(self.catalogue.tiers))
        return np.where(self.wishes, self.wanted, self.present)
