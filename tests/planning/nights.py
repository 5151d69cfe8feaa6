"""Nights at the cabinet of `tests.planning.cabinet`, some weeks ago. Day 0 is the first."""

from datetime import UTC, date, datetime, time, timedelta

from tests.planning.cabinet import attach, rows_of, run

LINES = [f"v{n}" for n in range(10)]


def moment(day, hour):
    return datetime.combine(date.today() + timedelta(day - 60), time(hour), UTC).isoformat()


def counters(*days, usual=3, **errors):
    """The reports at 03:00 after these days' evenings."""
    rows = (f"{name},{moment(day + 1, 3)},{errors.get(name, usual)},0\n" for day in days for name in LINES)
    return "line,measured_at,errored_seconds,retrains\n" + "".join(rows)


def night(*days, **errors):
    attach(counters(*days, **errors))


def load(day, folder, *flags):
    """What waits, at 05:00. Returns its rows."""
    (path := folder / "ports.csv").write_text(text := run("export", "ports", "--approved", "--changes", *flags))
    if rows := rows_of(text):
        run("plan", "loaded", "--file", path, "--at", moment(day, 5))
    return rows
