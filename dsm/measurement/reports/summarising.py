"""What a line's reports come to, and whether a new one changes that. Reports are newest first."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import groupby

from msgspec.structs import replace

from dsm.channel.estimate import Attenuation
from dsm.channel.evidence import USUAL_SPREAD, Attained, Evidence
from dsm.channel.profiles import Profile
from dsm.measurement.reports.evenings import STATIC, Loadings, evenings_of, is_at_busy_hour, own_counts, settings_at
from dsm.measurement.reports.history import night_of
from dsm.measurement.reports.report import DAY_S, Report
from dsm.measurement.reports.watching import CLIPPED_MARGIN_DB, are_news, watches_of

AGE_STEPS_DAYS = (0, 30, 90, 180, 365, 730, 1460, 2920)
DIP_HALF_LIFE_DAYS = 30
AVERAGED, ALIKE = 7, 0.07  # the newest reports that lie this close to the anchor make the level
DIP_SIGMAS = 1.8  # a promise lies two standard deviations down, and so a little below the deepest recent dip
EXTRAPOLATED_SPREAD = 0.05  # of a rate that is worked out from sync rate and margin
AT_TARGET_DB = 1.0  # a port whose margin is no further above its target is not held back by its limit
MOST_RETRAINS, MOST_ERRORED_SECONDS, UNSTABLE_DAYS = 5, 2880, 3  # a day; the latter is an error every 30 s
LAST_TONE_OF_FIRST_BAND = 869
NEWS_SIGMAS, NEWS_SPREAD, NEWS_MARGIN_DB, NEWS_LOSS_DB, NEWS_LOSS_SHARE = 2.2, 0.02, 1.0, 0.6, 0.03

Figures = tuple[int, float, float | None, float | None, float | None]  # night, time, attainable and sync rate, margin
Poll = tuple[int, bool]  # a night, and whether at its busy hour


def age_days(unix_time: float, now: float) -> int:
    return AGE_STEPS_DAYS[bisect_right(AGE_STEPS_DAYS, max(now - unix_time, 0) / DAY_S) - 1]


def summarise(
    reports: Sequence[Report],
    profile: Profile,
    changes: Sequence[float],
    utc_offset_s: float = 0,
    loadings: Loadings = (),
    off: Mapping[str, Collection[Poll]] | None = None,
) -> tuple[Evidence, float]:
    """And the time for which that holds. `changes` are the rising times of port changes in its binders, `loadings`
    those of its own port, and `off` says when its neighbours were out of sync.

    Rates come from the port settings of the newest report that shows most. Earlier ones tell only how far they stray.
    """
    synced = [(night_of(report, utc_offset_s), report) for report in reports if not report.is_out_of_sync]
    rated = [(night, each) for night, each in synced if each.shows_rates and not spans_a_change(each, changes)]
    basis = _most_telling([report for _, report in rated], profile.target_margin_db)
    had = settings_at(loadings, basis.unix_time) if basis else None
    target_db = had.profile.target_margin_db if had and had.profile.name == profile.name else profile.target_margin_db
    runs = [
        list(run)
        for stretch, run in groupby(rated, lambda each: bisect_right(changes, each[1].unix_time))
        if basis and stretch <= bisect_right(changes, basis.unix_time)
    ]
    down = [
        [(n, r.unix_time, r.attainable_down_mbps, r.sync_down_mbps, r.margin_down_db) for n, r in run] for run in runs
    ]
    up = [[(n, r.unix_time, r.attainable_up_mbps, r.sync_up_mbps, r.margin_up_db) for n, r in run] for run in runs]
    family = next((report.family for _, report in synced if report.mode), None)
    attenuation_db = _typical((night, report.attenuation_down_db) for night, report in synced)
    last_tone = min(profile.down.bands[0][1], LAST_TONE_OF_FIRST_BAND)
    if family not in (None, profile.family):
        last_tone = 511 if family == "adsl" else LAST_TONE_OF_FIRST_BAND
    polls = {poll_of(report, utc_offset_s) for _, report in runs[0]} if runs and off else set()
    sometimes_off = {name: own for name, own in (off or {}).items() if not polls.isdisjoint(own)}
    unheard = sorted(name for name, own in sometimes_off.items() if polls.issubset(own))
    takes_worst = len(sometimes_off) > len(unheard)
    evidence = Evidence(
        down=_at_margin(_attained(down, target_db, takes_worst), target_db, profile),
        up=_at_margin(_attained(up, target_db, takes_worst), target_db, profile),
        attenuation=Attenuation(attenuation_db, attenuation_db, last_tone) if attenuation_db else None,
        kl0_db=None if attenuation_db else _typical((night, report.kl0_db) for night, report in synced),
        family=family,
        is_unstable=_is_unstable(reports, loadings),
        watches=watches_of(evenings_of(reports, loadings, utc_offset_s), changes, utc_offset_s),
        off=tuple(unheard),
    )
    return evidence, (basis or (synced[0][1] if synced else reports[0])).unix_time


def poll_of(report: Report, utc_offset_s: float) -> Poll:
    return night_of(report, utc_offset_s), is_at_busy_hour(report, utc_offset_s)


def spans_a_change(report: Report, changes: Sequence[float]) -> bool:
    """Whether its date alone leaves open under which port settings it was made."""
    return report.is_date_only and bisect_right(changes, report.unix_time) != bisect_right(changes, report.latest_s)


def is_news(old: Evidence, new: Evidence) -> bool:
    """Whether the one in force must give way. Rates that wander within what their promise allows for are no news."""
    losses_db = [(each.attenuation.loss_db if each.attenuation else each.kl0_db or 0) for each in (old, new)]
    return (
        (old.family, old.is_unstable, old.attenuation is None) != (new.family, new.is_unstable, new.attenuation is None)
        or abs(losses_db[0] - losses_db[1]) > max(NEWS_LOSS_DB, NEWS_LOSS_SHARE * losses_db[0])
        or _rate_is_news(old.down, new.down)
        or _rate_is_news(old.up, new.up)
        or 0 < 2 * len(set(old.off) - set(new.off)) >= len(old.off)  # the model had to guess at those
        or are_news(old.watches, new.watches)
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


def _most_telling(reports: list[Report], target_db: float) -> Report | None:
    """The newest that shows what the line attains; or else with a margin to work that out from; or else a floor."""
    for report in reports:
        if report.attainable_down_mbps or report.attainable_up_mbps:
            return report
        if (
            report.sync_down_mbps
            and report.margin_down_db is not None
            and report.margin_down_db <= target_db + AT_TARGET_DB
        ):
            return report
    with_margin = (each for each in reports if (each.margin_down_db, each.margin_up_db) != (None, None))
    return next(with_margin, reports[0] if reports else None)


def _is_unstable(reports: Sequence[Report], loadings: Loadings) -> bool:
    """In the last days that show it. A modem that is off, or a sheet without a counter, clears nothing.

    What a line has under a plan's mask is first blamed on that.
    """
    for counter, most in enumerate((MOST_ERRORED_SECONDS, MOST_RETRAINS)):
        since = -math.inf
        for report in reports:
            if report.unix_time <= since:
                break
            if (count := own_counts(report, loadings)[counter]) is not None:
                if count >= most and not _was_masked(report, loadings):
                    return True
                if not report.is_out_of_sync:
                    since = max(since, report.unix_time - UNSTABLE_DAYS * DAY_S)
    return False


def _was_masked(report: Report, loadings: Loadings) -> bool:
    """At either end of the day that its counters cover."""
    had = (settings_at(loadings, report.unix_time - ago_s) for ago_s in (0, DAY_S))
    return any(settings and settings.masks != STATIC for settings in had)


def _at_margin(rate: Attained | None, target_db: float, profile: Profile) -> Attained | None:
    """A remedy may have given the port another target margin than its profile's."""
    is_other = rate and rate.margin_db is None and target_db != profile.target_margin_db
    return replace(rate, margin_db=target_db) if rate and is_other else rate


