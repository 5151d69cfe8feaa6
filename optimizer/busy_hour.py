"""The evening's poll, which shows lines under the noise that their customers meet."""

from django.conf import settings
from django.utils import timezone
from django_q.models import Schedule

from optimizer import nightly, polling

NAME = "busy hour"


def schedule() -> None:
    """Pins the time anew, as the nightly job does."""
    Schedule.objects.filter(name=NAME).delete()
    if settings.BUSY_HOUR_AT:
        next_run = nightly.next_night(timezone.now(), settings.BUSY_HOUR_AT)
        Schedule.objects.create(name=NAME, func=f"{__name__}.start", schedule_type=Schedule.DAILY, next_run=next_run)


def start() -> None:
    """The scheduled django-q task. Delivered twice, it queues the same jobs."""
    polling.queue()
    schedule()
