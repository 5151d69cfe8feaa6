from dataclasses import replace

import numpy as np
import pytest

from dsm.balancing import Goal, solve
from dsm.power_limits import static_psd
from tests.dsm.balancing.problems import SPACING_HZ, binder


@pytest.mark.parametrize(
    ("mask", "budget", "expected"),
    [
        ([1, 2, 3, 4], 100, [1, 2, 3, 4]),
        ([4, 1, 0, 9], 7, [3, 1, 0, 3]),
        ([4, 1, 0, 9], 10, [4, 1, 0, 5]),
        ([np.inf] * 4, 8, [2, 2, 2, 2]),
        ([np.inf, 0, 1, np.inf], 9, [4, 0, 1, 4]),
        ([0, 0, 0, 0], 5, [0, 0, 0, 0]),
        ([1, 2, 3, np.inf], 0, [0, 0, 0, 0]),
    ],
)
def test_the_mask_is_cut_flat_to_the_power_limit(mask, budget, expected):
    problem = replace(binder(1, 4), mask_mw_hz=np.array([mask], float), power_mw=np.array([budget * SPACING_HZ]))
    assert static_psd(problem)[0] == pytest.approx(expected)


def test_whole_bits_round_each_tone_down():
    problem = binder()
    whole, continuous = (solve(problem, Goal(integer=integer), "static").rate_bps for integer in (True, False))
    assert (whole % problem.symbol_rate_hz == 0).all()
    assert (whole <= continuous).all()
    assert whole.sum() < continuous.sum()
