"""A what-if's edits, and the service groups and the rate region of the study that they make."""

from typing import TYPE_CHECKING

import msgspec
import numpy as np

from dsm.channel.bundle import DIRECTIONS, Bundle, Direction, Pair
from dsm.problem import lowest_by_group
from dsm.progress import ignore_progress
from dsm.scenarios.edits import AddCustomers, AddTerminal, ChangeProfile, Edit, MoveLines, SwitchOnVectoring
from optimizer.models import Study
from optimizer.recipes import FIRST_METHOD, Recipe

if TYPE_CHECKING:  # numba is slow to load
    from dsm.scenarios.trial import Trial

__all__ = ["AddCustomers", "AddTerminal", "ChangeProfile", "MoveLines", "SwitchOnVectoring"]


def decode(stored: object) -> list[Edit]:
    return msgspec.convert(stored, list[Edit])


def groups_after(study: Study, altered: Bundle) -> list[int]:
    """Lines keep their groups, so that both regions have the same axes. A new line joins the line most like it."""
    group_of = dict(zip(study.line_names, study.group_of_line, strict=True))

    def most_like(new: Pair) -> Pair:
        return max(
            study.bundle.pairs, key=lambda old: (old.port == new.port, old.profile == new.profile, old.end == new.end)
        )

    return [group_of[pair.name if pair.name in group_of else most_like(pair).name] for pair in altered.pairs]


def region_mbps(study: Study, trial: "Trial", altered: Bundle) -> dict[Direction, list[list[float]]]:
    """By point and group. There is none if a whole group has left the copper."""
    from dsm.masks.plausible import equipment_on

    group, found = groups_after(study, altered), dict[Direction, list[list[float]]]()
    if len(set(group)) == len(study.group_names):
        channels, recipe = trial.calibration.after(altered), Recipe.standard(FIRST_METHOD, len(study.group_names))
        for way in DIRECTIONS:
            points, _ = recipe.find(equipment := equipment_on(channels, way, group), ignore_progress)
            found[way] = lowest_by_group(np.array([*map(equipment.promised_mbps, points)]), np.array(group)).tolist()
    return found
