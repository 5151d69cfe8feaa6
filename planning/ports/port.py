"""All that one port is to be set to."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from dsm.assignment.library import profile_name
from dsm.assignment.loudness import NOTICEABLE_DB, loudness_db
from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.evidence import Port as Setup
from dsm.channel.options import Dpbo
from dsm.channel.port_settings import Settings
from dsm.channel.profiles import Profile
from dsm.masks import LineLimits
from dsm.masks.rules import FLAT_RANGE_DBM_HZ, MaskRules
from inventory import models

QUIETER, AS_LOUD, LOUDER = -1, 0, 1


@dataclass(frozen=True)
class Spectrum:
    name: str
    profile: Profile
    down: LineLimits
    up: LineLimits

    def power_dbm(self, direction: Direction) -> float:
        limits = self.down if direction == "down" else self.up
        return limits.power_within(self.profile.transmitter(direction).power_dbm)

    def flat_dbm_hz(self, direction: Direction) -> float | None:
        """The plan's flat limit, or else one that restricts nothing. None where a port takes none."""
        planned = (self.down if direction == "down" else self.up).max_psd_dbm_hz
        if planned is not None or not MaskRules.of(self.profile, direction).takes_flat_limit:
            return planned
        levels = (level for _, level in self.profile.transmitter(direction).template_khz_dbm_hz)
        return math.ceil(round(10 * max(FLAT_RANGE_DBM_HZ[0], *levels), 6)) / 10


@dataclass(frozen=True)
class Port:
    line: str
    site: str
    spectrum: Spectrum
    dpbo: Dpbo | None  # on record
    vectoring_group: str | None
    tier: str
    promised_mbps: tuple[Any, ...]  # down and up; None where nothing can be promised just now
    max_down_kbps: int
    max_up_kbps: int
    dslam: str = ""
    dslam_port: str = ""
    loaded: tuple[LineLimits, LineLimits, int | None, int | None] = (LineLimits(), LineLimits(), None, None)
    bonding_group: str = ""  # the name of the line that has the tier
    before: Settings | None = None  # what it was last marked with
    record: models.Port | None = field(default=None, compare=False)

    @classmethod
    def of(
        cls, settings: Settings, line: str, site: str, group: str | None, tier: str, promised_mbps: tuple[Any, ...]
    ) -> "Port":
        spectrum, group = (
            spectrum_of(settings.profile, *settings.masks),
            (group or "") if settings.is_vectored else None,
        )
        return cls(line, site, spectrum, settings.dpbo, group, tier, promised_mbps, *settings.limits_kbps)

    def after(self, before: Settings | None, record: models.Port | None) -> "Port":
        loaded = (*before.masks, before.max_down_kbps or None, before.max_up_kbps or None) if before else self.loaded
        return replace(self, loaded=loaded, before=before, record=record)

    @cached_property
    def settings(self) -> Settings:
        spectrum, is_vectored = self.spectrum, self.vectoring_group is not None
        return Settings(
            spectrum.profile, self.dpbo, is_vectored, self.down, self.up, self.max_down_kbps, self.max_up_kbps
        )

    @property
    def down(self) -> LineLimits:
        return self.spectrum.down

    @property
    def up(self) -> LineLimits:
        return self.spectrum.up

    @property
    def setup(self) -> Setup:
        return Setup(self.spectrum.profile, self.dpbo, down=self.down, up=self.up)

    @property
    def is_changed(self) -> bool:
        """Against what was last marked as loaded."""
        return self.before is None or self.before.key != self.settings.key

    @property
    def turn(self) -> int:
        """In a file: ports that get quieter come first, so that none is louder before its neighbours have made way."""
        return turn_between((self.before or self.settings.static()).spectrum, self.settings.spectrum)


@lru_cache(4096)
def spectrum_of(profile: Profile, down: LineLimits, up: LineLimits) -> Spectrum:
    return Spectrum(profile_name(profile, down, up), profile, down, up)


@lru_cache(4096)
def turn_between(before: Settings, after: Settings) -> int:
    old, new = (Setup(each.profile, each.dpbo, down=each.down, up=each.up) for each in (before, after))
    rises_db = [loudness_db(new, way, new.limits(way)) - loudness_db(old, way, old.limits(way)) for way in DIRECTIONS]
    return LOUDER if max(rises_db) > NOTICEABLE_DB else QUIETER if min(rises_db) < -NOTICEABLE_DB else AS_LOUD
