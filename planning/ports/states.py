"""Each line's rollout state and each order's, derived from the ports' histories and the reports since.

They are written to the promise and the order only so that lists can filter by them: nothing else sets them.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np
from django.conf import settings as service_settings
from django.db.models import Q
from msgspec.structs import replace

from dsm.channel.bonding import bonded_mbps
from dsm.channel.bundle import DIRECTIONS, Hop
from dsm.channel.port_settings import Settings
from dsm.measurement.reports import Report
from inventory.models import LineStatus, Port, ReportHistory, StoredSettings
from inventory.ports.history import Entry, Source, histories_of, note_inference
from inventory.validation.reach import batches, rows_where
from optimizer.models import Study
from planning.models import Order, Promise
from planning.ports import verification
from planning.ports.in_force import floors_of
from planning.ports.intent import Cause, StudyPorts, follow
from planning.ports.lines import LineRecord, assumed_settings
from planning.ports.port import LOUDER, turn_between
from planning.ports.stepping import step_on
from planning.ports.verification import Shown, Sign

Rollout = Promise.Rollout
DERIVED = ("rollout", "loaded_at", "attained_down_mbps", "attained_up_mbps", "shows_headroom")
NEVER = float("-inf")


@dataclass(eq=False)
class _Line:
    record: LineRecord
    port: Port
    intended: Settings
    history: list[Entry]
    all_reports: list[Report]  # newest first
    promise: Promise | None
    orders: list[Order]  # newest first
    is_rolled_back: bool = False
    # Since the last change of a spectrum in its binders, and whether a further one waits.
    reports: list[Report] = field(default_factory=list)
    binder_waits: bool = False
    binder_gets_louder: bool = False
    binder_has_steps_left: bool = False

    @cached_property
    def goal(self) -> Settings:
        """The spectrum to which its steps lead."""
        promise = self.promise
        if not (promise and promise.steps_left and promise.plan_line.steps) or self.is_rolled_back:
            return self.intended.spectrum
        return replace(self.intended.spectrum, **{way: promise.plan_line.limits(way) for way in DIRECTIONS})

    @cached_property
    def mark(self) -> Entry | None:
        """The last word that the port was set, whatever reports have said of it."""
        return next((entry for entry in reversed(self.history) if entry.source != Source.INFERRED), None)

    @property
    def marked(self) -> Settings | None:
        return self.mark and self.mark.settings

    @property
    def has_spectrum(self) -> bool:
        return self.marked is not None and self.marked.spectrum == self.goal

    @cached_property
    def spectrum_change(self) -> tuple[Entry, Settings | None] | None:
        """The mark that gave the port its spectrum, and what it had until then."""
        steps = pairwise([None, *self.history])
        changes = (
            (entry, old and old.settings)
            for old, entry in steps
            if entry and entry.source != Source.INFERRED and _spectrum(old) != _spectrum(entry)
        )
        return next(reversed(list(changes)), None)

    @property
    def loaded_at(self) -> datetime | None:
        since = self.spectrum_change and self.spectrum_change[0].since
        return since and max(since, self.port.line_since or since)

    @property
    def is_found_unset(self) -> bool:
        return bool(self.history) and self.history[-1].report_s is not None

    @cached_property
    def shown(self) -> list[Shown]:
        since_s = self.mark.since.timestamp() if self.mark else NEVER
        return [verification.shown_by(self.reports, way, since_s) for way in DIRECTIONS]


def bring_up_to_date(studies: Sequence[Study], cause: Cause, untiered: Sequence[str] = ()) -> list[Study]:
    """After a change of plan, order or plant. Returns those that it has touched. Call with the studies' lock."""
    touched = (*follow(studies, cause, untiered), *step_on(studies, cause.author))
    refresh(changed := list({each.study.pk: each for each in touched}.values()))
    gone = Q(line=None) | Q(line__status=LineStatus.CEASED)
    Order.objects.filter(gone, state__in=[Order.State.BOOKED, Order.State.ON_PORT]).update(state=Order.State.REPLACED)
    return [each.study for each in changed]


def on_studies_checked(sender: object, studies: Sequence[Study], **kwargs: object) -> None:
    bring_up_to_date(studies, Cause())


def refresh(found: Iterable[StudyPorts], arriving: Mapping[int, list[Report]] | None = None) -> None:
    """Call with the studies' lock. `arriving` are histories of reports, by line, that are about to be stored."""
    for each in found:
        if lines := _lines_of(each, arriving or {}):
            Study.objects.locked(each.study.pk)
            _look_at_binders(each.study, lines)
            _infer(lines.values())
            _store_states(lines)
            _store_order_states(lines.values())


