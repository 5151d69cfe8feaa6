"""Stands in for what the records lack, in the form in which plausible channels draw over it."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Cable, Hop

UNKNOWN_BINDER = -1
MOST_IN_SET = 100  # of the lines that may share an unknown binder; a cable's larger units hold as many pairs
USUAL_TYPE = "TP1"
USUAL_FEEDER_M, USUAL_STREET_M, SHORTEST_USUAL_M, FEWEST_TO_GO_BY = 2500, 300, 100, 5
WORST_SIGMAS = 2


class CableRow(NamedTuple):
    start: str
    end: str
    length_m: float | None
    cable_type: str | None
    binder_size: int


def cables_from(rows: Mapping[str, CableRow], offices: Sequence[str]) -> dict[str, Cable]:
    """A cable that lacks its length gets that of its like: of those that leave the office, or of the others."""
    usual_m: dict[bool, Any] = {True: USUAL_FEEDER_M, False: USUAL_STREET_M}
    for is_feeder in usual_m if any(row.length_m is None for row in rows.values()) else ():
        known = [row.length_m for row in rows.values() if row.length_m and (row.start in offices) == is_feeder]
        if len(known) >= FEWEST_TO_GO_BY:  # in coarse steps, so that editing one cable does not move the others
            usual_m[is_feeder] = max(round(2 ** (round(2 * math.log2(median(known))) / 2)), SHORTEST_USUAL_M)
    return {
        name: Cable(
            name,
            row.start,
            row.end,
            row.length_m or float(usual_m[row.start in offices]),
            row.cable_type or USUAL_TYPE,
            is_length_known=row.length_m is not None,
            is_type_known=row.cable_type is not None,
            binder_size=row.binder_size,
        )
        for name, row in rows.items()
    }


def with_unknowns_settled(plant: Bundle) -> Bundle:
    """The plant's routes hold UNKNOWN_BINDER where the records say nothing.

    Among known binders, a line joins its nearest neighbours. Where half of a cable's lines or more are in doubt, all of
    them form sets of lines that may share a binder. One channel cannot be drawn, so there a cable is taken as long.
    """
    cables, routes = dict(plant.cables), {pair.name: pair.route for pair in plant.pairs}
    doubtful = {name for route in set(routes.values()) for name, binder in route if binder == UNKNOWN_BINDER}
    passing: dict[Any, list[Any]] = defaultdict(list)
    for pair in sorted(plant.pairs, key=lambda pair: [name for name, _ in pair.route]) if doubtful else ():
        for name, binder in pair.route:
            passing[name] += [(pair, binder)] * (name in doubtful)
    binders: dict[tuple[str, str], int] = {}
    for name in doubtful:
        lines = passing[name]
        if 2 * sum(binder == UNKNOWN_BINDER for _, binder in lines) >= len(lines):
            set_count = math.ceil(len(lines) / MOST_IN_SET)
            binders |= {(pair.name, name): -1 - at * set_count // len(lines) for at, (pair, _) in enumerate(lines)}
            cables[name] = replace(
                cables[name], aliens=tuple(replace(each, binder=None) for each in cables[name].aliens)
            )
        else:
            beyond = _commonest_binders([(pair.route, binder) for pair, binder in lines if binder != UNKNOWN_BINDER])
            for pair in (pair for pair, binder in lines if binder == UNKNOWN_BINDER):
                binders[pair.name, name] = next(beyond[cable] for cable, _ in reversed(pair.route) if cable in beyond)
    pairs = tuple(
        replace(pair, route=tuple((name, binders.get((pair.name, name), binder)) for name, binder in pair.route))
        for pair in (plant.pairs if binders else ())
    )
    if not plant.is_plausible:
        cables |= {name: _at_its_worst(cable) for name, cable in cables.items() if not cable.is_length_known}
    return replace(plant, pairs=pairs or plant.pairs, cables=cables)


def _commonest_binders(known: Sequence[tuple[Sequence[Hop], int]]) -> dict[str, int]:
    """By each cable that these routes pass."""
    counts: dict[str, Counter[int]] = defaultdict(Counter)
    for route, binder in known:
        for cable, _ in route:
            counts[cable][binder] += 1
    return {cable: count.most_common(1)[0][0] for cable, count in counts.items()}


def _at_its_worst(cable: Cable) -> Cable:
    return replace(cable, length_m=float(round(cable.length_m * math.exp(WORST_SIGMAS * cable.doubt))))
