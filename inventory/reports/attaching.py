"""Adds the rows of line reports to their lines' histories."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta

from django.utils import timezone
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Pair
from dsm.reports import Report, ReportSheet
from dsm.reports.history import is_news, summarise, with_reports
from dsm.sheets.grid import Unreadable
from inventory.changes import changing, lock_plant
from inventory.checks import some_of
from inventory.importing.values import Names
from inventory.models import Line, LineStatus, Profile, ReportHistory, SiteKind
from inventory.models.reports import pack, unpack_evidence
from inventory.reach import connected_sites, rows_where
from inventory.reports.evidence import line_keys
from inventory.reports.past import Moment, Past
from inventory.snapshot import load_records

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


def store(reports: dict[int, list[Report]]) -> tuple[int, list[str]]:
    """Returns on how many lines they say something new, and notes."""
    news: list[str] = []
    set_aside: list[str] = []
    unheeded: list[str] = []
    with changing() as change:
        lock_plant()
        ends = {end for (end,) in rows_where(Line.objects.all(), "pk", reports, "end")}
        offices = sorted(site for site, kind in connected_sites(ends).items() if kind == SiteKind.OFFICE)
        for office_id in offices:
            bundle = load_records(office_id)
            keys = line_keys(bundle)
            if own := {key: reports[key] for key in keys.values() if key in reports}:
                _store_office(bundle, keys, own, news, set_aside)
                unheeded += [name for name, key in keys.items() if key in own and not bundle.is_plausible]
        # Even without news, a report may be the first under new settings. Only studies that change are recomputed.
        change.office_ids.update(offices)
    notes = {
        "Set aside, since these lines were rerouted after their reports": set_aside,
        "Kept but not used, since their offices have a coupling setting other than plausible": unheeded,
    }
    return len(news), [f"{note}: {some_of(names)}." for note, names in notes.items() if names]


def _store_office(
    bundle: Bundle, keys: dict[str, int], reports: dict[int, list[Report]], news: list[str], set_aside: list[str]
) -> None:
    stored = ReportHistory.objects.in_bulk(reports)
    histories = {key: with_reports(stored[key].reports if key in stored else (), new) for key, new in reports.items()}
    past = Past(bundle, keys, min(history[-1].unix_time for history in histories.values()))
    now, rows = timezone.now(), []
    for pair in bundle.pairs:
        if (key := keys[pair.name]) not in reports:
            continue
        history, changes, old = histories[key], past.port_changes(pair), stored.get(key)
        counting = _on_todays_copper(history, past, pair, old, now)
        if not counting:
            set_aside.append(pair.name)
        evidence, moment = summarise(counting or history, bundle.profiles[pair.profile], changes)
        row = ReportHistory(pk=key, packed_reports=pack(counting or history), packed_evidence=pack(evidence))
        row.measured_at = datetime.fromtimestamp(moment, UTC)
        row.attached_at = old.attached_at if old and old.measured_at == row.measured_at else now
        known_s = old.measured_at.timestamp() if old else moment
        is_reset = counting != history or any(known_s < at <= moment for at in changes)
        if old and not is_reset and not is_news(unpack_evidence(old.packed_evidence), evidence):
            row.packed_evidence = bytes(old.packed_evidence)
        if not old or bytes(old.packed_evidence) != row.packed_evidence:
            news.append(pair.name)
        rows.append(row)
    fields = ["packed_reports", "packed_evidence", "measured_at", "attached_at"]
    ReportHistory.objects.bulk_create(rows, 2000, update_conflicts=True, update_fields=fields, unique_fields=["line"])


def _on_todays_copper(
    history: list[Report], past: Past, pair: Pair, old: ReportHistory | None, now: datetime
) -> list[Report]:
    def counts(report: Report) -> bool:
        attached_at = old.attached_at if old and report.unix_time <= old.measured_at.timestamp() else now
        return not past.is_rerouted(pair, Moment(report.unix_time, attached_at.timestamp()))

    return history if counts(history[-1]) else list(filter(counts, history))
