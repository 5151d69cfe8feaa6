"""What can be set on a port, and the rules that a MIB mask must keep. See docs/exports.md for their sources."""

from dataclasses import dataclass

from dsm.channel.back_off import FIRST_TONE_ABOVE_1_MHZ
from dsm.channel.bundle import Direction
from dsm.channel.limits import MASK_OVER_SIGNAL_DB as MASK_OVER_SIGNAL_DB
from dsm.channel.limits import LineLimits as LineLimits
from dsm.channel.profiles import Profile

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
    def of(cls, profile: Profile, direction: Direction) -> "MaskRules":
        bands = profile.transmitter(direction).bands
        if profile.family == "adsl":
            rules = cls(bands, 32 if direction == "down" else 0, 20)
        elif direction == "down":
            rules = cls(bands, 32, 40, takes_flat_limit=False)
        else:
            rules = cls(tuple(band for band in bands if band[0] >= FIRST_TONE_ABOVE_1_MHZ), 16, 40)
        edge_count = len({tone for band in rules.bands for tone in band})
        return (
            cls((), 0, 0, rules.takes_flat_limit)
            if rules.most_breakpoints and not 2 <= edge_count <= rules.most_breakpoints
            else rules
        )
