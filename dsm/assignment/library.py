"""The spectrum profiles that plans choose from. Their names follow from their content, and so they last."""

import hashlib
import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from dsm.channel.back_off import FIRST_TONE_ABOVE_1_MHZ
from dsm.channel.bundle import Bundle, Pair
from dsm.channel.limits import LineLimits
from dsm.channel.options import UPBO_PRESETS
from dsm.channel.profiles import Profile
from dsm.channel.takes import EVERYTHING, Takes
from dsm.masks.rules import SLOPE_DB_PER_TONE

STANDARD_UPBO = UPBO_PRESETS["etsi-f"]
UPBO_A_RANGE_DBM_HZ = (40.0, 80.95)


class Shape(NamedTuple):
    """A downstream mask, in dBm/Hz: one level up to a tone, and another above."""

    low_dbm_hz: float
    high_dbm_hz: float
    split_tone: int = 0

    @property
    def label(self) -> str:
        return f"m{-self.low_dbm_hz:g}" + (f"-{-self.high_dbm_hz:g}at{self.split_tone}" if self.split_tone else "")


# Each list is in the order of usefulness, so that a smaller library is the start of a larger one. Flat cuts suit short
# lines; a long line has nothing to lose in the high bands; an ADSL line in a cabinet spares the office's low tones.
SHAPES = {
    "vdsl2": (
        Shape(-70, -70),
        Shape(-48, -80, 869),
        Shape(-60, -60),
        Shape(-65, -65),
        Shape(-76, -76),
        Shape(-48, -80, 1971),
        Shape(-56, -56),
    ),
    "adsl": (Shape(-56.5, -56.5), Shape(-56.5, -36.5, 128), Shape(-46.5, -46.5), Shape(-66.5, -46.5, 180)),
}
UPBO_CUTS_DB = (5, -5, 12)
# What stands in for masks. VDSL2 takes no flat limit downstream, and no port is known to take less than 0 dBm.
FLAT_LIMITS_DBM_HZ = {"vdsl2": (), "adsl": (-60.0, -50.0, -55.0, -45.0)}
POWERS_DBM = {"vdsl2": (0.0, 7.0, 3.5, 11.0), "adsl": (3.0, 13.0, 8.0, 17.0)}


class Ladders(NamedTuple):
    """One base profile's settings. Any downstream one goes with any upstream one, and the first restrict nothing."""

    down: tuple[LineLimits, ...]
    up: tuple[LineLimits, ...]


