"""What a plan changes on the ports."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsm.assignment.library import profile_name
from dsm.channel.bundle import DIRECTIONS, Direction, Hop
from dsm.masks import LineLimits
from optimizer.models import Study
from planning.models import Plan, PlanLine, Promise
from planning.ports.in_force import InForce

TELLING_RATES = tuple(f"{kind}_{way}_mbps" for kind in ("before", "missed") for way in DIRECTIONS)
NOTED = ("replaces", *TELLING_RATES)


class Spectra(NamedTuple):
    """The names of a line's spectrum profiles."""

    before: str
    after: str

    @property
    def differ(self) -> bool:
        return self.before != self.after


def spectra_of(plan: Plan, lines: Sequence[PlanLine]) -> list[Spectra]:
    """A draft against what is in force now, and any other plan against what it replaced."""
    if plan.state == Plan.State.DRAFT and not plan.study.retired:
        before = dict(zip(plan.study.line_names, zip(*InForce.of(plan.study).settings, strict=True), strict=True))
    else:
        replaced = PlanLine.objects.in_bulk([line.replaces_id for line in lines if line.replaces_id])
        before = {line.line_name: _settings(replaced[line.replaces_id]) for line in lines if line.replaces_id}
    profiles, static = plan.bundle.profiles, (LineLimits(), LineLimits())
    return [
        Spectra(
            *(
                profile_name(profiles[line.profile], *own)
                for own in (before.get(line.line_name, static), _settings(line))
            )
        )
        for line in lines
    ]


def note_changes(study: Study, lines: Sequence[PlanLine], promises: Sequence[Promise], now: InForce) -> None:
    """For a plan that is being approved. A port that changes gets the rates by which a report can tell that it was not
    set. A line stays as far along as it was if no port in its binders changes."""
    prefix, pairs, stirred = "expected_planned" if now else "expected_static", study.bundle.pairs, set[Hop]()
    for way, old_limits in zip(DIRECTIONS, now.settings, strict=True):
        new_limits = [line.limits(way) for line in lines]
        if changed := [at for at, limits in enumerate(new_limits) if limits != old_limits[at]]:
            before_mbps = dict(study.qualifications.values_list("line_name", f"{prefix}_{way}_mbps"))
            missed_mbps = _if_missed_mbps(study, way, old_limits, new_limits)
        for at in changed:
            setattr(lines[at], f"before_{way}_mbps", before_mbps.get(pairs[at].name))
            setattr(lines[at], f"missed_{way}_mbps", missed_mbps[at])
            stirred.update(pairs[at].route)
    for pair, line, new, old in zip(pairs, lines, promises, now.promises, strict=True):
        line.replaces = old.plan_line if old else None
        if old and stirred.isdisjoint(pair.route) and old.rollout != Promise.Rollout.SHORT:
            for field in TELLING_RATES:
                setattr(line, field, getattr(old.plan_line, field))
            for field in ("rollout", "loaded_at", "attained_down_mbps", "attained_up_mbps"):
                setattr(new, field, getattr(old, field))


def _if_missed_mbps(study: Study, way: Direction, old: list[LineLimits], new: list[LineLimits]) -> list[float | None]:
    if not study.bundle.is_plausible:
        return [None] * len(new)
    from dsm.assignment.choices import Choices  # numba is slow to load
    from dsm.plausible import channels_of

    side = Choices(channels_of(study.bundle), way, [*map(list, zip(new, old, strict=True))])
    return list(np.median(side.mbps_by_option(np.zeros(len(new), dtype=int))[0][1], axis=0).tolist())


def _settings(line: PlanLine) -> tuple[LineLimits, LineLimits]:
    return line.limits("down"), line.limits("up")
