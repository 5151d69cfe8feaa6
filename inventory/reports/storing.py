"""Changes lines' histories of reports, and keeps their evidence in step."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from django.db import connection
from django.utils import timezone
from msgspec.structs import replace

from dsm.channel.bundle import Pair
from dsm.channel.evidence import Evidence
from dsm.channel.profiles import Profile as ProfileStruct
from dsm.measurement.reports import Report
from dsm.measurement.reports.history import counting, earlier_copy, with_reports
from dsm.measurement.reports.summarising import age_days, is_news, spans_a_change, summarise
from inventory.changes import changing, lock_plant, reports_arriving
from inventory.models import Line, Profile, ReportHistory, SiteKind
from inventory.models.reports import unpack_evidence, unpack_reports, utc_offset_s
from inventory.packing import pack_plain
from inventory.reports.conditions import mended_spans, without_mended
from inventory.reports.neighbours import ModemsOff, with_storms_marked
from inventory.reports.past import Moment, Past
from inventory.snapshot import records_and_sites
from inventory.validation.checks import some_of
from inventory.validation.reach import batches, connected_sites, rows_where

Edit = Callable[[int, list[Report]], list[Report]]  # from a line's key and its stored reports to its new ones
Summary = tuple[Evidence, float]  # and the time for which it holds


class _Stored(NamedTuple):
    """A row of ReportHistory. Building a model for each of 100,000 would take a third of the time."""

    line_id: int
    packed_reports: bytes
    packed_evidence: bytes
    measured_s: float
    attached_s: float
    packed_former_evidence: bytes | None

    @property
    def moment(self) -> Moment:
        return Moment(self.measured_s, self.attached_s)


def store(reports: dict[int, list[Report]]) -> tuple[int, list[str]]:
    """Returns on how many lines they say something new, and notes."""
    repeated = set()

    def added(key: int, history: list[Report]) -> list[Report]:
        if any(earlier_copy(history, report) is not None for report in reports[key]):
            repeated.add(key)
        new = (replace(report, attached_s=revision.now_s) for report in reports[key])
        return with_reports(history, new, revision.offset_s)

    revision = _Revision("attaching", added, reports)
    revision.apply(reports)
    notes = {
        "Set aside, since these lines were rerouted after their reports": revision.set_aside,
        "Rates not used, since the reports give a date alone and ports changed on that day": revision.untimed,
        "Counted once, since the same reports have been attached before": sorted(
            name for (name,) in rows_where(Line.objects.all(), "pk", repeated, "name")
        ),
    }
    return len(revision.news), [f"{note}: {some_of(names)}." for note, names in notes.items() if names]


def take_out(line_keys: Collection[int], edit: Edit) -> int:
    """Leaves these lines the reports that `edit` returns. Returns on how many that changes the evidence."""
    revision = _Revision("removing", edit)
    revision.apply(line_keys)
    return len(revision.news)


def reread(line_keys: Iterable[int]) -> None:
    """Works these lines' evidence out again, after the past of their ports or their neighbours' has been corrected."""
    _Revision("rereading", lambda _, history: history).apply(set(line_keys))


@dataclass
class _Revision:
    kind: Literal["attaching", "removing", "rereading"]
    edit: Edit
    arriving: Mapping[int, list[Report]] = field(default_factory=dict)
    now_s: float = field(default_factory=lambda: timezone.now().timestamp())
    offset_s: float = field(default_factory=utc_offset_s)
    # Names of lines.
    news: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    untimed: list[str] = field(default_factory=list)

    def apply(self, line_keys: Collection[int]) -> None:
        with changing() as change:
            lock_plant()
            ends = {end for (end,) in rows_where(Line.objects.all(), "pk", line_keys, "end")}
            for office_id in sorted(site for site, kind in connected_sites(ends).items() if kind == SiteKind.OFFICE):
                if self._revise_office(office_id, line_keys):
                    change.office_ids.add(office_id)
                    change.moves_rates = True
            if self.kind != "attaching":  # their answers rest on evidence that is no more
                change.line_ids_at_risk.update(
                    key for (key,) in rows_where(Line.objects.all(), "name", self.news, "pk")
                )

    def _revise_office(self, office_id: int, line_keys: Collection[int]) -> bool:
        """Returns whether its studies may have changed. A report without news can be the first under new settings."""
        bundle, site_ids = records_and_sites(office_id)
        lines = rows_where(Line.objects.all(), "end", site_ids, "pk", "name")
        names = {key: name for key, name in lines if key in line_keys}
        stored = {
            row[0]: _Stored(*row) for row in rows_where(ReportHistory.objects.all(), "pk", names, *_Stored._fields)
        }
        histories = {
            key: self.edit(key, unpack_reports(stored[key].packed_reports) if key in stored else [])
            for key in names
            if key in stored or key in self.arriving
        }
        pairs = {pair.name: pair for pair in bundle.pairs}
        sites = {key: pairs[names[key]].port for key in histories if names[key] in pairs}
        arriving = (report for key in histories for report in self.arriving.get(key, ()))
        histories |= with_storms_marked(histories, sites, arriving, self.offset_s)
        counted = {key: counting(history, self.offset_s) for key, history in histories.items()}
        if counted and self.kind != "rereading":
            reports = {key: self.arriving[key] for key in counted if key in self.arriving}
            reports_arriving.send(Report, reports=reports, histories=counted)
        emptied = [key for key, history in histories.items() if not history]
        for batch in batches(emptied):
            ReportHistory.objects.filter(pk__in=batch).delete()
        self.news += [names[key] for key in emptied]
        rows, has_changed = [], bool(emptied)
        if not (histories := {key: history for key, history in histories.items() if history}):
            return has_changed
        past = Past(bundle, site_ids, min(history[-1].unix_time for history in histories.values()))
        mended = mended_spans(site_ids)
        off = ModemsOff(bundle, {names[key]: own for key, own in counted.items()}, self.offset_s)
        for key, history in histories.items():
            old = stored.get(key)
            if not (pair := pairs.get(names[key])):  # it has ceased, and may come back
                profile = Profile.objects.get(pk__in=Line.objects.filter(pk=key).values("profile")).struct()
                rows.append(self._row(key, old, history, counted[key], summarise(counted[key], profile, []), []))
                continue
            if len(kept := self._on_todays_copper(history, old, pair, past)) < len(history):
                counted[key] = counting(kept, self.offset_s)
            counted[key] = without_mended(counted[key], mended.get(key))
            changes, is_pruned = past.port_changes(pair), len(kept) < len(history)
            summary = self._summary(counted[key], bundle.profiles[pair.profile], pair, changes, past, off)
            if old and not is_pruned and self.kind == "attaching":
                summary = _keeping_before_plans(summary, unpack_evidence(old.packed_evidence))
            rows.append(new := self._row(key, old, kept, counted[key], summary, changes, is_pruned))
            if past.is_rerouted(pair, new.moment):
                self.set_aside.append(pair.name)
            if any(each.attached_s == self.now_s and spans_a_change(each, changes) for each in counted[key]):
                self.untimed.append(pair.name)
            if old is None or bytes(old.packed_evidence) != new.packed_evidence:
                self.news.append(pair.name)
                has_changed = True
            elif not has_changed:
                has_changed = self._setting(old, pair, past) != self._setting(new, pair, past)
        _write(rows)
        return has_changed

    def _setting(self, row: _Stored, pair: Pair, past: Past) -> object:
        """What a study is told of the evidence besides its figures."""
        return past.era_key(pair, row.moment), past.is_rerouted(pair, row.moment), age_days(row.measured_s, self.now_s)

    def _attached_s(self, report: Report, old: _Stored | None) -> float:
        return report.attached_s or (old.attached_s if old else self.now_s)

    def _on_todays_copper(self, history: list[Report], old: _Stored | None, pair: Pair, past: Past) -> list[Report]:
        """Or all, while there are none such."""

        def is_on_it(report: Report) -> bool:
            return not past.is_rerouted(pair, Moment(report.unix_time, self._attached_s(report, old)))

        return history if is_on_it(history[-1]) else [*filter(is_on_it, history)] or history

    def _summary(
        self,
        reports: list[Report],
        profile: ProfileStruct,
        pair: Pair,
        changes: list[float],
        past: Past,
        off: ModemsOff,
    ) -> Summary:
        around = profile, changes, self.offset_s, past.loadings(pair), off.beside(pair)
        (evidence, measured_s), first_mask_s = summarise(reports, *around), past.first_mask_s(pair)
        if measured_s >= first_mask_s and (earlier := [each for each in reports if each.latest_s < first_mask_s]):
            before, before_s = summarise(earlier, *around)
            if before.down or before.up:
                kept = Evidence(before.down, before.up, off=before.off, measured_s=before_s)
                evidence = replace(evidence, before_plans=kept)
        return evidence, measured_s

    def _row(
        self,
        key: int,
        old: _Stored | None,
        history: list[Report],
        counted: list[Report],
        summary: Summary,
        changes: list[float],
        is_pruned: bool = False,
    ) -> _Stored:
        evidence, measured_s = summary
        attached_s = self._attached_s(next(each for each in counted if each.unix_time == measured_s), old)
        packed: tuple[bytes, bytes | None] = pack_plain(evidence), None
        if old:
            earlier, later = sorted((old.measured_s, measured_s))
            packed = self._in_force(old, evidence, is_pruned or any(earlier < moment <= later for moment in changes))
        return _Stored(key, pack_plain(history), packed[0], measured_s, attached_s, packed[1])

    def _in_force(self, old: _Stored, evidence: Evidence, is_reset: bool) -> tuple[bytes, bytes | None]:
        """And the evidence before it. Bringing back the very same one brings back the studies' runs too."""
        present = bytes(old.packed_evidence)
        former = None if old.packed_former_evidence is None else bytes(old.packed_former_evidence)
        if not (is_reset or self.kind == "rereading" or is_news(unpack_evidence(present), evidence)):
            return present, former
        if self.kind != "removing":
            return pack_plain(evidence), present
        return former if former and not is_news(unpack_evidence(former), evidence) else pack_plain(evidence), None


def _keeping_before_plans(summary: Summary, old: Evidence) -> Summary:
    """It outlasts its reports, which leave the history one by one."""
    evidence, measured_s = summary
    known, found = old.before_plans, evidence.before_plans
    is_same = known and (not found or found.measured_s == known.measured_s)
    return replace(evidence, before_plans=known) if is_same else evidence, measured_s


def _write(rows: list[_Stored]) -> None:
    table, columns = ReportHistory._meta.db_table, _Stored._fields
    marks, updates = ", ".join(["%s"] * len(columns)), ", ".join(f"{name} = excluded.{name}" for name in columns[1:])
    upsert = (
        f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks}) ON CONFLICT (line_id) DO UPDATE SET {updates}"
    )
    with connection.cursor() as cursor:
        cursor.executemany(upsert, rows)
