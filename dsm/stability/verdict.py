"""A line's stability, from its last evenings. Lists of evenings are newest first."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Literal, NamedTuple

from dsm.channel.bundle import DIRECTIONS
from dsm.channel.profiles import Profile
from dsm.measurement.reports.evenings import WARNING_MARGIN_DB, Evening, usual_errored_seconds
from dsm.measurement.reports.summarising import AT_TARGET_DB

JUDGED_EVENINGS, TROUBLED_SHARE, FEWEST_BAD = 14, 0.25, 2
PROVING_EVENINGS = 5  # calm ones, after which settings count as good for a line
SYNC_STEP_SHARE = 0.01

Word = Literal["unknown", "stable", "uneasy", "recovering", "troubled"]
Mood = Literal["unknown", "storm", "calm", "warning", "bad"]


class Service(NamedTuple):
    """What a line is sold."""

    profile: Profile
    guaranteed_mbps: tuple[float, float] = (0, 0)  # payload, down and up

    def fell_short(self, evening: Evening) -> bool:
        """For want of margin. A limit that has yet to be raised, or was lowered as a remedy, is not the line's."""
        had = evening.settings
        for way, owed_mbps, limit_kbps in zip(
            DIRECTIONS, self.guaranteed_mbps, had.limits_kbps if had else (0, 0), strict=True
        ):
            if limit_kbps:
                owed_mbps = min(owed_mbps, self.profile.payload_mbps(limit_kbps / 1000))
            for report in (each for each in evening.reports if not each.is_out_of_sync):
                attainable, sync = getattr(report, f"attainable_{way}_mbps"), getattr(report, f"sync_{way}_mbps")
                margin_db = getattr(report, f"margin_{way}_db")
                is_unlimited = margin_db is not None and margin_db <= self.profile.target_margin_db + AT_TARGET_DB
                most_mbps = max(attainable or 0, sync or 0) if attainable or is_unlimited else 0
                if 0 < self.profile.payload_mbps(most_mbps) < (1 - SYNC_STEP_SHARE) * owed_mbps:
                    return True
        return False

    def moods(self, evenings: Sequence[Evening]) -> list[Mood]:
        """A rate is held against today's tier only since the port has had today's limits."""
        usual = usual_errored_seconds(evenings)
        limits = [each.settings and each.settings.limits_kbps for each in evenings]

        def mood(evening: Evening, is_of_tier: bool) -> Mood:
            if evening.is_bad or (is_of_tier and self.fell_short(evening)):
                return "bad"
            if not evening.is_watched:
                return "storm" if evening.is_stormy else "unknown"
            is_tight = evening.margin_db is not None and evening.margin_db < self.tight_db
            return "warning" if is_tight or evening.has_errors(usual) else "calm"

        return [mood(each, own == limits[0]) for each, own in zip(evenings, limits, strict=True)]

    @property
    def tight_db(self) -> float:
        return min(WARNING_MARGIN_DB, self.profile.target_margin_db - AT_TARGET_DB)


class Verdict(NamedTuple):
    word: Word
    bad_count: int
    evening_count: int  # that were judged


def verdict_of(evenings: Sequence[Evening], moods: Sequence[Mood], relieved_s: float | None = None) -> Verdict:
    """`relieved_s` is when a rollback or a remedy reached the port. The line then starts afresh."""
    both = zip(evenings, moods, strict=True)
    # Rates alone cannot show that a line is stable, but they do show that it has its tier.
    recent = [(each, mood) for each, mood in both if mood != "storm" and (each.is_watched or each.shows_rates)]
    recent = recent[:JUDGED_EVENINGS]
    counted = [mood for _, mood in takewhile(lambda each: relieved_s is None or each[0].peak_s > relieved_s, recent)]
    bad, count = counted.count("bad"), len(counted)
    if bad >= max(FEWEST_BAD, TROUBLED_SHARE * count):
        return Verdict("troubled", bad, count)
    if count < min(len(recent), PROVING_EVENINGS):
        return Verdict("recovering", bad, count)
    return Verdict(
        "uneasy" if bad or "warning" in counted else "stable" if "calm" in counted else "unknown", bad, count
    )


def in_words(evening: Evening) -> str:
    """What was wrong with it."""
    signs = [f"{evening.errored_seconds:,.0f} errored seconds"] if evening.errored_seconds else []
    signs += [f"{evening.retrains:g} retrain{'s' * (evening.retrains != 1)}"] if evening.retrains else []
    if evening.margin_db is not None and evening.margin_db < WARNING_MARGIN_DB:
        signs.append(f"a margin of {evening.margin_db:g} dB")
    return " and ".join(signs)
