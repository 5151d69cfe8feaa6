"""What all kinds of scenario share: one list, one notion of stale, and work in turns."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from django.apps import apps
from django.db.models import QuerySet

from dsm.errors import InputError
from dsm.progress import Progress
from inventory.models import Site
from optimizer.models import PendingChange, Study
from optimizer.recipes import digest
from planning.base.sites import studies_at
from planning.models import Recommendation, WhatIf
from planning.models.scenarios import AnyScenario

TURN_S = 10  # then a job goes to the back of the queue, so that it holds up no change of the plant


def kinds() -> dict[str, Any]:
    return {model.kind: model for model in apps.get_models() if issubclass(model, AnyScenario)}


def all_scenarios() -> list[AnyScenario]:
    """Newest first. Their results are read when they are asked for."""
    found = (each for model in kinds().values() for each in model.objects.only("name", "made_by", "made_at"))
    return sorted(found, key=lambda each: each.made_at, reverse=True)


def scenario_at(key: str) -> Any:
    kind, _, pk = key.rpartition("-")
    is_key = kind in kinds() and pk.isascii() and pk.isdigit() and len(pk) < 18
    return kinds()[kind].objects.filter(pk=pk).first() if is_key else None


def scope_of(scenario: AnyScenario) -> Site | None:
    site_id = getattr(scenario, "site_id", None)
    if not (site := Site.objects.filter(pk=site_id or 0).first()) and site_id:
        raise InputError(f"The site {getattr(scenario, 'site_name', '')} has been deleted.")
    return site


def studies_of(scenario: AnyScenario) -> QuerySet[Study]:
    if isinstance(scenario, WhatIf):
        return Study.objects.active().filter(pk=scenario.study_id)
    return studies_at(scope_of(scenario))


def inputs_of(scenario: AnyScenario) -> str:
    """Of its studies' plant, reports, tiers, customers and plans. Empty while a change is on its way to them."""
    studies = studies_of(scenario)
    if PendingChange.objects.filter(office_id__in=studies.values("office_id")).exists():
        return ""
    inputs = Recommendation.objects.filter(study__in=studies).order_by("pk").values_list("wanted_inputs", flat=True)
    return digest(list(inputs), scenario.further_inputs)


def state_of(scenario: AnyScenario) -> str:
    """Applied, waiting, stale or current."""
    if scenario.applied_at or scenario.is_waiting:
        return "applied" if scenario.applied_at else "waiting"
    try:
        return "current" if scenario.inputs and scenario.inputs == inputs_of(scenario) else "stale"
    except InputError:
        return "stale"


def version_of(scenario: AnyScenario) -> str:
    return digest(scenario.inputs, scenario.content)


def refuse_if_applied(scenario: AnyScenario) -> None:
    if scenario.applied_at:
        raise InputError("This scenario has been applied, and keeps its forecast. Start a new one.")


def one_turn(share_done: Callable[[], float], progress: Progress) -> Iterator[None]:
    """Yields for each step of work, until all is done or the turn is over."""
    end_s = time.monotonic() + TURN_S
    while share_done() < 1:
        progress(share_done())
        yield
        if time.monotonic() > end_s:
            return
