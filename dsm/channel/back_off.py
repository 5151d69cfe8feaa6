"""The standards' power back-off, as limits on the template. Frequencies in the formulas are in MHz."""

import numpy as np

from dsm.channel.options import Dpbo, Upbo
from dsm.channel.profiles import HIGHEST_TONE, TEMPLATE_BELOW_MASK_DB, TONE_SPACING_HZ, Transmitter
from dsm.units import Floats, Ints, from_db, to_db

MHZ_PER_TONE = TONE_SPACING_HZ / 1e6
FIRST_TONE_ABOVE_1_MHZ = 232
KL0_TONES = np.arange(FIRST_TONE_ABOVE_1_MHZ, HIGHEST_TONE, 16)
LOWEST_KL0_DB = 1.8


def dpbo_limit_mw_hz(dpbo: Dpbo, tones: Ints) -> Floats:
    """G.997.1, 7.3.1.2.13: no louder than the exchange's signal as it passes the site, as far as that is usable."""
    mhz = np.arange(1, HIGHEST_TONE + 1) * MHZ_PER_TONE
    breaks_khz, levels_dbm_hz = np.array(dpbo.exchange_mask_khz_dbm_hz).T
    loss_db = (dpbo.escm_a + dpbo.escm_b * np.sqrt(mhz) + dpbo.escm_c * mhz) * dpbo.esel_db
    passing_dbm_hz = np.interp(np.log(mhz * 1000), np.log(breaks_khz), levels_dbm_hz) - loss_db
    top_mhz = min(dpbo.fmax_khz / 1000, mhz[passing_dbm_hz > dpbo.mus_dbm_hz].max(initial=0))
    floor_dbm_hz = np.interp(mhz, [top_mhz - 0.175, top_mhz], [-91.5, -80])
    shaped = (dpbo.fmin_khz / 1000 <= mhz) & (mhz <= top_mhz) & (dpbo.esel_db > 0)
    mask_dbm_hz = np.where(shaped, np.maximum(passing_dbm_hz, floor_dbm_hz), np.inf)
    return from_db(mask_dbm_hz[tones - 1] - TEMPLATE_BELOW_MASK_DB)


def electrical_length_db(gain_on_kl0_tones: Floats, highest_tone: int) -> float:
    """kl0 of G.993.2, 7.2.1.3.2: the least loss over sqrt(f), from 1 MHz up."""
    used = max(highest_tone, FIRST_TONE_ABOVE_1_MHZ) >= KL0_TONES
    return max(float(np.min(-to_db(gain_on_kl0_tones[used]) / np.sqrt(KL0_TONES[used] * MHZ_PER_TONE))), LOWEST_KL0_DB)


def upbo_limit_mw_hz(upbo: Upbo, transmitter: Transmitter, kl0_db: float, tones: Ints) -> Floats:
    """G.993.2, 7.2.1.3.2: the signal arrives no louder than -a - b sqrt(f). US0 is not backed off."""
    limit_dbm_hz = np.full(tones.size, np.inf)
    bands = [band for band in transmitter.bands if band[0] >= FIRST_TONE_ABOVE_1_MHZ]
    for (first, last), (a, b) in zip(bands, upbo.parameters, strict=False):
        inside = (first <= tones) & (tones <= last)
        limit_dbm_hz[inside] = -a + (kl0_db - b) * np.sqrt(tones[inside] * MHZ_PER_TONE)
    return from_db(limit_dbm_hz)
