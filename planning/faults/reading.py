"""All that the search needs to know of an office."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from django.db.models import Max, Q

from dsm.channel.bundle import Bundle, Pair
from dsm.faults.findings import Finding, Hurt, Kind, Sign, counted
from dsm.faults.nights import LinePast
from dsm.measurement.reports import Report
from dsm.measurement.reports.history import distinct
from inventory.models import ChannelEstimate, Line, ReportHistory
from inventory.models.reports import unpack_reports
from inventory.reports.past import Moment, Past
from inventory.snapshot import records_and_sites
from inventory.validation.reach import rows_where
from planning.models import Fault, FaultLine, Recommendation
from planning.qualification.diagnoses import diagnoses

NAN = float("nan")
RECORD_CONFIDENCE = 0.7


class Office(NamedTuple):
    """Lines go by name."""

    key: int
    bundle: Bundle
    site_ids: list[int]
    line_keys: dict[str, int]
    pasts: dict[str, LinePast]
    oldest_s: dict[str, float]  # of the reports that are still in each line's history
    record_doubts: dict[str, str]

    @classmethod
    def read(cls, key: int) -> "Office":
        bundle, site_ids = records_and_sites(key)
        line_keys = dict(rows_where(Line.objects.all(), "end", site_ids, "name", "pk"))
        rows = rows_where(ReportHistory.objects.all(), "line__end", site_ids, "line__name", "packed_reports")
        reports = {name: distinct(unpack_reports(packed)) for name, packed in rows}
        oldest_s = {name: own[-1].unix_time for name, own in reports.items()}
        _recall(key, reports)
        captures = ChannelEstimate.objects.values("line__name").annotate(at=Max("measured_at"))
        captured = {
            name: at.timestamp() for name, at in rows_where(captures, "line__end", site_ids, "line__name", "at")
        }
        said = diagnoses().filter(study__office_id=key).exclude(shortfall="", record_doubt="")
        shortfalls, doubts = (dict(said.values_list("line_name", text)) for text in ("shortfall", "record_doubt"))
        pasts = dict.fromkeys((pair.name for pair in bundle.pairs), LinePast())
        if times_s := [*(own[-1].unix_time for own in reports.values()), *captured.values()]:
            past = Past(bundle, site_ids, min(times_s))
            for pair in bundle.pairs:
                own = _on_todays_copper(reports.get(pair.name, []), pair, past)
                changes = past.own_port_changes(pair), past.port_changes(pair)
                pasts[pair.name] = LinePast(own, *changes, captured.get(pair.name, 0), shortfalls.get(pair.name, ""))
        return cls(key, bundle, site_ids, line_keys, pasts, oldest_s, doubts)

    @property
    def newest_s(self) -> float:
        times_s = (
            max(past.captured_s, past.reports[0].unix_time if past.reports else 0) for past in self.pasts.values()
        )
        return max(times_s, default=0)

    def wrong_records(self, faults: list[Finding]) -> Iterator[Finding]:
        """What the studies doubt, and no fault explains."""
        explained = {hurt.line for each in faults if each.sign in (Sign.LOSS, Sign.HLOG) for hurt in each.lines}
        for name, doubt in self.record_doubts.items():
            if doubt and name in self.pasts and name not in explained:
                yield self._wrong_record(name, doubt, [name])
        studies = Recommendation.objects.filter(study__office_id=self.key, study__retired=False)
        runs = {tuple(run["cables"]): run for own in studies.values_list("cable_doubts", flat=True) for run in own}
        for cables, run in sorted(runs.items()):
            names = [pair.name for pair in self.bundle.pairs if any(hop[0] == cables[0] for hop in pair.route)]
            if 2 * len(explained.intersection(names)) < len(names):
                evidence = (
                    f"The attenuation of {counted(run['witnesses'], 'line')} gives {' and '.join(cables)} about "
                    f"{round(run['likely_m'], -1):,.0f} m, but {run['recorded_m']:,.0f} m are on record; "
                    "the rates allow for that."
                )
                yield self._wrong_record(cables[0], evidence, names)._replace(section=cables)

    def _wrong_record(self, at: str, evidence: str, names: list[str]) -> Finding:
        since_s = min(self.oldest_s.get(name, self.newest_s) for name in names)
        hurts = [Hurt(name, (NAN, NAN), (NAN, NAN)) for name in names]
        return Finding(Kind.WRONG_RECORD, at, since_s, RECORD_CONFIDENCE, evidence, hurts, Sign.NONE, is_old=True)


def _recall(office_key: int, reports: dict[str, list[Report]]) -> None:
    """Makes each line's reports begin with sound ones, where its history now begins during a fault."""
    oldest_s = min((own[-1].unix_time for own in reports.values()), default=0)
    lasting = Q(fault__state__in=Fault.ACTIVE) | Q(fault__state=Fault.State.DISMISSED, fault__is_seen=True)
    lately = Q(fault__repaired_at__gt=datetime.fromtimestamp(oldest_s, UTC))
    rows = FaultLine.objects.filter(lasting | lately, fault__office=office_key).order_by("-fault__since")
    fields = ("line__name", "packed_sound_reports", "fault__repaired_at", "fault__is_old", "fault__sign")
    for name, packed, repaired_at, is_old, sign in rows.values_list(*fields):
        if not (own := reports.get(name)):
            continue
        if not repaired_at or own[-1].unix_time < repaired_at.timestamp():
            own += [report for report in unpack_reports(packed) if report.unix_time < own[-1].unix_time]
        if repaired_at and is_old and sign == Sign.LOSS:
            reports[name] = [report for report in own if report.unix_time > repaired_at.timestamp() - 1] or own


def _on_todays_copper(reports: list[Report], pair: Pair, past: Past) -> list[Report]:
    def is_on_it(report: Report) -> bool:
        return not past.is_rerouted(pair, Moment(report.unix_time, report.attached_s or float("inf")))

    return reports if not reports or is_on_it(reports[-1]) else [*filter(is_on_it, reports)]
