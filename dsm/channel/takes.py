"""What a DSLAM's ports can be set to."""

import msgspec

from dsm.channel.limits import LineLimits
from dsm.channel.options import Retransmission
from dsm.channel.port_settings import Settings

MOST_BREAKPOINTS = {"down": 32, "up": 16}  # that the standards provide for


class Takes(msgspec.Struct, frozen=True, omit_defaults=True, cache_hash=True):
    """The default is all that the standards provide for."""

    breakpoints: int = MOST_BREAKPOINTS["down"]  # in one mask; 0 if it takes none
    profiles: int | None = None  # spectrum profiles for a line's base profile, if the DSLAM is short of them
    power: bool = True
    flat_limit: bool = True
    upbo: bool = True
    dpbo: bool = True
    retransmission: bool = True

    def most_breakpoints(self, direction: str) -> int:
        return min(self.breakpoints, MOST_BREAKPOINTS[direction])

    def lacks(self, limits: LineLimits) -> list[str]:
        """What a plan's limits need and it has not, in words."""
        count = len(limits.breakpoints)
        needs = {
            f"a mask of {count} breakpoints" if self.breakpoints else "a mask": count > self.breakpoints,
            "a power limit": limits.power_dbm is not None and not self.power,
            "a flat limit": limits.max_psd_dbm_hz is not None and not self.flat_limit,
            "UPBO": bool(limits.upbo) and not self.upbo,
            "DPBO": bool(limits.dpbo_esel_db) and not self.dpbo,
        }
        return [what for what, is_lacking in needs.items() if is_lacking]

    def lacks_for(self, settings: Settings) -> list[str]:
        """Also of the profile and the site, which no plan chooses."""
        needs = {
            "UPBO": bool(settings.profile.upbo) and not self.upbo,
            "DPBO": bool(settings.dpbo and settings.dpbo.esel_db) and not self.dpbo,
            "retransmission": isinstance(settings.profile.protection, Retransmission) and not self.retransmission,
        }
        on_record = [what for what, is_lacking in needs.items() if is_lacking]
        return list(dict.fromkeys([*self.lacks(settings.down), *self.lacks(settings.up), *on_record]))


EVERYTHING = Takes()
