"""The figures by which offers are compared. They add up over studies."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import msgspec

from planning.base import money


class Tally(msgspec.Struct, frozen=True):
    tiers: list[str] = []  # by rising price; a database does not keep the order of keys
    lines: int = 0
    at_least: dict[str, int] = {}  # by tier: the lines that can have it or a dearer one, all at once
    upgraded: dict[str, int] = {}  # the same, of the lines that can have more than they pay for
    lifted: int = 0  # all of those
    with_headroom: int = 0
    unserved: int = 0  # their paid tier is not carried
    changed_ports: int = 0
    billed: float = 0
    wishes: float = 0
    prospects: float = 0
    wishes_gain: float = 0  # over today
    prospects_gain: float = 0
    expected_wishes_gain: float = 0  # on expected rates, which only a report after loading can prove
    expected_prospects_gain: float = 0

    @property
    def mix(self) -> list[int]:
        return [self.at_least[name] for name in self.tiers]

    @property
    def take_up(self) -> float:
        return money.added(0, self.prospects)

    @property
    def gain(self) -> float:
        return money.added(self.wishes_gain, self.prospects_gain)

    @property
    def expected_gain(self) -> float:
        return money.added(self.expected_wishes_gain, self.expected_prospects_gain)


def total(tallies: Iterable[Tally]) -> Tally:
    sums: dict[str, Any] = msgspec.structs.asdict(Tally()) | {"at_least": Counter(), "upgraded": Counter()}
    for tally in tallies:
        for name, figure in msgspec.structs.asdict(tally).items():
            if isinstance(figure, dict):
                sums[name].update(figure)
            elif name == "tiers":
                sums[name] = figure
            else:
                sums[name] += figure
    return msgspec.convert(sums, Tally)
