"""Finds the lines that a report's rows name."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta

from django.utils import timezone
from msgspec.structs import replace

from dsm.reports import Report, ReportSheet
from dsm.sheets.grid import Unreadable
from inventory.checks import some_of
from inventory.importing.values import Names
from inventory.models import Line, LineStatus, Profile

CLOCK_ERROR = timedelta(days=1)  # a DSLAM in another time zone may be this far ahead
EARLIEST = datetime(1999, 1, 1, tzinfo=UTC)  # the year of the first ADSL standard
UNKNOWN_LINE = "Import it first, or skip unknown lines."


def matched(sheet: ReportSheet, measured_at: datetime | None, skip_unknown: bool) -> dict[int, list[Report]]:
    """Dated reports by line key. What the plant shows to be wrong is added to the sheet's refusals and notes."""
    rows = sheet.rows
    lines = {row[0]: row[1:] for row in Line.objects.order_by().values_list("name", "pk", "profile_id", "status")}
    profiles = {profile.pk: profile.struct() for profile in Profile.objects.all()}
    names = Names("line", lines if any(row.line not in lines for row in rows) else ())  # for other spellings
    now, zone = timezone.now(), timezone.get_current_timezone()
    reports: dict[int, dict[float, Report]] = defaultdict(dict)
    unknown, ceased = [], []
    for row in rows:
        try:
            key, profile, status = lines.get(row.line) or lines[names.find(row.line)]
        except Unreadable:
            unknown.append(row)
            continue
        moment = row.measured_at or measured_at or now
        moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
        if status == LineStatus.CEASED:
            ceased.append(row.line)
        elif not EARLIEST <= moment <= now + CLOCK_ERROR:
            sheet.refused.append(f"{row.place}: {moment:%Y-%m-%d} cannot be the day of a report. Check the clock.")
        elif beyond := row.report.beyond(profiles[profile]):
            sheet.refused.append(f"{row.place}: {beyond}")
        else:
            report = replace(row.report, unix_time=min(moment, now).timestamp())
            if reports[key].setdefault(report.unix_time, report) != report:
                sheet.refused.append(f"{row.place}: An earlier row gives {row.line} other figures for the same time.")
    if ceased:
        sheet.notes.append(f"Left out, since they have ceased: {some_of(ceased)}.")
    if skip_unknown and unknown:
        sheet.notes.append(f"Left out, since there are no such lines: {some_of([row.line[:100] for row in unknown])}.")
    else:
        sheet.refused += [f'{row.place}: There is no line "{row.line[:100]}". {UNKNOWN_LINE}' for row in unknown]
    return {key: list(by_time.values()) for key, by_time in reports.items()}
