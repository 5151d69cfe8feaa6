"""Mixes of tiers. A mix counts the lines on each tier or a dearer one, so that more is better on every axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsm.region.selection import best_spread, non_dominated
from dsm.tiers.catalogue import NO_TIER, Catalogue
from dsm.tiers.market import Market
from dsm.units import Floats, Ints

MOST_OFFERS = 6
CHANCE_OF_LINES, CHANCE_OF_COUNT = 0.02, 0.2
POOREST_TRADE = 6  # lines given up for each one won


def mix_of(tiers: Ints, tier_count: int) -> Ints:
    return (tiers[:, None] >= np.arange(tier_count)).sum(axis=0)


def weighted(market: Market, weights: Floats) -> Market:
    """A market whose revenue is the mix times these positive weights: everybody buys, and prices are their sums."""
    prices = np.cumsum(weights).tolist()
    tiers = (tier._replace(price=price) for tier, price in zip(market.catalogue.tiers, prices, strict=True))
    return replace(market, catalogue=Catalogue(tiers), wanted=NO_TIER)


def chance_lines(counts: Floats | float, line_count: int) -> Floats:
    """By how many lines another search might exceed these counts. On a tier that few reach, each line matters."""
    return np.floor(np.minimum(CHANCE_OF_LINES * line_count, CHANCE_OF_COUNT * np.asarray(counts)))


def real_choices(mixes: Sequence[Ints], line_count: int, known: int = 0, most: int = MOST_OFFERS) -> list[int]:
    """The places of the most diverse mixes, none beaten or repeated, with the most on the top tier first.

    The first `known` are preferred, in their order, to any that is better by mere chance.
    """
    table, kept = np.array(mixes, dtype=float), list[int]()
    if not table.size:
        return [0][: len(mixes)]
    for place in sorted(range(len(table)), key=lambda place: (min(place, known), -table[place].sum())):
        if not (table[place] <= table[kept] + chance_lines(table[kept], line_count)).all(axis=1).any():
            kept.append(place)
    unbeaten = np.array(kept)[non_dominated(table[kept])]
    front = np.array([at for at in unbeaten if not any(_is_poor_trade(table[at] - table[other]) for other in unbeaten)])
    pinned = front[:1][front[:1] < known]
    others = front[pinned.size :]
    spread = others[best_spread(table[others, ::-1], most - pinned.size, near_share=0)]
    return sorted([*pinned.tolist(), *spread.tolist()], key=lambda place: tuple(-table[place, ::-1]))


def _is_poor_trade(more: Floats) -> bool:
    """Nobody gives up many lines, some on a dearer tier, for a few on a cheap one."""
    differing = more[more != 0]
    return bool(differing.size and differing[-1] < 0 and POOREST_TRADE * more.clip(0).sum() < -more.clip(None, 0).sum())
