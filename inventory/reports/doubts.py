"""Rows that could be true alone, but that the plant or the line's other reports put in doubt."""

from collections import Counter, defaultdict
from collections.abc import Callable

from dsm.measurement.reports import ReportSheet
from dsm.measurement.reports.sheet import Row
from dsm.measurement.reports.tenths import is_evident
from dsm.measurement.summary import SWAPPED_ABOVE_MBPS, lone_upstream, swapped
from inventory.models import Line, ReportHistory
from inventory.models.reports import unpack_reports
from inventory.names import loosely
from inventory.validation.reach import rows_where

Namer = Callable[[Row], str | None]


def doubts_in(sheet: ReportSheet, name_in: Namer) -> dict[str, str]:
    """Causes, by the rows' places."""
    return _lone_upstream_rates(sheet, name_in) | _beside_tenths(sheet, name_in)


def _lone_upstream_rates(sheet: ReportSheet, name_in: Namer) -> dict[str, str]:
    """One counts if it fits a downstream rate that the line has shown, in this sheet or before."""
    lone = [row for row in sheet.rows if not row.report.down_mbps and (row.report.up_mbps or 0) > SWAPPED_ABOVE_MBPS]
    if not lone:
        return {}
    shown = defaultdict(list)
    for row in sheet.rows:
        shown[name_in(row)].append(row.report)
    names = {name_in(row) for row in lone} - {None}
    for name, packed in rows_where(ReportHistory.objects.all(), "line__name", names, "line__name", "packed_reports"):
        shown[name] += unpack_reports(packed)
    doubts = {}
    for row in lone:
        up_mbps, known = row.report.up_mbps or 0, [each for each in shown[name_in(row)] if each.down_mbps]
        # Nearer to what it has shown upstream than downstream, where both are known.
        fits = (
            up_mbps**2 <= (each.down_mbps or 0) * each.up_mbps if each.up_mbps else not swapped(each.down_mbps, up_mbps)
            for each in known
        )
        if not any(fits) and not any(up_mbps <= (each.up_mbps or 0) for each in known):
            doubts[row.place] = lone_upstream(up_mbps)
    return doubts


def _beside_tenths(sheet: ReportSheet, name_in: Namer) -> dict[str, str]:
    """A sheet that names no DSLAMs may still have tenths of a dB for one of them."""
    if not sheet.too_lossy:
        return {}
    whole = [row for row in sheet.rows if float(row.report.attenuation_down_db or 0.5).is_integer()]
    names = {*sheet.too_lossy, *map(name_in, sheet.rows)} - {None}
    rows = rows_where(Line.objects.all(), "name", names, "name", "dslam", "port__name")
    dslam_of = {name: loosely(dslam or site) for name, dslam, site in rows}
    refused, counts = Counter(map(dslam_of.get, sheet.too_lossy)), Counter(dslam_of.values())
    in_tenths = {dslam for dslam, count in refused.items() if dslam and is_evident(count, counts[dslam])}
    cause = "Its DSLAM's other lines show that this attenuation is in tenths of a dB. Give it in dB."
    return {row.place: cause for row in whole if dslam_of.get(name_in(row)) in in_tenths}
