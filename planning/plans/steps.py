"""Lays out the steps of a plan that is being approved stepwise."""

from collections.abc import Sequence

import msgspec

from dsm.assignment.library import library_of
from dsm.channel.bundle import DIRECTIONS
from dsm.stability.steps import steps_between
from optimizer.models import Study
from planning.base.market import market_of, profile_shares
from planning.models import PlanLine
from planning.ports.in_force import floors_in, loaded_masks, with_floors


def note_steps(study: Study, lines: Sequence[PlanLine]) -> int:
    """Gives each line whose spectrum changes its steps, from what its port has. Returns their number."""
    bundle, market, floors = study.bundle, market_of(study.line_names), floors_in(study)
    before = with_floors(bundle, loaded_masks(study), floors)
    after = with_floors(bundle, [[line.limits(way) for line in lines] for way in DIRECTIONS], floors)
    steps = steps_between(
        bundle,
        before,
        after,
        library_of(bundle, profile_shares([study])),
        lambda way, limits: study.rates_mbps(way, limits)[0],
        market.needs_mbps(market.present),
    )
    for at, line in enumerate(lines):
        own = [(down[at], up[at]) for down, up in (before, *steps)]
        line.steps = msgspec.to_builtins(own) if len(set(own)) > 1 else []
    return len(steps)
