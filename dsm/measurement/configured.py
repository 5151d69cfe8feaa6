"""The settings that a DSLAM says a port has, and how they depart from those on record."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.channel.back_off import FIRST_TONE_ABOVE_1_MHZ
from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.port_settings import Settings
from dsm.channel.profiles import Profile

ANY_MODE = 1
NO_UPBO = (40.0, 0.0)  # in one band
Values = dict[str, Any]  # by the name of a `Part`; what could not be read is None or left out


@dataclass(frozen=True)
class Configured:
    values: Values
    by_mode: dict[int, Values] = field(default_factory=dict)  # what may differ by RFC 5650's modes

    @classmethod
    def of(cls, settings: Settings) -> "Configured":
        return cls({name: part.of(settings) for name, part in PARTS.items()})

    def differences(self, settings: Settings) -> list[str]:
        """In words."""
        return [
            f"{part.label} {part.words(value)}, not {part.words(part.of(settings))}"
            if part.unit
            else f"another {part.label}"
            for part, value in self._departing(settings)
        ]

    def applied_to(self, settings: Settings, likely: Settings | None = None) -> Settings:
        """What the port has, if all that was not read is as in `settings`. A DSLAM rounds, so `likely` breaks ties."""
        for part, value in list(self._departing(settings)):
            is_likely = likely and part.agree(value, part.of(likely))
            settings = part.put(settings, part.of(likely) if likely and is_likely else value)
        return settings

    def _departing(self, settings: Settings) -> Iterator[tuple["Part", Any]]:
        values = self.values | self.by_mode.get(mode_of(settings.profile), self.by_mode.get(ANY_MODE, {}))
        for name, part in PARTS.items():
            if values.get(name) is not None:
                value = part.felt(settings.profile, values[name])
                if not part.agree(value, part.of(settings)):
                    yield part, value


def mode_of(profile: Profile) -> int:
    """RFC 5650 numbers the modes as TR-355 does its transmission systems, but after `ANY_MODE`."""
    number = profile.tr355.transmission_system.removeprefix("xts") if profile.tr355 else ""
    return int(number) + 1 if number.isdecimal() else ANY_MODE


class Part(NamedTuple):
    label: str
    unit: str
    stated: Callable[[Settings], Any]
    put: Callable[[Settings, Any], Settings]
    tolerance: float
    felt: Callable[[Profile, Any], Any] = lambda profile, value: value  # without what restricts nothing

    def of(self, settings: Settings) -> Any:
        return self.felt(settings.profile, self.stated(settings))

    def agree(self, one: Any, other: Any) -> bool:
        return np.shape(one) == np.shape(other) and bool(np.allclose(one, other, rtol=0, atol=self.tolerance))

    def words(self, value: float) -> str:
        return f"{value:,g} {self.unit}"


def _with_limit(settings: Settings, way: str, **changes: Any) -> Settings:
    return replace(settings, **{way: replace(getattr(settings, way), **changes)})


def _felt_flat(way: Direction, profile: Profile, dbm_hz: float | None) -> float:
    """VDSL2 heeds none downstream."""
    highest = max(level for _, level in profile.transmitter(way).template_khz_dbm_hz)
    return float(highest if dbm_hz is None or (profile.family, way) == ("vdsl2", "down") else min(dbm_hz, highest))


def _felt_upbo(profile: Profile, bands: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    count = sum(first >= FIRST_TONE_ABOVE_1_MHZ for first, _ in profile.up.bands)
    while count and (count > len(bands) or bands[count - 1] == NO_UPBO):
        count -= 1
    return bands[:count]


def _own_upbo(profile: Profile) -> tuple[tuple[float, float], ...]:
    return profile.upbo.parameters if profile.upbo else ()


def _with_upbo(settings: Settings, bands: tuple[tuple[float, float], ...]) -> Settings:
    profile = settings.profile if bands else replace(settings.profile, upbo=None)
    is_own = bands == _felt_upbo(profile, _own_upbo(profile))
    return _with_limit(replace(settings, profile=profile), "up", upbo=() if is_own else bands)


def _with_dpbo(settings: Settings, esel_db: float) -> Settings:
    if settings.dpbo:
        return replace(settings, dpbo=replace(settings.dpbo, esel_db=esel_db))
    return _with_limit(settings, "down", dpbo_esel_db=esel_db or None)


def _with_margin(settings: Settings, margin_db: float) -> Settings:
    return replace(settings, profile=replace(settings.profile, target_margin_db=margin_db))


def _parts_of(way: Direction) -> dict[str, Part]:
    def most_dbm(profile: Profile) -> float:
        return profile.transmitter(way).power_dbm

    def put_flat(settings: Settings, dbm_hz: float) -> Settings:
        is_none = dbm_hz == _felt_flat(way, settings.profile, None)
        return _with_limit(settings, way, max_psd_dbm_hz=None if is_none else dbm_hz)

    return {
        f"max_{way}_kbps": Part(
            f"a {way}stream limit of".replace("a up", "an up"),
            "kbit/s",
            lambda settings: getattr(settings, f"max_{way}_kbps"),
            lambda settings, kbps: replace(settings, **{f"max_{way}_kbps": round(kbps)}),
            tolerance=32,
        ),
        f"mask_{way}": Part(
            f"{way}stream mask",
            "",
            lambda settings: getattr(settings, way).breakpoints,
            lambda settings, points: _with_limit(settings, way, breakpoints=points),
            tolerance=0.26,
        ),
        f"power_{way}_dbm": Part(
            f"{way}stream power at",
            "dBm",
            lambda settings: getattr(settings, way).power_within(most_dbm(settings.profile)),
            lambda settings, dbm: _with_limit(
                settings, way, power_dbm=dbm if dbm < most_dbm(settings.profile) else None
            ),
            tolerance=0.11,
            felt=lambda profile, dbm: min(dbm, most_dbm(profile)),
        ),
        f"flat_{way}_dbm_hz": Part(
            f"a flat limit {way}stream of",
            "dBm/Hz",
            lambda settings: getattr(settings, way).max_psd_dbm_hz,
            put_flat,
            tolerance=0.11,
            felt=partial(_felt_flat, way),
        ),
    }


PARTS = {
    **{name: part for way in DIRECTIONS for name, part in _parts_of(way).items()},
    "margin_db": Part("a target margin of", "dB", lambda each: each.profile.target_margin_db, _with_margin, 0.06),
    "upbo": Part("UPBO", "", lambda each: each.up.upbo or _own_upbo(each.profile), _with_upbo, 0.006, _felt_upbo),
    "dpbo_esel_db": Part(
        "DPBO for", "dB", lambda each: each.dpbo.esel_db if each.dpbo else each.down.dpbo_esel_db or 0, _with_dpbo, 0.51
    ),
}
