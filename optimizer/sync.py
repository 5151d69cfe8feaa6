"""Keeps studies in step with the plant. A study changes, and is queued, only if its fingerprint does."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

from django.conf import settings
from django.db import connection, transaction
from django.db.models import F, Sum
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from msgspec.structs import replace

from dsm.channel.bundle import Bundle
from dsm.errors import InputError
from inventory import packing, snapshot
from inventory.models import Line
from inventory.validation.reach import batches, follow_names, rows_where
from optimizer import runs
from optimizer.grouping import service_groups
from optimizer.locking import ahead_of_workers, at_one_moment
from optimizer.models import Job, LineAtRisk, NetworkCharacter, PendingChange, Run, Study, StudyLine
from optimizer.partition import partition, study_name
from optimizer.queue import jobs
from optimizer.queue.outages import after_commit
from optimizer.recipes import digest
from optimizer.signals import everything_checked, rates_moved, regrouped, studies_checked

# Raise this with any change to the numerics that changes results: every study is then recomputed.
ENGINE_VERSION = 5
SYNC_LOCK = 0xC0FFE2
CATCH_UP, MOST_LINES_IN_REQUEST = "catch-up", 300
CHANGED_MEANWHILE = "The study has changed since you opened this page. Look at it again, then repeat your step."

_is_answering: ContextVar[bool] = ContextVar("is_answering", default=False)


def note_change(
    sender: object,
    office_ids: Iterable[int] | None,
    moves_rates: bool = True,
    touches_studies: bool = True,
    lines_at_risk: Iterable[str] | None = None,
    **kwargs: Any,
) -> None:
    """Receives `plant_changed`, inside the transaction that changes the plant."""
    if not touches_studies:
        return
    office_ids = _all_office_ids() if office_ids is None else office_ids
    changes = PendingChange.objects.bulk_create(
        PendingChange(office_id=office_id, moves_rates=moves_rates, risks_every_line=lines_at_risk is None)
        for office_id in office_ids
    )
    change_in = {change.office_id: change for change in changes}
    members = rows_where(StudyLine.objects.all(), "line_name", lines_at_risk or (), "line_name", "study__office_id")
    LineAtRisk.objects.bulk_create(
        (LineAtRisk(change=change_in.get(office_id, changes[0]), line_name=name) for name, office_id in members),
        batch_size=2000,
    )
    transaction.on_commit(after_commit(_follow_change), robust=True)


def in_a_hurry(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Middleware: a request does not wait for the studies of more than a few lines to follow its change."""

    def respond(request: HttpRequest) -> HttpResponse:
        token = _is_answering.set(True)
        try:
            with connection.execute_wrapper(ahead_of_workers):
                return get_response(request)
        finally:
            _is_answering.reset(token)

    return respond


def _follow_change() -> None:
    waiting = Study.objects.active().filter(office_id__in=PendingChange.objects.filter(error="").values("office_id"))
    if _is_answering.get() and waiting.aggregate(lines=Sum("line_count", default=0))["lines"] > MOST_LINES_IN_REQUEST:
        queue_catching_up()
    else:
        sync_pending()


def queue_catching_up() -> None:
    jobs.enqueue([Job(kind=CATCH_UP, key=CATCH_UP, title="Follow plant changes", priority=Job.Priority.UPKEEP)])


def follow_renaming(sender: object, new_names: Mapping[str, str | None], **kwargs: Any) -> None:
    """A renamed line stays in its study, and in the group that a planner gave it."""
    if sender is not Line:
        return
    moves = {old: new for old, new in new_names.items() if new}
    studies = {pk for (pk,) in rows_where(StudyLine.objects.all(), "line_name", moves, "study")}
    for pk, chosen in rows_where(Study.objects.exclude(chosen_groups={}), "pk", studies, "pk", "chosen_groups"):
        Study.objects.filter(pk=pk).update(
            chosen_groups={moves.get(name, name): group for name, group in chosen.items()}
        )
    follow_names(StudyLine, "line_name", moves)
    if LineAtRisk.objects.exists():
        follow_names(LineAtRisk, "line_name", moves)


def sync_pending() -> None:
    _sync(set(PendingChange.objects.filter(error="").values_list("office_id", flat=True)), fill_gaps=False)


def sync_for(study: Study | None) -> None:
    """What is pending in its office, and elsewhere only if its lines may have moved there."""
    pending = PendingChange.objects.filter(error="")
    if study is None or (
        pending.filter(office_id=study.office_id).exists()
        and not _sync_office(study.office_id, fill_gaps=False, retire=False)
    ):
        sync_pending()


