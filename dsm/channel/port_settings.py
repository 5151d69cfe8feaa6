"""All that a DSLAM port is set to, as one value that ports share."""

import hashlib
from functools import cache, lru_cache
from numbers import Real

import msgspec
from msgspec.structs import fields, replace

from dsm.channel.limits import LineLimits
from dsm.channel.options import Dpbo
from dsm.channel.profiles import Profile

_fields = cache(fields)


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
    return "s" + hashlib.sha256(msgspec.msgpack.encode(_stated(settings), order="deterministic")).hexdigest()[:15]


def _stated(value: object) -> object:
    """By name and without defaults, so that a new field changes no key. 6 and 6.0 are one value."""
    if isinstance(value, msgspec.Struct):
        parts = ((field, getattr(value, field.name)) for field in _fields(type(value)))
        return {field.name: _stated(part) for field, part in parts if part != field.default}
    if isinstance(value, tuple | list):
        return list(map(_stated, value))
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else value
