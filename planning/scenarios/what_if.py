"""Builds a what-if, edit by edit."""

from collections.abc import Callable

import msgspec
from django.contrib.auth.models import User
from django.db import transaction

from dsm.errors import InputError
from dsm.scenarios.edits import Edit
from optimizer.models import Study
from optimizer.runs import refuse_if_retired
from planning.models import WhatIf
from planning.scenarios import alterations, trying


@transaction.atomic
def revise(what_if: WhatIf, change: Callable[[list[Edit]], list[Edit]], user: User) -> None:
    """Change the list of edits as it stands now, so that two planners' additions both count, and queue the work."""
    refuse_if_retired(study := Study.objects.locked(what_if.study_id))
    if not (stored := study.what_ifs.filter(pk=what_if.pk).first()):
        raise InputError("Someone has deleted this what-if.")
    stored.edits = msgspec.to_builtins(change(alterations.decode(stored.edits)))
    trying.start(stored, user)


def without_last(made: list[Edit], seen_count: int) -> list[Edit]:
    if len(made) != seen_count:
        raise InputError("Someone has changed this what-if since you opened it. Look at it again before you undo.")
    return made[:-1]
