"""A cabinet's binder, for tests of plausible channels."""

import numpy as np
from msgspec.structs import replace

from dsm.channel.agreement import recorded_hlog_db
from dsm.channel.bundle import Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.estimate import Attenuation
from dsm.channel.evidence import Attained, Era, Evidence
from dsm.channel.fitting import average_loss_db
from dsm.channel.options import Coupling
from dsm.channel.profiles import builtin_profiles
from dsm.plausible import PlausibleChannels


def street(count=12, profile="vdsl2-17a-upbo", near_m=300, far_m=300):
    """Even lines end at the near joint, odd ones at the far one."""
    cables = {"A": Cable("A", "RT", "near", near_m, "TP1"), "B": Cable("B", "near", "far", far_m, "TP1")}
    routes = {"near": (("A", 1),), "far": (("A", 1), ("B", 1))}
    ends = ["near", "far"] * count
    pairs = tuple(Pair(f"L{line}", "RT", ends[line], routes[ends[line]], profile, 10) for line in range(count))
    return Bundle(pairs, cables, builtin_cable_types(), builtin_profiles(), coupling=Coupling("plausible"))


def changed(bundle, lines, **fields):
    pairs = (replace(pair, **fields) if line in lines else pair for line, pair in enumerate(bundle.pairs))
    return replace(bundle, pairs=tuple(pairs))


def attenuation(bundle, line):
    """What the line would report if this bundle were the truth."""
    tones = Attenuation(0, 0, 869).tones()
    loss_db = average_loss_db(recorded_hlog_db(bundle, bundle.pairs[line], tones))
    return Attenuation(loss_db, loss_db, 869)


def reporting(bundle, line, mbps=None, era=None, **fields):
    """With an era, the line reported under that bundle's ports."""
    if era:
        bundle = replace(bundle, eras=(era if isinstance(era, Era) else era_of(era),))
    down = mbps if isinstance(mbps, Attained) or mbps is None else Attained(mbps)
    return changed(bundle, [line], evidence=Evidence(down, era=0 if era else None, **fields))


def era_of(bundle):
    return Era.of({pair.name: bundle.port_of(pair) for pair in bundle.pairs})


def rates(bundle, direction="down", limits=None):
    return PlausibleChannels(bundle).rates(direction, limits)


def expected(bundle, direction="down", limits=None):
    return np.array(rates(bundle, direction, limits).expected_mbps)
