"""How far each two lines lie from the worst case: measured, drawn at random, or cancelled by vectoring."""

from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsm.channel.routes import Routing
from dsm.units import Floats, from_db

Keys = NDArray[np.uint64]


class Ties(NamedTuple):
    """What ties one victim to each of its neighbours."""

    measured_db: Floats  # above the worst case; NaN if not measured
    residual: Floats  # the share of FEXT that vectoring leaves
    keys: Keys  # of the two names, the same both ways


def ties_by_victim(routing: Routing) -> list[Ties]:
    measured = routing.bundle.coupling.by_victim()
    keys = np.array([name_key(pair.name) for pair in routing.lines], dtype=np.uint64)
    ties = []
    for victim, neighbours in enumerate(routing.neighbours):
        pair, others = routing.lines[victim], [routing.lines[line] for line in neighbours.lines.tolist()]
        entries = measured.get(pair.name, {})
        measured_db = np.array([entries[other.name][2] if other.name in entries else np.nan for other in others])
        residual_db = np.zeros(len(others))
        if (group := pair.vectoring_group) is not None:
            in_group = np.array([other.vectoring_group == group for other in others], dtype=bool)
            residual_db[in_group] = routing.bundle.port_of(pair).residual_db
        ties.append(Ties(measured_db, from_db(residual_db), keys[neighbours.lines] + keys[victim]))
    return ties


def drawn_offsets_db(keys: Keys, seed: int) -> Floats:
    """A function of each key and the seed alone."""
    bits = scrambled(keys ^ scrambled(np.array([seed], dtype=np.uint64)))
    return offset_at_db(((bits >> np.uint64(12)) + 0.5) / 2.0**52)


def offset_at_db(quantile: Floats) -> Floats:
    """The Beta model of ATIS-0600024: two pairs couple -60 + 70 Beta(11, 6.6) dB from the worst case."""
    from scipy.special import betaincinv  # here, so that reading a bundle does not load SciPy

    return np.asarray(-60 + 70 * betaincinv(11, 6.6, quantile))


def name_key(name: str) -> int:
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), "little")


def scrambled(bits: Keys) -> Keys:
    """SplitMix64 (Steele, Lea and Flood, 2014). A NumPy generator for each two lines would cost more than the build."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
