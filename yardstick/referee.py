"""Check a result against its problem, from the spectra alone: referee.py PROBLEM.npz RESULT.npz [--integer]."""

from __future__ import annotations

import sys
from collections.abc import Mapping

import numpy as np

Arrays = Mapping[str, np.ndarray]
SLACK = 1e-4  # relative; room for single precision


class Violation(Exception):
    """The result breaks a limit, or claims a rate that its spectra do not carry."""


def line_rates(problem: Arrays, psd: np.ndarray, integer: bool = False) -> np.ndarray:
    """Bit/s of every line under one (lines, tones) matrix of spectra, on every tone."""
    gain, psd = problem["gain"], psd.astype(float)
    others = 1 - np.eye(len(gain))
    crosstalk = np.array([np.einsum("m,mk,mk->k", others[rx], gain[rx], psd) for rx in range(len(gain))])
    snr = np.einsum("nnk->nk", gain) * psd / (10 ** (problem["gap_db"] / 10) * (crosstalk + problem["noise"]))
    bits = np.minimum(np.log2(1 + snr), problem["bit_cap"])
    return problem["symbol_rate"] * (np.floor(bits + SLACK) if integer else bits).sum(axis=1)


def check(problem: Arrays, result: Arrays, integer: bool = False) -> np.ndarray:
    """Return the true (points, lines) rates in Mbit/s, or raise Violation."""
    psd, claimed = result["psd"], result["rate"]
    if psd.shape[1:] != problem["mask"].shape or claimed.shape != psd.shape[:2] or not len(psd):
        raise Violation(
            f"psd is {psd.shape} and rate {claimed.shape}; expected (points, lines, tones) and (points, lines)"
        )
    if not np.isfinite(psd).all() or (psd < 0).any():
        raise Violation("a PSD is negative or not finite")
    if (psd > problem["mask"] * (1 + SLACK)).any():
        raise Violation("a PSD is above its mask")
    used = psd.sum(axis=2, dtype=float) * problem["tone_spacing"] / problem["power"]
    if used.max() > 1 + SLACK:
        raise Violation(f"a line uses {used.max():.2%} of its power")
    rates = np.array([line_rates(problem, point, integer) for point in psd])
    if not np.allclose(claimed, rates, rtol=10 * SLACK, atol=100):
        raise Violation(f"a claimed rate is off by {np.abs(claimed - rates).max() / 1e3:.1f} kbit/s")
    return rates / 1e6


def guaranteed(problem: Arrays, rates: np.ndarray) -> np.ndarray:
    """The lowest rate in each group, (points, groups)."""
    return np.column_stack([rates[:, problem["group"] == g].min(axis=1) for g in np.unique(problem["group"])])


def hypervolume(points: np.ndarray) -> float:
    """Volume between the origin and the points, in (Mbit/s)^groups."""
    import moocore

    return float(moocore.hypervolume(points, ref=np.zeros(points.shape[1]), maximise=True))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    case = dict(np.load(sys.argv[1]))
    try:
        found = check(case, dict(np.load(sys.argv[2])), "--integer" in sys.argv)
    except Violation as violation:
        sys.exit(f"refused: {violation}")
    lowest = guaranteed(case, found)
    for point, floors in zip(found, lowest):
        print(f"sum {point.sum():9.3f}  lowest by group {np.round(floors, 3)}")
    if len(found) > 1 and 1 < lowest.shape[1] <= 6:
        print(f"hypervolume {hypervolume(lowest):.5g}")
