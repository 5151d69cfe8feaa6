"""Says what each of a study's offers is best at, and what it gives up for that."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

from planning.offers.tally import Tally

SHORTFALLS_NAMED = 2


class Measure(NamedTuple):
    """Something that an offer, or a policy, can have most of."""

    key: str
    title: str
    counted: str  # what follows a number of lines
    count: Callable[[Tally], int]


def measures(tier_names: Sequence[str]) -> list[Measure]:
    """The dearest tier, the lines lifted, the other tiers downward, and headroom. The names rise in price."""

    def of_tier(name: str) -> Measure:
        label = name if name == tier_names[-1] else f"{name} or better"
        return Measure(f"most:{name}", f"Most {label}", f"on {label}", lambda tally: tally.at_least.get(name, 0))

    by_tier = [of_tier(name) for name in reversed(tier_names)]
    lifted = Measure("lifted", "Most lines lifted", "lifted", lambda tally: tally.lifted)
    headroom = Measure("headroom", "Most headroom", "with headroom", lambda tally: tally.with_headroom)
    return [*by_tier[:1], lifted, *by_tier[1:], headroom]


def describe(offers: Sequence[Tally]) -> list[tuple[str, str]]:
    """Each one's name, and what it gives up."""
    if len(offers) == 1:
        return [("Most lines on every tier", "")]
    carried = [name for name in offers[0].tiers if any(offer.at_least[name] for offer in offers)]
    contested = [each for each in measures(carried) if len({*map(each.count, offers)}) > 1]
    names: dict[int, str] = {}
    for least_lead, measure in product((2, 1), contested):
        counts = [measure.count(offer) for offer in offers]
        if (most := max(counts)) - sorted(counts)[-2] >= least_lead:
            names.setdefault(counts.index(most), f"{measure.title}: {most:,} line{'s' * (most != 1)}")
    by_tier = [measure for measure in contested if measure.key.startswith("most:")]
    return [
        (names.get(at) or _in_between(offer, offers, by_tier), _given_up(offer, offers, by_tier))
        for at, offer in enumerate(offers)
    ]


def _in_between(offer: Tally, offers: Sequence[Tally], by_tier: Sequence[Measure]) -> str:
    """By as many of its counts, from the top, as tell it from the others."""
    parts, alike = [], list(offers)
    for measure in by_tier:
        alike = [other for other in alike if measure.count(other) == measure.count(offer)]
        parts += [f"{measure.count(offer):,} {measure.counted}"] * bool(measure.count(offer))
        if len(alike) == 1 and len(parts) > 1:
            break
    return f"In between: {', '.join(parts)}"


def _given_up(offer: Tally, offers: Sequence[Tally], by_tier: Sequence[Measure]) -> str:
    """Its largest shortfalls, against the most that any offer has."""
    short = [(max(map(measure.count, offers)) - measure.count(offer), measure.counted) for measure in by_tier]
    largest = sorted(short, key=lambda each: -each[0])[:SHORTFALLS_NAMED]
    return ", ".join(f"{count:,} {counted}" for count, counted in largest if count)
