"""Random numbers that depend on a name, a purpose and the seed alone, so that no record redraws another."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from dsm.channel.coupling import Keys, name_key, offset_at_db, scrambled
from dsm.channel.evidence import Belief
from dsm.units import Bools, Floats, from_db

COUPLING_BITS = 14


def keys_of(names: Iterable[str]) -> Keys:
    return np.array([name_key(name) for name in names], dtype=np.uint64)


@dataclass(frozen=True)
class Sampler:
    """Its arrays are (draws, keys)."""

    seed: int
    draw_count: int
    kept_count: int | None = None  # gives only the first so many of those draws

    def uniform(self, purpose: str, keys: Keys) -> Floats:
        """A Latin hypercube: each key takes every quantile once, so that few draws still reach the tails."""
        return (
            np.argsort(self._bits(purpose, keys, self.draw_count), axis=0)[: self.kept_count] + 0.5
        ) / self.draw_count

    def normal(self, purpose: str, keys: Keys) -> Floats:
        return np.asarray(ndtri(self.uniform(purpose, keys)))

    def network(self, purpose: str, belief: Belief) -> Floats:
        """(draws, 1): one value for all lines."""
        return belief.mean + belief.doubt * self.normal(purpose, np.zeros(1, np.uint64))

    def couplings(self, keys: Keys) -> Floats:
        """Power ratios to the worst case."""
        return _coupling_quantiles()[self._bits("coupling", keys) >> np.uint64(64 - COUPLING_BITS)]

    def happens(self, purpose: str, keys: Keys, chance: Floats) -> Bools:
        return self._bits(purpose, keys) >> np.uint64(32) < chance * 2.0**32

    def _bits(self, purpose: str, keys: Keys, count: int | None = None) -> Keys:
        numbers = np.arange(count or self.kept_count or self.draw_count, dtype=np.uint64)
        draws = scrambled(np.add(keys_of([f"{self.seed}/{purpose}"]), numbers))
        return scrambled(draws[:, None] ^ keys)


@cache
def _coupling_quantiles() -> Floats:
    count = 2**COUPLING_BITS
    return from_db(offset_at_db((np.arange(count) + 0.5) / count)).astype(np.float32)
