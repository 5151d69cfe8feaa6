"""The way from the spectra that a study's ports have to a plan's, in steps of a few dB.

All ports that get quieter cover the same share of their way in each step. A line's SNR then stays between what it is at
the two ends, as far as the library has the profiles for that. Ports that get louder do so in a last step.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from dsm.assignment.library import Ladders
from dsm.assignment.loudness import NOTICEABLE_DB, levels_db, loudness_db
from dsm.channel.bonding import Bonds
from dsm.channel.bundle import DIRECTIONS, Bundle, Direction
from dsm.channel.evidence import Port
from dsm.channel.limits import LineLimits
from dsm.units import Floats

STEP_DB, MOST_QUIETER_STEPS = 5.0, 4
BETWEEN_DB = 1.0  # by which a profile on the way may lie outside the two ends, on any tone
Spectra = Sequence[Sequence[LineLimits]]  # down and up, by line
Rating = Callable[[Direction, Sequence[LineLimits]], Floats]  # the promised rates


def steps_between(
    bundle: Bundle, before: Spectra, after: Spectra, library: Sequence[Ladders], rate: Rating, owed_mbps: Floats
) -> list[Spectra]:
    """The spectra after each step. The last are `after`. `owed_mbps` is (2, lines)."""
    ports = [bundle.port_of(pair) for pair in bundle.pairs]
    cuts_db = np.array(
        [
            [
                loudness_db(port, way, old) - loudness_db(port, way, new)
                for port, old, new in zip(ports, olds, news, strict=True)
            ]
            for way, olds, news in zip(DIRECTIONS, before, after, strict=True)
        ]
    )
    count = min(math.ceil(max(cuts_db.max() - NOTICEABLE_DB, 0) / STEP_DB), MOST_QUIETER_STEPS)
    ways, first_pair = [], Bonds(bundle.pairs).first_pair
    for at, way in enumerate(DIRECTIONS):
        lines = list(zip(ports, before[at], after[at], library, cuts_db[at], strict=True))
        least_mbps = np.minimum(owed_mbps[at], np.minimum(rate(way, before[at]), rate(way, after[at]))) if count else 0
        path = [list(before[at])]
        for step in range(1, count + 1):
            spectra = [
                _on_the_way(port, way, old, new, own[at], step / count) if cut_db > -NOTICEABLE_DB else old
                for port, old, new, own, cut_db in lines
            ]
            # A line whose neighbours lag behind it, for want of profiles, waits for them.
            if step < count and (is_short := rate(way, spectra) < least_mbps).any():
                spectra = [path[-1][n] if is_short[first_pair[n]] else own for n, own in enumerate(spectra)]
            path.append(spectra)
        ways.append([*path, list(after[at])])
    steps: list[Spectra] = [list(both) for both in zip(*ways, strict=True)]
    return [new for old, new in pairwise(steps) if new != old] or steps[-1:]


def _on_the_way(
    port: Port, way: Direction, old: LineLimits, new: LineLimits, options: Sequence[LineLimits], share: float
) -> LineLimits:
    """Of the profiles that lie between the two, the nearest to this share of the way."""
    if old == new or share == 1:
        return new
    ends_db = np.array([levels_db(port, way, each) for each in (old, new)])
    lowest_db, highest_db = ends_db.min(axis=0) - BETWEEN_DB, ends_db.max(axis=0) + BETWEEN_DB
    between = [
        each
        for each in (replace(option, dpbo_esel_db=new.dpbo_esel_db) for option in options)
        if ((lowest_db <= (own_db := levels_db(port, way, each))) & (own_db <= highest_db)).all()
    ]
    aim_db = (1 - share) * ends_db[0].mean() + share * ends_db[1].mean()
    return min([old, new, *between], key=lambda each: abs(loudness_db(port, way, each) - aim_db))
