"""All that a DSLAM port is set to, as one value that ports share."""

import hashlib
from functools import lru_cache

import msgspec
from msgspec.structs import replace

from dsm.channel.limits import LineLimits
from dsm.channel.options import Dpbo
from dsm.channel.profiles import Profile


class Settings(msgspec.Struct, frozen=True, omit_defaults=True, cache_hash=True):
    """The profile holds the margin and the protection. New fields need defaults, or every key would change."""

    profile: Profile
    dpbo: Dpbo | None = None
    is_vectored: bool = False
    down: LineLimits = LineLimits()
    up: LineLimits = LineLimits()
    max_down_kbps: int = 0  # 0 is unknown
    max_up_kbps: int = 0

    @property
    def key(self) -> str:
        """Follows from the value. It starts with a letter, so that a spreadsheet leaves it alone."""
        return _key(self)

    @property
    def masks(self) -> tuple[LineLimits, LineLimits]:
        return self.down, self.up

    @property
    def limits_kbps(self) -> tuple[int, int]:
        return self.max_down_kbps, self.max_up_kbps

    @property
    def spectrum(self) -> "Settings":
        """Without the rate limits, which no neighbour feels."""
        return _spectrum(self)

    def limited_to(self, down_kbps: int, up_kbps: int) -> "Settings":
        return replace(self, max_down_kbps=down_kbps, max_up_kbps=up_kbps)

    def static(self) -> "Settings":
        return replace(self, down=LineLimits(), up=LineLimits())


def key_of(settings: Settings | None) -> str | None:
    return settings.key if settings else None


@lru_cache(8192)
def _spectrum(settings: Settings) -> Settings:
    return settings.limited_to(0, 0)


@lru_cache(8192)
def _key(settings: Settings) -> str:
    typed = msgspec.msgpack.decode(msgspec.msgpack.encode(settings), type=Settings)  # 6 and 6.0 are one value
    return "s" + hashlib.sha256(msgspec.msgpack.encode(typed, order="deterministic")).hexdigest()[:15]
