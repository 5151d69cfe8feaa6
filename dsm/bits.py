"""The bit formula of DMT, by which every rate in NumPy is computed."""

import numpy as np

from dsm.units import Floats, from_db

# A PSD computed to carry exactly b bits must not lose one to rounding.
WHOLE_BIT_SLACK = 1e-4


def bits_at(snr: Floats, gap_db: float | Floats, bit_cap: float | Floats, integer: bool = False) -> Floats:
    """Bits a symbol on each tone: log2(1 + SNR / gap), up to the cap."""
    bits = snr * from_db(-gap_db)
    bits += 1  # in place, as fresh arrays cost more than the arithmetic
    np.minimum(np.log2(bits, out=bits), bit_cap, out=bits)
    return np.floor(bits + WHOLE_BIT_SLACK) if integer else bits
