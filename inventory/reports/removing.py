"""Takes wrong reports out of their lines' histories."""

from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any, NamedTuple

from django.utils import timezone
from msgspec.structs import replace

from dsm.errors import InputError
from dsm.measurement.reports import Report
from inventory.changes import changing, lines_reported, lock_plant
from inventory.models import ChannelEstimate, Line, ReportHistory
from inventory.models.reports import unpack_reports
from inventory.reports.storing import take_out


class Removed(NamedTuple):
    report_count: int
    line_count: int
    news_count: int  # lines whose evidence has changed

    def summary(self) -> str:
        reports, lines = (
            f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in zip(self[:2], ("report", "line"), strict=True)
        )
        return f"Removed {reports} of {lines}."


def remove_reports(
    *,
    line: Line | None = None,
    files: Collection[str] = (),
    day: date | None = None,
    measured_at: datetime | None = None,
) -> Removed:
    """Those that meet all that is given. `files` are digests. A `measured_at` without seconds means that minute.

    When files are removed as a whole, a report that another file has brought as well stays.
    """
    if not (files or day or measured_at):
        raise InputError("Say which reports to remove: those of a file, of a day, or of a time.")
    since_s, until_s = _span(day, measured_at)

    def is_meant(report: Report) -> bool:
        return since_s <= report.unix_time < until_s and (not files or any(file in files for file in report.files))

    def left(key: int, history: list[Report]) -> list[Report]:
        kept = []
        for report in history:
            if not is_meant(report):
                kept.append(report)
            elif not (day or measured_at) and (others := tuple(file for file in report.files if file not in files)):
                kept.append(replace(report, files=others))
        counts.append(len(history) - len(kept))
        return kept

    counts: list[int] = []
    histories = ReportHistory.objects.filter(line=line) if line else ReportHistory.objects.all()
    with changing():
        lock_plant()
        rows = histories.values_list("pk", "packed_reports").iterator()
        if not (keys := {key for key, packed in rows if any(map(is_meant, unpack_reports(packed)))}):
            raise InputError(
                f"{f'{line} has' if line else 'There is'} no such report. It may have been removed already."
            )
        if news_count := take_out(keys, left):
            lines_reported.send(Removed)
    return Removed(sum(counts), sum(map(bool, counts)), news_count)


def on_estimate_deleted(instance: ChannelEstimate, origin: Any = None, **kwargs: Any) -> None:
    """A capture's report goes with it, unless the whole line does."""
    is_alone = getattr(origin, "model", type(origin)) is ChannelEstimate
    twins = ChannelEstimate.objects.filter(line=instance.line_id, report_file=instance.report_file)
    if instance.report_file and is_alone and not twins.exists():
        with suppress(InputError):  # it has been removed already
            remove_reports(line=instance.line, files=[instance.report_file])


def _span(day: date | None, measured_at: datetime | None) -> tuple[float, float]:
    """In Unix time."""
    since_s, until_s = float("-inf"), float("inf")
    if day:
        zone = timezone.get_current_timezone()
        since_s, until_s = (datetime.combine(day, clock, zone).timestamp() for clock in (time.min, time.max))
    if measured_at:
        length_s = 1e-5 if measured_at.microsecond else 1 if measured_at.second else 60
        start_s = measured_at.timestamp() - 2e-6  # a float holds a time no more exactly
        since_s, until_s = max(since_s, start_s), min(until_s, start_s + length_s)
    return since_s, until_s
