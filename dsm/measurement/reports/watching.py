"""Folds a line's evenings into the few watches from which the noise in its home can be told."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from dsm.channel.evidence import Watch
from dsm.measurement.reports.evenings import (
    BAD_ERRORED_SECONDS,
    BAD_MARGIN_DB,
    Evening,
    is_at_busy_hour,
    margin_behind,
    margins_db,
    usual_errored_seconds,
)
from dsm.measurement.reports.report import Report

CLIPPED_MARGIN_DB = 30.0  # modems state no more than 30 to 32 dB
CLEAR_DROP_DB = 1.5  # more than neighbours' modems account for by coming on
FEWEST_TO_COMPARE = 3  # margins, for the best of them to pass for a quiet one
RATE_STEP = 0.2  # of a sync rate's logarithm; rates that close count as one
MOST_WATCHES, COUNT_STEPS, NEWS_DB = 6, (2, 4, 7), 1.5


def watches_of(evenings: Sequence[Evening], changes: Sequence[float], utc_offset_s: float) -> tuple[Watch, ...]:
    """`changes` are the rising times at which a port in its binders changed. Margins compare only between two."""
    counted, measured = defaultdict[object, list[Evening]](list), defaultdict[tuple[object, int], list[Evening]](list)
    rates: dict[object, tuple[float, float]] = {}
    watched = [each for each in evenings if each.is_watched]
    for evening, sync_mbps in _with_sync_rates(watched):
        key: object = evening.masks, tuple(round(math.log(mbps + 0.1) / RATE_STEP) for mbps in sync_mbps)
        counted[key].append(evening)
        rates.setdefault(key, sync_mbps)
        if evening.margin_db is not None:
            measured[key, bisect_right(changes, evening.peak_s)].append(evening)
    usual = usual_errored_seconds(watched)
    found = [(own[0].day, _by_counters(own, rates[key], usual, utc_offset_s)) for key, own in counted.items()]
    found += [(own[0].day, _by_margins(own, rates[key], utc_offset_s)) for (key, _), own in measured.items()]
    watches = [watch for _, watch in sorted(found, key=lambda each: -each[0]) if watch]
    kept = sorted(watches, key=lambda watch: (watch.outcome == "above", watch.evenings == 1))[:MOST_WATCHES]
    return tuple(watch for watch in watches if watch in kept)


def are_news(old: Sequence[Watch], new: Sequence[Watch]) -> bool:
    """A first week of calm counts in steps. After that only a margin that has fallen further does."""
    if bisect_right(COUNT_STEPS, _count(new)) != bisect_right(COUNT_STEPS, _count(old)):
        return True
    before, after = _falls(old), _falls(new)
    return before.keys() != after.keys() or any(abs(after[key] - before[key]) > NEWS_DB for key in after)


def _count(watches: Sequence[Watch]) -> int:
    return max((watch.evenings for watch in watches if watch.masks == watches[0].masks), default=0)


def _falls(watches: Sequence[Watch]) -> dict[object, float]:
    least: dict[object, float] = {}
    for watch in (each for each in watches if each.outcome != "above"):
        key = watch.masks, watch.was_bad
        least[key] = min(least.get(key, math.inf), *(db for db in watch.least_db if db is not None))
    return least


def _with_sync_rates(evenings: Sequence[Evening]) -> Iterator[tuple[Evening, tuple[float, float]]]:
    """A modem that was off at night ran as on other days with those settings, or else at its port's limit."""
    shown = [next(filter(_is_in_sync, each.reports), None) for each in evenings]
    by_settings = {each.settings: report for each, report in zip(evenings, shown, strict=True) if report}
    for evening, own in zip(evenings, shown, strict=True):
        limits_kbps = evening.settings.limits_kbps if evening.settings else (0, 0)
        if report := own or by_settings.get(evening.settings):
            yield evening, (report.sync_down_mbps or 0, report.sync_up_mbps or 0)
        elif limits_kbps[0] and evening.reports[0].is_out_of_sync:
            yield evening, (limits_kbps[0] / 1000, limits_kbps[1] / 1000)


def _is_in_sync(report: Report) -> bool:
    return bool(report.sync_down_mbps) and not report.is_out_of_sync


def _by_counters(
    evenings: Sequence[Evening], sync_mbps: tuple[float, float], usual: float, utc_offset_s: float
) -> Watch | None:
    """Counters do not say in which direction the margin fell."""
    counts = [each.errored_seconds for each in evenings if each.errored_seconds is not None]
    was_bad, most = any(each.is_bad for each in evenings), max(counts, default=0)
    has_fallen = was_bad or any(each.has_errors(usual) for each in evenings)
    if not has_fallen and (not counts or all(each.margin_db is not None for each in evenings)):
        return None
    is_beyond = was_bad and not BAD_ERRORED_SECONDS <= most < 2 * BAD_ERRORED_SECONDS
    least_db = BAD_MARGIN_DB if was_bad else round(margin_behind(most), 1)
    at_night = [report for each in evenings for report in each.reports if not is_at_busy_hour(report, utc_offset_s)]
    down_db, up_db = (round(median(own), 1) if own else None for own in _margins_db(at_night))
    return Watch(
        max(len(counts), 1),
        sync_mbps,
        (least_db, least_db),
        "below" if is_beyond else "at" if has_fallen else "above",
        (down_db, up_db),
        evenings[0].masks,
        was_bad,
    )


def _by_margins(evenings: Sequence[Evening], sync_mbps: tuple[float, float], utc_offset_s: float) -> Watch:
    reports = [report for each in evenings for report in each.reports]
    busy = _margins_db([report for report in reports if is_at_busy_hour(report, utc_offset_s)])
    least_db, quiet_db = list[float | None](), list[float | None]()
    for way, (own, every) in enumerate(zip(busy, _margins_db(reports), strict=True)):
        least, best = min(own, default=None), max(every, default=0)
        if least is not None and least < CLIPPED_MARGIN_DB and best - least >= CLEAR_DROP_DB:
            fallen, quiet = (((db, None), (None, db))[way] for db in (least, best))
            return Watch(len(evenings), sync_mbps, fallen, "at", quiet, evenings[0].masks)
        knows_quiet = len(every) > len(own) or len(own) >= FEWEST_TO_COMPARE
        compares = least is not None and best < CLIPPED_MARGIN_DB and knows_quiet
        least_db.append(round(best - CLEAR_DROP_DB, 1) if compares else least)
        quiet_db.append(best if compares else None)
    return Watch(
        len(evenings), sync_mbps, (least_db[0], least_db[1]), "above", (quiet_db[0], quiet_db[1]), evenings[0].masks
    )


def _margins_db(reports: Sequence[Report]) -> list[list[float]]:
    """Down and up."""
    both = list(map(margins_db, reports))
    return [[db for each in both if (db := each[way]) is not None] for way in (0, 1)]
