"""The paper's coverage maximisation (figure 1), and its sum-rate maximisation on the same machinery."""

import numpy as np

from dsm.coverage.paper.band import Band, sent_mw_hz
from dsm.coverage.paper.generation import MOST_ROUNDS, Generation
from dsm.coverage.paper.greedy import load_greedily
from dsm.coverage.paper.pricing import BAND_HEURISTICS
from dsm.coverage.paper.recovery import recover
from dsm.coverage.paper.single_line import load_each_line
from dsm.coverage.paper.tone import INTERFERENCE
from dsm.coverage.request import HEURISTICS, Coverage, CoverageRequest
from dsm.power_limits import budget_mw_hz
from dsm.problem import Problem
from dsm.progress import Progress
from dsm.units import Floats, Ints


def maximise(problem: Problem, request: CoverageRequest, progress: Progress) -> Coverage:
    base_bits, upgrade_bits = (np.ceil(rate_bps / problem.symbol_rate_hz) for rate_bps in request.rates_bps(problem))
    run = _Run(problem, request, progress, base_bits, upgrade_bits - base_bits)
    hopeful = np.array([line for line in run.granted if upgrade_bits[line] <= run.alone_bits[line]], dtype=int)
    run.granted += run.generation.fix_successively(problem.line_count + hopeful)
    while True:
        run.master.seek_least_power(run.target_bits())
        if run.recover(run.master.solve().weights):
            return run.finish(base_bits)


def maximise_sum_rate(problem: Problem, request: CoverageRequest, progress: Progress) -> Coverage:
    """The same LP with upgrades of one bit a tone, of which a line may have any number."""
    base_bits, lines = np.ceil(request.rates_bps(problem)[0] / problem.symbol_rate_hz), problem.line_count
    run = _Run(problem, request, progress, base_bits, np.full(lines, float(problem.tone_count)))
    surplus = lines + np.arange(lines)
    run.master.bound(surplus, 0, np.inf)
    while not run.recover(run.generation.maximise(surplus).weights):
        pass
    return run.finish(base_bits, np.full(lines, np.inf))


class _Run:
    """What both objectives share. It starts by granting the base rate to as many lines as it can."""

    def __init__(
        self, problem: Problem, request: CoverageRequest, progress: Progress, base_bits: Floats, more_bits: Floats
    ) -> None:
        self.problem, self.request, self.progress = problem, request, progress
        self.band = band = Band.of(problem)
        self.budget_mw_hz = budget_mw_hz(problem)
        alone = load_each_line(band.silent_echo[:, INTERFERENCE], band.ceiling_mw_hz, self.budget_mw_hz, band.bit_cap)
        self.alone_bits = alone.sum(axis=0)
        # Steps beyond any band are never granted, and must not spoil the LP's scaling.
        self.step_bits = np.minimum(np.r_[base_bits, more_bits], problem.tone_count * (band.bit_cap + 1))
        heuristic = BAND_HEURISTICS[request.heuristic or HEURISTICS[0]]
        self.generation = Generation(band, self.budget_mw_hz, self.step_bits, heuristic, request.seed, self._report)
        self.master = self.generation.master
        self.granted = self.generation.fix_successively(np.flatnonzero(base_bits <= self.alone_bits))

    def target_bits(self) -> Floats:
        grants, lines = np.array(self.granted, dtype=int), self.problem.line_count
        return np.bincount(grants % lines, self.step_bits[grants], minlength=lines).astype(float)

    def recover(self, weights: Floats) -> bool:
        """Load the band from the LP's weights. If that misses a target, withdraw the last grant and answer False."""
        target_bits = self.target_bits()
        bits = recover(self.master, self.generation.memory, weights, target_bits)
        load_greedily(self.band, self.budget_mw_hz, bits, target_bits)
        if (self.band.bits.sum(axis=0) >= target_bits).all():
            return True
        self.master.bound(np.array([self.granted.pop()]), 0, 0)
        self._report(self.generation.rounds)
        return False

    def finish(self, *stages: Floats) -> Coverage:
        """Spend what room is left on these further aims, which disturbs no bit that is loaded."""
        bits: Ints = self.band.bits.copy()
        load_greedily(self.band, self.budget_mw_hz, bits, *stages)
        self.progress(1.0)
        psd_mw_hz = np.ascontiguousarray(sent_mw_hz(self.band).T)
        return Coverage.of(self.problem, self.request, psd_mw_hz, self.generation.rounds)

    def _report(self, rounds: int) -> None:
        self.progress(1 - 0.25 ** (rounds / MOST_ROUNDS))
