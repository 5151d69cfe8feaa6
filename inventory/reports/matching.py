"""Finds the lines that a report's rows name."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta
from functools import cached_property

from django.utils import timezone
from msgspec.structs import replace

from dsm.channel.limits import LineLimits
from dsm.measurement.reports import Report, ReportSheet
from dsm.measurement.reports.sheet import Row
from dsm.sheets.grid import Unreadable
from inventory.models import Line, LineStatus, Port, Profile, StoredSettings
from inventory.names import Names, loosely, port_key
from inventory.ports.history import settings_of_lines
from inventory.reports.doubts import doubts_in
from inventory.validation.checks import some_of
from inventory.validation.reach import rows_where

CLOCK_ERROR = timedelta(days=1)  # a DSLAM in another time zone may be this far ahead
EARLIEST = datetime(1999, 1, 1, tzinfo=UTC)  # the year of the first ADSL standard
UNKNOWN_LINE = "Import it first, or skip unknown lines."


class LineFinder:
    """By a line's name in any spelling, or else by its DSLAM and port."""

    def __init__(self) -> None:
        rows = Line.objects.order_by().values_list("name", "pk", "profile_id", "status")
        self.lines = {row[0]: row[1:] for row in rows}

    def name_in(self, row: Row) -> str | None:
        if row.line in self.lines:
            return row.line
        if not row.line:
            return self.on_port([row.dslam], row.dslam_port)
        try:
            return self._names.find(row.line)
        except Unreadable:
            return None

    def family_of(self, name: str) -> str:
        """Of the line's profile."""
        return self._families[self.lines[name][1]]

    def on_port(self, dslams: Iterable[str], port: str) -> str | None:
        """On the first of these DSLAMs that the plant has. None unless exactly one line in use is there."""
        ports = next((self._ports[name] for name in map(loosely, dslams) if name in self._ports), {})
        names = ports.get(port_key(port), [])
        return names[0] if len(names) == 1 else None

    @property
    def sole_dslam(self) -> list[str]:
        """An installation with one DSLAM need not be told which it is."""
        return list(self._ports) if len(self._ports) == 1 else []

    @cached_property
    def _families(self) -> dict[int, str]:
        return {profile.pk: profile.struct().family for profile in Profile.objects.all()}

    @cached_property
    def _names(self) -> Names:
        return Names("line", self.lines)

    @cached_property
    def _ports(self) -> dict[str, dict[str, list[str]]]:
        ports: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        in_use = Line.objects.exclude(status=LineStatus.CEASED).exclude(dslam_port="").order_by()
        for name, dslam, site, port in in_use.values_list("name", "dslam", "port__name", "dslam_port"):
            ports[loosely(dslam or site)][port_key(port)].append(name)
        return dict(ports)


def matched(
    sheet: ReportSheet, measured_at: datetime | None, skip_unknown: bool, finder: LineFinder | None = None
) -> dict[int, list[Report]]:
    """Dated reports by line key. What the plant shows to be wrong is added to the sheet's refusals and notes."""
    _pardon_masked(sheet, finder := finder or LineFinder())
    rows = sheet.rows
    profiles = {profile.pk: profile.struct() for profile in Profile.objects.all()}
    now, zone = timezone.now(), timezone.get_current_timezone()
    reports: dict[int, dict[float, Report]] = defaultdict(dict)
    unknown, ceased, doubts = [], [], doubts_in(sheet, finder.name_in)
    is_day_given = measured_at is not None and measured_at.time() == time()
    for row in rows:
        if not (name := finder.name_in(row)):
            unknown += [row] * row.report.has_data  # an export lists the idle ports too
            continue
        key, profile, status = finder.lines[name]
        moment = row.measured_at or measured_at or now
        moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
        if status == LineStatus.CEASED:
            ceased.append(name)
        elif not EARLIEST <= moment <= now + CLOCK_ERROR:
            sheet.refused.append(f"{row.place}: {moment:%Y-%m-%d} cannot be the day of a report. Check the clock.")
        elif beyond := row.report.beyond(profiles[profile]) or doubts.get(row.place):
            sheet.refused.append(f"{row.place}: {beyond}")
        else:
            is_undated = moment >= now  # a clock that is ahead tells nothing
            is_date_only = (row.report.is_date_only if row.measured_at else is_day_given) and not is_undated
            report = replace(
                row.report, unix_time=min(moment, now).timestamp(), is_date_only=is_date_only, is_undated=is_undated
            )
            if reports[key].setdefault(report.unix_time, report) != report:
                sheet.refused.append(f"{row.place}: An earlier row gives {name} other figures for the same time.")
    if ceased:
        sheet.notes.append(f"Left out, since they have ceased: {some_of(ceased)}.")
    if skip_unknown and unknown:
        sheet.notes.append(f"Left out, since there are no such lines: {some_of([row.label[:100] for row in unknown])}.")
    else:
        sheet.refused += [f'{row.place}: There is no line "{row.label[:100]}". {UNKNOWN_LINE}' for row in unknown]
    return {key: list(by_time.values()) for key, by_time in reports.items()}


def _pardon_masked(sheet: ReportSheet, finder: LineFinder) -> None:
    """Takes back the refusal of rows that seem swapped, where a plan has cut the line's downstream."""
    keys = {why: finder.lines[name][0] for why, row in sheet.if_masked.items() if (name := finder.name_in(row))}
    loadings = settings_of_lines(set(keys.values())) if keys else {}
    meant = dict(rows_where(Port.objects.exclude(intended=None), "line", set(keys.values()), "line", "intended"))
    values = StoredSettings.by_key(meant.values())
    for why, key in keys.items():
        # Its file may be loaded and not yet marked.
        known = (values.get(meant.get(key, "")), *(settings for _, settings in loadings.get(key, ())))
        if why in sheet.refused and any(each and each.down != LineLimits() for each in known):
            sheet.refused.remove(why)
            sheet.rows.append(sheet.if_masked[why])