def sync_everything() -> None:
    """Also catches what no signal told of: raw SQL, new settings, a new release, failed or lost jobs."""
    _sync(_all_office_ids() | set(PendingChange.objects.values_list("office_id", flat=True)), fill_gaps=True)
    everything_checked.send(Study)


def complete(study: Study) -> None:
    """Queue whatever the study lacks, as after cancelling."""
    sync_for(study)
    with transaction.atomic():
        lock_studies()
        study = Study.objects.get(pk=study.pk)
        runs.refuse_if_retired(study)
        runs.queue_missing([study])
        studies_checked.send(Study, studies=[study], fill_gaps=True)


def groups_version(study: Study) -> str:
    return digest(study.fingerprint, study.group_names)


def regroup(study: Study, chosen_groups: Mapping[str, str]) -> None:
    """Set a planner's group names by line; none restores the defaults. Refused if the study has changed since."""
    with transaction.atomic():
        lock_studies()
        seen, study = study, Study.objects.locked(study.pk)
        if study.retired or groups_version(study) != groups_version(seen):
            raise InputError(CHANGED_MEANWHILE)
        study.chosen_groups, former = dict(chosen_groups), _fingerprint(study.bundle, study.group_of_line)
        _describe(study, study.bundle)
        study.save()
        regrouped.send(Study, study=study, former_fingerprint=former)
        study.runs.filter(fingerprint=study.fingerprint).update(group_names=study.group_names)  # names are no input
        runs.queue_missing([study])
        studies_checked.send(Study, studies=[study], fill_gaps=False)


def _all_office_ids() -> set[int]:
    return {*snapshot.office_ids(), *Study.objects.active().order_by().values_list("office_id", flat=True).distinct()}


