"""Rollout states follow the reports."""

from collections.abc import Mapping
from typing import Any

from dsm.measurement.reports import Report
from inventory.models import Port
from inventory.validation.reach import batches, rows_where
from optimizer.models import Study, StudyLine
from planning.ports import states
from planning.ports.intent import lock_ports, seated
from planning.qualification import updating


def on_reports(sender: object, histories: Mapping[int, list[Report]], **kwargs: Any) -> None:
    """Before they are stored, so that those of a port which seems not to be set are read under what it does have."""
    names = [name for (name,) in rows_where(Port.objects.exclude(intended=None), "line", histories, "line__name")]
    if keys := {study for (study,) in rows_where(StudyLine.objects.all(), "line_name", names, "study")}:
        lock_ports()
    for batch in batches(sorted(keys)):
        studies = list(Study.objects.filter(pk__in=batch))
        states.refresh(seated(studies)[0], histories)
        updating.queue_outdated(studies)
