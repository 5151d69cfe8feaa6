"""What a per-tone capture shows: a tap and its length, a bad joint, or noise."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Pair
from dsm.channel.crosstalk import FSAN_EXPONENT, WORST_CASE_FEXT_PER_M_HZ2
from dsm.channel.fitting import trusted_tones
from dsm.channel.profiles import TONE_SPACING_HZ
from dsm.faults.findings import Kind
from dsm.faults.signatures import tap_loss_db
from dsm.plausible.loops import Loops
from dsm.units import Floats, Ints, from_db, to_db

FIRST_TONE, FEWEST_TONES, MOST_TONES = 64, 100, 400  # modems' filters bend the tones below the first
TAPS_M = np.geomspace(3, 200, 240)
LEAST_DIP_DB, LEAST_EXPLAINED, TAP_DEPTHS = 4.0, 0.7, (0.5, 1.5)
LOW_TONES, MIDDLE_TONES, LOW_EXCESS_DB = (64, 110), (230, 460), 3.0
ABOVE_ADSL, NOISE_OVER_WORST_DB, LOUD_DBM_HZ, NOISY_SHARE = 512, 10.0, -115.0, 0.25


class Seen(NamedTuple):
    kind: Kind
    confidence: float
    evidence: str
    added_db: float  # on average, or as much noise


def read_capture(bundle: Bundle, pair: Pair, length_m: float) -> Seen | None:
    if not (estimate := pair.estimate):
        return None
    tones = trusted_tones(estimate)
    if (tones := tones[tones >= FIRST_TONE]).size < FEWEST_TONES:
        return None
    tones = tones[:: -(-tones.size // MOST_TONES)]
    loss_db = -estimate.hlog_db(tones)
    on_record_db = Loops(replace(bundle, pairs=(pair,))).tap_loss_db(tones)[0] if pair.taps else 0
    signal_mw_hz = bundle.profiles[pair.profile].template_mw_hz("down", tones) * from_db(-loss_db)
    return (
        _tap(tones, loss_db - on_record_db)
        or _joint(tones, loss_db - on_record_db)
        or _noise(tones, estimate.qln_dbm_hz(tones), signal_mw_hz, length_m)
    )


def _tap(tones: Ints, loss_db: Floats) -> Seen | None:
    hertz = tones * TONE_SPACING_HZ
    smooth = np.linalg.qr(np.column_stack([hertz**0, np.sqrt(hertz), hertz]))[0]
    taps_db = tap_loss_db(TAPS_M, hertz)
    ripple_db, shapes_db = (each - each @ smooth @ smooth.T for each in (loss_db, taps_db))
    depth = np.clip(shapes_db @ ripple_db / (shapes_db**2).sum(axis=1), *TAP_DEPTHS)
    left = ((ripple_db - depth[:, None] * shapes_db) ** 2).sum(axis=1) / max(ripple_db @ ripple_db, 1e-9)
    best = int(left.argmin())
    dip = int(shapes_db[best].argmax())
    # Without a dip among the measured tones, the length would be a guess.
    if left[best] > 1 - LEAST_EXPLAINED or depth[best] * np.ptp(shapes_db[best]) < LEAST_DIP_DB:
        return None
    if taps_db[best, dip] < LEAST_DIP_DB or dip in (0, tones.size - 1):
        return None
    evidence = (
        f"Its Hlog dips as an open stub of about {float(f'{TAPS_M[best]:.2g}'):g} m makes it, deepest at "
        f"{hertz[dip] / 1e6:.1f} MHz; that gives the stub's length, but not its place."
    )
    return Seen(Kind.BRIDGED_TAP, 0.95 * (1 - float(left[best])), evidence, float(depth[best] * taps_db[best].mean()))


def _joint(tones: Ints, loss_db: Floats) -> Seen | None:
    low, middle = (loss_db[(first <= tones) & (tones <= last)] for first, last in (LOW_TONES, MIDDLE_TONES))
    if min(low.size, middle.size) < 3 or (excess_db := float(np.median(low) - np.median(middle))) < LOW_EXCESS_DB:
        return None
    evidence = f"Its Hlog loses {excess_db:.0f} dB more near 0.4 MHz than near 1.5 MHz, as only a poor contact does."
    return Seen(Kind.BAD_JOINT, 0.8, evidence, excess_db)


def _noise(tones: Ints, qln_dbm_hz: Floats, signal_mw_hz: Floats, length_m: float) -> Seen | None:
    """Above ADSL's tones, where no cabinet's lines can drown an office's."""
    if (heard := (tones >= ABOVE_ADSL) & (signal_mw_hz > 0) & np.isfinite(qln_dbm_hz)).sum() < FEWEST_TONES / 2:
        return None
    coupling = WORST_CASE_FEXT_PER_M_HZ2 * 49**FSAN_EXPONENT * length_m * (tones * TONE_SPACING_HZ) ** 2
    over_db = (qln_dbm_hz - np.maximum(to_db(coupling * signal_mw_hz) + NOISE_OVER_WORST_DB, LOUD_DBM_HZ))[heard]
    if (share := float((over_db > 0).mean())) < NOISY_SHARE:
        return None
    evidence = f"On {100 * share:.0f} % of its higher tones, its quiet-line noise is far above any binder's crosstalk."
    return Seen(Kind.HOME_NOISE, 0.5, evidence, share * (float(over_db[over_db > 0].mean()) + NOISE_OVER_WORST_DB))
