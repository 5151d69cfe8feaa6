"""Loss at 1 MHz, by which back-off measures a cable."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from dsm.channel.bundle import Cable
from dsm.channel.cables import CableType
from dsm.channel.fitting import DB_PER_NEPER
from dsm.channel.loop import Medium

ESEL_STEP_DB = 0.5


@lru_cache(64)
def loss_db_m_at_1_mhz(cable_type: CableType) -> float:
    return float(DB_PER_NEPER * Medium.of(cable_type, np.array([1e6])).propagation_per_m.real[0])


def esel_db_along(cables: Iterable[Cable], cable_types: Mapping[str, CableType]) -> float:
    """Their loss at 1 MHz, in DPBO's steps."""
    loss_db = sum(loss_db_m_at_1_mhz(cable_types[cable.cable_type]) * cable.length_m for cable in cables)
    return float(min(round(loss_db / ESEL_STEP_DB) * ESEL_STEP_DB, 255))
