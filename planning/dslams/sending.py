"""Sends one change set: its profiles, one port as a trial, and then the rest. What fails half-way is undone."""

import time
from collections.abc import Mapping
from contextlib import closing
from functools import partial

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from dsm.errors import InputError
from inventory.dslams import limits_by_dslam
from inventory.models import PushAccess
from inventory.names import loosely
from inventory.validation.checks import some_of
from planning.base import maintenance
from planning.dslams import journal
from planning.dslams.session import Session, open_session
from planning.exports.vendor.change import numbers_of
from planning.models import ChangeSet, Push
from planning.ports import change_sets
from planning.ports.port import Port
from planning.rollout import loading
from planning.rollout.listing import ports_in

LOOKS = 12  # at the trial port, within its time. A line shows its old state for a moment, so the first is not at once.
State = Push.State


def by_number(rows: list[Port]) -> dict[str, Port]:
    ports = {numbers_of(row.line, row.dslam_port): row for row in rows}
    if len(ports) < len(rows):
        raise InputError("Several lines are on one port. Correct their dslam_port.")
    return ports


def most_profiles(access: PushAccess) -> int | None:
    return limits_by_dslam()[loosely(access.dslam.name)].most_profiles


def carry_out(push: Push, access: PushAccess) -> None:
    """Also one that another process began. Its outcome is written to it."""
    try:
        change_set = push.change_set
        if push.state == State.STUCK:
            _undo(push, access, push.outcome.partition(" It could not be undone")[0])
        elif change_set.state == ChangeSet.State.FAILED or change_sets.is_outdated(change_set):
            _undo(push, access, "It was cut off, and its ports are now meant to have other settings.")
        else:
            _attempt(push, access)
    finally:
        journal.let_go(push)


def _attempt(push: Push, access: PushAccess) -> None:
    try:
        ports = by_number(ports_in(push.change_set).rows)
        with closing(open_session(access, partial(journal.write, push))) as session:
            done = _send(push, session, ports, most_profiles(access))
    except journal.Busy:
        raise
    except InputError as error:
        _undo(push, access, str(error))
        return
    left = len(ports) - len(done)
    outcome = f"{len(done):,} port{'s' * (len(done) != 1)} set and read back."
    with transaction.atomic():
        marks = [
            (port.record, port.record.line_id, port.settings) for port in map(ports.__getitem__, done) if port.record
        ]
        loading.mark_read_back([*marks], None, push.author)
        _finish(
            push, State.STOPPED if left else State.LOADED, outcome + f" {left:,} wait for the next window." * bool(left)
        )


def _send(push: Push, session: Session, ports: Mapping[str, Port], most: int | None) -> list[str]:
    """Returns the ports that have their settings. In the order of loading it is safe to stop at any of them."""
    now = session.bindings(list(ports))
    targets = session.plan(ports, most)
    entries = {name: [*push.journal.get(name, [now[name]]), targets[name]] for name in ports}
    journal.write(push, journal=entries)
    waiting = [name for name in ports if now[name] != targets[name]]
    session.make_profiles()
    has_passed = False
    while waiting and maintenance.is_open():
        batch = waiting[: session.ports_at_once if has_passed else 1]
        is_trial = not has_passed and settings.PUSH_TRIAL_S and session.is_in_sync(batch[0])
        for name in batch:
            journal.write(
                push, f"Port {name}, line {ports[name].line}: from {now[name][:70] or 'nothing'} to {targets[name]}."
            )
        session.bind({name: targets[name] for name in batch})
        if is_trial:
            _await_sync(push, session, batch[0])
        del waiting[: len(batch)]
        # A modem that is off proves nothing, so the next port is a trial too, as long as any other is on.
        has_passed = (
            has_passed or is_trial or not (settings.PUSH_TRIAL_S and any(map(session.is_in_sync, waiting[:LOOKS])))
        )
    session.confirm()
    return [name for name in ports if name not in waiting]


def _await_sync(push: Push, session: Session, name: str) -> None:
    for _ in range(LOOKS):
        time.sleep(settings.PUSH_TRIAL_S / LOOKS)
        journal.write(push)
        if session.is_in_sync(name):
            journal.write(push, f"Port {name} is in sync again.")
            return
    raise InputError(f"The first port, {name}, was in sync and is not after {settings.PUSH_TRIAL_S} s.")


def _undo(push: Push, access: PushAccess, cause: str) -> None:
    """In a new session, by what the DSLAM now says. A port that somebody else has set since is left alone."""
    journal.write(push, cause)
    restored: list[str] = []
    try:
        if push.journal:
            with closing(open_session(access, partial(journal.write, push))) as session:
                now = session.bindings(list(push.journal))
                order = [numbers_of(each.line, each.dslam_port) for each in reversed(push.change_set.changes)]
                restored = [
                    name for name in order if now[name] != push.journal[name][0] and now[name] in push.journal[name]
                ]
                _restore(push, session, restored)
    except journal.Busy:
        raise
    except InputError as error:
        advice = "Some ports may have their new settings. The next push puts them back first."
        _finish(push, State.STUCK, f"{cause} It could not be undone: {error} {advice}")
        return
    with transaction.atomic():
        _take_back_marks(push)
        done = f"{len(restored):,} port{'s' * (len(restored) != 1)} put back." if restored else "No port is changed."
        _finish(push, State.UNDONE if restored else State.FAILED, f"{cause} {done}")


def _restore(push: Push, session: Session, names: list[str]) -> None:
    """One port that refuses holds up no other."""
    refused, last_error = list[str](), ""
    for start in range(0, len(names), session.ports_at_once):
        batch = names[start : start + session.ports_at_once]
        journal.write(push, f"Putting back {', '.join(batch)}.")
        try:
            session.restore({name: push.journal[name][0] for name in batch})
        except InputError as error:
            session.bindings(batch)  # which fails too, if it has fallen silent
            refused, last_error = refused + batch, str(error)
    if refused:
        raise InputError(f"{last_error} That leaves {some_of(refused)}.")


def _take_back_marks(push: Push) -> None:
    """A poll may have found some of its ports set while it was cut off."""
    change_set = ChangeSet.objects.get(pk=push.change_set_id)
    if not push.journal:  # it never reached the DSLAM, so the change set may as well be loaded by other means
        return
    rows = ports_in(change_set, undo=True).rows
    marks = [
        (row.record, row.record.line_id, row.settings)
        for row in rows
        if row.record and row.before and row.record.loaded_id == row.before.key != row.settings.key
    ]
    if marks:
        loading.mark_read_back([*marks], None, push.author)
    if change_set.state == ChangeSet.State.OPEN:
        loading.mark_failed(change_set, None, push.author)


def _finish(push: Push, state: str, outcome: str) -> None:
    printable = "".join(filter(str.isprintable, outcome))
    journal.write(push, state=state, outcome=printable, finished_at=timezone.now())
