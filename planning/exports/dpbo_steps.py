"""DPBO in the steps that a port takes."""

import math
from dataclasses import dataclass

import numpy as np

from dsm.channel.options import Dpbo
from dsm.channel.profiles import HIGHEST_TONE, TONE_SPACING_HZ
from dsm.masks.rules import STEP_DB

KHZ_PER_TONE = TONE_SPACING_HZ / 1000
LOWEST_DBM_HZ = -95.0  # of the exchange's mask
LOWEST_LAST_TONE = 32
MOST_BREAKPOINTS = 16
ON_A_STEP_DB = 0.04
CLOSE_ENOUGH_DB = 0.01

Mask = tuple[tuple[int, int], ...]  # tones, with levels in steps of -0.5 dBm/Hz


@dataclass(frozen=True)
class DpboSteps:
    exchange_mask: Mask
    esel: int  # 0.5 dB
    cable_model: tuple[int, ...]  # a, b and c, each as (value + 1) * 256
    least_signal: int  # -0.5 dBm/Hz
    first_tone: int
    last_tone: int


def dpbo_steps(dpbo: Dpbo | None) -> DpboSteps | None:
    if dpbo is None or not dpbo.esel_db:
        return None
    first = math.ceil(round(dpbo.fmin_khz / KHZ_PER_TONE, 6))
    last = min(max(math.floor(round(dpbo.fmax_khz / KHZ_PER_TONE, 6)), first, LOWEST_LAST_TONE), HIGHEST_TONE)
    # The cable model has finer steps than the electrical length, so it makes up for the length's rounding.
    esel = math.ceil(dpbo.esel_db / STEP_DB)
    share = dpbo.esel_db / (esel * STEP_DB)
    return DpboSteps(
        tuple((tone, round(-2 * dbm_hz)) for tone, dbm_hz in _exchange_mask(dpbo, max(first, 1), last)),
        esel,
        tuple(round((value * share + 1) * 256) for value in (dpbo.escm_a, dpbo.escm_b, dpbo.escm_c)),
        round(-dpbo.mus_dbm_hz / STEP_DB),
        first,
        last,
    )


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
