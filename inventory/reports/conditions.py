"""Tells the studies which lines have a fault, and sets aside what lines reported before their repair."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from django.db.models import Max
from msgspec.structs import replace

from dsm.channel.bundle import Bundle
from dsm.measurement.reports import Report
from inventory.models import LineCondition
from inventory.validation.reach import batches, rows_where

Spans = Sequence[Sequence[float]]


class Condition(NamedTuple):
    fault: Any = ""
    mended_spans: Spans = []


def set_conditions(site_ids: Iterable[int], wanted: Mapping[int, Condition]) -> dict[int, tuple[Condition, Condition]]:
    """Of the lines that end at these sites, by key; the others are sound. Returns those that changed, from and to."""
    rows = rows_where(LineCondition.objects.all(), "line__end", site_ids, "pk", *Condition._fields)
    stored = {key: Condition(*values) for key, *values in rows}
    both = {key: (stored.get(key, Condition()), wanted.get(key, Condition())) for key in {*stored, *wanted}}
    changed = {key: (old, new) for key, (old, new) in both.items() if old != new}
    for batch in batches(changed):
        LineCondition.objects.filter(pk__in=batch).delete()
    LineCondition.objects.bulk_create(
        [LineCondition(pk=key, **wanted[key]._asdict()) for key in changed if key in wanted], 300
    )
    return changed


def mended_spans(site_ids: Iterable[int]) -> dict[int, Spans]:
    return dict(rows_where(LineCondition.objects.all(), "line__end", site_ids, "pk", "mended_spans"))


def without_mended(reports: list[Report], spans: Spans | None) -> list[Report]:
    """Or else the bad nights would hold the line's promise down for months."""
    return [report for report in reports if not _is_within(report.unix_time, spans)] or reports if spans else reports


def with_faults(bundle: Bundle, site_ids: Iterable[int]) -> Bundle:
    """And without the captures that show a fault which has been repaired."""
    conditions = LineCondition.objects.annotate(captured_at=Max("line__estimates__measured_at"))
    rows = rows_where(conditions, "line__end", site_ids, "line__name", "fault", "mended_spans", "captured_at")
    changes = {
        name: {"fault": fault} | ({"estimate": None} if at and _is_within(at.timestamp(), spans) else {})
        for name, fault, spans, at in rows
    }
    pairs = (replace(pair, **changes[pair.name]) if pair.name in changes else pair for pair in bundle.pairs)
    return replace(bundle, pairs=tuple(pairs)) if changes else bundle


def _is_within(moment_s: float, spans: Spans) -> bool:
    return any(since_s - 1 <= moment_s < until_s - 1 for since_s, until_s in spans)  # stored times are rounded
