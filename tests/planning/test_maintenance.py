from datetime import UTC, datetime, time

import pytest

from copperplan import environment
from dsm.errors import InputError
from planning.base import maintenance


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("hours", "moment", "opening"),
    [
        ("01:00-05:00", "2026-01-10 00:00", "2026-01-10 00:00"),
        ("01:00-05:00", "2026-01-10 04:00", "2026-01-11 00:00"),
        ("01:00-05:00", "2026-07-10 22:30", "2026-07-10 23:00"),
        ("23:00 - 4:30", "2026-01-10 03:29", "2026-01-10 03:29"),
        ("23:00-04:30", "2026-01-10 03:30", "2026-01-10 22:00"),
        ("22-24", "2026-01-10 22:59", "2026-01-10 22:59"),
        ("02:00-03:00", "2026-03-28 12:00", "2026-03-30 00:00"),  # the clocks skip that hour on the 29th
        ("", "2026-01-10 12:00", "2026-01-10 12:00"),
    ],
)
def test_the_window_is_in_local_time_and_may_span_midnight(settings, monkeypatch, hours, moment, opening):
    monkeypatch.setenv("COPPERPLAN_MAINTENANCE_WINDOW", hours)
    settings.TIME_ZONE, settings.MAINTENANCE_WINDOW = "Europe/Berlin", environment.hours("MAINTENANCE_WINDOW")
    assert maintenance.next_opening(utc(moment)) == utc(opening)
    assert maintenance.is_open(utc(moment)) == (moment == opening)


@pytest.mark.parametrize("hours", ["01:00", "1-2-3", "01:00-25:00", "03:00-03:00", "night"])
def test_a_malformed_window_is_named(monkeypatch, hours):
    monkeypatch.setenv("COPPERPLAN_MAINTENANCE_WINDOW", hours)
    with pytest.raises(InputError, match=r"COPPERPLAN_MAINTENANCE_WINDOW.*01:00-05:00"):
        environment.hours("MAINTENANCE_WINDOW")


def test_a_window_reads_as_its_hours():
    assert str(maintenance.Window(time(23), time(4, 30))) == "23:00 to 04:30"
