"""What a plan sets on a port."""

import msgspec
import numpy as np

from dsm.units import Floats, Ints, from_db

MASK_OVER_SIGNAL_DB = 3.5


class LineLimits(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True, cache_hash=True):
    """One direction of one port. The default restricts nothing: the line sends its profile's static spectrum."""

    breakpoints: tuple[tuple[int, float], ...] = ()  # (tone, dBm/Hz); the mask lies 3.5 dB above the signal
    max_psd_dbm_hz: float | None = None  # a flat limit on the signal
    upbo: tuple[tuple[float, float], ...] = ()  # (a, b) from US1 up, in the place of the profile's
    dpbo_esel_db: float | None = None  # for a site without DPBO on record
    power_dbm: float | None = None  # a total power below the profile's

    def power_within(self, profile_dbm: float) -> float:
        return profile_dbm if self.power_dbm is None else min(self.power_dbm, profile_dbm)

    def ceiling_mw_hz(self, tones: Ints) -> Floats:
        """The highest signal PSD that mask and flat limit allow; infinite outside the mask, as on US0."""
        level_dbm_hz = np.full(len(tones), np.inf)
        if self.breakpoints:
            at_tones, mask_dbm_hz = np.array(self.breakpoints).T
            level_dbm_hz = np.interp(tones, at_tones, mask_dbm_hz, left=np.inf, right=np.inf) - MASK_OVER_SIGNAL_DB
        if self.max_psd_dbm_hz is not None:
            level_dbm_hz = np.minimum(level_dbm_hz, self.max_psd_dbm_hz)
        return from_db(level_dbm_hz)