def _attained(runs: list[list[Figures]], target_db: float, takes_worst: bool) -> Attained | None:
    """Where neighbours come and go, the worst of the usual nights is nearest to an evening with all of them on."""
    if not runs:
        return None
    series = [[(night, moment, mbps) for night, moment, mbps, _, _ in run if mbps] for run in runs]
    if not series[0]:
        return _from_sync(runs[0], target_db)
    series[0][:0] = _unlimited_since(series[0], runs[0], target_db)
    levels = [_level(_nightly((night, mbps) for night, _, mbps in run), takes_worst) if run else 0 for run in series]
    newest = series[0][0][1]
    dips = [
        math.log(level / mbps) * 0.5 ** ((newest - moment) / DAY_S / DIP_HALF_LIFE_DAYS)
        for run, level in zip(series, levels, strict=True)
        for _, moment, mbps in run
        if mbps < level
    ]
    return Attained(round(levels[0], 3), round(math.hypot(USUAL_SPREAD, max(dips, default=0) / DIP_SIGMAS), 3))


def _unlimited_since(
    attainable: list[tuple[int, float, float]], run: list[Figures], target_db: float
) -> list[tuple[int, float, float]]:
    """Later sync rates that no limit held back, if they gainsay the attainable ones. On less than its target margin
    a line syncs above what it attains, so such a rate can only lower them."""
    _, newest, attained_mbps = attainable[0]
    later = [
        (night, moment, sync, margin)
        for night, moment, _, sync, margin in run
        if moment > newest and sync and margin is not None and margin <= target_db + AT_TARGET_DB
    ]
    rates = [
        (night, moment, sync if margin >= target_db - AT_TARGET_DB else min(sync, attained_mbps))
        for night, moment, sync, margin in later
    ]
    return rates if any(abs(mbps - attained_mbps) > ALIKE * attained_mbps for _, _, mbps in rates) else []


