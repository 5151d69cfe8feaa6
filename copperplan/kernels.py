"""The compiled solver kernels: where they are kept, and loading them before anybody waits for them."""

import os
import tempfile
from pathlib import Path

import numpy as np
from django.conf import settings
from msgspec.structs import replace

import dsm
from dsm.assignment.library import library_of
from dsm.channel.bundle import DIRECTIONS, Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.options import Coupling
from dsm.channel.profiles import builtin_profiles
from dsm.masks import Equipment, LineLimits

LINES_PER_GROUP = 10


def choose_cache_folder() -> None:
    """numba keeps kernels beside their source, or else in a home directory that a system user may not have."""
    beside_source = Path(dsm.__file__).parent / "__pycache__"
    try:
        beside_source.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=beside_source).close()
    except OSError:
        os.environ.setdefault("NUMBA_CACHE_DIR", str(settings.HOME / "kernels"))


def load() -> None:
    """Ask a planner's questions of a made-up binder, large enough to take the paths that real ones do."""
    from dsm.selling.questions import most_for_others, upgrade_most

    cables = [Cable("feeder", "office", "cabinet", 1500, "TP2"), Cable("street", "cabinet", "end", 400, "TP2")]
    route = (("feeder", 1), ("street", 1))
    far = [Pair(f"far {line}", "office", "end", route, "adsl2plus", 20 * line) for line in range(LINES_PER_GROUP)]
    near = [
        Pair(f"near {line}", "cabinet", "end", route[1:], "vdsl2-17a", 20 * line) for line in range(LINES_PER_GROUP)
    ]
    library = dict(builtin_cable_types()), dict(builtin_profiles())
    bundle = Bundle((*far, *near), {cable.name: cable for cable in cables}, *library)
    _check_an_order(replace(bundle, coupling=Coupling("plausible")))
    for direction in DIRECTIONS:
        equipment = Equipment.of(bundle, direction, [0] * len(far) + [1] * len(near))
        equipment.promised_mbps(most_for_others(equipment, group=0, rate_mbps=1))
        upgrade_most(equipment, base_mbps=0.5, upgrade_mbps=20)


def _check_an_order(bundle: Bundle) -> None:
    from dsm.assignment.orders import Orders
    from dsm.plausible import channels_of

    count = len(bundle.pairs)
    library = library_of(bundle, {(pair.port, pair.profile): settings.SPECTRUM_PROFILES for pair in bundle.pairs})
    static = [LineLimits()] * count
    orders = Orders(channels_of(bundle), (static, static), library, np.full((2, count), 0.1))
    for direction_index in range(len(DIRECTIONS)):
        orders.attempt(direction_index, 0, 1000)
