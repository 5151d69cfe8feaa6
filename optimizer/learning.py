"""Keeps the network's character in step with its lines' reports."""

import hashlib
from typing import Any

from django.db import transaction
from msgspec.structs import replace

from dsm.channel.bundle import Bundle
from dsm.channel.evidence import Character
from dsm.progress import Progress
from inventory import packing
from optimizer import sync
from optimizer.models import Job, NetworkCharacter, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import digest

JOB_KIND = "learn"
# Five figures need no more, and learning takes a few milliseconds a line.
ENOUGH_REPORTED_LINES, MOST_LINES = 1500, 4000


def queue(**signal_arguments: Any) -> None:
    jobs.enqueue([Job(kind=JOB_KIND, key=JOB_KIND, title="Learning from the reports", priority=Job.Priority.UPKEEP)])


def queue_if_outdated(**signal_arguments: Any) -> None:
    known = NetworkCharacter.objects.values_list("inputs", flat=True).first()
    if _digest(_sample()) != (known or _digest([])):
        queue()


def handle(job: Job, progress: Progress) -> Save:
    from dsm.plausible.diagnosis import without_left_out  # numba is slow to load
    from dsm.plausible.learning import differs, learn

    sync.sync_pending()
    bundles = _sample()
    teachers = [without_left_out(bundle) for bundle in bundles]
    learnt = learn(teachers, progress)
    with transaction.atomic():
        in_force = NetworkCharacter.in_force()
        is_news = differs(in_force, learnt) or (learnt == Character()) != (in_force == Character())
        row = NetworkCharacter(pk=1, inputs=_digest(bundles), line_count=sum(map(reported_count, teachers)))
        row.character = learnt if is_news else in_force
        row.save()
        if is_news:
            sync.note_change(NetworkCharacter, office_ids=None, lines_at_risk=())
    return lambda: None


def reported_count(bundle: Bundle) -> int:
    return sum(pair.evidence is not None for pair in bundle.pairs)


def _sample() -> list[Bundle]:
    """Studies in an order that mixes the offices, and that stays as others come and go."""
    studies = Study.objects.active().filter(has_reports=True)
    bundles: list[Bundle] = []
    reported = lines = 0
    for _, pk in sorted((digest(name), pk) for name, pk in studies.values_list("name", "pk")):
        bundles.append(replace(Study.objects.get(pk=pk).bundle, character=Character()))
        reported, lines = reported + reported_count(bundles[-1]), lines + len(bundles[-1].pairs)
        if reported >= ENOUGH_REPORTED_LINES or lines >= MOST_LINES:
            break
    return bundles


def _digest(bundles: list[Bundle]) -> str:
    return hashlib.sha256(b"".join([b"%d" % sync.ENGINE_VERSION, *map(packing.encode_bundle, bundles)])).hexdigest()
