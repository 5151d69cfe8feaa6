"""Profiles: which tones a DSL system uses, how loud it may be, and what its framing costs."""

import math
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Literal

import msgspec
import numpy as np

from dsm.channel.checks import require_range
from dsm.channel.options import Interleaving, Retransmission, Upbo
from dsm.errors import InputError
from dsm.units import Floats, Ints, from_db

TONE_SPACING_HZ = 4312.5
SYMBOL_RATE_HZ = 4000.0
EXACT_FRAMING = 48 / 53, 64 / 65  # ATM and PTM
HIGHEST_TONE = 8191
TEMPLATE_BELOW_MASK_DB = 3.5
USUAL_MARGIN_DB = 6.0
GAP_DB = 12.75  # 9.75 dB at an error rate of 1e-7, plus the usual margin, less 3 dB of coding gain
# As TR-355 lists them, up to the highest tone.
AMATEUR_BANDS_KHZ = (
    (1800, 2000),
    (3500, 4000),
    (5351.5, 5366.5),
    (7000, 7300),
    (10_100, 10_150),
    (14_000, 14_350),
    (18_068, 18_168),
    (21_000, 21_450),
    (24_890, 24_990),
    (28_000, 29_700),
)


class Transmitter(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """One direction of a profile."""

    bands: tuple[tuple[int, int], ...]  # first and last data tone
    template_khz_dbm_hz: tuple[tuple[float, float], ...]  # breakpoints; a repeated frequency is a step
    power_dbm: float
    interpolation: Literal["linear", "log"] = "linear"  # the frequency axis on which breakpoints are joined

    def __post_init__(self) -> None:
        require_range("power_dbm", self.power_dbm, -30, 30)
        self._check_bands()
        self._check_template()

    def _check_bands(self) -> None:
        if not self.bands:
            raise InputError("bands must hold at least one [first tone, last tone]")
        previous_last = 0
        for first, last in self.bands:
            require_range("a band's first tone", first, 1, HIGHEST_TONE)
            require_range("a band's last tone", last, first, HIGHEST_TONE)
            if first <= previous_last:
                raise InputError(f"bands must rise and not overlap, but tone {first} follows tone {previous_last}")
            previous_last = last

    def _check_template(self) -> None:
        for frequency_khz, level_dbm_hz in self.template_khz_dbm_hz:
            require_range("a template frequency in kHz", frequency_khz, 1, 100_000)
            require_range("a template level in dBm/Hz", level_dbm_hz, -150, -20)
        breaks_khz = [frequency_khz for frequency_khz, _ in self.template_khz_dbm_hz]
        if any(lower > upper for lower, upper in pairwise(breaks_khz)):
            raise InputError("the template's frequencies must rise")
        first_khz, last_khz = (tone * TONE_SPACING_HZ / 1000 for tone in (self.bands[0][0], self.bands[-1][1]))
        if not breaks_khz or breaks_khz[0] > first_khz or breaks_khz[-1] < last_khz:
            raise InputError(f"the template must span the bands, from {first_khz:.9g} to {last_khz:.9g} kHz")

    def tones(self) -> Ints:
        return np.concatenate([np.arange(first, last + 1) for first, last in self.bands])

    def template_mw_hz(self, tones: Ints) -> Floats:
        """The template PSD on these tones; 0 outside the bands."""
        breaks_khz, levels_dbm_hz = np.array(self.template_khz_dbm_hz).T
        axis = np.log if self.interpolation == "log" else np.positive
        level_dbm_hz = np.interp(axis(tones * TONE_SPACING_HZ / 1000), axis(breaks_khz), levels_dbm_hz)
        return np.where(np.isin(tones, self.tones()), from_db(level_dbm_hz), 0.0)


class Tr355(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """What Broadband Forum TR-355 (module bbf-vdsl) calls a profile. No rate depends on it."""

    transmission_system: str  # the bit, such as "xts58"
    limit_mask: str | None = None  # its name in G.993.2, such as "998ADE17-M2x-A"
    class_mask: str | None = None  # the value of `classmask`, such as "class6"
    vdsl2_profile: str | None = None  # such as "17a"
    limit_mask_bit: str | None = None  # the value of `limitmask` within that class, such as "o5b1"


class Profile(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    name: str
    down: Transmitter
    up: Transmitter
    bit_cap: int
    coding_efficiency: float  # what Reed-Solomon and trellis coding leave of the line rate
    framing_efficiency: float  # what ATM cells or PTM codewords leave of that
    confirmed: bool = False  # whether the figures were checked against the standard
    family: Literal["adsl", "vdsl2"] = "vdsl2"
    notches_khz: tuple[tuple[float, float], ...] = ()  # ranges that carry no data, in either direction
    amateur_notches: bool = False  # the amateur radio bands as well
    upbo: Upbo | None = None
    tr355: Tr355 | None = None
    full_duplex: bool = False  # echo cancellation lets a tone serve both directions
    target_margin_db: float = USUAL_MARGIN_DB
    protection: Interleaving | Retransmission | None = None  # against impulse noise, in both directions

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("a profile's name must not be blank")
        require_range("bit_cap", self.bit_cap, 1, 15)
        require_range("coding_efficiency", self.coding_efficiency, 0.1, 1)
        require_range("framing_efficiency", self.framing_efficiency, 0.1, 1)
        require_range("target_margin_db", self.target_margin_db, 0, 31)
        for low_khz, high_khz in self.notches_khz:
            require_range("a notch's start in kHz", low_khz, 1, 200_000)
            require_range("a notch's end in kHz", high_khz, low_khz, 200_000)
        if self.upbo and self.family == "adsl":
            raise InputError("upbo is for VDSL2; remove it or change the family")
        if not self.full_duplex and (both_ways := np.intersect1d(self.down.tones(), self.up.tones())).size:
            raise InputError(
                f"tone {both_ways[0]} is in both the down and the up bands; give it to one direction or set full_duplex"
            )

    @property
    def net_efficiency(self) -> float:
        """Payload over line rate."""
        return self.coding_efficiency * self.framing_efficiency * (self.protection.efficiency if self.protection else 1)

    @property
    def gap_db(self) -> float:
        """The SNR gap at the target margin."""
        return GAP_DB + self.target_margin_db - USUAL_MARGIN_DB

    def payload_mbps(self, net_data_rate_mbps: float) -> float:
        """Reports and port limits use the standards' net data rate, which still includes ATM or PTM framing."""
        return net_data_rate_mbps * self.framing_efficiency

    def port_limit_kbps(self, payload_mbps: float) -> int:
        """The net data rate that leaves this much payload, also where the framing's figure was rounded up."""
        exact = (share for share in EXACT_FRAMING if 0 < self.framing_efficiency - share < 1e-4)
        return math.ceil(round(1000 * payload_mbps / next(exact, self.framing_efficiency), 6))

    def transmitter(self, direction: Literal["down", "up"]) -> Transmitter:
        return {"down": self.down, "up": self.up}[direction]

    def notched_tones(self) -> list[tuple[int, int]]:
        """The first and last tone of each notch: all tones whose width reaches into it."""
        ranges_khz = (*self.notches_khz, *(AMATEUR_BANDS_KHZ if self.amateur_notches else ()))
        spacing_khz = TONE_SPACING_HZ / 1000
        return sorted((round(low / spacing_khz), round(high / spacing_khz)) for low, high in ranges_khz)

    def template_mw_hz(self, direction: Literal["down", "up"], tones: Ints) -> Floats:
        """The direction's template with the notches cut out, before any power back-off."""
        template_mw_hz = self.transmitter(direction).template_mw_hz(tones)
        for first, last in self.notched_tones():
            template_mw_hz[(first <= tones) & (tones <= last)] = 0
        return template_mw_hz


def builtin_profiles() -> dict[str, Profile]:
    return {profile.name: profile for profile in _read_library()}


@cache
def _read_library() -> tuple[Profile, ...]:
    """A file with `based_on` holds only the fields that differ from that profile's."""
    paths = (path for path in (files("dsm.channel") / "data/profiles").iterdir() if path.name.endswith(".toml"))
    documents = {document["name"]: document for document in (msgspec.toml.decode(path.read_bytes()) for path in paths)}
    profiles = []
    for name in sorted(documents):
        own = dict(documents[name])
        base = documents[own.pop("based_on")] if "based_on" in own else {}
        profiles.append(msgspec.convert(base | own, Profile))
    return tuple(profiles)
