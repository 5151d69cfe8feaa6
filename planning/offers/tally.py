"""The figures by which offers, policies and scenarios are compared. They add up over studies."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from dsm.selling.offers.mixes import mix_of
from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.gain import LIKELY_RANGE, Takings
from dsm.tiers.market import Market
from dsm.units import Floats, Ints
from planning.base import money

HEADROOM = 1.25  # of the paid tier's rates


class Tally(msgspec.Struct, frozen=True):
    """Lines are counted by what can be promised. Money is the mean of `Takings` over the draws."""

    tiers: list[str] = []  # by rising price; a database does not keep the order of keys
    lines: int = 0
    at_least: dict[str, int] = {}  # by tier: the lines that can have it or a dearer one, all at once
    upgraded: dict[str, int] = {}  # the same, of the lines that can have more than they pay for
    lifted: int = 0  # all of those
    carriers: dict[str, int] = {}  # by tier: the lines whose promised rates carry it
    with_headroom: int = 0
    unserved: int = 0  # their paid tier is not carried
    changed_ports: int = 0
    billed: float = 0
    wishes: float = 0
    prospects: float = 0
    shortfall: float = 0
    wishes_gain: float = 0  # see `since`
    prospects_gain: float = 0
    billing_gain: float = 0
    price_gain: float = 0  # the part of that which other prices would bring, if all tiers were carried
    more_unserved: int = 0
    spread: bytes = b""  # by draw, the departure from the mean: of the revenue, and after `since` of the gain

    @classmethod
    def of(
        cls, market: Market, takings: Takings, tiers: Ints, promised_mbps: Floats, changed_ports: int = 0
    ) -> "Tally":
        names, is_lifted = [tier.name for tier in market.catalogue.tiers], tiers > market.present
        revenue = takings.revenue(market.take_up).sum(axis=1)
        sums: dict[str, Any] = {name: float(part.sum(axis=1).mean()) for name, part in takings._asdict().items()}
        return cls(
            tiers=names,
            lines=len(tiers),
            at_least=dict(zip(names, mix_of(tiers, len(names)).tolist(), strict=True)),
            upgraded=dict(zip(names, mix_of(tiers[is_lifted], len(names)).tolist(), strict=True)),
            carriers={name: int(market.catalogue.carries(at, *promised_mbps).sum()) for at, name in enumerate(names)},
            lifted=int(is_lifted.sum()),
            with_headroom=int((market.keeps(*promised_mbps / HEADROOM) & (market.present != NO_TIER)).sum()),
            unserved=int((~market.keeps(*promised_mbps)).sum()),
            changed_ports=changed_ports,
            spread=_packed(revenue - revenue.mean()),
            **sums,
        )

    def since(self, before: "Tally") -> "Tally":
        """With what it gains over that."""
        return replace(
            self,
            wishes_gain=self.wishes - before.wishes,
            prospects_gain=self.prospects - before.prospects,
            billing_gain=(self.billed - before.billed) - (self.shortfall - before.shortfall),
            price_gain=self.billed - before.billed,
            more_unserved=self.unserved - before.unserved,
            spread=_packed(_unpacked(self.spread) - _unpacked(before.spread)),
        )

    @property
    def mix(self) -> list[int]:
        return [self.at_least[name] for name in self.tiers]

    @property
    def take_up(self) -> float:
        return money.added(0, self.prospects)

    @property
    def take_up_gain(self) -> float:
        return money.added(0, self.prospects_gain)

    @property
    def paid_tiers_gain(self) -> float:
        return self.billing_gain - self.price_gain

    @property
    def gain(self) -> float:
        return money.added(self.wishes_gain + self.billing_gain, self.prospects_gain)

    @property
    def low_gain(self) -> float:
        """Eight in ten outcomes lie between this and `high_gain`."""
        return self.gain + min(float(np.quantile(_unpacked(self.spread), LIKELY_RANGE[0])), 0)

    @property
    def high_gain(self) -> float:
        return self.gain + max(float(np.quantile(_unpacked(self.spread), LIKELY_RANGE[1])), 0)


def total(tallies: Iterable[Tally]) -> Tally:
    sums: dict[str, Any] = {
        name: Counter() if own == {} else own for name, own in msgspec.structs.asdict(Tally()).items()
    }
    for tally in tallies:
        for name, figure in msgspec.structs.asdict(tally).items():
            if isinstance(figure, dict):
                sums[name].update(figure)
            elif name == "spread":
                sums[name] = _packed(_unpacked(sums[name]) + _unpacked(figure))
            else:
                sums[name] = figure if name == "tiers" else sums[name] + figure
    return msgspec.convert(sums, Tally)


def _packed(by_draw: Floats) -> bytes:
    return by_draw.astype("<f4").tobytes() if by_draw.any() else b""


def _unpacked(spread: bytes) -> Floats:
    return np.frombuffer(spread, "<f4").astype(float) if spread else np.zeros(1)
