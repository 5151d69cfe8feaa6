"""Marks ports as loaded, with exactly what their files held."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from dsm.channel.port_settings import Settings, key_of
from dsm.errors import InputError
from inventory import models
from inventory.names import loosely
from inventory.ports.history import Source, note_loading, save_ports
from inventory.ports.seating import Address, Seats
from inventory.reports.storing import reread
from inventory.validation.checks import some_of
from inventory.validation.reach import batches, rows_where
from optimizer.models import Study, StudyLine
from planning.models import ChangeSet, Remedy, Rollback
from planning.plans.drafting import Conflict
from planning.ports import change_sets, states
from planning.ports.intent import Cause, follow, lock_ports, seated
from planning.ports.lines import LineRecord, records_of
from planning.qualification import updating
from planning.rollout.listing import Ports, catch_up
from planning.rollout.reporting import follow_reports
from planning.stability.watching import watch

CLOCK_ERROR = timedelta(days=1)
Marks = list[tuple[models.Port, int | None, Settings | None]]  # with the line that the settings were for
State = ChangeSet.State


class Row(NamedTuple):
    """What a file says of one port."""

    line: str
    site: str
    dslam: str
    dslam_port: str
    settings: str  # their key


@dataclass
class Loading:
    line_names: list[str] = field(default_factory=list)  # whose ports this has changed
    port_count: int = 0
    waiting: list[str] = field(default_factory=list)  # the DSLAMs on which the same studies still have changes

    def __str__(self) -> str:
        done = f"{self.port_count:,} port{'s' * (self.port_count != 1)} changed."
        return done + f" Changes still wait on {some_of(self.waiting)}: export and load them." * bool(self.waiting)


def moment_of(at: datetime | None) -> datetime:
    now = timezone.now()
    if at and not now.replace(1999, 1, 1) < at < now + CLOCK_ERROR:
        raise InputError(f"{at:%Y-%m-%d %H:%M} cannot be the time of a loading. Check the date.")
    return min(at or now, now)


@transaction.atomic
def note_export(ports: Ports) -> list[ChangeSet]:
    """Call for every file that leaves, so that it can be marked later. Returns the change sets that it holds."""
    lock_ports()
    rows = [*ports.rows, *(port for port in ports.unchanged if not port.is_changed)]
    models.StoredSettings.store(row.settings for row in ports.rows)
    handed = [row.record for row in rows if row.record and row.record.intended_id == row.settings.key]
    for port in handed:
        port.exported_id, port.awaits_file = port.intended_id, False
    save_ports(handed, "exported", "awaits_file")
    held = [ports.change_set] if ports.change_set else list(change_sets.change_sets_of(ports.rows).values())
    for batch in batches(each.pk for each in held):
        ChangeSet.objects.filter(pk__in=batch, exported_at=None).update(exported_at=timezone.now())
    return held


@transaction.atomic
def mark_rows(rows: Sequence[Row], at: datetime | None, author: str) -> Loading:
    """Those of exported files. Of two for one port, the later counts."""
    lock_ports()
    catch_up(_studies_of(row.line for row in rows))
    records, values = records_of({row.line for row in rows}), models.StoredSettings.by_key(row.settings for row in rows)
    sites = dict(rows_where(models.Site.objects.all(), "name", {row.site for row in rows}, "name", "pk"))
    site_ids = {*sites.values(), *(record.site_id for record in records.values())}
    in_use = models.Line.objects.exclude(status=models.LineStatus.CEASED)
    found = rows_where(in_use, "port", site_ids, "pk", "port", "dslam", "dslam_port")
    seats = Seats({key: Address(*rest) for key, *rest in found}, site_ids)
    in_place = {row: records[row.line] for row in rows if _is_still_on(row, records.get(row.line), sites)}
    seats.add({record.key for record in in_place.values()})
    marks = {}
    for row in rows:
        if record := in_place.get(row):
            port = seats.by_line[record.key]
        elif row.dslam_port and row.site in sites:
            port = seats.at(Address(sites[row.site], "" if row.dslam == row.site else row.dslam, row.dslam_port))
        else:
            continue  # its line has left a port that had no name
        marks[port.pk] = port, records[row.line].key if row.line in records else port.line_id, values[row.settings]
    if rows and not marks:
        raise InputError(f"The plant has none of these ports any more, such as that of {rows[0].line}.")
    return _mark(list(marks.values()), at, author)


def _is_still_on(row: Row, record: LineRecord | None, sites: dict[str, int]) -> bool:
    """A site that the plant lacks has been renamed."""
    if record is None:
        return False
    dslam = "" if loosely(row.dslam) == loosely(row.site) else row.dslam
    return Address(sites.get(row.site, record.site_id), dslam, row.dslam_port).may_be(record.address)


@transaction.atomic
def mark_change_set(change_set: ChangeSet, at: datetime | None, author: str) -> Loading:
    lock_ports()
    change_set.refresh_from_db()
    if change_set.state == State.LOADED:
        return Loading()
    if change_set.state != State.OPEN:
        raise Conflict(f"{change_set} is {change_set.state}. Export the changes again, and mark that file.")
    if not change_set.exported_at:
        raise Conflict(f"No file of {str(change_set).lower()} has been downloaded. Mark the one that you have loaded.")
    return _mark(_marks_in(change_set, undo=False), at, author)


@transaction.atomic
def mark_failed(change_set: ChangeSet, at: datetime | None, author: str) -> Loading:
    """It was not loaded after all, or has been undone. Its ports are still meant to change."""
    lock_ports()
    change_set.refresh_from_db()
    if change_set.state in (State.FAILED, State.SUPERSEDED):
        return Loading()
    marks = _marks_in(change_set, undo=True)
    after = {change.port_id: change.after for change in change_set.changes}
    was_loaded = change_set.state == State.LOADED
    if was_loaded and any(port.loaded_id != after[port.pk] for port, _, _ in marks):
        raise Conflict(f"Some ports of {str(change_set).lower()} have been set anew since.")
    ChangeSet.objects.filter(pk=change_set.pk).update(state=State.FAILED, marked_by=author, marked_at=moment_of(at))
    for batch in batches(after):
        models.Port.objects.filter(pk__in=batch).update(exported=None, awaits_file=True)
    return _mark(_marks_in(change_set, undo=True), at, author) if was_loaded else Loading()


def _marks_in(change_set: ChangeSet, undo: bool) -> Marks:
    changes = change_set.changes
    catch_up(_studies_of(change.line for change in changes))
    ports = models.Port.objects.in_bulk([change.port_id for change in changes])
    keys = [(None if change.is_before_assumed else change.before) if undo else change.after for change in changes]
    values = models.StoredSettings.by_key(keys)
    lines = {key for (key,) in rows_where(models.Line.objects.all(), "pk", (each.line_id for each in changes), "pk")}
    return [
        (ports[change.port_id], change.line_id if change.line_id in lines else None, values.get(key or ""))
        for change, key in zip(changes, keys, strict=True)
        if change.port_id in ports
    ]


@transaction.atomic
def mark_studies(studies: QuerySet[Study], at: datetime | None, author: str) -> Loading:
    """With what the files since their last mark have held. Without any file, with what they are meant to have."""
    lock_ports()
    catch_up(studies)
    ports = [port for each in seated(list(studies))[0] for port in each.ports.values() if port.intended_id]
    if any(port.exported_id for port in ports):
        keys = {port: port.exported_id for port in ports if port.exported_id}
    else:
        keys = {port: port.intended_id for port in ports if port.intended_id and not port.awaits_file}
    passed_over = [port for port in ports if port.is_waiting and keys.get(port) != port.intended_id]
    for port in passed_over:
        port.awaits_file = True
    save_ports(passed_over, "awaits_file")
    values = models.StoredSettings.by_key(keys.values())
    loading = _mark([(port, port.line_id, values[key]) for port, key in keys.items()], at, author)
    loading.waiting = _waiting_dslams(studies)
    return loading


@transaction.atomic
def mark_read_back(marks: Marks, at: datetime | None, author: str) -> Loading:
    """What a DSLAM itself has said of its ports."""
    lock_ports()
    ports = models.Port.objects.in_bulk([port.pk for port, _, _ in marks])
    current = [(ports[port.pk], line, settings) for port, line, settings in marks if port.pk in ports]
    return _mark(current, at, author, Source.READ_BACK)


def _mark(marks: Marks, at: datetime | None, author: str, source: str = Source.MARKED) -> Loading:
    moment = moment_of(at)
    news = note_loading(marks, moment, author, source)
    settled = [port for port, _, settings in marks if settings and port.exported_id == settings.key]
    for port in settled:
        port.exported_id = None
    save_ports(settled, "exported")
    _close_change_sets({port.pk: key_of(settings) for port, _, settings in marks}, moment, author)
    names = dict(
        rows_where(models.Line.objects.all(), "pk", {port.line_id for port, _, _ in marks} - {None}, "pk", "name")
    )
    changed = [names[port.line_id] for port in news if port.line_id]
    if studies := list(_studies_of(changed)):
        follow(studies, Cause())  # a port that was never meant to have anything now is
        found = seated(studies)[0]
        states.refresh(found)
        keys = [record.key for each in found for record in each.records.values()]
        if at and any(
            rows_where(models.ReportHistory.objects.filter(measured_s__gte=moment.timestamp()), "line", keys, "pk")
        ):
            reread(keys)
            follow_reports(keys)
        else:  # a line that has got relief starts afresh
            watch(
                {
                    key
                    for model in (Rollback, Remedy)
                    for (key,) in rows_where(model.objects.all(), "line", keys, "line")
                }
            )
        for batch in batches(studies):
            updating.queue_outdated(batch)
    return Loading(changed, len(news), _waiting_dslams(_studies_of(names.values())))


def _close_change_sets(marked: dict[int, str | None], moment: datetime, author: str) -> None:
    """One is loaded once all its ports have its settings, and superseded once later files have set them otherwise."""
    dslams = {
        dslam or site for dslam, site in rows_where(models.Port.objects.all(), "pk", marked, "dslam", "site__name")
    }
    for batch in batches(dslams):
        for each in ChangeSet.objects.filter(state=State.OPEN, dslam__in=batch):
            keys = [change.port_id for change in each.changes]
            if marked.keys().isdisjoint(keys):
                continue
            ports = models.Port.objects.in_bulk(keys)
            own = [(change, ports[change.port_id]) for change in each.changes if change.port_id in ports]
            if all(change.after in (port.loaded_id, marked.get(port.pk)) for change, port in own):
                state = State.LOADED
            elif all(port.loaded_id == change.after or not port.is_waiting for change, port in own):
                state = State.SUPERSEDED
            else:
                continue
            if each.exported_at:
                ChangeSet.objects.filter(pk=each.pk).update(state=state, marked_by=author, marked_at=moment)
            else:
                each.delete()


def _studies_of(line_names: Iterable[str]) -> QuerySet[Study]:
    keys = {study for (study,) in rows_where(StudyLine.objects.all(), "line_name", set(line_names), "study")}
    return Study.objects.filter(pk__in=keys).order_by("pk")


def _waiting_dslams(studies: QuerySet[Study]) -> list[str]:
    members = StudyLine.objects.filter(study__in=studies).values("line_name")
    waiting = models.Port.waiting().filter(line__name__in=members)
    return sorted({dslam or site for dslam, site in waiting.values_list("dslam", "site__name").distinct()})
