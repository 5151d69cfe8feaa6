"""What operators call binders, gauges, profiles and statuses. Each function gives back what it does not know."""

import re

from dsm.sheets.columns import squashed

KINDS = (
    dict.fromkeys(("office", "exchange", "wire center", "wire centre"), "co")
    | dict.fromkeys(("cabinet", "remote", "fttc", "fttn", "street cabinet"), "rt")
    | dict.fromkeys(("splice", "dp", "distribution point", "pedestal", "pole", "pillar", "closure"), "joint")
)
STATUSES = (
    dict.fromkeys(("in service", "live", "connected", "working", "in use", "operational", "installed"), "active")
    # A suspended line keeps its pair, and may sync again at any time.
    | dict.fromkeys(("suspended", "activated", "enabled"), "active")
    | dict.fromkeys(("ordered", "pending", "reserved", "on order", "provisioning", "pending install"), "planned")
    | dict.fromkeys(("disconnected", "cancelled", "canceled", "terminated", "inactive", "removed"), "ceased")
)
MAKES = dict.fromkeys(("alcatel", "alcatel-lucent", "alu"), "nokia")
UNKNOWN = {"unknown", "unk", "unkn", "?", "??", "tbd", "not known"}

# The 25-pair colour code, with its usual short forms.
_MINOR = (
    ("blue", "bl", "blu"),
    ("orange", "o", "or"),
    ("green", "g", "gr", "gn"),
    ("brown", "br", "bn"),
    ("slate", "s", "sl", "grey", "gray"),
)
_MAJOR = (
    ("white", "w", "wh"),
    ("red", "r", "rd"),
    ("black", "bk"),
    ("yellow", "y", "yl"),
    ("violet", "v", "vi", "purple"),
)
_COLOURS = {minor[0]: at for at, minor in enumerate(_MINOR, 1)} | {
    "/".join(order): 5 * row + at
    for row, majors in enumerate(_MAJOR)
    for at, minors in enumerate(_MINOR, 1)
    for major in majors
    for minor in minors
    for order in ((minor, major), (major, minor))
}
_PROFILES = (
    (r"(adsl[12]?|gdmt|g?992[13])(annexa)?", "adsl"),
    (r"(adsl2plus|g?9925)(annexa)?", "adsl2plus"),
    (r"(adsl2plus|g?9925)annexb", "adsl2plus-b"),
    (r"(vdsl2?|g?9932)|(vdsl2?|g?9932)?(profile)?17a", "vdsl2-17a"),
    (r"(vdsl2?|g?9932)?(profile)?8b", "vdsl2-8b"),
    (r"(vdsl2?|g?9932)?(profile)?35b|vplus|supervectoring", "vdsl2-35b"),
)
_AWG = re.compile(r"(?:awg|#)?\s*-?(19|2[02468])\s*-?(?:awg|ga|gauge|g)?\.?", re.IGNORECASE)
_MILLIMETRES = re.compile(r"(0?[.,]\d{1,3})\s*(?:mm)?", re.IGNORECASE)


def colour_number(text: str) -> str:
    """
    >>> [colour_number(text) for text in ("Blue/White", "W-O", "slate violet", "7")]
    ['1', '2', '25', '7']
    """
    return str(_COLOURS.get("/".join(re.split(r"[\s/-]+", text.casefold())), text))


def gauge_alias(text: str) -> str:
    """
    >>> [gauge_alias(text) for text in ("24", "AWG26", "22 ga", "0,50", ".63mm")]
    ['24 AWG', '26 AWG', '22 AWG', '0.5 mm', '0.63 mm']
    """
    if awg := _AWG.fullmatch(text):
        return f"{awg[1]} AWG"
    return f"{float(found[1].replace(',', '.')):g} mm" if (found := _MILLIMETRES.fullmatch(text)) else text


def profile_name(text: str) -> str:
    """Only for the bare name of a standard: an operator's own profile must be mapped."""
    word = squashed(text.replace("+", "plus"))
    return next((name for pattern, name in _PROFILES if re.fullmatch(pattern, word)), text)
