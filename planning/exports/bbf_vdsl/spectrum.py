"""The profiles that say which tones a port uses, and how loud."""

import math
from collections.abc import Collection

import numpy as np

from dsm.channel.bundle import DIRECTIONS
from dsm.channel.checks import require_range
from dsm.channel.profiles import HIGHEST_TONE, Profile, Tr355
from dsm.errors import InputError
from dsm.masks.rules import FLAT_RANGE_DBM_HZ
from dsm.units import Ints
from planning.exports.bbf_vdsl.nodes import Node, psd_mask, tone_ranges
from planning.ports.port import Spectrum

ADSL_SYSTEMS = tuple(f"xts{bit}" for bit in (*range(1, 13), *range(19, 27), *range(29, 53)))
ADSL_HIGHEST_TONE = {"down": 511, "up": 63}
CLASS_MASKS_BY_VDSL2_SYSTEM = {
    "xts57": ("class1", "class2"),
    "xts58": ("class1", "class2", "class3", "class5", "class6", "class8", "class9"),
    "xts59": ("class1", "class2"),
    "xts60": ("class1",),
}
LIMIT_MASK_BITS_BY_VDSL2_PROFILE = {
    **dict.fromkeys(("8a", "8b", "8c", "8d"), ("o1b1", "o1b2", "o1b3", "o1b4", "o2b1", "o2b2")),
    **dict.fromkeys(("12a", "12b"), ("o3b1", "o3b2", "o3b3", "o3b4", "o4b1", "o4b2")),
    "17a": ("o5b1", "o5b2", "o5b3", "o5b4", "o6b1", "o6b2"),
    "30a": ("o7b1", "o7b2", "o7b3", "o8b1", "o8b2"),
    "35b": ("o9b1", "o9b2", "o9b3"),
}
SUFFIX = {"down": "ds", "up": "us"}


def mode_specific_psd(spectrum: Spectrum) -> Node:
    profile, names = spectrum.profile, _checked_names(spectrum.profile)
    body: Node = {"ts": names.transmission_system}
    if profile.family == "vdsl2":
        body |= {"classmask": names.class_mask, "limitmask": names.limit_mask_bit}
    for direction, limits in zip(DIRECTIONS, (spectrum.down, spectrum.up), strict=True):
        power_dbm, suffix = spectrum.power_dbm(direction), SUFFIX[direction]
        require_range(f"its {direction}stream power in dBm", power_dbm, 0, 25.5)
        body[f"maximum-aggregate-transmit-power-{suffix}"] = math.ceil(round(power_dbm * 10, 6))
        if (flat_dbm_hz := spectrum.flat_dbm_hz(direction)) is not None:
            require_range(f"its highest {direction}stream level in dBm/Hz", flat_dbm_hz, *FLAT_RANGE_DBM_HZ)
            body[f"maximum-nominal-psd-{suffix}"] = round(flat_dbm_hz * 10)
        if limits.breakpoints:
            body[f"psd-mask-{suffix}"] = psd_mask(limits.breakpoints)
    return body


def tones(profile: Profile) -> Node:
    """Of the line spectrum profile. Notched tones are switched off, since rates assume that they are silent."""
    notched = _notched(profile)
    if profile.family == "vdsl2":
        used = np.setdiff1d(np.union1d(profile.down.tones(), profile.up.tones()), notched)
        if not used.size:
            raise InputError("its notches cover all of its tones")
        return {
            "profiles": f"profile-{_checked_names(profile).vdsl2_profile}",
            "vdsl2-carmask": tone_ranges("runs of tones between its notches and band gaps", used),
        }
    body = {}
    for direction in DIRECTIONS:
        own = profile.transmitter(direction).tones()
        require_range(f"its last {direction}stream tone", int(own[-1]), 1, ADSL_HIGHEST_TONE[direction])
        if silent := np.setdiff1d(np.arange(own[0], own[-1] + 1), np.setdiff1d(own, notched)).tolist():
            body[f"carmask{SUFFIX[direction]}"] = silent
    return body


def notches(profile: Profile) -> Node:
    """ADSL has none here: its RFI bands would have to be breakpoints of the mask."""
    bands = tone_ranges("notches", _notched(profile)) if profile.family == "vdsl2" else []
    return {"rfibands": bands} if bands else {}


def _notched(profile: Profile) -> Ints:
    is_notched = np.zeros(HIGHEST_TONE + 1, dtype=bool)
    for first, last in profile.notched_tones():
        is_notched[first : last + 1] = True
    return np.flatnonzero(is_notched)


def _checked_names(profile: Profile) -> Tr355:
    names = profile.tr355
    if names is None:
        raise InputError("the profile has no tr355 entry to name its transmission system")
    if profile.family == "adsl":
        _choice(names, "transmission_system", ADSL_SYSTEMS)
    else:
        system = _choice(names, "transmission_system", CLASS_MASKS_BY_VDSL2_SYSTEM)
        _choice(names, "class_mask", CLASS_MASKS_BY_VDSL2_SYSTEM[system])
        vdsl2_profile = _choice(names, "vdsl2_profile", LIMIT_MASK_BITS_BY_VDSL2_PROFILE)
        _choice(names, "limit_mask_bit", LIMIT_MASK_BITS_BY_VDSL2_PROFILE[vdsl2_profile])
    return names


def _choice(names: Tr355, field: str, choices: Collection[str]) -> str:
    value: str = getattr(names, field) or "missing"
    if value not in choices:
        raise InputError(f"the profile's tr355 {field} is {value}, but must be one of {', '.join(choices)}")
    return value
