"""Which changes may be pushed to a DSLAM just now, by a command, for a user, or at night."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from accounts.roles import may_push
from dsm.errors import InputError
from dsm.progress import Progress
from inventory.dslams import record_of, spellings_on_lines
from inventory.models import Dslam, PushAccess, Site, StoredSettings
from inventory.validation.checks import some_of
from optimizer.models import Job, Study, StudyLine
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from planning.base import maintenance
from planning.dslams import journal, sending
from planning.dslams.session import open_session
from planning.exports.vendor.change import refuse_excess
from planning.models import ChangeSet, Push
from planning.plans.drafting import Conflict
from planning.ports import change_sets
from planning.ports.intent import lock_ports
from planning.ports.port import LOUDER, QUIETER, Port
from planning.rollout.listing import Ports, ports_in, ports_now

JOB_KIND = "push"
NIGHTLY_AUTHOR = "the nightly job"
NOT_ALLOWED = "No admin has allowed pushing to it. They can, under Plant, Push access."
NO_PERMISSION = "This needs the permission to push. An admin can give it to you."
LOOK_AGAIN_S = 300


class Outcome(NamedTuple):
    lines: list[str]
    has_failed: bool = False
    holds_back: bool = False  # ports that wait for another DSLAM


def access_to(dslam: Dslam) -> PushAccess | None:
    return PushAccess.objects.filter(dslam=dslam, is_allowed=True).first()


def waiting_on(dslam: Dslam) -> Iterator[Ports]:
    """For each way in which its lines spell its name."""
    found = list(spellings_on_lines([dslam.name]))
    sites = Site.objects.filter(pk__in=[site_id for text, site_id in found if not text]).values_list("name", flat=True)
    for name in sorted({*sites, *(text for text, _ in found if text)}):
        ports = ports_now(dslam=name, changes=True, approved=True)
        ports.keep(lambda port: bool(port.record and port.record.intended_id == port.settings.key))
        yield ports


def _waiting_in(change_set: ChangeSet) -> Iterator[Ports]:
    """As changes from what is on record now, since a part of them may have been loaded."""
    if change_set.state == ChangeSet.State.OPEN:
        ports = ports_in(change_set)
        loaded = StoredSettings.by_key(key for row in ports.rows if row.record and (key := row.record.loaded_id))
        ports.rows = [row.after(loaded.get(row.record.loaded_id or ""), row.record) for row in ports.rows if row.record]
        ports.keep(lambda port: port.is_changed)
        yield ports


def push_to(
    dslam: Dslam, author: str, only: Collection[str] = (), change_set: ChangeSet | None = None, dry_run: bool = False
) -> Outcome:
    """`only` names lines. What an earlier push has left unsettled comes first."""
    if not (access := access_to(dslam)):
        raise InputError(NOT_ALLOWED)
    if not (dry_run or maintenance.is_open()):
        raise InputError(f"Ports may be changed only from {maintenance.window()}.")
    said, pushes, holds_back = list[str](), list[Push](), False
    if earlier := dslam.pushes.filter(state__in=Push.UNSETTLED).first():
        if dry_run:
            return Outcome([f"{earlier} is unsettled, and comes first."])
        journal.take_over(earlier)
        journal.write(earlier, f"Taken over by {author}.")
        sending.carry_out(earlier, access)
        said.append(f"{earlier}, taken over: {earlier.outcome}")
        if earlier.state == Push.State.STUCK:
            return Outcome(said, has_failed=True)
    if change_set:
        change_set.refresh_from_db()
    chosen = _waiting_in(change_set) if change_set else waiting_on(dslam)
    for ports in chosen:
        ports.keep(lambda port: not only or port.line in only)
        if first := _must_come_first(ports.rows):
            ports.keep(lambda port: port.turn != LOUDER)
            said.append(f"Ports that get louder wait until those on {some_of(first)} are quieter.")
            holds_back = True
        if not ports.rows:
            continue
        refuse_excess(dslam, ports.rows)
        numbered = sending.by_number(ports.rows)
        if dry_run:
            said += _rehearse(access, numbered)
        elif push := _begin(dslam, ports.rows, author):
            sending.carry_out(push, access)
            said.append(f"{push}, {str(push.change_set).lower()}: {push.outcome}")
            pushes.append(push)
        said += [f"Warning: {warning}" for warning in ports.warnings()]
    has_failed = any(push.state not in (Push.State.LOADED, Push.State.STOPPED) for push in pushes)
    return Outcome(said or ["Nothing waits."], has_failed, holds_back)


def _must_come_first(rows: Sequence[Port]) -> list[str]:
    """The other DSLAMs on which neighbours of the ports that get louder have yet to get quieter."""
    if not (louder := [port.line for port in rows if port.turn == LOUDER]):
        return []
    studies = Study.objects.filter(pk__in=StudyLine.objects.filter(line_name__in=louder).values("study"))
    waiting = ports_now(changes=True, approved=True, studies=studies).rows
    return sorted({port.dslam for port in waiting if port.turn == QUIETER} - {rows[0].dslam})


def _rehearse(access: PushAccess, ports: dict[str, Port]) -> list[str]:
    said: list[str] = []
    with closing(open_session(access, said.append, may_write=False)) as session:
        now, targets = session.bindings(list(ports)), session.plan(ports, sending.most_profiles(access))
    said += [
        f"Port {name}, line {port.line}: from {now[name][:70] or 'nothing'} to {targets[name]}."
        for name, port in ports.items()
    ]
    return [*said, f"{len(ports):,} port{'s' * (len(ports) != 1)} would be set. Nothing was sent."]


@transaction.atomic
def _begin(dslam: Dslam, rows: Sequence[Port], author: str) -> Push | None:
    lock_ports()
    if other := dslam.pushes.filter(state__in=Push.UNSETTLED).first():
        raise journal.Busy(f"{other} of {other.author} is under way. Wait for it.")
    for change_set in change_sets.change_sets_of(rows).values():
        ChangeSet.objects.filter(pk=change_set.pk, exported_at=None).update(exported_at=timezone.now())
        holder = journal.this_process()
        return Push.objects.create(
            dslam=dslam, dslam_name=dslam.name, change_set=change_set, author=author, holder=holder
        )
    return None


def ask_for(change_set: ChangeSet, user: User) -> None:
    if not ((dslam := record_of(change_set.dslam)) and access_to(dslam)):
        raise Conflict(f"{change_set.dslam}: {NOT_ALLOWED}")
    if change_set.state != ChangeSet.State.OPEN or change_sets.is_outdated(change_set):
        raise Conflict(f"{change_set} is no longer what waits for {dslam}.")
    ChangeSet.objects.filter(pk=change_set.pk, exported_at=None).update(exported_at=timezone.now())  # so it is kept
    queue(dslam, change_set, user)


def queue(dslam: Dslam, change_set: ChangeSet | None = None, user: User | None = None, delay_s: float = 0) -> None:
    """For when the maintenance window is next open. Without a change set, whatever waits then."""
    arguments = {"dslam": dslam.pk, "change_set": change_set and change_set.pk, "user": user and user.pk}
    job = Job(kind=JOB_KIND, key=key_of(dslam, change_set), title=f"Push to {dslam}", arguments=arguments)
    job.priority = Job.Priority.UPKEEP
    jobs.enqueue([job], max((maintenance.next_opening() - timezone.now()).total_seconds(), delay_s))


def key_of(dslam: Dslam, change_set: ChangeSet | None) -> str:
    return f"{JOB_KIND}/{dslam.pk}/{change_set.pk if change_set else 'all'}"


def on_night_checked(**kwargs: Any) -> None:
    allowed = Dslam.objects.filter(push_access__is_allowed=True)
    for dslam in allowed.filter(push_access__is_nightly=True):
        queue(dslam)
    unsettled = Push.objects.filter(dslam__in=allowed.filter(push_access__is_nightly=False), state__in=Push.UNSETTLED)
    for push in unsettled.select_related("dslam", "change_set"):
        if push.dslam:
            queue(push.dslam, push.change_set)


def handle(job: Job, progress: Progress) -> Save:
    """A push is stored as it goes, and is taken up again if this job is."""
    asked = job.arguments
    dslam, user = Dslam.objects.filter(pk=asked["dslam"]).first(), User.objects.filter(pk=asked["user"]).first()
    change_set = ChangeSet.objects.filter(pk=asked["change_set"]).first()
    if not dslam or (asked["change_set"] and not change_set):
        return lambda: None
    if asked["user"] and not (user and may_push(user)):
        raise InputError("Whoever asked for it may no longer push.")
    if not maintenance.is_open():
        return lambda: queue(dslam, change_set, user)
    try:
        outcome = push_to(dslam, user.get_username() if user else NIGHTLY_AUTHOR, change_set=change_set)
    except journal.Busy:
        return lambda: queue(dslam, change_set, user, LOOK_AGAIN_S)
    if outcome.has_failed:
        raise InputError(" ".join(outcome.lines))

    def save() -> dict[str, Any]:
        if outcome.holds_back and not asked.get("again"):  # once the other DSLAMs have had their turn
            queue(dslam, change_set, user, LOOK_AGAIN_S)
            Job.objects.filter(key=job.key, state=Job.State.QUEUED).update(arguments=asked | {"again": True})
        return {"said": outcome.lines}

    return save
