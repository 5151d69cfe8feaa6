"""What a plan changes on the ports."""

from collections.abc import Sequence
from typing import NamedTuple

from dsm.demand.library import profile_name
from dsm.masks import LineLimits
from planning.models import Plan, PlanLine
from planning.rollout.in_force import InForce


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


def _settings(line: PlanLine) -> tuple[LineLimits, LineLimits]:
    return line.limits("down"), line.limits("up")
