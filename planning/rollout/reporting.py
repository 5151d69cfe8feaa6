"""Stability, rollbacks, steps and rollout states follow the reports."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from dsm.measurement.reports import Report
from inventory.models import Port
from inventory.validation.checks import some_of
from inventory.validation.reach import batches, rows_where
from optimizer.models import Study, StudyLine
from planning.ports import states
from planning.ports.intent import Cause, follow, lock_ports, seated
from planning.ports.stepping import step_on
from planning.qualification import standing, updating
from planning.stability.watching import watch


def on_reports(sender: object, histories: Mapping[int, list[Report]], **kwargs: Any) -> None:
    """Before they are stored, so that those of a port which seems not to be set are read under what it does have."""
    follow_reports(histories.keys(), histories)


def follow_reports(line_keys: Collection[int], arriving: Mapping[int, list[Report]] | None = None) -> None:
    """`arriving` are histories of reports, by line, that are about to be stored."""
    lock_ports()
    outcome = watch(line_keys, arriving)
    for study in studies_of(outcome.rolled_back):
        follow([study], Cause(f"Rollback of {some_of(sorted({*outcome.rolled_back} & {*study.line_names}), 3)}"))
        standing.withhold(study)
    if outcome.relaxed:
        follow(studies_of(outcome.relaxed), Cause("Remedy relaxed after quiet weeks"), untiered=outcome.relaxed)
    names = [name for (name,) in rows_where(Port.objects.exclude(intended=None), "line", line_keys, "line__name")]
    for batch in batches(_study_keys([*names, *outcome.rejudged, *outcome.rolled_back])):
        studies = list(Study.objects.filter(pk__in=batch))
        states.refresh(seated(studies)[0], arriving)
        states.refresh(step_on(studies, arriving=arriving), arriving)
        updating.queue_outdated(studies)


def studies_of(line_names: Iterable[str]) -> list[Study]:
    return [study for batch in batches(_study_keys(line_names)) for study in Study.objects.filter(pk__in=batch)]


def _study_keys(line_names: Iterable[str]) -> list[int]:
    return sorted({study for (study,) in rows_where(StudyLine.objects.all(), "line_name", set(line_names), "study")})
