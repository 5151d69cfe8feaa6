"""The hours in which ports may be retrained: COPPERPLAN_MAINTENANCE_WINDOW, in the service's time zone."""

from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

from django.conf import settings
from django.utils import timezone


class Window(NamedTuple):
    """It spans midnight if it closes at an earlier time of day than it opens."""

    opens: time
    closes: time

    def __str__(self) -> str:
        return f"{self.opens:%H:%M} to {self.closes:%H:%M}"

    def around(self, moment: datetime) -> tuple[datetime, datetime]:
        """The start and end, in UTC, of the window that `moment` is in, or else of the next."""
        zone = timezone.get_default_timezone()
        today, overnight = moment.astimezone(zone).date(), timedelta(days=self.closes < self.opens)
        days = (today + timedelta(days=offset) for offset in (-1, 0, 1, 2))
        spans = (
            (datetime.combine(day, self.opens, zone), datetime.combine(day + overnight, self.closes, zone))
            for day in days
        )
        # A change to summer time can leave nothing of one night's window.
        in_utc = ((start.astimezone(UTC), end.astimezone(UTC)) for start, end in spans)
        return next((start, end) for start, end in in_utc if max(start, moment) < end)


def window() -> Window | None:
    """None if ports may be changed at any time."""
    return Window(*settings.MAINTENANCE_WINDOW) if settings.MAINTENANCE_WINDOW else None


def next_opening(moment: datetime | None = None) -> datetime:
    """The first time from `moment` on, or from now, at which ports may be changed."""
    moment, hours = moment or timezone.now(), window()
    return max(moment, hours.around(moment)[0]) if hours else moment


def is_open(moment: datetime | None = None) -> bool:
    moment = moment or timezone.now()
    return next_opening(moment) == moment
