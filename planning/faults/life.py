"""The steps that people take with a fault. Each is safe to repeat."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import transaction

from dsm.errors import InputError
from dsm.faults.findings import Kind
from inventory import holds
from inventory.changes import changing, lock_plant
from inventory.models import Line
from inventory.recording import because
from planning.faults import conditions, webhook
from planning.models import Fault, FaultEvent
from planning.models.faults import FINDS, KINDS
from planning.plans.drafting import Conflict

State, What = Fault.State, FaultEvent.What
LONGEST_NOTE = 1000
PORT_FIELDS = ("dslam", "dslam_port")


def note(fault: Fault, what: str, author: str = "", text: str = "") -> None:
    if len(text) > LONGEST_NOTE:
        raise InputError(f"The note has {len(text):,} characters; it may have {LONGEST_NOTE:,}.")
    is_due = bool(settings.FAULT_WEBHOOK) and fault.kind != Kind.WRONG_RECORD
    FaultEvent.objects.create(fault=fault, what=what, author=author, note=text, awaits_webhook=is_due)
    if is_due:
        webhook.queue()


def acknowledge(key: int, author: str, text: str = "") -> None:
    with _stepping(key, State.OPEN, State.ACKNOWLEDGED) as fault:
        if fault.state == State.OPEN:
            fault.state = State.ACKNOWLEDGED
            note(fault, What.ACKNOWLEDGED, author, text)


def send(key: int, author: str, text: str = "") -> None:
    with _stepping(key, *Fault.ACTIVE) as fault:
        if fault.state != State.SENT:
            fault.state, fault.called = State.SENT, fault.called if fault.found else fault.kind
            note(fault, What.SENT, author, text)


def dismiss(key: int, author: str, text: str = "") -> None:
    if not text:
        raise InputError("Give the reason for dismissing it.")
    with _stepping(key, *Fault.ACTIVE, State.DISMISSED) as fault:
        if fault.state != State.DISMISSED:
            fault.state, fault.dismissed_severity = State.DISMISSED, fault.severity
            note(fault, What.DISMISSED, author, text)


def reopen(key: int, author: str, text: str = "") -> None:
    with _stepping(key, State.DISMISSED, State.OPEN) as fault:
        if not fault.is_seen:
            raise Conflict(f"The reports no longer show fault {key}.")
        if fault.state == State.DISMISSED:
            fault.state = State.OPEN
            note(fault, What.REOPENED, author, text)


def record_find(key: int, author: str, text: str = "", found: str = "") -> None:
    """At any time, also to correct an earlier entry. It closes nothing: the reports confirm a repair."""
    if found not in FINDS:
        raise InputError(f"Say what the technician found: one of {', '.join(FINDS)}.")
    with _stepping(key, *State) as fault:
        said, last = ". ".join(filter(None, [FINDS[found], text])), fault.events.filter(what=What.FOUND).last()
        if not last or last.note != said:
            fault.found, fault.called = found, fault.called or fault.kind
            note(fault, What.FOUND, author, said)


def correct_records(key: int, author: str, text: str = "") -> None:
    """Gives each of two crossed lines the port that it is really on, and holds that against older files."""
    with _stepping(key, *Fault.ACTIVE) as fault:
        if fault.is_corrected:
            return
        lines = list(Line.objects.filter(faults__fault=fault))
        if why := why_not_correctable(fault, lines):
            raise Conflict(why)
        ports = [{field: getattr(line, field) for field in PORT_FIELDS} for line in lines]
        done, reason = [], f"Crossed ports, fault {key}"
        with because(reason), changing():
            for line, old, new in zip(lines, ports, ports[::-1], strict=True):
                Line.objects.filter(pk=line.pk).update(**new)
                done += [
                    holds.Done(Line, line.name, field, old[field], new[field])
                    for field in old
                    if old[field] != new[field]
                ]
            holds.hold_all(done, reason)
        fault.state, fault.is_corrected = State.SENT, True
        moves = (
            f"{line.name} is on {' '.join(filter(None, new.values()))}."
            for line, new in zip(lines, ports[::-1], strict=True)
        )
        note(fault, What.CORRECTED, author, " ".join([*moves, text]).strip())


def why_not_correctable(fault: Fault, lines: list[Line]) -> str:
    if fault.kind != Kind.CROSSED_PORTS or len(lines) != 2:
        return f"Only two crossed ports can be corrected here, and fault {fault.pk} is: {KINDS[fault.kind]}."
    if lines[0].port_id != lines[1].port_id:
        return "These lines are no longer served from one site."
    if not all(line.dslam_port for line in lines):
        return "The records name no DSLAM ports for these lines. Swap their jumpers, or their names on the DSLAM."
    return ""


@contextmanager
def _stepping(key: int, *states: str) -> Iterator[Fault]:
    with transaction.atomic():
        lock_plant()
        if not (fault := Fault.objects.select_for_update().filter(pk=key).first()):
            raise InputError(f"There is no fault {key}.")
        if fault.state not in states:
            raise Conflict(f"Fault {key} is {fault.state} now, so that step was not taken.")
        yield fault
        fault.save()
        conditions.follow(fault.office_id)
