"""Days on which many lines of one site had errors or retrains together. Those are not any line's doing."""

from collections.abc import Callable, Collection, Mapping
from typing import Literal

from msgspec.structs import replace

from dsm.measurement.reports.evenings import OVER_USUAL, WARNING_ERRORED_SECONDS, day_of
from dsm.measurement.reports.report import Report

FEWEST_STRUCK, STRUCK_SHARE = 5, 0.4
Shared = Literal["", "retrains", "errors"]
Counts = dict[int, float]  # by day


def with_shared_days(
    histories: Mapping[int, list[Report]], days: Collection[int], utc_offset_s: float, uncut: Callable[[int], set[int]]
) -> dict[int, list[Report]]:
    """The histories that change, with their reports of these days marked. `uncut` gives a day's unmasked lines."""
    errors, retrains = (
        {key: _counts(history, counter, utc_offset_s) for key, history in histories.items()}
        for counter in ("errored_seconds", "retrains")
    )
    had_errors = {key: _struck(own, WARNING_ERRORED_SECONDS, OVER_USUAL) for key, own in errors.items()}
    retrained = {key: _struck(own, 1, 2) for key, own in retrains.items()}
    shared: dict[int, Shared] = {}
    for day in days:
        if sum(day in errors[key] or day in retrains[key] for key in histories) >= FEWEST_STRUCK:
            is_outage = _is_wide(retrained, day) and not (_is_wide(retrained, day - 1) and _is_wide(retrained, day - 2))
            shared[day] = "errors" if _is_storm(had_errors, day, uncut) else "retrains" if is_outage else ""

    def marked(report: Report) -> Report:
        kind = shared.get(day_of(report.unix_time, utc_offset_s), report.shared)
        return report if kind == report.shared else replace(report, shared=kind)

    stirred = (
        histories if any(shared.values()) else [key for key, own in histories.items() if any(r.shared for r in own)]
    )
    return {key: list(map(marked, histories[key])) for key in stirred}


def _is_storm(struck: Mapping[int, dict[int, bool]], day: int, uncut: Callable[[int], set[int]]) -> bool:
    """A plan too can trouble many lines at once. So those that it left alone must bear the storm out, and then it may
    last two days. Without enough of them it may last one."""
    if not _is_wide(struck, day):
        return False
    witnesses = {key: struck[key] for key in uncut(day) if day in struck[key]}
    if len(witnesses) < FEWEST_STRUCK:
        return not _is_wide(struck, day - 1)
    is_borne_out = sum(own[day] for own in witnesses.values()) >= STRUCK_SHARE * len(witnesses)
    return is_borne_out and not (_is_wide(struck, day - 1) and _is_wide(struck, day - 2))


def _is_wide(struck: Mapping[int, dict[int, bool]], day: int) -> bool:
    known = [own[day] for own in struck.values() if day in own]
    return sum(known) >= max(FEWEST_STRUCK, STRUCK_SHARE * len(known))


def _counts(history: list[Report], counter: str, utc_offset_s: float) -> Counts:
    counts: Counts = {}
    for report in history:
        if (count := getattr(report, counter)) is not None:
            day = day_of(report.unix_time, utc_offset_s)
            counts[day] = max(count, counts.get(day, 0))
    return counts


def _struck(counts: Counts, fewest: float, over_usual: float) -> dict[int, bool]:
    """By day. On a line's first day nothing is known to be unusual."""
    usual = sorted(counts.values())[len(counts) // 4] if counts else 0
    return {day: count >= max(fewest, over_usual * usual) for day, count in counts.items()}
