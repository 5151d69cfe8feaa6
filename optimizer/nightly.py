"""The nightly check of every study."""

import contextlib
from datetime import datetime, time, timedelta

from django.conf import settings
from django.db.models import Exists, F, OuterRef, ProtectedError, Q
from django.db.models.functions import Coalesce
from django.utils import timezone
from django_q.models import OrmQ, Schedule, Task

from dsm.progress import Progress
from optimizer import polling, sync
from optimizer.models import Cluster, Job, Run, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import ASKED
from optimizer.signals import night_checked

JOB_KIND = "nightly"
PRUNE_BATCH, LOOK_AGAIN_S = 200, 10
REPEAT_ON_FAILURE = repr({"q_options": {"ack_failure": False}})  # or a database outage could cost a night


def next_night(after: datetime, hour: time | None = None) -> datetime:
    """The next time that the local clock shows this hour, or else the nightly job's."""
    zone = timezone.get_default_timezone()
    today = after.astimezone(zone).date()
    nights = (datetime.combine(today + timedelta(days), hour or settings.NIGHTLY_AT, zone) for days in range(3))
    return next(night for night in nights if night.timestamp() > after.timestamp())


def schedule_next_night() -> None:
    """Pins the time anew: django-q's daily step drifts for good once daylight saving skips the hour."""
    now = timezone.now()
    task = {"func": "optimizer.nightly.start", "intended_date_kwarg": "night", "kwargs": REPEAT_ON_FAILURE}
    defaults = task | {"schedule_type": Schedule.DAILY, "next_run": next_night(now)}
    schedules = Schedule.objects.filter(name=JOB_KIND).order_by("pk")
    schedule = schedules.first() or Schedule.objects.create(name=JOB_KIND, **defaults)
    schedules.filter(pk__gt=schedule.pk).delete()  # two clusters that start together may each have made one
    # A night missed during downtime stays due, and fires once.
    schedules.filter(next_run__gt=now).update(**defaults)


def start(night: str = "") -> None:
    """The scheduled django-q task, which may be delivered twice. `night` is the time that it was due."""
    if not night or not Job.objects.filter(key=JOB_KIND, arguments__night=night).exists():
        polling.queue()
        _queue_check(night)
    schedule_next_night()


def _queue_check(night: str, delay_s: float = 0) -> None:
    job = Job(kind=JOB_KIND, key=JOB_KIND, title="Nightly check", priority=Job.Priority.UPKEEP)
    job.arguments = {"night": night}
    jobs.enqueue([job], delay_s)


def check_everything(job: Job, progress: Progress) -> Save:
    if polling.is_under_way():
        return lambda: _queue_check(job.arguments.get("night", ""), LOOK_AGAIN_S)
    sync.sync_everything()
    prune()
    _prune_queue()

    def announce() -> None:
        night_checked.send(Job)

    return announce


def prune() -> None:
    """Remove old results and finished jobs. Plans hold their own copies, so nothing that they need is lost."""
    long_ago = timezone.now() - timedelta(days=settings.KEEP_DAYS)
    # A study without current points keeps its stale ones, which are better than an empty page.
    has_current = Exists(Run.objects.filter(study=OuterRef("study"), fingerprint=OuterRef("study__fingerprint")))
    outdated = (~Q(fingerprint=F("study__fingerprint")) & Q(has_current)) | Q(study__retired=True) | Q(method=ASKED)
    expired = Run.objects.alias(since=Coalesce("outdated_at", "created_at")).filter(outdated, since__lt=long_ago)
    while old := list(expired.values_list("pk", flat=True)[:PRUNE_BATCH]):
        Run.objects.filter(pk__in=old).delete()
    ended = Q(state__in=[Job.State.DONE, Job.State.CANCELLED]) | Q(priority=Job.Priority.REQUEST)
    Job.objects.filter(ended, finished_at__lt=long_ago).delete()
    for study in Study.objects.filter(retired=True, changed_at__lt=long_ago).only("pk"):
        with contextlib.suppress(ProtectedError):  # by its plans
            study.delete()


def _prune_queue() -> None:
    """Remove what killed clusters and failed django-q tasks have left behind."""
    yesterday = timezone.now() - timedelta(days=1)
    gone = Cluster.objects.filter(started_at__lt=yesterday).exclude(seen_at__gte=yesterday)
    OrmQ.objects.filter(key__in=gone.values("name")).delete()
    gone.delete()
    Task.objects.filter(stopped__lt=yesterday).delete()