@lru_cache(256)
def ladders(profile: Profile, most_profiles: int, takes: Takes = EVERYTHING) -> Ladders:
    downs = [LineLimits(), *_quieter(profile, takes)]
    ups = [LineLimits(), *(_upbo_levels(profile).values() if takes.upbo else ())]
    up_count = max(min(len(ups), max(int((most_profiles / 1.5) ** 0.5), most_profiles // len(downs))), 1)
    return Ladders(tuple(downs[: max(most_profiles // up_count, 1)]), tuple(ups[:up_count]))


def _quieter(profile: Profile, takes: Takes) -> list[LineLimits]:
    """The masks that the port takes. For those that it does not: flat limits, or else lower powers."""
    shapes = SHAPES[profile.family]
    masks = [mask for shape in shapes if not takes.lacks(mask := _mask(profile, shape))]
    flat = [LineLimits(max_psd_dbm_hz=level) for level in FLAT_LIMITS_DBM_HZ[profile.family] if takes.flat_limit]
    powers = [LineLimits(power_dbm=dbm) for dbm in POWERS_DBM[profile.family] if dbm < profile.down.power_dbm]
    return [*masks, *(flat or powers * takes.power)][: len(shapes)]


def can_be_set(bundle: Bundle, pair: Pair, down: LineLimits, up: LineLimits) -> bool:
    """Whether the line's DSLAM takes these. One that is short of profiles holds those of its library alone."""
    takes = pair.takes
    if takes.lacks(down) or takes.lacks(up):
        return False
    if takes.profiles is None:
        return True
    own = ladders(bundle.profiles[pair.profile], takes.profiles, takes)
    return replace(down, dpbo_esel_db=None) in own.down and up in own.up


def standard_upbo(profile: Profile) -> LineLimits:
    """For a VDSL2 profile that has none."""
    return LineLimits() if profile.upbo else next(iter(_upbo_levels(profile).values()), LineLimits())


def profile_name(profile: Profile, down: LineLimits, up: LineLimits) -> str:
    """Such as vdsl2-17a-m70-uq5: a mask at -70 dBm/Hz, and UPBO 5 dB quieter than usual. It holds no markup."""
    masks = {_mask(profile, shape).breakpoints: shape.label for shape in SHAPES[profile.family]} | {(): "full"}
    levels = {
        limits: f"u{cut_db:+}".replace("+", "q").replace("-", "l") for cut_db, limits in _upbo_levels(profile).items()
    }
    parts = [masks.get(down.breakpoints), (levels | {LineLimits(): ""}).get(up)]
    base = re.sub(r"[^a-z0-9]+", "-", profile.name.lower()).strip("-")[:30]
    if not down.breakpoints and down.max_psd_dbm_hz is None and down.power_dbm is not None:
        parts[0] = f"p{down.power_dbm:g}"
    elif not down.breakpoints and down.power_dbm is None and down.max_psd_dbm_hz in FLAT_LIMITS_DBM_HZ[profile.family]:
        parts[0] = f"f{-down.max_psd_dbm_hz:g}"
    elif (down.max_psd_dbm_hz, down.power_dbm) != (None, None):
        parts[0] = None
    if None in parts:
        own: list[object] = [
            down.breakpoints,
            down.max_psd_dbm_hz,
            [up.breakpoints, up.max_psd_dbm_hz, up.upbo, up.dpbo_esel_db],
        ]
        powers = [] if down.power_dbm is up.power_dbm is None else [down.power_dbm, up.power_dbm]
        parts = [f"own{_digest([*own, *powers])}"]
    if base != profile.name:  # or two base profiles could come out alike
        base = f"{base}-{_digest(profile.name)[:4]}".strip("-")
    return "-".join(filter(None, [base, *parts])).replace(".", "p")


def _digest(content: object) -> str:
    return hashlib.sha256(msgspec.json.encode(content)).hexdigest()[:8]


def _mask(profile: Profile, shape: Shape) -> LineLimits:
    """With a breakpoint on each band's edges, and a slope within the rules."""
    edges = sorted({tone for band in profile.down.bands for tone in band})
    levels = {tone: shape.low_dbm_hz if tone <= shape.split_tone else shape.high_dbm_hz for tone in edges}
    end = shape.split_tone + int(abs(shape.high_dbm_hz - shape.low_dbm_hz) / SLOPE_DB_PER_TONE) + 1
    if edges[0] <= shape.split_tone < edges[-1]:
        if any(shape.split_tone < tone < end for tone in edges):  # no room for the slope before the next edge
            levels = {tone: shape.low_dbm_hz if tone < end else shape.high_dbm_hz for tone in edges}
        elif any(first <= shape.split_tone < last for first, last in profile.down.bands):
            levels |= {shape.split_tone: shape.low_dbm_hz, end: shape.high_dbm_hz}
    return LineLimits(tuple((tone, float(level)) for tone, level in sorted(levels.items())))


def _upbo_levels(profile: Profile) -> dict[int, LineLimits]:
    """By how many dB quieter than the profile's own UPBO, or than the standard one."""
    bands = sum(first >= FIRST_TONE_ABOVE_1_MHZ for first, _ in profile.up.bands)
    if profile.family == "adsl" or not bands:
        return {}
    base, (lowest, highest) = profile.upbo.parameters if profile.upbo else STANDARD_UPBO, UPBO_A_RANGE_DBM_HZ
    return {
        cut_db: LineLimits(
            upbo=tuple((round(min(max(a + cut_db, lowest), highest), 2), float(b)) for a, b in base[:bands])
        )
        for cut_db in (UPBO_CUTS_DB if profile.upbo else (0, *UPBO_CUTS_DB))
    }


def shares_of(profiles: Collection[Profile], most_profiles: int) -> dict[str, int]:
    """How many spectrum profiles each of a DSLAM's base profiles may have. ADSL needs few."""
    shares, left = {}, most_profiles
    for place, profile in enumerate(sorted(profiles, key=lambda profile: (profile.family, profile.name))):
        share = max(left // (len(profiles) - place), 1)
        shares[profile.name] = min(share, len(SHAPES["adsl"]) + 1) if profile.family == "adsl" else share
        left -= shares[profile.name]
    return shares


def library_of(bundle: Bundle, shares: Mapping[tuple[str, str], int]) -> list[Ladders]:
    """By line. `shares` are by serving site and base profile, and count unless the line's DSLAM is shorter still."""
    return [
        ladders(bundle.profiles[pair.profile], pair.takes.profiles or shares[pair.port, pair.profile], pair.takes)
        for pair in bundle.pairs
    ]
