"""All that one port is to be set to."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from django.conf import settings

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.evidence import Port as Setup
from dsm.channel.masks import port_mask_mw_hz
from dsm.channel.options import Dpbo
from dsm.channel.profiles import Profile
from dsm.masks import LineLimits
from dsm.masks.rules import FLAT_RANGE_DBM_HZ, MaskRules

QUIETER, AS_LOUD, LOUDER = -1, 0, 1
NOTICEABLE = 1.02  # a change in what a port sends


@dataclass(frozen=True)
class Spectrum:
    name: str
    profile: Profile
    down: LineLimits
    up: LineLimits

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
    promised_mbps: tuple[float, float]
    max_down_kbps: int
    max_up_kbps: int
    dslam: str = ""
    dslam_port: str = ""
    loaded: tuple[LineLimits, LineLimits, int | None, int | None] = (LineLimits(), LineLimits(), None, None)
    bonding_group: str = ""  # the name of the line that has the tier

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
        return self.loaded != (self.down, self.up, self.max_down_kbps, self.max_up_kbps)

    @property
    def turn(self) -> int:
        """In a file: ports that get quieter come first, so that none is louder before its neighbours have made way."""
        return _turn(Setup(self.spectrum.profile, self.dpbo, None, 0, *self.loaded[:2]), self.setup)


def cap_kbps(profile: Profile, payload_mbps: float) -> int:
    """A port's rate limit for a tier: with the operator's overhead, and with framing."""
    return profile.port_limit_kbps(payload_mbps * (1 + settings.OVERHEAD))


@lru_cache(4096)
def _turn(before: Setup, after: Setup) -> int:
    ratios = [_loudness(after, way) / _loudness(before, way) for way in DIRECTIONS]
    return LOUDER if max(ratios) > NOTICEABLE else QUIETER if min(ratios) < 1 / NOTICEABLE else AS_LOUD


def _loudness(setup: Setup, direction: Direction) -> float:
    """The geometric mean of what it may send, on a short line."""
    profile, dpbo = setup.with_back_off()
    tones = profile.transmitter(direction).tones()
    allowed = np.minimum(
        port_mask_mw_hz(profile, direction, tones, dpbo, 5.0), setup.limits(direction).ceiling_mw_hz(tones)
    )
    return float(np.exp(np.log(allowed + 1e-20).mean()))
