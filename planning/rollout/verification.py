"""A loaded plan against the next reports."""

import math
from collections.abc import Mapping
from typing import Any

from dsm.channel.bundle import DIRECTIONS
from dsm.reports import Report
from inventory.models import Line, PortSetting, Profile
from inventory.reach import batches, rows_where
from optimizer.models import Study
from planning import outlook
from planning.models import Promise

CLEARLY_APART = math.log(1.25)  # the rates under old and new settings, for a report to tell which the port has
Rollout = Promise.Rollout


def on_reports(sender: object, reports: Mapping[int, list[Report]], **kwargs: Any) -> None:
    """Judges the promises that are loaded and not yet verified. A port that seems not to have its settings counts as
    not loaded again, so that its report is read under the old ones."""
    waiting = Promise.objects.filter(rollout__in=[Rollout.LOADED, Rollout.SHORT]).select_related("plan_line")
    if not (promises := {promise.line_name: promise for promise in waiting}):
        return
    profiles, judged, not_set = {profile.pk: profile.struct() for profile in Profile.objects.all()}, [], []
    for key, name, profile in rows_where(Line.objects.all(), "name", promises, "pk", "name", "profile_id"):
        promise, newest = promises[name], max(reports.get(key, ()), key=lambda report: report.unix_time, default=None)
        if newest and promise.loaded_at and newest.unix_time > promise.loaded_at.timestamp() and newest.down_mbps:
            promise.attained_down_mbps, promise.attained_up_mbps = (
                mbps and round(profiles[profile].payload_mbps(mbps), 3) for mbps in (newest.down_mbps, newest.up_mbps)
            )
            promise.rollout = _verdict(promise, newest)
            judged.append(promise)
            if promise.rollout == Rollout.NOT_SET:
                not_set.append((key, promise.loaded_at))
    fields = ["rollout", "attained_down_mbps", "attained_up_mbps"]
    Promise.objects.bulk_create(judged, 2000, update_conflicts=True, update_fields=fields, unique_fields=["id"])
    for key, loaded_at in not_set:
        PortSetting.objects.filter(line=key, since__gte=loaded_at).delete()
    studies = {
        study.pk: study
        for names in batches(promise.line_name for promise in judged)
        for study in Study.objects.filter(pk__in=Study.objects.filter(members__line_name__in=names).values("pk"))
    }
    for batch in batches(studies.values()):
        outlook.queue_outdated(batch)


def _verdict(promise: Promise, report: Report) -> str:
    line, is_short = promise.plan_line, False
    for way in DIRECTIONS:
        if not (attained := getattr(promise, f"attained_{way}_mbps")):
            continue
        if not getattr(report, f"attainable_{way}_mbps"):  # a sync rate shows no more than the port's cap
            is_short |= attained < min(getattr(line, f"tier_{way}_mbps"), line.paid_mbps(way))
            continue
        is_short |= attained < getattr(line, f"tier_{way}_mbps")
        if before := getattr(line, f"before_{way}_mbps"):
            planned = max(getattr(line, f"expected_{way}_mbps"), 0.01)
            is_clear = abs(math.log(before / planned)) > CLEARLY_APART
            if is_clear and math.log(attained / planned) / math.log(before / planned) > 0.8:
                return Rollout.NOT_SET
    return Rollout.SHORT if is_short else Rollout.VERIFIED
