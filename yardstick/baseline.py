"""The speed baseline: SCALE as the thesis states it, in plain NumPy. baseline.py PROBLEM.npz times one solve."""

from __future__ import annotations

import sys
import time
from collections.abc import Mapping

import numpy as np


def scale(problem: Mapping[str, np.ndarray], weights: np.ndarray) -> np.ndarray:
    """Spectra for one weight per line; stops when the weighted rate moves by under 0.01 %."""
    lines, tones = problem["noise"].shape
    gap_over_direct = 10 ** (problem["gap_db"] / 10) / np.einsum("nnk->nk", problem["gain"])
    coupling = problem["gain"] * gap_over_direct[:, None] * (1 - np.eye(lines))[..., None]
    noise, mask = problem["noise"] * gap_over_direct, problem["mask"]
    budget = problem["power"] / problem["tone_spacing"]
    psd, slope, previous = np.minimum(mask, budget[:, None] / tones), np.ones((lines, tones)), 0.0
    for step in range(500):
        interference = np.einsum("nmk,mk->nk", coupling, psd) + noise
        objective = weights @ np.log2(1 + psd / interference).sum(axis=1)
        if step > 2 and abs(objective - previous) < 1e-4 * objective:
            break
        previous = objective
        if step:
            slope = psd / (psd + interference)
        want = weights[:, None] * slope
        price = np.einsum("mnk,mk->nk", coupling, want / interference) + 1e-300
        low, high = np.zeros(lines), want.sum(axis=1) / budget
        for _ in range(30):
            middle = (low + high) / 2
            over = np.minimum(mask, want / (middle[:, None] + price)).sum(axis=1) > budget
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        psd = np.minimum(mask, want / (high[:, None] + price))
    return psd


if __name__ == "__main__":
    from yardstick.referee import line_rates

    case = dict(np.load(sys.argv[1]))
    started = time.process_time()
    spectra = scale(case, np.ones(len(case["power"])))
    print(f"{time.process_time() - started:.4f} CPU s, sum rate {line_rates(case, spectra).sum() / 1e6:.3f} Mbit/s")
