"""Brings an office's faults on record into line with what a search has found."""

import math
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from itertools import groupby, islice

import numpy as np
from django.db.models import Q

from dsm.faults.findings import Finding, Hurt, Kind, Sign
from dsm.faults.nights import EVENING_FROM_HOUR
from dsm.faults.search import Search
from dsm.faults.worth import Worth
from dsm.measurement.reports import Report
from dsm.measurement.reports.history import night_of
from inventory.changes import lock_plant
from inventory.models import Line, Site
from inventory.models.reports import utc_offset_s
from inventory.packing import pack_plain
from inventory.validation.reach import batches, rows_where
from planning.base.market import market_of
from planning.faults import conditions
from planning.faults.life import note
from planning.faults.reading import Office
from planning.models import Fault, FaultEvent, FaultLine, FaultSearch
from planning.ports.in_force import care_with

State, What = Fault.State, FaultEvent.What
REMEMBERED_NIGHTS = 7
SAME_ONSET, COMES_BACK_WITHIN = timedelta(days=4), timedelta(days=60)
WORSE_RATIO, WORSE_BY = 1.5, 0.1  # of its severity, for a dismissed fault to open again


class Recording:
    def __init__(self, office: Office, search: Search | None, findings: list[Finding]) -> None:
        self.office, self.search = office, search
        self.pairs = {pair.name: pair for pair in office.bundle.pairs}
        self.findings = sorted(findings, key=lambda each: (each.since_s, each.at, each.kind))
        self.now = _moment(office.newest_s) if office.newest_s else None
        self.worths = self._worths()

    def save(self, version: int) -> dict[str, int]:
        """Inside a transaction. People's steps since the search began are kept."""
        lock_plant()
        office = self.office
        self.site_keys = dict(rows_where(Site.objects.all(), "pk", office.site_ids, "name", "pk"))
        if office.key not in self.site_keys.values():
            return {}
        recent = Q(closed_at__gt=self.now - COMES_BACK_WITHIN) if self.now else Q(pk=None)
        known = Fault.objects.filter(Q(state__in=[*Fault.ACTIVE, State.DISMISSED]) | recent, office=office.key)
        faults, self.lines_of = known.select_for_update().in_bulk(), defaultdict[int, dict[str, bool]](dict)
        for key, name, shows_it in rows_where(
            FaultLine.objects.all(), "fault", faults, "fault", "line__name", "shows_it"
        ):
            self.lines_of[key][name] = shows_it
        matches, rows = self._matches(faults), []
        for number, (finding, worth) in enumerate(zip(self.findings, self.worths, strict=True)):
            fault = self._record(matches.get(number), finding, worth)
            rows += self._lines(fault, finding, worth)
        for batch in batches(fault.pk for fault in matches.values()):
            FaultLine.objects.filter(fault__in=batch).delete()
        still_there = {key for (key,) in rows_where(Line.objects.all(), "pk", {row.line_id for row in rows}, "pk")}
        FaultLine.objects.bulk_create([row for row in rows if row.line_id in still_there], 100)
        for key in faults.keys() - {fault.pk for fault in matches.values()}:
            self._miss(faults[key])
        conditions.follow(office.key)
        self._note_search(version)
        return {"faults": len(self.findings)}

    def _matches(self, faults: dict[int, Fault]) -> dict[int, Fault]:
        """By the finding's place in the list: the fault that it is, of those that have its lines."""
        of_line = defaultdict(list)
        for key, names in self.lines_of.items():
            for name in names:
                of_line[name].append(key)
        ranked = []
        for number, finding in enumerate(self.findings):
            for key, shared in Counter(key for hurt in finding.lines for key in of_line[hurt.line]).items():
                fault, had = faults[key], len(self.lines_of[key])
                overlap = shared / (had + len(finding.lines) - shared)
                is_over = fault.kind != finding.kind and self._repaired_s(fault)
                if _may_be(fault, finding, overlap, had) and 3 * shared >= had and not is_over:
                    is_closed = fault.state in (State.REPAIRED, State.WITHDRAWN)
                    ranked.append((is_closed, fault.kind != finding.kind, -overlap, key, number))
        matches: dict[int, Fault] = {}
        free = set(faults)
        for *_, key, number in sorted(ranked):
            if key in free and number not in matches:
                matches[number] = faults[key]
                free.remove(key)
        return matches

    def _record(self, known: Fault | None, finding: Finding, worth: Worth) -> Fault:
        fault = known or Fault(office_id=self.office.key)
        event = self._event(fault, finding) if known else (What.OPENED, "")
        oldest_s = min(self.office.oldest_s.get(hurt.line, math.inf) for hurt in finding.lines)
        # Its first reports may have left the lines' histories.
        if not known or fault.state == State.REPAIRED or fault.since.timestamp() >= oldest_s:
            fault.since, fault.is_old = _moment(finding.since_s), finding.is_old
        if event and event[0] == What.REOPENED:
            fault.relapses += fault.state == State.REPAIRED
            fault.state, fault.repaired_at, fault.closed_at, fault.is_corrected = State.OPEN, None, None, False
        fault.kind, fault.at, fault.section, fault.sign = finding.kind, finding.at, [*finding.section], finding.sign
        fault.confidence, fault.evidence, fault.severity = finding.confidence, finding.evidence, finding.severity
        fault.value_parts = {part: round(float(values.sum()), 2) for part, values in worth._asdict().items()}
        fault.monthly_value = round(sum(fault.value_parts.values()), 2)
        fault.lost_down_mbps, fault.is_seen = round(sum(hurt.lost_down_mbps for hurt in finding.lines), 2), True
        port = Counter(self.pairs[hurt.line].port for hurt in finding.lines).most_common(1)[0][0]
        fault.port_id, fault.place_id = self.site_keys.get(port), self.site_keys.get(self._place(finding))
        fault.save()
        if event:
            note(fault, event[0], text=event[1])
        return fault

    def _event(self, fault: Fault, finding: Finding) -> tuple[str, str] | None:
        if fault.state == State.DISMISSED:
            is_worse = finding.severity > WORSE_RATIO * (fault.dismissed_severity or 0) + WORSE_BY
            return (What.REOPENED, "It has worsened.") if is_worse else None
        if not fault.is_active:
            return What.REOPENED, "The reports show it again."
        if fault.kind != finding.kind or fault.at not in (finding.at, *finding.section):
            return What.CHANGED, f"It was: {fault.get_kind_display()} at {fault.at}."
        return None

    def _place(self, finding: Finding) -> str:
        if finding.kind == Kind.NOISE_SOURCE:
            return finding.at
        if finding.section:
            return self.office.bundle.cables[finding.section[0]].end
        pair = self.pairs[finding.at]
        return pair.port if finding.kind == Kind.CROSSED_PORTS else pair.end

    def _miss(self, fault: Fault) -> None:
        """The search has not found it."""
        if not (fault.is_active or (fault.state == State.DISMISSED and fault.is_seen)):
            return
        names = self._showing(fault)
        if repaired_s := self._repaired_s(fault):
            fault.state, fault.repaired_at, fault.closed_at = State.REPAIRED, _moment(repaired_s), self.now
            note(fault, What.REPAIRED, text="The reports show its lines as sound again.")
        elif (self.search and self.search.is_mending(names, Sign(fault.sign))) or self._wavers(fault):
            return
        elif fault.is_active and not (fault.state == State.SENT and self.pairs.keys() & names):
            fault.state, fault.closed_at = State.WITHDRAWN, self.now
            note(fault, What.WITHDRAWN, text="The reports no longer bear it out, or another fault explains them.")
        fault.is_seen = False
        fault.save()

    def _wavers(self, fault: Fault) -> bool:
        """A fault changes its lines' study, and so the doubts that it rests on: a borderline one could come and go
        for ever on the same reports. So once it has come back, it stays until newer ones."""
        is_same_night = FaultSearch.objects.filter(office=self.office.key, newest_report_at=self.now).exists()
        turns = fault.events.filter(what__in=[What.WITHDRAWN, What.REOPENED, What.REPAIRED, What.DISMISSED])
        last_two = list(turns.order_by("-pk").values_list("what", flat=True)[:2])
        return is_same_night and last_two == [What.REOPENED, What.WITHDRAWN] and bool(self.lines_of[fault.pk])

    def _showing(self, fault: Fault) -> list[str]:
        return [name for name, shows_it in self.lines_of[fault.pk].items() if shows_it]

    def _repaired_s(self, fault: Fault) -> float | None:
        if not self.search or fault.kind == Kind.WRONG_RECORD:
            return None
        return self.search.repaired_s(self._showing(fault), Sign(fault.sign), fault.since.timestamp())

    def _lines(self, fault: Fault, finding: Finding, worth: Worth) -> list[FaultLine]:
        return [
            FaultLine(
                fault=fault,
                line_id=self.office.line_keys[hurt.line],
                shows_it=hurt.shows_it,
                down_mbps=None if math.isnan(hurt.now_mbps[0]) else round(hurt.now_mbps[0], 2),
                lost_down_mbps=round(hurt.lost_down_mbps, 2),
                is_troubled=hurt.is_troubled,
                loses_tier=bool(billing > 0),
                monthly_value=round(float(value), 2),
                packed_sound_reports=pack_plain([] if fault.is_old else self._reports_before(hurt, fault.since)),
            )
            for hurt, billing, value in zip(finding.lines, worth.billing, np.sum(worth, axis=0), strict=True)
        ]

    def _reports_before(self, hurt: Hurt, since: datetime) -> list[Report]:
        earlier = (each for each in self.office.pasts[hurt.line].reports if each.unix_time < since.timestamp() - 1)
        offset_s = utc_offset_s()
        nights = groupby((each for each in earlier if not each.is_out_of_sync), lambda each: night_of(each, offset_s))
        return [report for _, night in islice(nights, REMEMBERED_NIGHTS) for report in night]

    def _worths(self) -> list[Worth]:
        """A pair of a bonded line is valued with the others, on the tier of the whole."""
        hurts = [(finding, hurt) for finding in self.findings for hurt in finding.lines]
        if not hurts:
            return []
        bonds, rates_mbps = defaultdict(list), []
        for pair in self.pairs.values():
            bonds[pair.bonded_to or pair.name].append(pair.name)
        services = [self.pairs[hurt.line].bonded_to or hurt.line for _, hurt in hurts]
        for service, (_, hurt) in zip(services, hurts, strict=True):
            others = [self.search.latest_mbps(name) for name in bonds[service] if name != hurt.line and self.search]
            rates_mbps.append(np.array([hurt.now_mbps, hurt.sound_mbps]) + sum(others))
        now_mbps, sound_mbps = np.transpose(rates_mbps, (1, 2, 0))
        is_barred = np.array([conditions.bars_upgrades(finding.kind, hurt.shows_it) for finding, hurt in hurts])
        market = market_of(services)
        trouble = care_with().price_of_trouble(market.catalogue) * np.array([hurt.trouble for _, hurt in hurts])
        parts = np.array(Worth.of(market, now_mbps, sound_mbps, is_barred, trouble))
        ends = np.cumsum([len(finding.lines) for finding in self.findings])
        return [Worth(*own) for own in np.split(parts, ends[:-1], axis=1)]

    def _note_search(self, version: int) -> None:
        pasts, offset_s = self.office.pasts.values(), utc_offset_s()
        newest = (report for past in pasts for report in past.reports[:4] if not report.is_undated)
        figures = {
            "version": version,
            "newest_report_at": self.now,
            "line_count": sum(bool(past.reports or past.captured_s) for past in pasts),
            "has_evenings": any((each.unix_time + offset_s) // 3600 % 24 >= EVENING_FROM_HOUR for each in newest),
        }
        FaultSearch.objects.update_or_create(office_id=self.office.key, defaults=figures)


def _may_be(fault: Fault, finding: Finding, overlap: float, line_count: int) -> bool:
    """Later nights may give a fault another kind, or show that it has more lines."""
    if Kind.WRONG_RECORD in (fault.kind, finding.kind):
        return fault.kind == finding.kind and overlap > 0.8
    if fault.kind == finding.kind:
        return fault.is_active or overlap >= 0.5
    is_vague = line_count == 1 and fault.kind in (Kind.UNKNOWN, Kind.HOME_NOISE)
    is_same_onset = abs(fault.since - _moment(finding.since_s)) <= SAME_ONSET
    return fault.is_active and is_same_onset and (is_vague or overlap >= 0.5)


def _moment(unix_time: float) -> datetime:
    return datetime.fromtimestamp(unix_time, UTC)
