"""The draws as one typical channel, for solvers and plots."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsm.channel.bundle import Direction
from dsm.channel.limits import LineLimits
from dsm.channel.profiles import GAP_DB
from dsm.channel.reception import BACKGROUND_MW_HZ
from dsm.plausible.draws import Draws, Transmission
from dsm.units import Floats, Ints, from_db

if TYPE_CHECKING:
    from dsm.plausible.channels import PlausibleChannels

WIDEST_SHIFT_DB, SHIFT_STEPS = 40.0, 14


class Reception(NamedTuple):
    """At one line's receiver, by tone group, in multiples of the background noise."""

    signal: Floats  # less what the line's margin takes beyond the usual
    noise: Floats
    disturbers: Ints
    crosstalk: Floats  # (disturbers, G)


class Typical:
    def __init__(self, draws: Draws, sending: Transmission) -> None:
        self.draws, self.sending = draws, sending
        self.psd = _geometric_mean(sending.psd)  # (senders, G)

    def reception(self, line: int, mbps: float, least_noise: Floats | float = 0.0) -> Reception:
        """With the signal shifted until it carries this payload rate."""
        draws, couplings = self.draws, self.draws.copper.couplings
        entries = slice(*couplings.first[line : line + 2])
        disturbers = couplings.disturber[entries]
        legs, leg_of_entry = np.unique(draws.leg[entries], return_inverse=True)
        # Couplings add up in power, so their mean counts, which lies well above their median.
        strength = couplings.per_mhz2[:, entries].mean(axis=0) * self.sending.residual[entries]
        crosstalk = strength[:, None] * _geometric_mean(draws.leg_gain[:, legs])[leg_of_entry] * self.psd[disturbers]
        signal = _geometric_mean(draws.gain[:, line]) * self.psd[line] * self.sending.per_gap[line] * from_db(GAP_DB)
        noise = np.maximum(_geometric_mean(draws.noise[:, line]), least_noise)
        snr = signal / (noise + crosstalk.sum(axis=0))
        return Reception(signal * from_db(self._shift_db(line, snr, mbps)), noise, disturbers, crosstalk)

    def _shift_db(self, line: int, snr: Floats, mbps: float) -> float:
        """The smallest that brings the rate within a hundredth, as a line at its bit cap could take any."""
        sending, width = self.sending, self.draws.groups.width
        target_bits = mbps / sending.mbps_per_bit[line] / np.median(self.draws.scale[:, line])

        def share(shift_db: float) -> float:
            bits = np.clip(np.log2(1 + snr * from_db(shift_db - GAP_DB)) - 0.5, 0, sending.cap[line])
            return float(bits @ width) / max(target_bits, 1e-9)

        most = float(sending.cap[line] * (snr > 0) @ width) / max(target_bits, 1e-9)
        if target_bits < 1 or (share(0) >= 1 and most < 1.1):
            return 0.0
        low_db, high_db = -WIDEST_SHIFT_DB, WIDEST_SHIFT_DB
        for _ in range(SHIFT_STEPS):
            middle_db = (low_db + high_db) / 2
            low_db, high_db = (low_db, middle_db) if share(middle_db) >= 0.99 * min(most, 1) else (middle_db, high_db)
        return high_db


def reception_mw_hz(
    channels: "PlausibleChannels", direction: Direction, limits: Sequence[LineLimits], line: int
) -> tuple[Floats, Floats, Floats]:
    """Signal (K,), noise (K,) and each line's crosstalk (N, K), on a channel that gives the line its expected rate."""
    draws = channels.draws[direction]
    sending = draws.transmission(channels.ports(direction, limits))
    fext = draws.crosstalk_under(sending, sending.psd, alone := np.array([line]))
    expected_mbps = np.median(draws.mbps_under(sending, sending.psd[None], fext, alone))
    received = Typical(draws, sending).reception(line, float(expected_mbps))
    inside = received.disturbers < len(limits)
    crosstalk_mw_hz = np.zeros((len(limits), draws.groups.tones.size))
    signal_mw_hz, noise_mw_hz, crosstalk_mw_hz[received.disturbers[inside]] = (
        draws.groups.spread(each) * BACKGROUND_MW_HZ
        for each in (
            received.signal,
            received.noise + received.crosstalk[~inside].sum(axis=0),
            received.crosstalk[inside],
        )
    )
    return signal_mw_hz, noise_mw_hz, crosstalk_mw_hz


def _geometric_mean(by_draw: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.exp(np.log(by_draw, dtype=float).mean(axis=0))
