"""A modem's capture as a report."""

from msgspec.structs import replace

from dsm.channel.bundle import DIRECTIONS, Bundle, Pair
from dsm.channel.estimate import Attenuation
from dsm.channel.evidence import Attained, Evidence
from dsm.channel.fitting import average_loss_db
from dsm.channel.measured import measured_gain
from dsm.units import to_db

LAST_SOUNDED_TONE = 511  # every mode from ADSL2+ up measures this far, and the fitted cable fills in for the others


def evidence_of_capture(bundle: Bundle, pair: Pair) -> Evidence | None:
    if not (estimate := pair.estimate):
        return None
    attenuation = estimate.attenuation
    band = Attenuation(0, 0, LAST_SOUNDED_TONE).tones()
    if estimate.hlog and (gain := measured_gain(bundle, pair, band)) is not None:
        loss_db = round(average_loss_db(to_db(gain)), 1)
        attenuation = Attenuation(loss_db, loss_db, LAST_SOUNDED_TONE)
    down, up = (Attained(mbps) if (mbps := estimate.reported_mbps(direction)) else None for direction in DIRECTIONS)
    return Evidence(down, up, attenuation, highest_tone=estimate.highest_tone)


def with_captures_as_evidence(bundle: Bundle) -> Bundle:
    """A capture that comes without evidence is taken to be fresh, and made on static spectra."""
    pairs = [
        pair if pair.evidence else replace(pair, evidence=evidence_of_capture(bundle, pair)) for pair in bundle.pairs
    ]
    return replace(bundle, pairs=tuple(pairs))
