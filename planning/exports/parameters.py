"""A port's settings in the steps of G.997.1, which every make's own objects follow."""

import math
from dataclasses import dataclass
from functools import lru_cache

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.evidence import Port as Setup
from dsm.channel.options import Interleaving, Retransmission
from dsm.channel.port_settings import Settings
from dsm.measurement.configured import mode_of
from planning.exports.dpbo_steps import DpboSteps, Mask, dpbo_steps
from planning.ports.port import spectrum_of

HIGHEST_MARGIN, SHIFT = 310, 10  # in tenths of a dB
UPBO_BANDS, NO_UPBO = 4, (4000, 0)


@dataclass(frozen=True)
class Way:
    """One direction."""

    max_kbps: int
    power: int  # 0.1 dBm
    flat: int | None  # 0.1 dBm/Hz; None where a port takes none
    mask: Mask
    is_power_planned: bool  # or else it is the profile's


@dataclass(frozen=True)
class Parameters:
    spectrum_profile: str
    base_profile: str
    family: str
    mode: int  # of RFC 5650
    vdsl2_profile: str
    limit_mask: str
    is_vectored: bool
    has_notches: bool
    down: Way
    up: Way
    margin: int  # 0.1 dB
    upbo: tuple[tuple[int, int], ...]  # a and b from US1 up, in 0.01 dBm/Hz
    dpbo: DpboSteps | None
    interleaving: Interleaving | None
    retransmission: Retransmission | None

    @property
    def upbo_of_all_bands(self) -> tuple[tuple[int, int], ...]:
        return (*self.upbo, *[NO_UPBO] * UPBO_BANDS)[:UPBO_BANDS]

    @property
    def protection(self) -> Interleaving | Retransmission | None:
        return self.interleaving or self.retransmission


@lru_cache(4096)
def parameters_of(settings: Settings) -> Parameters:
    spectrum = spectrum_of(settings.profile, *settings.masks)
    profile, dpbo = Setup(settings.profile, settings.dpbo, down=settings.down, up=settings.up).with_back_off()
    names, protection = profile.tr355, profile.protection

    def way(direction: Direction) -> Way:
        limits, flat_dbm_hz = getattr(settings, direction), spectrum.flat_dbm_hz(direction)
        return Way(
            max_kbps=getattr(settings, f"max_{direction}_kbps"),
            power=math.ceil(round(10 * spectrum.power_dbm(direction), 6)),
            flat=None if flat_dbm_hz is None else round(10 * flat_dbm_hz),
            mask=tuple((tone, round(-2 * dbm_hz)) for tone, dbm_hz in limits.breakpoints),
            is_power_planned=limits.power_dbm is not None,
        )

    down, up = map(way, DIRECTIONS)
    return Parameters(
        spectrum_profile=spectrum.name,
        base_profile=spectrum_of(settings.profile, *settings.static().masks).name.removesuffix("-full"),
        family=profile.family,
        mode=mode_of(profile),
        vdsl2_profile=(names and names.vdsl2_profile) or "",
        limit_mask=(names and names.limit_mask) or "",
        is_vectored=settings.is_vectored,
        has_notches=bool(profile.notched_tones()),
        down=down,
        up=up,
        margin=round(10 * profile.target_margin_db),
        upbo=tuple((round(100 * a), round(100 * b)) for a, b in (profile.upbo.parameters if profile.upbo else ()))[
            :UPBO_BANDS
        ],
        dpbo=dpbo_steps(dpbo),
        interleaving=protection if isinstance(protection, Interleaving) else None,
        retransmission=protection if isinstance(protection, Retransmission) else None,
    )


def shift_margins(target: int) -> tuple[int, int]:
    """At which a line that adapts its rate goes down, and up."""
    return max(target - SHIFT, 0), min(target + SHIFT, HIGHEST_MARGIN)


def mask_octets(mask: Mask, padded_to: int = 0) -> bytes:
    return b"".join(tone.to_bytes(2) + bytes([level]) for tone, level in mask).ljust(3 * padded_to, b"\0")


def inp_code(symbols: float) -> int:
    """RFC 5650's enumeration."""
    return {0: 1, 0.5: 2}.get(symbols, int(symbols) + 2)
