"""Power back-off in the steps that a port takes."""

import math

import numpy as np

from dsm.channel.options import Dpbo, Upbo
from dsm.channel.profiles import HIGHEST_TONE, TONE_SPACING_HZ
from dsm.masks.rules import STEP_DB
from planning.exports.bbf_vdsl.nodes import Node, psd_mask

KHZ_PER_TONE = TONE_SPACING_HZ / 1000
LOWEST_DBM_HZ = -95.0  # of the exchange's mask
LOWEST_LAST_TONE = 32
MOST_BREAKPOINTS = 16
ON_A_STEP_DB = 0.04
CLOSE_ENOUGH_DB = 0.01
UPBO_BANDS = 4


def upstream(upbo: Upbo | None) -> Node:
    """Modems find their own electrical length, as the rates assume. A band that is not listed is not backed off."""
    if upbo is None:
        return {}
    bands = [
        {"band": band, "upbopsd-a": round(a * 100), "upbopsd-b": round(b * 100)}
        for band, (a, b) in enumerate(upbo.parameters[:UPBO_BANDS], 1)
    ]
    return {"upbo-force-electrical-length": False, "upbopsd-pb": bands}


def downstream(dpbo: Dpbo | None) -> Node:
    if dpbo is None or not dpbo.esel_db:
        return {}
    first = math.ceil(round(dpbo.fmin_khz / KHZ_PER_TONE, 6))
    last = min(max(math.floor(round(dpbo.fmax_khz / KHZ_PER_TONE, 6)), first, LOWEST_LAST_TONE), HIGHEST_TONE)
    # The cable model has finer steps than the electrical length, so it makes up for the length's rounding.
    esel_steps = math.ceil(dpbo.esel_db / STEP_DB)
    share = dpbo.esel_db / (esel_steps * STEP_DB)
    model = {"dpboescma": dpbo.escm_a, "dpboescmb": dpbo.escm_b, "dpboescmc": dpbo.escm_c}
    return {
        "dpboepsd": psd_mask(_exchange_mask(dpbo, max(first, 1), last)),
        "dpboesel": esel_steps,
        "dpboescm": {name: round((value * share + 1) * 256) for name, value in model.items()},
        "dpbomus": round(-dpbo.mus_dbm_hz / STEP_DB),
        "dpbofmin": first,
        "dpbofmax": last,
    }


def _exchange_mask(dpbo: Dpbo, first: int, last: int) -> list[tuple[int, float]]:
    """Straight lines along the mask, which is curved over tones. They meet where it passes a step of 0.5 dB."""
    tones = np.arange(min(first, last - 1), min(last + 1, HIGHEST_TONE) + 1)
    breaks_khz, levels_dbm_hz = np.array(dpbo.exchange_mask_khz_dbm_hz).T
    wanted = np.maximum(np.interp(np.log(tones * KHZ_PER_TONE), np.log(breaks_khz), levels_dbm_hz), LOWEST_DBM_HZ)
    stepped = np.round(wanted / STEP_DB) * STEP_DB
    rounding_db = np.abs(stepped - wanted)
    chosen = [0, len(tones) - 1]
    while len(chosen) < MOST_BREAKPOINTS:
        error_db = np.abs(np.interp(tones, tones[chosen], stepped[chosen]) - wanted)
        gain_db = np.where(rounding_db <= ON_A_STEP_DB, error_db - rounding_db, 0)
        if gain_db.max() < CLOSE_ENOUGH_DB:
            break
        chosen = sorted([*chosen, int(gain_db.argmax())])
    return list(zip(tones[chosen].tolist(), stepped[chosen].tolist(), strict=True))
