"""Judges lines by their reports: stores each one's stability, rolls back what troubled it, and relaxes remedies."""

from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec

from dsm.channel.bundle import DIRECTIONS
from dsm.measurement.reports import Report
from dsm.measurement.reports.evenings import STATIC, Masks
from dsm.measurement.reports.report import DAY_S
from dsm.stability.remedies import may_relax, propose
from dsm.stability.rollback import harms, is_cut, no_quieter_than
from dsm.stability.verdict import JUDGED_EVENINGS
from inventory.validation.reach import batches, rows_where
from planning.models import PlanLine, Promise, Rollback, Stability
from planning.stability.lines import WatchedLine, watched_lines

REMEMBERED_DAYS = 180  # after which a later plan may try a line again
FIELDS = ("word", "bad_count", "evening_count", "has_busy_hour", "proposed")


class Outcome(NamedTuple):
    """Names of lines."""

    rolled_back: list[str]  # or whose rollback has ended
    relaxed: list[str]
    rejudged: list[str]  # whose word has changed


def watch(line_keys: Collection[int], arriving: Mapping[int, list[Report]] | None = None) -> Outcome:
    """Call with the ports' lock, and bring the ports of the lines in the outcome up to date."""
    outcome, new, unknown = Outcome([], [], []), [], []
    stored = {key: rest for key, *rest in rows_where(Stability.objects.all(), "line", line_keys, "line", *FIELDS)}
    for line in watched_lines(line_keys, arriving):
        key, name = line.record.key, line.record.name
        outcome.rolled_back.extend([name] * (_forget_rollbacks(line) | _roll_back(line)))
        outcome.relaxed.extend([name] * _relax(line))
        values, old = _stability(line), stored.get(key)
        if values != old:
            outcome.rejudged.extend([name] * ((values and values[0]) != (old and old[0])))
            new += [Stability(line_id=key, **dict(zip(FIELDS, values, strict=True)))] if values else []
            unknown += [key] * (values is None)
    Stability.objects.bulk_create(new, 2000, update_conflicts=True, update_fields=FIELDS, unique_fields=["line"])
    for batch in batches(unknown):
        Stability.objects.filter(pk__in=batch).delete()
    return outcome


def _stability(line: WatchedLine) -> list[object] | None:
    if (verdict := line.verdict).word == "unknown":
        return None
    awaits_relief = (line.rollbacks and not line.rolled_back_s) or (line.remedy and not line.treated_s)
    is_stuck = verdict.word == "troubled" and not awaits_relief
    proposal = propose(line.service, line.treatment, line.evenings[: verdict.evening_count]) if is_stuck else None
    has_busy_hour = any(each.margin_db is not None for each in line.evenings[:JUDGED_EVENINGS])
    return [*verdict, has_busy_hour, msgspec.json.decode(msgspec.json.encode(proposal))]


def _roll_back(line: WatchedLine) -> bool:
    count = len(line.rollbacks)
    for evening, sign, restored in harms(line.port, line.evenings, line.moods):
        floor = line.rollbacks[-1].restored_masks if line.rollbacks else None
        if floor is None or is_cut(line.port, floor, restored):
            rollback = Rollback.objects.create(
                line_id=line.record.key,
                plan_id=_plan_behind(line.record.name, evening.masks),
                evening=datetime.fromtimestamp(evening.peak_s, UTC),
                sign=sign,
                troubling=msgspec.to_builtins(evening.masks),
                restored=msgspec.to_builtins(no_quieter_than(line.port, restored, floor)),
            )
            line.rollbacks.append(rollback)
    return len(line.rollbacks) > count


def _forget_rollbacks(line: WatchedLine) -> bool:
    """Those whose report was removed or corrected, and old ones that the plan in force allows for."""
    if not line.rollbacks:
        return False
    troubling = {
        each.masks
        for each, mood in zip(line.evenings, line.moods, strict=True)
        if mood in ("warning", "bad") or each.has_errors(0)
    }
    troubling |= {each.masks for each in line.evenings if line.service.fell_short(each)}

    def is_over(rollback: Rollback) -> bool:
        age_s = line.evenings[0].peak_s - rollback.evening.timestamp() if line.evenings else 0
        if age_s < (JUDGED_EVENINGS - 1) * DAY_S:
            return rollback.troubling_masks not in troubling
        if age_s < REMEMBERED_DAYS * DAY_S:
            return False
        planned = _planned(line.record.name)
        return not is_cut(line.port, _masks(planned) if planned else STATIC, rollback.restored_masks)

    over = list(filter(is_over, line.rollbacks))
    for rollback in over:
        line.rollbacks.remove(rollback)
        rollback.delete()
    return bool(over)


def _relax(line: WatchedLine) -> bool:
    remedy, treated_s = line.remedy, line.treated_s
    if not (remedy and treated_s and may_relax(line.evenings, line.moods, max(treated_s, remedy.relaxed_s or 0))):
        return False
    if relaxed := remedy.treatment.relaxed():
        remedy.given, remedy.relaxed_s = msgspec.to_builtins(relaxed), line.evenings[0].reports[0].unix_time
        remedy.save()
    else:
        remedy.delete()
        line.remedy = None
    return True


def _planned(line_name: str) -> PlanLine | None:
    promise = Promise.objects.filter(line_name=line_name).select_related("plan_line").first()
    return promise.plan_line if promise else None


def _masks(planned: PlanLine) -> Masks:
    down, up = map(planned.limits, DIRECTIONS)
    return down, up


def _plan_behind(line_name: str, masks: Masks) -> int | None:
    """The first of an unbroken row of plans that gave the line this spectrum, as a step or for good."""
    planned, plan_id = _planned(line_name), None
    while planned:
        if masks in (_masks(planned), *msgspec.convert(planned.steps, list[Masks])):
            plan_id = planned.plan_id
        elif plan_id:
            break
        planned = planned.replaces
    return plan_id
