"""All tones of a problem, each ready to be loaded with whole bits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsm.balancing.whole_bits import empty_loading
from dsm.coverage.paper.local_search import local_search
from dsm.coverage.paper.tone import INTERFERENCE, Tone, load
from dsm.kernel import kernel
from dsm.problem import Problem
from dsm.units import Floats, Ints

# Spectra carry a trace more than their whole bits, so that the rates also hold when counted in continuous bits.
SAFETY_DB = 1e-5
MOST_BITS = 40  # where there is no cap; steps down from more would leave no digits


class Band(NamedTuple):
    """The fields of `Tone`, for all tones. Prices and the count of evaluations are shared."""

    silent_echo: Floats  # (K, N + 1, N)
    ceiling_mw_hz: Floats  # (K, N)
    bit_cap: int
    bit_price: Floats
    psd_price: Floats
    echo: Floats  # (K, N + 1, N)
    bits: Ints  # (K, N)
    snr: Floats  # (K, N)
    evaluations: Ints

    @classmethod
    def of(cls, problem: Problem) -> "Band":
        empty = empty_loading(replace(problem, gap_db=problem.gap_db + SAFETY_DB))
        echo = np.concatenate([empty.echo, empty.interference[:, None]], axis=1)
        bit_cap = min(int(np.log2(empty.snr_cap + 1)), MOST_BITS)
        bit_price, psd_price = np.zeros((2, problem.line_count))
        bits, evaluations = np.zeros(empty.snr.shape, np.int64), np.zeros(1, np.int64)
        return cls(echo, empty.ceiling_mw_hz, bit_cap, bit_price, psd_price, echo.copy(), bits, empty.snr, evaluations)


def sent_mw_hz(band: Band) -> Floats:
    """The least PSDs that carry the band's bits, (K, N)."""
    return np.clip(band.snr * band.echo[:, INTERFERENCE], 0, band.ceiling_mw_hz)


@kernel
def tone_of(band: Band, index: int) -> Tone:
    """A view: what is loaded on it is loaded on the band."""
    return Tone(
        band.silent_echo[index], band.ceiling_mw_hz[index], band.bit_cap, band.bit_price, band.psd_price,
        band.echo[index], band.bits[index], band.snr[index], band.evaluations,
    )  # fmt: skip


@kernel
def load_all(band: Band, bits: Ints, search: bool) -> None:
    """Load `bits`, (K, N), as far as they fit; and with `search`, go on to a local optimum on each tone."""
    for index in range(len(bits)):
        tone = tone_of(band, index)
        load(tone, bits[index])
        if search:
            local_search(tone)