def _from_sync(run: list[Figures], target_db: float) -> Attained | None:
    with_margin = [(night, sync, margin) for night, _, _, sync, margin in run if sync and margin is not None]
    if not with_margin:
        return next((Attained(sync, at_least=True) for _, _, _, sync, _ in run if sync), None)
    sync_mbps, nights = with_margin[0][1], list(dict.fromkeys(night for night, _, _ in with_margin))[:AVERAGED]
    margin_db = min(margin for night, sync, margin in with_margin if sync == sync_mbps and night in nights)
    spread = USUAL_SPREAD if abs(margin_db - target_db) <= AT_TARGET_DB else EXTRAPOLATED_SPREAD
    return Attained(sync_mbps, spread, margin_db, at_least=margin_db >= CLIPPED_MARGIN_DB)


def _nightly(by_night: Iterable[tuple[int, float | None]]) -> list[float]:
    """The newest value of each of the last nights that have one."""
    values: dict[int, float] = {}
    for night, value in by_night:
        if value:
            values.setdefault(night, value)
            if len(values) == AVERAGED:
                break
    return list(values.values())


def _level(newest_first: list[float], takes_worst: bool) -> float:
    anchor = _anchor(newest_first)
    alike = [value for value in newest_first if abs(value - anchor) <= ALIKE * anchor]
    return min(alike) if takes_worst else sum(alike) / len(alike)


def _anchor(newest_first: list[float]) -> float:
    """The median of three, so that one odd night does not count, and two do."""
    return sorted(newest_first[:3])[1] if len(newest_first) >= 3 else newest_first[0]


def _typical(by_night: Iterable[tuple[int, float | None]]) -> float | None:
    return _anchor(values) if (values := _nightly(by_night)) else None
