"""What can be set on a port, and the rules that a MIB mask must keep. See docs/exports.md for their sources."""

from dataclasses import dataclass

from dsm.channel.back_off import FIRST_TONE_ABOVE_1_MHZ
from dsm.channel.bundle import Direction
from dsm.channel.limits import MASK_OVER_SIGNAL_DB as MASK_OVER_SIGNAL_DB
from dsm.channel.limits import LineLimits as LineLimits
from dsm.channel.profiles import Profile
from dsm.channel.takes import EVERYTHING, Takes

STEP_DB = 0.5
LOWEST_DBM_HZ = -80.0  # the standards have a clause of their own for lower levels, which ports may refuse
SLOPE_DB_PER_TONE = 0.75
FLAT_RANGE_DBM_HZ = (-60.0, -30.0)  # of the maximum nominal PSD


@dataclass(frozen=True)
class MaskRules:
    """What a port of one profile can be set to, in one direction."""

    bands: tuple[tuple[int, int], ...]  # those that can be shaped
    most_breakpoints: int  # 0: there is no mask, only a flat limit
    span_db: float
    takes_flat_limit: bool = True  # VDSL2 has none downstream

    @classmethod
    def of(cls, profile: Profile, direction: Direction, takes: Takes = EVERYTHING) -> "MaskRules":
        """Fitted settings are a line's own, so a DSLAM that is short of profiles gets none."""
        bands, most = profile.transmitter(direction).bands, takes.most_breakpoints(direction)
        is_adsl = profile.family == "adsl"
        if takes.profiles is not None:
            return cls((), 0, 0, takes_flat_limit=False)
        takes_flat_limit = takes.flat_limit and (is_adsl or direction == "up")
        if not is_adsl and direction == "up":
            bands = tuple(band for band in bands if band[0] >= FIRST_TONE_ABOVE_1_MHZ)
        if 2 <= len({tone for band in bands for tone in band}) <= most and not (is_adsl and direction == "up"):
            return cls(bands, most, 20 if is_adsl else 40, takes_flat_limit)
        return cls(bands, 0, 20) if is_adsl and takes_flat_limit else cls((), 0, 0, takes_flat_limit)
