"""Which of a line's reports are kept, and which of those count. Lists of reports are newest first."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, islice

from msgspec.structs import replace

from dsm.measurement.reports.report import DAY_S, Report

MOST_NIGHTS, MOST_IN_A_NIGHT, MOST_REPORTS = 30, 4, 70
SPARE_NIGHTS = 3  # which count again when wrong ones are removed
MOST_FILES = 3
LASTING = 3  # of each of these kinds, so that a month of reports that show less does not push them out
_LASTING_KINDS: tuple[Callable[[Report], object], ...] = (
    lambda report: report.attainable_down_mbps or report.attainable_up_mbps,
    lambda report: report.margin_down_db is not None,
    lambda report: True,
)


def night_of(report: Report, utc_offset_s: float) -> int:
    """A night runs from noon to noon, so that an export around midnight falls into one."""
    return int((report.unix_time + utc_offset_s + DAY_S / 2) // DAY_S)


def with_reports(history: Sequence[Report], new: Iterable[Report], utc_offset_s: float = 0) -> list[Report]:
    """What is kept. Of two reports of one moment, the one that came later stands first."""
    reports = list(history)
    for report in new:
        if (at := earlier_copy(reports, report)) is None:
            reports.insert(0, report)
        else:
            files = tuple(dict.fromkeys(reports[at].files + report.files))
            reports[at] = replace(reports[at], files=files[:1] + files[1:][1 - MOST_FILES :])
    reports.sort(key=lambda report: -report.unix_time)
    return _bounded(reports, MOST_NIGHTS + SPARE_NIGHTS, utc_offset_s)


def earlier_copy(history: Sequence[Report], new: Report) -> int | None:
    """Its place, if it has come before. A capped port says the same every night, so one without a time is known
    again only if the rest of its file is the same too."""
    for at, old in enumerate(history):
        is_same_time = old.unix_time == new.unix_time and old.is_date_only == new.is_date_only
        if (is_same_time or (new.is_undated and _share_a_file(old, new))) and old.figures == new.figures:
            return at
    return None


def counting(history: Sequence[Report], utc_offset_s: float = 0) -> list[Report]:
    """The others are kept in case the reports that stand in their place are removed."""
    return _bounded(distinct(history), MOST_NIGHTS, utc_offset_s)


def distinct(history: Sequence[Report]) -> list[Report]:
    """Without those that another report corrects or dates."""
    reports = list(history)
    if len({report.unix_time for report in reports}) < len(reports):
        reports = [each for at, each in enumerate(reports) if not any(_corrects(new, each) for new in reports[:at])]
    if any(report.is_date_only for report in reports):
        timed = [report for report in reports if not report.is_date_only]
        reports = [each for each in reports if not (each.is_date_only and any(_times(one, each) for one in timed))]
    if any(report.is_undated for report in reports):
        dated = {(file, each.figures) for each in history if not each.is_undated for file in each.files}
        reports = [
            each
            for each in reports
            if not (dated and each.is_undated and any((file, each.figures) in dated for file in each.files))
        ]
    return reports


def _share_a_file(one: Report, other: Report) -> bool:
    return any(file in other.files for file in one.files)


def _corrects(new: Report, old: Report) -> bool:
    """One with other columns adds to the old one instead."""
    if (new.unix_time, new.is_date_only) != (old.unix_time, old.is_date_only):
        return False
    return all(now is not None or then is None for now, then in zip(new.figures, old.figures, strict=True))


def _times(timed: Report, date_only: Report) -> bool:
    return 0 <= timed.unix_time - date_only.unix_time < DAY_S and timed.figures == date_only.figures


def _bounded(reports: list[Report], most_nights: int, utc_offset_s: float) -> list[Report]:
    if len(reports) <= MOST_IN_A_NIGHT:
        return reports
    nights = [_thinned(list(own)) for _, own in groupby(reports, lambda report: night_of(report, utc_offset_s))]
    thinned = [report for night in nights for report in night]
    count = min(sum(map(len, nights[:most_nights])), MOST_REPORTS)
    if count == len(thinned):
        return thinned
    lasting = {
        at
        for is_of_kind in _LASTING_KINDS
        for at in islice((at for at, each in enumerate(thinned) if each.shows_rates and is_of_kind(each)), LASTING)
    }
    return thinned[:count] + [thinned[at] for at in sorted(lasting) if at >= count]


def _thinned(night: list[Report]) -> list[Report]:
    """Its worst report and its newest."""
    if len(night) <= MOST_IN_A_NIGHT:
        return night
    worst = min(night, key=lambda report: report.attainable_down_mbps or float("inf"))
    newest = night[:MOST_IN_A_NIGHT]
    return newest if worst in newest else [*newest[:-1], worst]
