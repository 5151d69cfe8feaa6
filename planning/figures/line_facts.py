"""One line at one operating point, tone by tone, and who disturbs it most."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from dsm.bits import WHOLE_BIT_SLACK, bits_at
from dsm.channel.bundle import Direction
from dsm.channel.masks import sent_spectra
from dsm.channel.profiles import GAP_DB, SYMBOL_RATE_HZ, TONE_SPACING_HZ
from dsm.masks import LineLimits
from dsm.units import Floats, Ints, to_db
from optimizer.models import OperatingPoint

WORST_DISTURBERS = 4


@dataclass(frozen=True, eq=False)
class LineFacts:
    tones: Ints
    psd_dbm_hz: Floats  # not finite on tones that the line does not use
    static_psd_dbm_hz: Floats
    snr_db: Floats
    bits: Floats
    power_dbm: float | None
    power_limit_dbm: float
    net_mbps: float
    disturbers: list[tuple[str, float]]  # and the net Mbit/s that the line would gain without each


def line_facts(point: OperatingPoint, line: int) -> LineFacts:
    study, direction = point.run.study, cast(Direction, point.run.direction)
    bundle, profile = study.bundle, study.bundle.profiles[study.bundle.pairs[line].profile]
    all_tones, signal_mw_hz, noise_mw_hz, crosstalk_mw_hz = study.channels.reception_mw_hz(
        direction, point.limits, line
    )
    interference_mw_hz = noise_mw_hz + crosstalk_mw_hz.sum(axis=0)

    # Row m leaves out disturber m, so the line's own row leaves out nobody.
    without_mw_hz = np.maximum(interference_mw_hz - crosstalk_mw_hz, noise_mw_hz)
    bits = bits_at(signal_mw_hz / without_mw_hz, GAP_DB, float(profile.bit_cap))
    gain_bps = SYMBOL_RATE_HZ * (bits - bits[line]).sum(axis=1)
    gain_mbps = gain_bps * profile.net_efficiency / 1e6
    worst = [other for other in np.argsort(-gain_mbps)[:WORST_DISTURBERS] if gain_mbps[other] >= 0.01]

    tones, (sent_mw_hz, static_mw_hz) = sent_spectra(
        bundle, direction, [(line, point.limits[line]), (line, LineLimits())]
    )
    columns = np.searchsorted(all_tones, tones)
    used = sent_mw_hz > 0
    return LineFacts(
        tones=tones,
        psd_dbm_hz=to_db(sent_mw_hz),
        static_psd_dbm_hz=to_db(static_mw_hz),
        snr_db=np.where(used, to_db(signal_mw_hz / interference_mw_hz)[columns], np.nan),
        bits=np.where(used, np.floor(bits[line, columns] + WHOLE_BIT_SLACK), np.nan),
        power_dbm=float(to_db(sent_mw_hz.sum() * TONE_SPACING_HZ)) if used.any() else None,
        power_limit_dbm=point.limits[line].power_within(profile.transmitter(direction).power_dbm),
        net_mbps=float(point.net_mbps[line]),
        disturbers=[(point.run.line_names[other], float(gain_mbps[other])) for other in worst],
    )
