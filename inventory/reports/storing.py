"""Adds reports to their lines' histories."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from django.db import connection
from django.utils import timezone

from dsm.channel.bundle import Pair
from dsm.channel.profiles import Profile as ProfileStruct
from dsm.measurement.reports import Report
from dsm.measurement.reports.history import age_days, is_news, summarise, with_reports
from inventory.changes import changing, lock_plant, reports_arriving
from inventory.models import Line, ReportHistory, SiteKind
from inventory.models.reports import pack, unpack_evidence, unpack_reports
from inventory.reports.past import Moment, Past
from inventory.snapshot import records_and_sites
from inventory.validation.checks import some_of
from inventory.validation.reach import connected_sites, rows_where


class _Stored(NamedTuple):
    """A row of ReportHistory. Building a model for each of 100,000 would take a third of the time."""

    line_id: int
    packed_reports: bytes
    packed_evidence: bytes
    measured_s: float
    attached_s: float

    @property
    def moment(self) -> Moment:
        return Moment(self.measured_s, self.attached_s)


@dataclass
class _Outcome:
    """Names of lines."""

    news: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    unheeded: list[str] = field(default_factory=list)


def store(reports: dict[int, list[Report]]) -> tuple[int, list[str]]:
    """Returns on how many lines they say something new, and notes."""
    outcome = _revise(reports)
    notes = {
        "Set aside, since these lines were rerouted after their reports": outcome.set_aside,
        "Kept but not used, since their offices have a coupling setting other than plausible": outcome.unheeded,
    }
    return len(outcome.news), [f"{note}: {some_of(names)}." for note, names in notes.items() if names]


def reread(line_keys: Iterable[int]) -> None:
    """Works these lines' evidence out again, after the past of their ports or their neighbours' has been corrected."""
    _revise({key: [] for key in line_keys}, is_rereading=True)


def _revise(reports: dict[int, list[Report]], is_rereading: bool = False) -> _Outcome:
    outcome = _Outcome()
    with changing() as change:
        lock_plant()
        ends = {end for (end,) in rows_where(Line.objects.all(), "pk", reports, "end")}
        for office_id in sorted(site for site, kind in connected_sites(ends).items() if kind == SiteKind.OFFICE):
            if _store_office(office_id, reports, outcome, is_rereading):
                change.office_ids.add(office_id)
                change.moves_rates = True
    return outcome


def _store_office(office_id: int, reports: dict[int, list[Report]], outcome: _Outcome, is_rereading: bool) -> bool:
    """Returns whether its studies may have changed. A report without news can still be the first under new settings."""
    bundle, site_ids = records_and_sites(office_id)
    keys = dict(rows_where(Line.objects.all(), "end", site_ids, "name", "pk"))
    stored = {
        row[0]: _Stored(*row)
        for row in rows_where(ReportHistory.objects.all(), "line__end", site_ids, *_Stored._fields)
    }
    pairs = {
        key: pair for pair in bundle.pairs if (key := keys[pair.name]) in reports and (reports[key] or key in stored)
    }
    if not pairs:
        return False
    histories = {
        key: with_reports(unpack_reports(stored[key].packed_reports) if key in stored else (), reports[key])
        for key in pairs
    }
    if not is_rereading:
        reports_arriving.send(Report, reports={key: reports[key] for key in pairs}, histories=histories)
    past = Past(bundle, site_ids, min(history[-1].unix_time for history in histories.values()))
    now_s, rows, has_changed = timezone.now().timestamp(), [], False
    for key, pair in pairs.items():
        old = stored.get(key)
        rows.append(
            new := _updated(key, old, histories[key], bundle.profiles[pair.profile], pair, past, now_s, is_rereading)
        )
        if past.is_rerouted(pair, new.moment):
            outcome.set_aside.append(pair.name)
        if not bundle.is_plausible:
            outcome.unheeded.append(pair.name)
        if old is None or bytes(old.packed_evidence) != new.packed_evidence:
            outcome.news.append(pair.name)
            has_changed = True
        elif not has_changed:
            before, after = (
                (past.era_key(pair, row.moment), past.is_rerouted(pair, row.moment), age_days(row.measured_s, now_s))
                for row in (old, new)
            )
            has_changed = before != after
    _write(rows)
    return has_changed


def _updated(
    key: int,
    old: _Stored | None,
    history: list[Report],
    profile: ProfileStruct,
    pair: Pair,
    past: Past,
    now_s: float,
    is_rereading: bool,
) -> _Stored:
    def is_on_todays_copper(report: Report) -> bool:
        attached_s = old.attached_s if old and report.unix_time <= old.measured_s else now_s
        return not past.is_rerouted(pair, Moment(report.unix_time, attached_s))

    kept = history if is_on_todays_copper(history[-1]) else [*filter(is_on_todays_copper, history)] or history
    changes = past.port_changes(pair)
    evidence, measured_s = summarise(kept, profile, changes)
    if old is None:
        return _Stored(key, pack(kept), pack(evidence), measured_s, now_s)
    is_reset = len(kept) < len(history) or any(old.measured_s < moment <= measured_s for moment in changes)
    gives_way = is_rereading or is_reset or is_news(unpack_evidence(old.packed_evidence), evidence)
    packed_evidence = pack(evidence) if gives_way else bytes(old.packed_evidence)
    return _Stored(
        key, pack(kept), packed_evidence, measured_s, old.attached_s if measured_s == old.measured_s else now_s
    )


def _write(rows: list[_Stored]) -> None:
    table, columns = ReportHistory._meta.db_table, _Stored._fields
    marks, updates = ", ".join(["%s"] * len(columns)), ", ".join(f"{name} = excluded.{name}" for name in columns[1:])
    upsert = (
        f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks}) ON CONFLICT (line_id) DO UPDATE SET {updates}"
    )
    with connection.cursor() as cursor:
        cursor.executemany(upsert, rows)
