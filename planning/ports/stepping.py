"""Takes a stepwise plan's next step, once the last one is on every port and an evening under it has been reported."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from django.db.models import F

from dsm.measurement.reports import Report
from dsm.measurement.reports.evenings import STATIC, Masks, day_of
from dsm.measurement.reports.report import DAY_S
from inventory.models import ReportHistory
from inventory.models.reports import utc_offset_s
from inventory.ports.history import Entry, histories_of
from inventory.validation.reach import batches, rows_where
from optimizer.models import Study, StudyLine
from planning.models import Promise
from planning.ports.in_force import InForce
from planning.ports.intent import Cause, StudyPorts, follow, seated

PATIENCE_DAYS = 2  # for a line that has no report of an evening while its neighbours have
NEVER = -1


class Progress(NamedTuple):
    """Of a study that has steps left."""

    plan_id: int
    step: int  # the one that its ports are meant to have; 0 before the first
    step_count: int
    unloaded: list[str]  # lines whose ports lack that step
    unreported: list[str]  # lines of which the next step awaits an evening

    def __str__(self) -> str:
        lines = self.unloaded or self.unreported
        count = f"{len(lines):,} {'port' if self.unloaded else 'line'}{'s' * (len(lines) != 1)}"
        waits = f"{count} to load" if self.unloaded else f"waiting for an evening's report of {count}"
        return f"Step {self.step} of {self.step_count}: {waits}" if self.step else f"Not begun: {waits}"


def moving(studies: Sequence[Study]) -> list[Study]:
    """Those that have steps left."""
    names = Promise.objects.filter(steps_left__gt=0).values("line_name")
    keys = set(StudyLine.objects.filter(line_name__in=names).values_list("study", flat=True))
    return [study for study in studies if study.pk in keys]


def step_on(
    studies: Sequence[Study], author: str = "", arriving: Mapping[int, list[Report]] | None = None
) -> list[StudyPorts]:
    """Returns the studies whose ports this has changed. Call with the studies' lock, and after `follow`."""
    changed = []
    for study in moving(studies):
        while (now := progress_of(study, arriving)) and not (now.unloaded or now.unreported):
            for batch in batches(study.line_names):
                Promise.objects.filter(line_name__in=batch, steps_left__gt=0).update(steps_left=F("steps_left") - 1)
            reason = f"Plan {now.plan_id}, step {min(now.step + 1, now.step_count)} of {now.step_count}"
            changed += follow([study], Cause(reason, author))
    return changed


def progress_of(study: Study, arriving: Mapping[int, list[Report]] | None = None) -> Progress | None:
    """`arriving` are histories of reports, by line, that are about to be stored."""
    (found,), now = seated([study])[0], InForce.of(study)
    if not (ahead := [promise for promise in now.promises if promise and promise.steps_left]):
        return None
    histories, offset_s = histories_of(port.pk for port in found.ports.values()), utc_offset_s()
    last_days = _last_days({record.key: name for name, record in found.records.items()}, arriving or {}, offset_s)
    newest_day, unloaded, unreported = max(last_days.values(), default=NEVER), [], []
    for name, promise, is_covered, floor in zip(study.line_names, now.promises, now.covered, now.floors, strict=True):
        if not (port := found.ports.get(name)):
            continue
        history, present, following = histories[port.pk], None, None
        if promise and promise.steps_left and is_covered:
            present, following = (promise.limits_with(promise.steps_left - ahead) for ahead in (0, 1))
        if present and not floor and _masks(history[-1] if history else None) != present:
            unloaded.append(name)
        # A port changes once a night, so for one that is to change a new rate limit counts too.
        is_next = following is not None and following != present
        changes = [new for old, new in pairwise([None, *history]) if is_next or _masks(old) != _masks(new)]
        if changes and (last := changes[-1]):
            due_day = int((last.since.timestamp() + offset_s + DAY_S / 2) // DAY_S)
            patience = PATIENCE_DAYS if name in last_days else 0
            if last_days.get(name, NEVER) < due_day and newest_day < due_day + patience:
                unreported.append(name)
    furthest = max(ahead, key=lambda promise: promise.steps_left)
    plan = furthest.plan_line.plan
    return Progress(plan.pk, plan.step_count + 1 - furthest.steps_left, plan.step_count, unloaded, unreported)


def _masks(entry: Entry | None) -> Masks:
    return entry.settings.masks if entry and entry.settings else STATIC


def _last_days(names: Mapping[int, str], arriving: Mapping[int, list[Report]], offset_s: float) -> dict[str, int]:
    """By line: the last evening of which a report tells. A stormy one tells nothing."""
    stored = rows_where(ReportHistory.objects.all(), "line", names.keys() - arriving.keys(), "line", "packed_reports")
    histories = {key: ReportHistory(packed_reports=packed).reports for key, packed in stored}
    histories |= {key: arriving[key] for key in names.keys() & arriving.keys()}
    telling = {key: next((each for each in own if each.shared != "errors"), None) for key, own in histories.items()}
    return {names[key]: day_of(report.unix_time, offset_s) for key, report in telling.items() if report}
