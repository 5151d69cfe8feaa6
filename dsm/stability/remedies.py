"""What may steady a line that is troubled on its own spectrum, and how that is relaxed again."""

from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from dsm.channel.options import Retransmission
from dsm.channel.port_settings import Settings
from dsm.channel.profiles import Profile
from dsm.measurement.reports.evenings import Evening
from dsm.stability.verdict import JUDGED_EVENINGS, Mood, Service

MARGIN_STEP_DB, MOST_ADDED_DB = 3.0, 9.0
RATE_AFTER_A_STEP = 0.8  # a step of margin leaves at least this share of a rate, and a lower limit is set to it
RETRANSMISSION = Retransmission(inp_symbols=32, delay_ms=16, shine_ratio=0.01)
QUIET_DAYS, QUIET_EVENINGS = 21, 14  # so many days without a bad evening, with so many of them watched


class Treatment(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a port has beyond its line's profile and tier. The default is nothing."""

    added_margin_db: float = 0.0
    retransmits: bool = False
    limits_kbps: tuple[int, int] | None = None

    def __bool__(self) -> bool:
        return self != Treatment()

    def on_profile(self, profile: Profile) -> Profile:
        return replace(
            profile,
            target_margin_db=min(profile.target_margin_db + self.added_margin_db, 31),
            protection=RETRANSMISSION if self.retransmits else profile.protection,
        )

    def applied(self, settings: Settings) -> Settings:
        down_kbps, up_kbps = map(min, settings.limits_kbps, self.limits_kbps or settings.limits_kbps)
        return replace(settings, profile=self.on_profile(settings.profile)).limited_to(down_kbps, up_kbps)

    def is_on(self, settings: Settings | None, profile: Profile) -> bool:
        """Whether a port with these settings has it, for a line with this profile."""
        if settings is None or settings.profile != self.on_profile(profile):
            return False
        return all(has <= most for has, most in zip(settings.limits_kbps, self.limits_kbps or (), strict=False))

    def relaxed(self) -> "Treatment":
        """What costs its customer most goes first."""
        if self.limits_kbps:
            return replace(self, limits_kbps=None)
        if self.added_margin_db:
            return replace(self, added_margin_db=max(self.added_margin_db - MARGIN_STEP_DB, 0))
        return Treatment()

    def __str__(self) -> str:
        parts = [f"a target margin {self.added_margin_db:g} dB higher"] * bool(self.added_margin_db)
        parts += ["retransmission"] * self.retransmits
        if self.limits_kbps:
            parts.append("a limit of {:.1f} / {:.1f} Mbit/s".format(*(kbps / 1000 for kbps in self.limits_kbps)))
        return " and ".join(parts)


class Proposal(msgspec.Struct, frozen=True):
    treatment: Treatment  # with what the port has already
    reason: str


def propose(service: Service, now: Treatment, evenings: Sequence[Evening]) -> Proposal | None:
    """The next thing to try, and first what costs no guaranteed rate. None for a line that is only too slow."""
    profile, recent = service.profile, evenings[:JUDGED_EVENINGS]
    bad = [each for each in recent if each.is_bad]
    in_sync = next((each for evening in recent for each in evening.reports if each.sync_down_mbps), None)
    if not bad:
        return None
    can_retransmit = not isinstance(now.on_profile(profile).protection, Retransmission)
    retransmitting = replace(now, retransmits=True)
    margins_db = [each.margin_db for each in bad if each.margin_db is not None]
    if can_retransmit and margins_db and min(margins_db) > service.tight_db + MARGIN_STEP_DB:
        return Proposal(retransmitting, "Its errors come while its margin is sound, as those of impulses do.")
    sync_mbps = (in_sync.sync_down_mbps or 0, in_sync.sync_up_mbps or 0) if in_sync else (0, 0)
    lower_kbps = [round(1000 * RATE_AFTER_A_STEP * mbps) for mbps in sync_mbps]
    owed_kbps = [profile.port_limit_kbps(mbps) for mbps in service.guaranteed_mbps]
    if in_sync and lower_kbps[0] >= owed_kbps[0]:
        target_db, margin_db = now.on_profile(profile).target_margin_db, in_sync.margin_down_db
        is_at_target = margin_db is not None and margin_db < target_db + MARGIN_STEP_DB / 2
        if is_at_target and now.added_margin_db < MOST_ADDED_DB:
            higher = replace(now, added_margin_db=now.added_margin_db + MARGIN_STEP_DB)
            return Proposal(higher, "It runs as fast as its margin allows, and has rate to spare.")
        if all(lower_kbps):
            limited = replace(now, limits_kbps=(lower_kbps[0], max(lower_kbps[1], owed_kbps[1])))
            return Proposal(limited, "A lower rate gives it more margin, and keeps what its tier guarantees.")
    if can_retransmit:
        return Proposal(retransmitting, "It mends errors, and costs none of the rate that its tier guarantees.")
    if not all(lower_kbps):
        return None
    limited = replace(now, limits_kbps=(lower_kbps[0], lower_kbps[1]))
    return Proposal(limited, "That is less than its tier guarantees: agree a cheaper tier, or have the line repaired.")


def may_relax(evenings: Sequence[Evening], moods: Sequence[Mood], since_s: float) -> bool:
    """After quiet weeks under a treatment that reached the port at that time."""
    since = [(each, mood) for each, mood in zip(evenings, moods, strict=True) if each.peak_s > since_s]
    weeks = [mood for each, mood in since if each.day > since[0][0].day - QUIET_DAYS]
    is_long = bool(since) and since[0][0].day - since[-1][0].day + 1 >= QUIET_DAYS
    return is_long and weeks.count("calm") >= QUIET_EVENINGS and not {"bad", "warning"} & set(weeks)