def lock_studies() -> None:
    """One sync at a time, until the transaction ends. SQLite's write lock does the same by itself."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [SYNC_LOCK])


def _sync(office_ids: set[int], fill_gaps: bool) -> None:
    # Offices that lose studies go last, so that a cabinet moved to another office takes its studies along.
    losing = [office_id for office_id in sorted(office_ids) if not _sync_office(office_id, fill_gaps, retire=False)]
    for office_id in losing:
        _sync_office(office_id, fill_gaps=False, retire=True)


def _sync_office(office_id: int, fill_gaps: bool, retire: bool) -> bool:
    """Returns whether the office is settled, with no study left over that has lost its lines."""
    read_early = None
    # Reading one office after another under SQLite's write lock would keep every editor waiting until the last.
    if connection.vendor == "sqlite" and not connection.in_atomic_block:
        with at_one_moment(), suppress(InputError):  # that is met again below, and kept
            if (changes := _changes_in(office_id)) or fill_gaps:
                read_early = _version_of(office_id, changes), _bundles_of(office_id)
    return _store_office(office_id, read_early, fill_gaps, retire)


def _changes_in(office_id: int) -> set[int]:
    return set(PendingChange.objects.filter(office_id=office_id).values_list("pk", flat=True))


def _version_of(office_id: int, changes: set[int]) -> object:
    """An edit is either still pending, or shows in the studies."""
    studies = Study.objects.active().filter(office_id=office_id)
    return changes, set(studies.values_list("pk", "revision"))


def _bundles_of(office_id: int) -> list[Bundle]:
    return partition(_with_settings(snapshot.load_office(office_id)))


@transaction.atomic
def _store_office(
    office_id: int, read_early: tuple[object, list[Bundle]] | None, fill_gaps: bool, retire: bool
) -> bool:
    """What was read early counts if the office has not changed since."""
    lock_studies()
    seen_changes = _changes_in(office_id)
    if not (seen_changes or fill_gaps or retire):  # another process has followed them while we waited
        return True
    try:
        if read_early and read_early[0] == _version_of(office_id, seen_changes):
            bundles = read_early[1]
        else:
            bundles = _bundles_of(office_id)
    except InputError as error:  # written around the checks; the other offices must not wait for it
        PendingChange.objects.filter(pk__in=seen_changes).delete()
        PendingChange.objects.create(office_id=office_id, error=str(error))
        return True
    # Read after the plant, so that no change that it shows is missed. Without any, the cause is unknown.
    causes = set(PendingChange.objects.filter(office_id=office_id).values_list("moves_rates", flat=True))
    moves_rates = causes != {False}
    names = (pair.name for bundle in bundles for pair in bundle.pairs)
    members = dict(rows_where(StudyLine.objects.all(), "line_name", names, "line_name", "study_id"))
    earlier = Study.objects.in_bulk(set(members.values())) if moves_rates else {}
    studies = _match_studies(bundles, members)
    changed = [
        study for study, bundle in zip(studies, bundles, strict=True) if _update(study, bundle, office_id, moves_rates)
    ]
    _replace_members(changed)
    if moves_rates:
        rates_moved.send(Study, studies=changed, former=_former_bundles(changed, members, earlier))
    studies_checked.send(Study, studies=studies, fill_gaps=fill_gaps)
    runs.queue_missing(studies if fill_gaps else changed)

    left_over = Study.objects.active().filter(office_id=office_id).exclude(pk__in=[study.pk for study in studies])
    if not retire and left_over.exists():
        return False
    StudyLine.objects.filter(study__in=left_over).delete()
    Job.objects.filter(study__in=left_over).delete()
    Run.objects.filter(study__in=left_over, fingerprint=F("study__fingerprint")).update(outdated_at=timezone.now())
    left_over.update(retired=True, changed_at=timezone.now())
    PendingChange.objects.filter(pk__in=seen_changes).delete()
    return True


def _with_settings(plant: Bundle) -> Bundle:
    return replace(plant, confidence=settings.CONFIDENCE, character=NetworkCharacter.in_force())


def _former_bundles(
    studies: list[Study], members: Mapping[str, int], earlier: Mapping[int, Study]
) -> dict[str, Bundle]:
    homes = {name: earlier[members[name]] for study in studies for name in study.line_names if name in members}
    rated_alike = {
        home for home in set(homes.values()) if home.fingerprint == _fingerprint(home.bundle, home.group_of_line)
    }
    return {name: home.bundle for name, home in homes.items() if home in rated_alike}


def _match_studies(bundles: list[Bundle], members: Mapping[str, int]) -> list[Study]:
    """Each bundle takes over the study with which it shares most lines, so that identity survives edits."""
    bundle_of = {pair.name: index for index, bundle in enumerate(bundles) for pair in bundle.pairs}
    overlaps = Counter((bundle_of[name], study_id) for name, study_id in sorted(members.items()))
    free = Study.objects.defer("packed_bundle").in_bulk({study_id for _, study_id in overlaps})
    matched: dict[int, Study] = {}
    for (index, study_id), _ in overlaps.most_common():
        if index not in matched and study_id in free:
            matched[index] = free.pop(study_id)
    return [matched.get(index) or Study(revision=0) for index in range(len(bundles))]


def _update(study: Study, bundle: Bundle, office_id: int, moves_rates: bool) -> bool:
    moved = study.office_id != office_id
    study.office_id = office_id
    changed = _describe(study, bundle)
    study.rates_revision += changed and moves_rates
    if changed or moved:
        study.packed_bundle = packing.pack_bundle(bundle)
        study.save()
    return changed


def _describe(study: Study, bundle: Bundle) -> bool:
    """Set what follows from the bundle. Returns whether the fingerprint changed."""
    study.bundle = bundle
    study.name, study.line_count = study_name(bundle), len(bundle.pairs)
    study.has_reports = any(pair.evidence for pair in bundle.pairs)
    study.group_names, study.group_of_line = service_groups(bundle, study.chosen_groups)
    fingerprint = _fingerprint(bundle, study.group_of_line)
    if fingerprint == study.fingerprint:
        return False
    if study.pk:
        study.runs.filter(fingerprint=study.fingerprint).update(outdated_at=timezone.now())
    study.fingerprint, study.revision, study.changed_at = fingerprint, study.revision + 1, timezone.now()
    return True


def _fingerprint(bundle: Bundle, group_of_line: Sequence[int]) -> str:
    return hashlib.sha256(packing.encode_bundle(bundle) + repr((group_of_line, ENGINE_VERSION)).encode()).hexdigest()


def _replace_members(studies: list[Study]) -> None:
    wanted = {name: study.pk for study in studies for name in study.line_names}
    present = dict(StudyLine.objects.filter(study__in=studies).values_list("line_name", "study"))
    for gone in batches(present.keys() - wanted.keys()):
        StudyLine.objects.filter(line_name__in=gone).delete()
    StudyLine.objects.bulk_create(
        (StudyLine(study_id=pk, line_name=name) for name, pk in wanted.items() if present.get(name) != pk),
        update_conflicts=True,
        update_fields=["study"],
        unique_fields=["line_name"],
        batch_size=2000,
    )