def _lines_of(found: StudyPorts, arriving: Mapping[int, list[Report]]) -> dict[str, _Line]:
    ports = {name: port for name, port in found.ports.items() if port.intended_id}
    keys = [found.records[name].key for name in ports]
    intended = StoredSettings.by_key(port.intended_id for port in ports.values())
    histories = histories_of(port.pk for port in ports.values())
    stored = rows_where(ReportHistory.objects.all(), "line", set(keys) - arriving.keys(), "line", "packed_reports")
    reports = {key: ReportHistory(packed_reports=packed).reports for key, packed in stored}
    promises, floors = Promise.objects.select_related("plan_line"), floors_of(ports)
    promised, orders = promises.in_bulk(ports, field_name="line_name"), defaultdict(list)
    for batch in batches(keys):
        for order in Order.objects.filter(line__in=batch).select_related("line", "previous_tier"):
            orders[order.line_id].append(order)
    return {
        name: _Line(
            found.records[name],
            port,
            intended[port.intended_id or ""],
            histories[port.pk],
            arriving[key] if key in arriving else reports.get(key, []),
            promised.get(name),
            orders[key],
            name in floors,
        )
        for (name, port), key in zip(ports.items(), keys, strict=True)
    }


def _look_at_binders(study: Study, lines: Mapping[str, _Line]) -> None:
    """A report speaks for a plan only once the neighbours have their part of it."""
    routes = {pair.name: pair.route for pair in study.bundle.pairs}
    changed_s, waiting, louder = defaultdict[Hop, float](lambda: NEVER), set[Hop](), set[Hop]()
    stepping = {hop for name, line in lines.items() if line.goal != line.intended.spectrum for hop in routes[name]}
    for name, line in lines.items():
        static = line.intended.static()
        change, marked = line.spectrum_change, line.marked or static
        if change and line.loaded_at and (change[1] or static).spectrum != marked.spectrum:
            for hop in routes[name]:
                changed_s[hop] = max(changed_s[hop], line.loaded_at.timestamp())
        if marked.spectrum != line.goal:
            waiting.update(routes[name])
            louder.update(routes[name] if turn_between(marked.spectrum, line.goal) == LOUDER else ())
    for name, line in lines.items():
        route = routes[name]
        line.binder_waits, line.binder_gets_louder = not waiting.isdisjoint(route), not louder.isdisjoint(route)
        line.binder_has_steps_left = not stepping.isdisjoint(route)
        if line.loaded_at:
            since_s = max([line.loaded_at.timestamp(), *(changed_s[hop] for hop in route)])
            line.reports = [report for report in line.all_reports if report.unix_time > since_s]


def _infer(lines: Iterable[_Line]) -> None:
    """Notes which ports seem not to have what they were marked with, so that they are loaded again and their reports
    are read under what they do have. That is taken back if its report is removed, or another shows otherwise."""
    by_file = defaultdict(list)
    for line in lines:
        if line.marked:
            by_file[line.record.dslam_name].append(line)
    for own in by_file.values():
        for line, sign in zip(own, _spectrum_signs(own), strict=True):
            _weigh(line, sign)


def _spectrum_signs(lines: list[_Line]) -> list[Sign | None]:
    """Of one DSLAM. If its file was missed, every line attains what it did; a single port that was missed attains
    more, as its neighbours are quieter."""
    before = [_spectrum_sign(line, is_alone=False) for line in lines]
    unset = [sign for sign in before if sign and sign.is_unset]
    if len(unset) <= 1 + sum(not sign.is_unset for sign in before if sign):
        return [_spectrum_sign(line, is_alone=True) for line in lines]
    return [
        sign or (Sign(True, line.reports[0].unix_time) if line.reports and _was_to_change(line) else None)
        for line, sign in zip(lines, before, strict=True)
    ]


def _was_to_change(line: _Line) -> bool:
    planned = line.promise and line.promise.plan_line
    is_whole = line.has_spectrum and not (line.binder_waits or line.is_rolled_back)
    return bool(is_whole and planned and (planned.before_down_mbps or planned.before_up_mbps))


def _spectrum_sign(line: _Line, is_alone: bool) -> Sign | None:
    if not (line.promise and _was_to_change(line)) or line.record.bonding_group == line.record.name:
        return None
    kind = "missed" if is_alone else "before"
    return verification.spectrum_sign(line.reports, line.promise.plan_line, line.intended.profile, kind)  # type: ignore[arg-type]


def _weigh(line: _Line, of_spectrum: Sign | None) -> None:
    if not (line.mark and line.marked and line.spectrum_change) or line.mark.source == Source.READ_BACK:
        return  # what the DSLAM has said of its settings outweighs what its rates suggest
    at = line.history.index(line.mark)
    previous = line.history[at - 1].settings if at else None
    old = previous or assumed_settings(line.marked, line.record, line.orders)
    since_mark = [report for report in line.all_reports if report.unix_time > line.mark.since.timestamp()]
    of_limit = verification.limit_sign(since_mark, old, line.marked)
    last = line.history[-1]
    if not line.is_found_unset:
        if of_spectrum and of_spectrum.is_unset:
            _note(line, line.spectrum_change[1], of_spectrum.report_s)
        elif of_limit and of_limit.is_unset:
            _note(line, line.marked.limited_to(*old.limits_kbps), of_limit.report_s)
        return
    signs = [sign for sign in (of_spectrum, of_limit) if sign]
    own = of_limit if _spectrum(last) == line.marked.spectrum else of_spectrum
    times = [report.unix_time for report in line.all_reports]
    is_removed = last.report_s not in times and (not times or min(times) < (last.report_s or 0) or len(times) < 10)
    if not any(sign.is_unset for sign in signs) and (own or is_removed):
        _note(line, line.marked, None)


