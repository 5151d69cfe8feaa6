"""What a plan changes on the ports."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsm.assignment.library import profile_name
from dsm.channel.bundle import DIRECTIONS, Direction, Hop
from dsm.masks import LineLimits
from optimizer.models import Study
from planning.models import Plan, PlanLine
from planning.ports.in_force import InForce, loaded_masks

TELLING_RATES = tuple(f"{kind}_{way}_mbps" for kind in ("before", "missed") for way in DIRECTIONS)
NOTED = ("replaces", *TELLING_RATES)


class Spectra(NamedTuple):
    """The names of a line's spectrum profiles."""

    before: str
    after: str
    differ: bool  # also where only the DPBO does, which is no part of a name


def spectra_of(plan: Plan, lines: Sequence[PlanLine]) -> list[Spectra]:
    """A draft against what is in force now, and any other plan against what it replaced."""
    if plan.state == Plan.State.DRAFT and not plan.study.retired:
        before = dict(zip(plan.study.line_names, zip(*InForce.of(plan.study).settings, strict=True), strict=True))
    else:
        replaced = PlanLine.objects.in_bulk([line.replaces_id for line in lines if line.replaces_id])
        before = {line.line_name: _settings(replaced[line.replaces_id]) for line in lines if line.replaces_id}
    profiles, static = plan.bundle.profiles, (LineLimits(), LineLimits())
    sides = [(profiles[line.profile], before.get(line.line_name, static), _settings(line)) for line in lines]
    return [
        Spectra(profile_name(profile, *old), profile_name(profile, *new), old != new) for profile, old, new in sides
    ]


def note_changes(study: Study, lines: Sequence[PlanLine], now: InForce) -> None:
    """For a plan that is being approved. A port that is to change gets the rates by which a report can tell that it was
    not set. It keeps those of the plan before if no port in its binders changes."""
    pairs, stirred = study.bundle.pairs, set[Hop]()
    for way, old_limits in zip(DIRECTIONS, loaded_masks(study), strict=True):
        new_limits = [line.limits(way) for line in lines]
        if changed := [at for at, limits in enumerate(new_limits) if limits != old_limits[at]]:
            before_mbps = study.rates_mbps(way, old_limits)[1].tolist()
            missed_mbps = _if_missed_mbps(study, way, old_limits, new_limits)
        for at in changed:
            setattr(lines[at], f"before_{way}_mbps", before_mbps[at])
            setattr(lines[at], f"missed_{way}_mbps", missed_mbps[at])
            stirred.update(pairs[at].route)
    for pair, line, old in zip(pairs, lines, now.promises, strict=True):
        line.replaces = old.plan_line if old else None
        if old and stirred.isdisjoint(pair.route) and _settings(old.plan_line) == _settings(line):
            for field in TELLING_RATES:
                setattr(line, field, getattr(old.plan_line, field))


def _if_missed_mbps(study: Study, way: Direction, old: list[LineLimits], new: list[LineLimits]) -> list[float | None]:
    from dsm.assignment.choices import Choices  # numba is slow to load
    from dsm.plausible import channels_of

    choices = Choices(channels_of(study.bundle), way, [*map(list, zip(new, old, strict=True))])
    return list(np.median(choices.mbps_by_option(np.zeros(len(new), dtype=int))[0][1], axis=0).tolist())


def _settings(line: PlanLine) -> tuple[LineLimits, LineLimits]:
    return line.limits("down"), line.limits("up")
