"""The compiler settings that all kernels share."""

import numpy as np
from numba import njit

# Sums may be reordered and divisions go unchecked, so that loops over tones vectorise. Infinities keep their meaning.
_SETTINGS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}
kernel = njit(cache=True, **_SETTINGS)
# For what only kernels call and allocates nothing: counting references to its arrays would take longer than its work.
inner = njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_SETTINGS)

# Plain literals would widen the kernels' arithmetic to double precision.
ZERO, HALF, ONE, TINY = np.float32(0), np.float32(0.5), np.float32(1), np.float32(1e-20)


@inner
def log1p(snr: np.float32) -> np.float32:
    """ln(1 + snr) from the float's exponent and a short series; the library's logarithm does not vectorise."""
    pattern = np.float32(ONE + snr).view(np.int32)
    exponent = np.int32((pattern - 0x3F3504F3) >> 23)  # leaves a mantissa between the square roots of 1/2 and 2
    mantissa = np.int32(pattern - np.int32(exponent << 23)).view(np.float32)
    x = (mantissa - ONE) / (mantissa + ONE)
    series = np.float32(2) + x * x * (np.float32(0.66655) + x * x * np.float32(0.41208))
    return np.float32(exponent) * np.float32(0.69314718) + x * series