def _note(line: _Line, settings: Settings | None, report_s: float | None) -> None:
    since = line.history[-1].since
    note_inference(line.port, since, settings, report_s)
    line.history.append(Entry(since, 0, line.record.key, Source.INFERRED, report_s, settings))


def _store_states(lines: Mapping[str, _Line]) -> None:
    groups, changed = defaultdict(list), []
    for line in lines.values():
        groups[line.record.bonding_group].append(line)
    for name, line in lines.items():
        if promise := line.promise:
            pairs = groups[name] if line.record.bonding_group == name else [line]
            if (values := _derived(line, pairs)) != tuple(getattr(promise, each) for each in DERIVED):
                vars(promise).update(zip(DERIVED, values, strict=True))
                changed.append(promise)
    Promise.objects.bulk_create(changed, 2000, update_conflicts=True, update_fields=DERIVED, unique_fields=["id"])


def _derived(line: _Line, pairs: list[_Line]) -> tuple[str, datetime | None, float | None, float | None, bool]:
    if not line.has_spectrum:
        return Rollout.APPROVED, None, None, None, False
    shown = [_together([pair.shown[way] for pair in pairs]) for way in range(2)]
    attained = [
        None if each == Shown() else round(line.intended.profile.payload_mbps(max(mbps or 0 for mbps in each)), 3)
        for each in shown
    ]
    state = _state(line, shown)
    shows_headroom = all(each.attainable_mbps for each in shown) and not line.binder_has_steps_left
    return state, line.loaded_at, attained[0], attained[1], shows_headroom


def _together(pairs: list[Shown]) -> Shown:
    """A bonded line is judged only once all of its pairs have reported."""
    if len(pairs) == 1:
        return pairs[0]
    return Shown(*(None if None in mbps else float(bonded_mbps(np.array(mbps))) for mbps in zip(*pairs, strict=True)))


def _state(line: _Line, shown: list[Shown]) -> str:
    assert line.promise and line.marked
    if line.is_found_unset:
        return Rollout.NOT_SET
    if line.loaded_at and verification.has_lost_sync(line.all_reports, line.loaded_at.timestamp()):
        return Rollout.NO_SYNC
    planned, payload_mbps = line.promise.plan_line, line.intended.profile.payload_mbps
    is_further_pair = line.record.bonding_group not in ("", line.record.name)
    is_shown = attains_plan = True
    for way, (attainable, sync), paid, limit_kbps in zip(
        DIRECTIONS, shown, line.record.owed_mbps, line.marked.limits_kbps, strict=True
    ):
        # A new tier is owed once its limit is on the port.
        let_through_mbps = payload_mbps(limit_kbps / 1000) / (1 + service_settings.OVERHEAD) or np.inf
        owed_mbps, planned_mbps = 0 if is_further_pair else min(paid or 0, let_through_mbps), planned.tier_mbps(way)
        synced_mbps = None if sync is None else payload_mbps(verification.with_sync_step_mbps(sync))
        most_mbps = max(payload_mbps(attainable or 0), synced_mbps or 0)
        if attainable is None and sync is None:
            is_shown &= way == "up" and not (owed_mbps or planned_mbps)
        elif sync == 0 or (most_mbps if synced_mbps is None else synced_mbps) < owed_mbps:
            return Rollout.SHORT
        elif attainable is not None:
            attains_plan &= most_mbps >= planned_mbps
    if line.binder_gets_louder or (line.binder_waits and not (is_shown and attains_plan)):
        return Rollout.APPROVED
    return Rollout.SHORT if not attains_plan else Rollout.VERIFIED if is_shown else Rollout.LOADED


def _store_order_states(lines: Iterable[_Line]) -> None:
    for line in lines:
        standing = [order for order in line.orders if not order.cancelled_at]
        for order in line.orders:
            is_current = order in standing[:1] and order.line is not None and order.line.tier_id == order.tier_id
            on_port_at = _on_port_at(line, order) if is_current else order.on_port_at
            if order.cancelled_at:
                state = Order.State.CANCELLED
            elif order.confirmed_at:
                state = Order.State.CONFIRMED
            elif is_current:
                state = Order.State.ON_PORT if on_port_at else Order.State.BOOKED
            else:
                state = Order.State.REPLACED
            if (state, on_port_at) != (order.state, order.on_port_at):
                Order.objects.filter(pk=order.pk).update(state=state, on_port_at=on_port_at)


def _on_port_at(line: _Line, order: Order) -> datetime | None:
    """Once the port has the order's limit, and its neighbours have made way."""
    has = line.history[-1].settings if line.history else None
    if has is None or has.limits_kbps != line.intended.limits_kbps:
        return None
    is_ready = has == line.intended and not line.binder_waits
    return order.on_port_at or (line.history[-1].since if is_ready else None)


def _spectrum(entry: Entry | None) -> Settings | None:
    return entry.settings.spectrum if entry and entry.settings else None
