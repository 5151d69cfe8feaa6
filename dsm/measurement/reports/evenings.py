"""How a line fared on each evening, by its counters and its margins at the busy hour. Lists are newest first."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from dsm.channel.limits import LineLimits
from dsm.channel.port_settings import Settings
from dsm.measurement.reports.report import DAY_S, Report

HOUR_S = 3600
EVENING_FROM_S, EVENING_PEAK_S = 17 * HOUR_S, 21 * HOUR_S  # it ends at midnight
BAD_ERRORED_SECONDS, BAD_RETRAINS = 1440, 3  # a day; the former is an error every minute
WARNING_ERRORED_SECONDS, OVER_USUAL = 20, 3  # errors warn from this count on, if they are so many times the usual
ERRORED_SECONDS_OF_A_RETRAIN = 90
# Errors start at about this margin, and customers notice at that one.
WARNING_MARGIN_DB, BAD_MARGIN_DB = 4.5, 1.0

Masks = tuple[LineLimits, LineLimits]
STATIC: Masks = LineLimits(), LineLimits()
Loadings = Sequence[tuple[float, Settings | None]]  # oldest first: since which Unix time a line's port had what


class Evening(NamedTuple):
    """Its counts leave out what was not the line's doing. None is unknown."""

    day: int  # since 1970
    peak_s: float
    settings: Settings | None  # of its port
    errored_seconds: float | None
    retrains: float | None
    margin_db: float | None  # the least that a report showed at the busy hour
    is_stormy: bool
    reports: tuple[Report, ...]

    @property
    def masks(self) -> Masks:
        return self.settings.masks if self.settings else STATIC

    @property
    def is_watched(self) -> bool:
        return (self.errored_seconds, self.retrains, self.margin_db) != (None, None, None)

    @property
    def shows_rates(self) -> bool:
        return any(report.shows_rates for report in self.reports)

    @property
    def is_bad(self) -> bool:
        return (
            (self.errored_seconds or 0) >= BAD_ERRORED_SECONDS
            or (self.retrains or 0) >= BAD_RETRAINS
            or (self.margin_db is not None and self.margin_db < BAD_MARGIN_DB)
        )

    def has_errors(self, usual_errored_seconds: float) -> bool:
        return (self.errored_seconds or 0) >= max(WARNING_ERRORED_SECONDS, OVER_USUAL * usual_errored_seconds)


def day_of(unix_time: float, utc_offset_s: float) -> int:
    """That of the last evening which had begun by then. A report's counters tell of it."""
    return int((unix_time + utc_offset_s - EVENING_FROM_S) // DAY_S)


def is_at_busy_hour(report: Report, utc_offset_s: float) -> bool:
    is_timed = not (report.is_date_only or report.is_undated)
    return is_timed and (report.unix_time + utc_offset_s) % DAY_S >= EVENING_FROM_S


def settings_at(loadings: Loadings, unix_time: float) -> Settings | None:
    at = bisect_right(loadings, unix_time, key=lambda loading: loading[0])
    return loadings[at - 1][1] if at else None


def own_counts(report: Report, loadings: Loadings) -> tuple[float | None, float | None]:
    """Errored seconds and retrains, without those of a storm, a power cut, a new setting or the modem's switch."""
    errored_seconds, retrains = report.errored_seconds, report.retrains
    if report.shared == "errors":
        return None, None
    if not retrains:
        return errored_seconds, retrains
    changes = sum(report.unix_time - DAY_S < since <= report.latest_s for since, _ in loadings)
    forced = retrains if report.shared else min(retrains, changes)
    return (
        errored_seconds and max(errored_seconds - ERRORED_SECONDS_OF_A_RETRAIN * forced, 0),
        max(retrains - forced - report.is_out_of_sync, 0),
    )


def evenings_of(reports: Sequence[Report], loadings: Loadings = (), utc_offset_s: float = 0) -> list[Evening]:
    evenings = []
    for day, of_day in groupby(reports, lambda report: day_of(report.unix_time, utc_offset_s)):
        own = tuple(of_day)
        is_stormy, peak_s = False, min(day * DAY_S + EVENING_PEAK_S - utc_offset_s, own[-1].unix_time)
        errors, retrains, margins = list[float](), list[float](), list[float]()
        for report in own:
            is_stormy |= report.shared == "errors"
            for counts, count in zip((errors, retrains), own_counts(report, loadings), strict=True):
                counts += [] if count is None else [count]
            if is_at_busy_hour(report, utc_offset_s):
                margins += [db for db in margins_db(report) if db is not None]
        figures = max(errors, default=None), max(retrains, default=None), min(margins, default=None)
        known = (None, None, None) if is_stormy else figures
        evenings.append(Evening(day, peak_s, settings_at(loadings, peak_s), *known, is_stormy, own))
    return evenings


def margins_db(report: Report) -> tuple[float | None, float | None]:
    """Down and up. A direction that carries nothing has none, and some DSLAMs write 0 for one that they do not know."""
    if report.is_out_of_sync:
        return None, None
    return report.margin_down_db or None, None if report.lacks_upstream else report.margin_up_db or None


def usual_errored_seconds(evenings: Sequence[Evening]) -> float:
    """The lower quartile: what the line has on a good day."""
    counts = sorted(each.errored_seconds for each in evenings if each.errored_seconds is not None)
    return counts[len(counts) // 4] if counts else 0


def margin_behind(errored_seconds: float) -> float:
    """In dB: the evening's least margin, if that is what caused so many errors."""
    share = math.log(max(errored_seconds / WARNING_ERRORED_SECONDS, 1), BAD_ERRORED_SECONDS / WARNING_ERRORED_SECONDS)
    return WARNING_MARGIN_DB + share * (BAD_MARGIN_DB - WARNING_MARGIN_DB)
