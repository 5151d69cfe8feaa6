"""What a line's reports since a loading show. Each proves no more than its figures."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.port_settings import Settings
from dsm.channel.profiles import Profile
from dsm.measurement.reports import Report
from planning.models import PlanLine

CLEARLY_APART = math.log(1.25)  # the rates under old and new settings, for a report to tell which the port has
MOST_OF_THE_WAY = 0.75
SYNC_STEP_KBPS, SYNC_STEP_SHARE = 32, 0.01  # modems sync in steps, and so a little under their limit
MOST_OVERHEAD = 1.1  # of a limit that the operator has set, over ours for the same tier
OVER_ONE_NIGHT_S, OVER_A_WEEK_S = 20 * 3600, 164 * 3600


class Shown(NamedTuple):
    """One direction's newest net data rates."""

    attainable_mbps: float | None = None
    sync_mbps: float | None = None


def shown_by(reports: Sequence[Report], way: Direction, limit_since_s: float) -> Shown:
    """Reports are newest first. A sync rate counts only under the present limit, and if no other rate is newer."""
    sync_mbps = None
    for report in reports:
        if way == "up" and report.lacks_upstream:
            return Shown(sync_mbps=0.0 if sync_mbps is None else sync_mbps)
        if sync_mbps is None and report.unix_time > limit_since_s:
            sync_mbps = getattr(report, f"sync_{way}_mbps") or None
        if attainable_mbps := getattr(report, f"attainable_{way}_mbps"):
            return Shown(attainable_mbps, sync_mbps)
    return Shown(sync_mbps=sync_mbps)


def with_sync_step_mbps(sync_mbps: float) -> float:
    """The highest limit at which a port could be if its line syncs at this rate."""
    return sync_mbps and sync_mbps + max(SYNC_STEP_KBPS / 1000, SYNC_STEP_SHARE * sync_mbps)


def has_lost_sync(reports: Sequence[Report], since_s: float) -> bool:
    """For two nights, if the modem has always been on. Else for over a week, since many are switched off at night."""
    last_on = next((at for at, report in enumerate(reports) if report.down_mbps or report.up_mbps), len(reports))
    off_s = [report.unix_time for report in reports[:last_on] if report.is_out_of_sync and report.unix_time > since_s]
    was_always_on = last_on < len(reports) and not any(report.is_out_of_sync for report in reports[last_on:])
    return bool(off_s) and off_s[0] - off_s[-1] > (OVER_ONE_NIGHT_S if was_always_on else OVER_A_WEEK_S)


class Sign(NamedTuple):
    """Of whether a port has what it was marked with."""

    is_unset: bool
    report_s: float


def spectrum_sign(
    reports: Sequence[Report], line: PlanLine, profile: Profile, kind: Literal["before", "missed"]
) -> Sign | None:
    """Whether the line attains its rates of this kind rather than the planned ones. None if they are too alike.

    One report under the new settings outweighs the rest, since a fault too can bring the old rate back.
    """
    telling = []
    for way in DIRECTIONS:
        unset = getattr(line, f"{kind}_{way}_mbps") or getattr(line, f"before_{way}_mbps")
        planned = max(getattr(line, f"expected_{way}_mbps"), 0.01)
        if unset and abs(apart := math.log(unset / planned)) > CLEARLY_APART:
            telling.append((f"attainable_{way}_mbps", planned, apart))
    sign = None
    for report in reversed(reports) if telling else ():
        shares = [
            math.log(profile.payload_mbps(mbps) / planned) / apart
            for name, planned, apart in telling
            if (mbps := getattr(report, name))
        ]
        if shares:
            sign = Sign(min(shares) > MOST_OF_THE_WAY, report.unix_time)
            if not sign.is_unset:
                break
    return sign


def limit_sign(reports: Sequence[Report], old: Settings, new: Settings) -> Sign | None:
    """Whether the line syncs at its old limit, where it could tell the new one from that."""
    sign = None
    for report in reversed(reports):
        for way, old_kbps, new_kbps in zip(DIRECTIONS, old.limits_kbps, new.limits_kbps, strict=True):
            sync_mbps, attainable_mbps = (getattr(report, f"{kind}_{way}_mbps") for kind in ("sync", "attainable"))
            low_kbps, high_kbps = sorted((old_kbps, new_kbps))
            if not (sync_mbps and low_kbps) or high_kbps < MOST_OVERHEAD**2 * low_kbps:
                continue
            if old_kbps < new_kbps and 1000 * sync_mbps > MOST_OVERHEAD * old_kbps:
                return Sign(False, report.unix_time)
            is_held_down = old_kbps > new_kbps or (attainable_mbps or math.inf) > MOST_OVERHEAD * sync_mbps
            if is_held_down and _is_at(sync_mbps, old_kbps):
                sign = Sign(True, report.unix_time)
            elif _is_at(sync_mbps, new_kbps):
                sign = Sign(False, report.unix_time)
    return sign


def _is_at(sync_mbps: float, limit_kbps: int) -> bool:
    return 1000 * sync_mbps <= MOST_OVERHEAD * limit_kbps and 1000 * with_sync_step_mbps(sync_mbps) >= limit_kbps
