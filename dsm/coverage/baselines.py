"""Loading rules that take no notice of the upgrade rate, as compared in section V of the coverage paper.

Its third baseline, sum-rate maximisation, shares its code with the paper's own method.
"""

import numpy as np

from dsm.coverage.paper.band import Band, load_all, sent_mw_hz
from dsm.coverage.paper.greedy import load_greedily
from dsm.coverage.paper.single_line import load_each_line
from dsm.coverage.paper.tone import INTERFERENCE
from dsm.coverage.request import Coverage, CoverageRequest
from dsm.power_limits import budget_mw_hz, static_psd
from dsm.problem import Problem
from dsm.progress import Progress


def worst_case_loading(problem: Problem, request: CoverageRequest, progress: Progress) -> Coverage:
    """MaskBL: each line loads as if all others sent their masks. Where there is no mask, static spectra stand in."""
    band = Band.of(problem)
    loudest_mw_hz = np.minimum(np.where(np.isinf(problem.mask_mw_hz), static_psd(problem), np.inf), problem.mask_mw_hz)
    first_bit_mw_hz = (
        band.silent_echo[:, INTERFERENCE] * (problem.interference_mw_hz(loudest_mw_hz) / problem.noise_mw_hz).T
    )
    ceiling_mw_hz = np.minimum(band.ceiling_mw_hz, loudest_mw_hz.T)
    load_all(band, load_each_line(first_bit_mw_hz, ceiling_mw_hz, budget_mw_hz(problem), band.bit_cap), False)
    return _verdict(problem, request, band, progress)


def greedy_loading(problem: Problem, request: CoverageRequest, progress: Progress) -> Coverage:
    """MDBL. As in the paper, it does not know the base rate either."""
    band = Band.of(problem)
    load_greedily(band, budget_mw_hz(problem), np.zeros_like(band.bits), np.full(problem.line_count, np.inf))
    return _verdict(problem, request, band, progress)


def _verdict(problem: Problem, request: CoverageRequest, band: Band, progress: Progress) -> Coverage:
    progress(1.0)
    return Coverage.of(problem, request, np.ascontiguousarray(sent_mw_hz(band).T), solver_runs=1)
