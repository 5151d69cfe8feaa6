"""What a line's reports come to, and whether a new one changes that."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import groupby

from dsm.channel.estimate import Attenuation
from dsm.channel.evidence import USUAL_SPREAD, Attained, Evidence
from dsm.channel.profiles import Profile
from dsm.measurement.reports.report import DAY_S, Report

MOST_REPORTS = 30
AGE_STEPS_DAYS = (0, 30, 90, 180, 365, 730, 1460, 2920)
DIP_HALF_LIFE_DAYS = 30
AVERAGED, ALIKE = 7, 0.07  # the newest reports that lie this close to the anchor make the level
DIP_SIGMAS = 1.8  # a promise lies two standard deviations down, and so a little below the deepest recent dip
EXTRAPOLATED_SPREAD = 0.05  # of a rate that is worked out from sync rate and margin
MOST_RETRAINS, MOST_ERRORED_SECONDS, UNSTABLE_DAYS = 5, 2880, 3  # a day; the latter is an error every 30 s
LAST_TONE_OF_FIRST_BAND = 869
NEWS_SIGMAS, NEWS_SPREAD, NEWS_MARGIN_DB, NEWS_LOSS_DB, NEWS_LOSS_SHARE = 2.2, 0.02, 1.0, 0.6, 0.03


def with_reports(history: Sequence[Report], new: Iterable[Report]) -> list[Report]:
    """Newest first, and bounded. A report replaces one of the same moment."""
    by_time = {report.unix_time: report for report in (*history, *new)}
    return [by_time[moment] for moment in sorted(by_time, reverse=True)[:MOST_REPORTS]]


def age_days(unix_time: float, now: float) -> int:
    return AGE_STEPS_DAYS[bisect_right(AGE_STEPS_DAYS, max(now - unix_time, 0) / DAY_S) - 1]


def summarise(reports: Sequence[Report], profile: Profile, changes: Sequence[float]) -> tuple[Evidence, float]:
    """And the time for which that holds. Reports are newest first; `changes` are the rising times of port changes.

    Rates come from the reports since the last change. Earlier ones tell only how far the line's rates stray.
    """
    rated = [report for report in reports if (report.down_mbps or report.up_mbps) and not report.is_out_of_sync]
    runs = [list(run) for _, run in groupby(rated, lambda report: bisect_right(changes, report.unix_time))]
    family = next((report.family for report in reports if report.mode), None)
    attenuation_db = _typical([report.attenuation_down_db for report in reports])
    last_tone = min(profile.down.bands[0][1], LAST_TONE_OF_FIRST_BAND)
    if family not in (None, profile.family):
        last_tone = 511 if family == "adsl" else LAST_TONE_OF_FIRST_BAND
    recent = [report for report in reports if reports[0].unix_time - report.unix_time < UNSTABLE_DAYS * DAY_S]
    evidence = Evidence(
        down=_attained(
            [[(r.unix_time, r.attainable_down_mbps, r.sync_down_mbps, r.margin_down_db) for r in run] for run in runs]
        ),
        up=_attained(
            [[(r.unix_time, r.attainable_up_mbps, r.sync_up_mbps, r.margin_up_db) for r in run] for run in runs]
        ),
        attenuation=Attenuation(attenuation_db, attenuation_db, last_tone) if attenuation_db else None,
        kl0_db=None if attenuation_db else _typical([report.kl0_db for report in reports]),
        family=family,
        is_unstable=any(
            (report.retrains or 0) >= MOST_RETRAINS or (report.errored_seconds or 0) >= MOST_ERRORED_SECONDS
            for report in recent
        ),
    )
    return evidence, (rated or reports)[0].unix_time


def is_news(old: Evidence, new: Evidence) -> bool:
    """Whether the one in force must give way. Rates that wander within what their promise allows for are no news."""
    losses_db = [(each.attenuation.loss_db if each.attenuation else each.kl0_db or 0) for each in (old, new)]
    return (
        (old.family, old.is_unstable, old.attenuation is None) != (new.family, new.is_unstable, new.attenuation is None)
        or abs(losses_db[0] - losses_db[1]) > max(NEWS_LOSS_DB, NEWS_LOSS_SHARE * losses_db[0])
        or _rate_is_news(old.down, new.down)
        or _rate_is_news(old.up, new.up)
    )


def _rate_is_news(old: Attained | None, new: Attained | None) -> bool:
    if old is None or new is None:
        return old != new
    return (
        (old.at_least, old.margin_db is None) != (new.at_least, new.margin_db is None)
        or abs((old.margin_db or 0) - (new.margin_db or 0)) > NEWS_MARGIN_DB
        or abs(math.log(new.mbps / old.mbps)) > NEWS_SIGMAS * min(old.spread, EXTRAPOLATED_SPREAD)
        or abs(new.spread - old.spread) > max(NEWS_SPREAD, old.spread / 4)
    )


Figures = tuple[float, float | None, float | None, float | None]  # time, attainable and sync rate, margin


def _attained(runs: list[list[Figures]]) -> Attained | None:
    if not runs:
        return None
    newest = runs[0][0][0]
    if any(attainable for _, attainable, _, _ in runs[0]):
        series = [[(moment, mbps) for moment, mbps, _, _ in run if mbps] for run in runs]
        levels = [_level([mbps for _, mbps in run]) if run else 0 for run in series]
        dips = [
            math.log(level / mbps) * 0.5 ** ((newest - moment) / DAY_S / DIP_HALF_LIFE_DAYS)
            for run, level in zip(series, levels, strict=True)
            for moment, mbps in run
            if mbps < level
        ]
        return Attained(round(levels[0], 3), round(math.hypot(USUAL_SPREAD, max(dips, default=0) / DIP_SIGMAS), 3))
    if not (synced := [(sync, margin) for _, _, sync, margin in runs[0] if sync]):
        return None
    sync_mbps = synced[0][0]
    margins_db = [margin for sync, margin in synced[:AVERAGED] if margin is not None and sync == sync_mbps]
    if not margins_db:
        return Attained(sync_mbps, at_least=True)
    return Attained(sync_mbps, EXTRAPOLATED_SPREAD, min(margins_db))


def _level(newest_first: list[float]) -> float:
    anchor = _anchor(newest_first)
    alike = [value for value in newest_first[:AVERAGED] if abs(value - anchor) <= ALIKE * anchor]
    return sum(alike) / len(alike)


def _anchor(newest_first: list[float]) -> float:
    """The median of three, so that one odd night does not count, and two do."""
    return sorted(newest_first[:3])[1] if len(newest_first) >= 3 else newest_first[0]


def _typical(newest_first: list[float | None]) -> float | None:
    values = [value for value in newest_first if value]
    return _anchor(values) if values else None
