"""Holds a measured line to what its modem reports: on static spectra it gets no more SNR or rate than that.

What the model lacks is added as fixed noise, which no balancing can remove. A modem that reports more than the model
changes nothing, since the model's crosstalk is a worst case that a quiet day does not disprove.
"""

import numpy as np

from dsm.bits import bits_at
from dsm.channel.bundle import Bundle, Direction
from dsm.channel.estimate import ToneEstimate
from dsm.channel.profiles import HIGHEST_TONE, SYMBOL_RATE_HZ, TONE_SPACING_HZ, Profile
from dsm.power_limits import static_psd
from dsm.problem import Problem
from dsm.units import BPS_PER_MBPS, Floats, Ints, from_db

UNUSED_TONE_SNR_DB = 0.0  # at most, on a tone for which the modem lists no SNR
LARGEST_PENALTY_DB = 200.0


def hold_to_reports(problem: Problem, bundle: Bundle, direction: Direction) -> None:
    """Raises the problem's noise in place."""
    reports = {
        line: estimate
        for line, pair in enumerate(bundle.pairs)
        if (estimate := pair.estimate) and (estimate.snr or estimate.reported_mbps(direction))
    }
    if not reports:
        return
    static_mw_hz = static_psd(problem)
    tones = np.round(problem.frequency_hz / TONE_SPACING_HZ).astype(np.int64)
    heard_mw_hz = problem.interference_mw_hz(static_mw_hz)
    for line, estimate in reports.items():
        snr = problem.gain[line, line] * static_mw_hz[line] / heard_mw_hz[line]
        penalty = _penalty(estimate, bundle.profiles[bundle.pairs[line].profile], direction, tones, snr)
        problem.noise_mw_hz[line] += (penalty - 1) * heard_mw_hz[line]


def net_mbps(snr: Floats, profile: Profile) -> float:
    """The net rate of tones with these SNRs."""
    bits = bits_at(snr, profile.gap_db, profile.bit_cap)
    return float(bits.sum()) * SYMBOL_RATE_HZ * profile.net_efficiency / BPS_PER_MBPS


def listed_snr_mbps(estimate: ToneEstimate, profile: Profile, direction: Direction) -> float | None:
    """The net rate that the modem's own SNR list supports; a tone too weak for one bit carries nothing."""
    snr_db = estimate.snr_db(profile.transmitter(direction).tones())
    if np.isnan(snr_db).all():
        return None
    return net_mbps(from_db(snr_db[snr_db >= profile.gap_db]), profile)


def _penalty(estimate: ToneEstimate, profile: Profile, direction: Direction, tones: Ints, snr: Floats) -> Floats:
    """The factor, at least 1, by which each tone's SNR must fall."""
    in_mode = tones <= (estimate.highest_tone or HIGHEST_TONE)
    penalty = np.ones_like(snr)
    listed_mbps = listed_snr_mbps(estimate, profile, direction)
    if listed_mbps is not None:
        listed = from_db(np.nan_to_num(estimate.snr_db(tones), nan=UNUSED_TONE_SNR_DB))
        penalty[in_mode] = np.maximum(snr / listed, 1)[in_mode]
    if (target_mbps := profile.payload_mbps(estimate.reported_mbps(direction) or 0) or listed_mbps) is not None:
        penalty *= _even_penalty((snr / penalty)[in_mode], profile, target_mbps)
    return penalty


def _even_penalty(snr: Floats, profile: Profile, target_mbps: float) -> float:
    if net_mbps(snr, profile) <= target_mbps:
        return 1.0
    too_little_db, enough_db = 0.0, LARGEST_PENALTY_DB
    while enough_db - too_little_db > 1e-3:
        middle_db = (too_little_db + enough_db) / 2
        if net_mbps(snr / from_db(middle_db), profile) > target_mbps:
            too_little_db = middle_db
        else:
            enough_db = middle_db
    return float(from_db(enough_db))
