"""Follows up plant changes that a request has left to the queue, or whose own process died before it could."""

from datetime import timedelta

from django.utils import timezone

from dsm.progress import Progress
from optimizer import sync
from optimizer.models import Job, PendingChange
from optimizer.queue.handlers import Save

JOB_KIND = sync.CATCH_UP
OVERDUE = timedelta(seconds=5)


def queue_if_overdue() -> None:
    overdue = PendingChange.objects.filter(error="", created_at__lt=timezone.now() - OVERDUE)
    # One that has failed is left to its retry button or to the night, or it would crash without end.
    earlier = Job.objects.filter(key=JOB_KIND, state__in=[*Job.UNFINISHED, Job.State.FAILED])
    if not overdue.exists():
        if (failed := earlier.filter(state=Job.State.FAILED)).exists():
            failed.delete()
    elif not earlier.exists():
        sync.queue_catching_up()


def handle(job: Job, progress: Progress) -> Save:
    sync.sync_pending()
    return lambda: None
