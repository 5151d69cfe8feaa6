"""A loaded plan against the next reports."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from dsm.channel.bonding import bonded_mbps
from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.measurement.reports import Report
from inventory.models import Line, PortSetting, Profile
from inventory.models.details import live_bonds
from inventory.validation.reach import batches, rows_where
from optimizer.models import Study
from planning.models import Promise
from planning.qualification import updating

CLEARLY_APART = math.log(1.25)  # the rates under old and new settings, for a report to tell which the port has
MOST_OF_THE_WAY = 0.75
Rollout = Promise.Rollout


def on_reports(sender: object, reports: Mapping[int, list[Report]], **kwargs: Any) -> None:
    """Judges the promises that are loaded and not yet verified. A port that seems not to have its settings counts as
    not loaded again, so that its report is read under the old ones."""
    waiting = Promise.objects.filter(rollout__in=[Rollout.LOADED, Rollout.SHORT]).select_related("plan_line")
    if not (promises := {promise.line_name: promise for promise in waiting}):
        return
    profiles, judged = {profile.pk: profile.struct() for profile in Profile.objects.all()}, []
    by_file: dict[tuple[int, str, str], list[tuple[int, Promise, Report]]] = defaultdict(list)
    columns = ("pk", "name", "profile_id", "dslam")
    for key, name, profile, dslam in rows_where(Line.objects.all(), "name", promises, *columns):
        promise, newest = promises[name], max(reports.get(key, ()), key=lambda report: report.unix_time, default=None)
        if newest and promise.loaded_at and newest.unix_time > promise.loaded_at.timestamp() and newest.down_mbps:
            promise.attained_down_mbps, promise.attained_up_mbps = (
                mbps and round(profiles[profile].payload_mbps(mbps), 3) for mbps in (newest.down_mbps, newest.up_mbps)
            )
            by_file[promise.plan_line.plan_id, promise.plan_line.port, dslam].append((key, promise, newest))
    _add_up_bonds(by_file)
    for own in by_file.values():
        _judge(own)
        judged += [promise for _, promise, _ in own]
    fields = ["rollout", "attained_down_mbps", "attained_up_mbps"]
    Promise.objects.bulk_create(judged, 2000, update_conflicts=True, update_fields=fields, unique_fields=["id"])
    studies = {
        study.pk: study
        for names in batches(promise.line_name for promise in judged)
        for study in Study.objects.filter(pk__in=Study.objects.filter(members__line_name__in=names).values("pk"))
    }
    for batch in batches(studies.values()):
        updating.queue_outdated(batch)


def _add_up_bonds(by_file: Mapping[Any, list[tuple[int, Promise, Report]]]) -> None:
    """A bonded line attains what its pairs do together. It is judged only once all of them have reported."""
    reported = {promise.line_name: promise for own in by_file.values() for _, promise, _ in own}
    groups = defaultdict(list)
    for first, name in rows_where(live_bonds(), "bonded_to__name", reported, "bonded_to__name", "line__name"):
        groups[first].append(name)
    partial = {first for first, names in groups.items() if not reported.keys() >= set(names)}
    for first, way in product(groups.keys() - partial, DIRECTIONS):
        mbps = [getattr(reported[name], f"attained_{way}_mbps") for name in (first, *groups[first])]
        together = round(float(bonded_mbps(np.array(mbps))), 3) if all(mbps) else None
        setattr(reported[first], f"attained_{way}_mbps", together)
    for own in by_file.values():
        own[:] = [each for each in own if each[1].line_name not in partial]


def _judge(lines: list[tuple[int, Promise, Report]]) -> None:
    """Those of one file. If that was missed, every line attains what it did; a single port that was missed attains
    more, as its neighbours are quieter."""
    as_before = [_seems_unset(promise, report, "before") for _, promise, report in lines]
    is_file_missed = as_before.count(True) > 1 + as_before.count(False)
    for (key, promise, report), is_as_before in zip(lines, as_before, strict=True):
        was_to_change = promise.plan_line.before_down_mbps or promise.plan_line.before_up_mbps
        if (was_to_change and is_as_before is not False) if is_file_missed else _seems_unset(promise, report, "missed"):
            promise.rollout = Rollout.NOT_SET
            PortSetting.objects.filter(line=key, since__gte=promise.loaded_at).delete()
        else:
            promise.rollout = Rollout.SHORT if _is_short(promise, report) else Rollout.VERIFIED


def _is_short(promise: Promise, report: Report) -> bool:
    def owed_mbps(way: Direction) -> float:
        tier_mbps = getattr(promise.plan_line, f"tier_{way}_mbps")
        is_capped = not getattr(report, f"attainable_{way}_mbps")  # a sync rate shows no more than the port's cap
        return float(min(tier_mbps, promise.plan_line.paid_mbps(way)) if is_capped else tier_mbps)

    return any(0 < (getattr(promise, f"attained_{way}_mbps") or 0) < owed_mbps(way) for way in DIRECTIONS)


def _seems_unset(promise: Promise, report: Report, kind: str) -> bool | None:
    """Whether the line attains its rates of this kind rather than the planned ones. None if they are too alike."""
    line, shares = promise.plan_line, []
    for way in DIRECTIONS:
        unset = getattr(line, f"{kind}_{way}_mbps") or getattr(line, f"before_{way}_mbps")
        attained, planned = getattr(promise, f"attained_{way}_mbps"), max(getattr(line, f"expected_{way}_mbps"), 0.01)
        if (
            unset
            and attained
            and getattr(report, f"attainable_{way}_mbps")
            and abs(math.log(unset / planned)) > CLEARLY_APART
        ):
            shares.append(math.log(attained / planned) / math.log(unset / planned))
    return min(shares) > MOST_OF_THE_WAY if shares else None
