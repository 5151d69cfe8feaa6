"""Who disturbs whom, how strongly in each draw, and along which copper."""

import numpy as np
from scipy.sparse import csr_array

from dsm.channel.bundle import Cable, Direction, lines_by_hop
from dsm.channel.crosstalk import WORST_CASE_FEXT_PER_M_HZ2
from dsm.plausible.loops import Loops
from dsm.plausible.sampling import Sampler
from dsm.units import Floats, Ints, from_db

MEASURING_ERROR_DB = 1.0


class Couplings:
    """One entry for each line and each neighbour of it, by victim and then by the neighbour's serving site.

    FEXT is an entry's coupling times the gain of a *leg*: the path from one line's serving site to another line's
    modem. A line has a leg for each site that serves its neighbours, so nothing grows as lines² × tones.
    """

    def __init__(self, loops: Loops, sampler: Sampler, length_m: Floats) -> None:
        self._loops, bundle = loops, loops.bundle
        lines = (*bundle.pairs, *bundle.outsiders)
        members = lines_by_hop(lines)
        rows = [line for inside in members.values() for line in inside]
        columns = [hop for hop, inside in enumerate(members.values()) for _ in inside]
        in_hop = csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(lines), len(members)))
        cable_m = dict(zip(loops.cable_names, length_m, strict=True))
        hop_m = np.array([cable_m[name] for name, _ in members])
        shared = ((in_hop[: len(bundle.pairs)] * hop_m) @ in_hop.T).tocsr()
        shared.sort_indices()
        victim, disturber, shared_m = (shared := shared.tocoo()).row, shared.col, shared.data
        site_of_line = np.unique([pair.port for pair in lines], return_inverse=True)[1]
        others = np.lexsort([site_of_line[disturber], victim])
        others = others[victim[others] != disturber[others]]
        self.victim: Ints = victim[others].astype(np.int64)
        self.disturber: Ints = disturber[others].astype(np.int64)
        self.first: Ints = np.searchsorted(self.victim, np.arange(len(bundle.pairs) + 1))  # each victim's entries
        self.per_mhz2: Floats = self._against_worst_case(sampler)  # (draws, entries)
        self.per_mhz2 *= (WORST_CASE_FEXT_PER_M_HZ2 * 1e12 * shared_m[others]).astype(np.float32)
        if any(binder < 0 for _, binder in members):
            chance = [
                _chance_of_one_binder(bundle.cables[name], binder, len(inside))
                for (name, binder), inside in members.items()
            ]
            likely = (in_hop[: len(bundle.pairs)] * (np.array(chance) * hop_m)) @ in_hop.T
            keys = loops.keys[self.victim] + loops.keys[self.disturber]
            self.per_mhz2 *= sampler.happens(
                "one binder", keys, likely.tocsr()[self.victim, self.disturber] / shared_m[others]
            )

    def legs(self, direction: Direction) -> tuple[Ints, Ints, Floats]:
        """Each entry's leg; each leg's line; and the (legs, cables) that they run through."""
        loops = self._loops
        _, served_first, site_of_line = np.unique([pair.port for pair in loops.lines], True, True)
        at_port, at_end = (self.disturber, self.victim) if direction == "down" else (self.victim, self.disturber)
        _, entries, leg = np.unique(at_end * served_first.size + site_of_line[at_port], True, True)
        paths = []
        for port_line, end_line in zip(at_port[entries].tolist(), at_end[entries].tolist(), strict=True):
            head, tail = ([name for name, _ in loops.lines[line].route] for line in (port_line, end_line))
            meeting = next(name for name in head if name in tail)
            paths.append(head[: head.index(meeting)] + tail[tail.index(meeting) :])
        return leg, at_end[entries], loops.incidence(paths)

    def _against_worst_case(self, sampler: Sampler) -> Floats:
        loops, bundle = self._loops, self._loops.bundle
        keys = loops.keys[self.victim] + loops.keys[self.disturber]
        ratios = sampler.couplings(keys)
        ratios *= from_db(sampler.network("coupling level", bundle.character.coupling_db)).astype(np.float32)
        if measured := bundle.coupling.by_victim():
            offsets_db = {
                entry: found[2]
                for entry, (victim, disturber) in enumerate(zip(self.victim, self.disturber, strict=True))
                if (found := measured.get(loops.lines[victim].name, {}).get(loops.lines[disturber].name))
            }
            error_db = MEASURING_ERROR_DB * sampler.normal("measured coupling", keys[list(offsets_db)])
            ratios[:, list(offsets_db)] = from_db(np.array(list(offsets_db.values())) + error_db)
        return ratios


def _chance_of_one_binder(cable: Cable, binder: int, line_count: int) -> float:
    """For two of so many lines. Where their binders are unknown, these are taken to be full."""
    return 1.0 if binder >= 0 else min((cable.binder_size - 1) / max(line_count - 1, 1), 1.0)
