"""What a catalogue would bill and add on given rates. The figures add up over studies."""

from collections import Counter

import msgspec
import numpy as np

from dsm.tiers.gain import Takings
from dsm.tiers.market import Market
from dsm.units import Bools, Floats
from planning.base import money


class Sales(msgspec.Struct, frozen=True):
    billed: float = 0
    wishes: float = 0
    prospects: float = 0
    reached: int = 0  # the lines that carry some tier that is on sale
    unserved: int = 0  # their paid tier is not carried
    carriers: dict[str, int] = {}  # by tier on sale

    @classmethod
    def of(cls, market: Market, sellable_mbps: Floats, static_mbps: Floats, asked: Bools) -> "Sales":
        """`asked` are the lines with a wish under the live catalogue. They buy nothing beyond it."""
        catalogue = market.catalogue
        tiers_mbps, static_tiers_mbps = (market.needs_mbps(market.best(*each)) for each in (sellable_mbps, static_mbps))
        earnings = Takings.of(market, tiers_mbps[:, None], static_tiers_mbps[:, None])
        carries = {
            tier.name: catalogue.carries(index, *sellable_mbps)
            for index, tier in enumerate(catalogue.tiers)
            if index not in market.withdrawn
        }
        return cls(
            float(earnings.billed.sum()),
            float(earnings.wishes.sum()),
            float(earnings.prospects[:, ~asked].sum()),
            int(np.any(list(carries.values()), axis=0).sum()),
            int((~market.keeps(*sellable_mbps)).sum()),
            {name: int(lines.sum()) for name, lines in carries.items()},
        )

    def __add__(self, other: "Sales") -> "Sales":
        carriers = Counter(self.carriers)
        carriers.update(other.carriers)
        figures = {name: getattr(self, name) + getattr(other, name) for name in self.__struct_fields__[:-1]}
        return Sales(**figures, carriers=dict(carriers))

    @property
    def take_up(self) -> float:
        return money.added(0, self.prospects)

    @property
    def added(self) -> float:
        return money.added(self.wishes, self.prospects)

    @property
    def revenue(self) -> float:
        return self.billed + self.added
