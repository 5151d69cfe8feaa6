"""Every change of a job's state. Each is a conditional UPDATE, so that racing processes cannot both win."""

import os
import uuid
from collections.abc import Sequence
from datetime import timedelta

from django.conf import settings
from django.db import IntegrityError, transaction
from django.db.models import F, QuerySet
from django.utils import timezone
from django_q.models import OrmQ
from django_q.tasks import async_task

from dsm.errors import InputError
from optimizer.models import Job
from optimizer.queue.outages import after_commit

MAX_WAITING_TASKS = 8  # few, so that a scheduled task never waits long behind them
MAX_WAITING_REQUESTS = 20  # per user
KEYS_PER_QUERY = 500
State = Job.State


@transaction.atomic
def enqueue(new_jobs: Sequence[Job], delay_s: float = 0) -> None:
    """Queue these jobs. One that is queued already waits `delay_s` anew, so a burst of edits makes one run."""
    if not new_jobs:
        return
    not_before = timezone.now() + timedelta(seconds=delay_s)
    for start in range(0, len(new_jobs), KEYS_PER_QUERY):
        batch = new_jobs[start : start + KEYS_PER_QUERY]
        twins = Job.objects.filter(key__in=[job.key for job in batch])
        twins.filter(state=State.FAILED).delete()
        # This also locks the queued twins, so none can start on the old inputs before we commit.
        twins.filter(state=State.QUEUED).update(not_before=not_before)
        for job in batch:
            job.not_before = not_before
        Job.objects.bulk_create(batch, ignore_conflicts=True)
    transaction.on_commit(after_commit(wake_workers), robust=True)


@transaction.atomic
def request(job: Job) -> Job:
    """Queue a planner's job ahead of all bulk work, under a key of its own."""
    waiting = Job.objects.filter(requested_by=job.requested_by, priority=Job.Priority.REQUEST, state=State.QUEUED)
    if waiting.count() >= MAX_WAITING_REQUESTS:
        raise InputError(f"You have {MAX_WAITING_REQUESTS} requests waiting. Let some finish, or cancel them.")
    job.key, job.priority = f"request/{uuid.uuid4()}", Job.Priority.REQUEST
    enqueue([job])
    return Job.objects.get(key=job.key)


def wake_workers() -> None:
    """Keep a few django-q tasks waiting while there are queued jobs."""
    waiting = OrmQ.objects.filter(key=settings.Q_CLUSTER["name"], lock__lte=timezone.now()).count()
    for _ in range(Job.objects.filter(state=State.QUEUED)[:MAX_WAITING_TASKS].count() - waiting):
        # Inside a transaction, or the broker would close the caller's connection when it is old.
        with transaction.atomic():
            async_task("optimizer.queue.worker.work")


def claim_next(cluster: str, least_urgent: int = Job.Priority.BASELINES) -> Job | None:
    """Take the most urgent job that is ready and whose twin is not running."""
    while True:
        now = timezone.now()
        ready = Job.objects.filter(state=State.QUEUED, not_before__lte=now, priority__lte=least_urgent)
        job = ready.exclude(key__in=Job.objects.filter(state=State.RUNNING).values("key")).first()
        if job is None:
            return None
        job.state, job.claim, job.attempts = State.RUNNING, uuid.uuid4(), job.attempts + 1
        job.cluster = cluster
        taken = {"state": job.state, "claim": job.claim, "attempts": F("attempts") + 1, "process_id": os.getpid()}
        if ready.filter(pk=job.pk).update(**taken, cluster=cluster, started_at=now, heartbeat_at=now, progress=0):
            # A twin may have failed while this job waited. From here on this job's outcome is the one that counts.
            Job.objects.filter(key=job.key, state=State.FAILED).delete()
            return job


def still_ours(job: Job) -> QuerySet[Job]:
    """The job's row, as long as nobody has cancelled it or taken it over."""
    return Job.objects.filter(pk=job.pk, state=State.RUNNING, claim=job.claim)


def fail(job: Job, error: str) -> None:
    still_ours(job).update(state=State.FAILED, error=error, finished_at=timezone.now())


def try_again(job: Job, error: str) -> None:
    """After a crash: queue the job again, or fail it if it has had its attempts."""
    if job.attempts >= settings.JOB_ATTEMPTS:
        fail(job, f"{error} Gave up after {job.attempts} attempts.")
    else:
        _requeue(still_ours(job), error=error, not_before=timezone.now() + timedelta(seconds=job.attempts))


def release(cluster: str) -> None:
    """Hand back the jobs of a cluster that was stopped on purpose. That costs them no attempt."""
    for job in Job.objects.filter(state=State.RUNNING, cluster=cluster):
        _requeue(still_ours(job), attempts=job.attempts - 1)


def cancel(job: Job) -> None:
    Job.objects.filter(pk=job.pk, state__in=Job.UNFINISHED).update(state=State.CANCELLED, finished_at=timezone.now())


def retry(job: Job) -> None:
    """Give a failed job a fresh set of attempts."""
    failed = Job.objects.filter(pk=job.pk, state=State.FAILED)
    _requeue(failed, attempts=0, error="", finished_at=None, not_before=timezone.now())
    wake_workers()


def _requeue(row: QuerySet[Job], **fields: object) -> None:
    try:
        with transaction.atomic():
            row.update(state=State.QUEUED, claim=None, progress=0, **fields)
    except IntegrityError:  # a twin is queued, and will do the work
        row.update(state=State.CANCELLED, finished_at=timezone.now())
