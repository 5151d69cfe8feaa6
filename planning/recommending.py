"""The search for a study's recommended plan, on whichever kind of channel it has."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
from django.conf import settings

from dsm.channel.bundle import DIRECTIONS, Bundle
from dsm.masks import Equipment, LineLimits
from dsm.progress import Progress
from dsm.selling.market import Market
from dsm.units import Floats
from planning.rollout.in_force import InForce


class Found(NamedTuple):
    limits: Sequence[list[LineLimits]]  # down and up
    sellable_mbps: Floats | None  # (2, lines), where room is kept
    findings: dict[str, Any]  # rooms, and the sellable rates under other settings: static, back_off and in_force
    solver_runs: int = 0


def recommend(
    bundle: Bundle,
    group: Sequence[int],
    market: Market,
    shares: Mapping[tuple[str, str], int],
    now: InForce | None,
    progress: Progress,
) -> Found:
    from dsm.demand import planner  # numba is slow to load
    from dsm.selling.revenue import maximise_revenue

    if not bundle.is_plausible:
        down, up = (Equipment.of(bundle, direction, group) for direction in DIRECTIONS)
        answer = maximise_revenue(down, up, market.catalogue, market.present, progress, market.wanted)
        return Found((answer.down, answer.up), None, {}, answer.solver_runs)
    in_force = planner.InForce(now.settings, now.tiers(market), now.rooms) if now else None
    found = planner.recommend(planner.Request(bundle, market, shares, settings.ROOM, in_force), progress)
    others = {"static": found.static_mbps, "back_off": found.back_off_mbps, "in_force": found.in_force_mbps}
    findings = {
        name: (mbps + 1e-9 - (mbps + 1e-9) % 0.001).round(3).tolist()
        for name, mbps in others.items()
        if mbps is not None
    }
    return Found(found.settings, found.sellable_mbps, findings | {"rooms": msgspec.to_builtins(found.rooms)})
