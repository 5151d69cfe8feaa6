"""Rates on static spectra, for lines that have reported on those and now report under a plan.

What a line attains under masks says little of what it would without. So its reports from before the plan go on
giving its static rate, for as long as the later ones bear them out.
"""

from copy import copy

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import Direction, Pair
from dsm.plausible.conditioning import reported_and_drawn_mbps
from dsm.plausible.draws import Draws
from dsm.units import Floats

LEEWAY = 1.05  # around all that the earlier reports allow for


def twins_before_plans(draws: dict[Direction, Draws]) -> dict[Direction, Draws]:
    """Copies of draws that are not yet held to reports, with the earlier ones. Empty if there are none."""
    copper = copy(draws["down"].copper)
    pairs = tuple(map(_as_before, copper.bundle.pairs))
    if all(new is old for new, old in zip(pairs, copper.bundle.pairs, strict=True)):
        return {}
    copper.bundle = replace(copper.bundle, pairs=pairs)
    return {direction: own.twin(copper) for direction, own in draws.items()}


def static_factor(now: Draws, before: Draws) -> Floats:
    """(draws, lines): what takes the static rates of the former to those of the latter. Both are held to reports."""
    pairs, sending = now.copper.bundle.pairs, now.transmission(now.copper.on_record)
    factor = (before.mbps(sending) + 1e-3) / (now.mbps(sending) + 1e-3)
    foreseeing = copy(before)
    foreseeing.copper = now.copper
    reported_mbps, foreseen_mbps = reported_and_drawn_mbps(foreseeing)
    is_floor = [
        bool(pair.evidence and (rate := pair.evidence.attained(now.direction)) and rate.at_least) for pair in pairs
    ]
    is_worse = (reported_mbps * LEEWAY < foreseen_mbps.min(axis=0)) & np.logical_not(is_floor)
    is_belied = is_worse | (reported_mbps > LEEWAY * foreseen_mbps.max(axis=0))
    return np.where([bool(pair.evidence and pair.evidence.before_plans) for pair in pairs] & ~is_belied, factor, 1)


def _as_before(pair: Pair) -> Pair:
    return replace(pair, evidence=pair.evidence.before_plans) if pair.evidence and pair.evidence.before_plans else pair
