"""All of one site's projects, worked out a study at a time so that the work can be put down and taken up again."""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Literal

import msgspec

from dsm.investment.effects import Effect
from dsm.investment.projects import Kind, Package, Project, SiteEquipment

if TYPE_CHECKING:  # numba is slow to load
    from dsm.investment.study_trials import StudyTrials

BEST_JOINTS = 3
# Beside the projects, a programme asks for this: sites that share binders are then rated together.
Neighbours = Literal["neighbours"]


class SiteEvaluation(msgspec.Struct):
    """A joint's lines may lie in several studies. So all are screened first, and only then planned."""

    equipment: SiteEquipment
    kinds: list[Kind | Neighbours]
    take_up: float  # by which joints are ranked
    study_ids: list[int]
    steps_done: int = 0
    joints: dict[str, Effect] = {}  # as screened
    effects: list[tuple[Package, Effect]] = []
    today: Effect = Effect()  # only with the neighbours

    @property
    def steps(self) -> list[tuple[bool, int]]:
        """Whether each only screens, and its study."""
        screening = self.study_ids if "terminal" in self.kinds else []
        return [*((True, pk) for pk in screening), *((False, pk) for pk in self.study_ids)]

    @property
    def share_done(self) -> float:
        return self.steps_done / len(self.steps) if self.steps else 1.0

    def step(self, trials_of: Callable[[int], "StudyTrials | None"]) -> None:
        """`trials_of` gives None for a study that the site has no bearing on."""
        is_screening, study_id = self.steps[self.steps_done]
        trials = trials_of(study_id)
        if trials and is_screening:
            for joint, effect in trials.screen_joints().items():
                self.joints[joint] = self.joints.get(joint, Effect()) + effect
        elif trials:
            so_far = self.effects or [(each, Effect()) for each in packages_of(self.kinds, self.shortlist())]
            self.effects = [(package, effect + trials.effect(package)) for package, effect in so_far]
            if "neighbours" in self.kinds:
                self.effects = [(package, each + trials.among_neighbours(package)) for package, each in self.effects]
                self.today += trials.among_neighbours(())
        self.steps_done += 1

    def shortlist(self) -> list[str]:
        """The joints that gain most, best first; and, for small budgets, those that gain most by line and by metre."""
        gain = {joint: effect.gain.drawn(self.take_up).mean() for joint, effect in self.joints.items()}
        joints = sorted((joint for joint in gain if self.joints[joint].changed_count), key=lambda joint: -gain[joint])
        sizes: list[Mapping[str, float]] = [
            {joint: self.joints[joint].changed_count for joint in joints},
            {joint: self.equipment.joints[joint].distance_m for joint in joints},
        ]
        thrifty = [max(joints, key=lambda joint: gain[joint] / size[joint]) for size in sizes if joints]
        return list(dict.fromkeys([*joints[:BEST_JOINTS], *thrifty]))

    def packages(self) -> dict[Package, Effect]:
        """Those in which every project has lines to work on."""
        effects = dict(self.effects)
        return {
            package: effect
            for package, effect in effects.items()
            if all(effects[package[:count]].changed_count for count in range(1, len(package) + 1))
        }


def packages_of(kinds: Collection[str], joints: list[str]) -> list[Package]:
    """New line cards, alone or with one way of reaching the far lines; or else fibre. Each comes after its start."""
    cards: list[Package] = [()]
    for kind in ("vectoring", "35b"):
        cards += [(*package, Project(kind)) for package in cards if kind in kinds]
    reach = [Project("terminal", joint) for joint in joints[:1]] + [Project("bonding")] * ("bonding" in kinds)
    others = [Project("terminal", joint) for joint in joints[1:]] + [Project("fibre")] * ("fibre" in kinds)
    return [*cards[1:], *((*package, last) for package in cards for last in reach), *((last,) for last in others)]
