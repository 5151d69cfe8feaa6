"""The search over local optima: DSB to rest, then the best of several starts on each tone group, and again."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsm.balancing.dsb.bit_cap import fit_to_cap
from dsm.balancing.dsb.steering import Descent, Task, settle
from dsm.balancing.dsb.sweep import State, Tones, try_starts
from dsm.balancing.grouping import GroupedChannel, coarsened
from dsm.problem import Problem
from dsm.units import Floats

SWEEPS_PER_START = 3
AT_CAP = 0.999
FEW_COUPLINGS = 4096  # a sweep over no more than these is so cheap that coarser groups would gain nothing


@dataclass(frozen=True)
class Budget:
    tolerance: float  # relative, on rates
    sweeps: int  # the most for one descent
    groups: int  # on which other starts are tried
    seeds: int  # the most lines that start alone
    rounds: int  # the most descents from other starts


QUICK = Budget(tolerance=2e-3, sweeps=80, groups=64, seeds=4, rounds=8)
FULL = Budget(tolerance=3e-4, sweeps=300, groups=64, seeds=8, rounds=16)


class GroupedProblem:
    """A problem on tone groups, made ready for DSB."""

    def __init__(self, problem: Problem, channel: GroupedChannel) -> None:
        self.problem, self.channel = problem, channel
        self._coarser: dict[int, GroupedProblem] = {}
        usable = channel.signal > 0
        self.flat_levels = usable / np.maximum((channel.cost * usable).sum(axis=1, keepdims=True), np.float32(1))
        # An order that the lines' numbers do not decide, so that relabelling them only permutes the answer.
        strength = (np.log1p(channel.signal * self.flat_levels) * channel.width).sum(axis=1)
        order, snr_cap = np.argsort(strength, kind="stable"), np.float32(channel.snr_cap)
        self.tones = Tones(channel.signal, channel.coupling, channel.cost, channel.width, snr_cap, order)

    @cached_property
    def alone_nats(self) -> Floats:
        """Each line's rate while all others are silent."""
        equal = np.ones(self.problem.line_count)
        state, uncoupled = self.state(equal), np.zeros(self.tones.coupling.shape, np.float32)
        settle(self.tones._replace(coupling=uncoupled), weighted_task(equal), state, 1.0, 1)
        return state.nats.astype(float)

    def coarse(self, groups: int) -> "GroupedProblem":
        groups = max(groups, FEW_COUPLINGS // self.problem.line_count**2 // 16 * 16)
        if len(self.channel.width) <= groups:
            return self
        if groups not in self._coarser:
            self._coarser[groups] = GroupedProblem(self.problem, coarsened(self.channel, groups))
        return self._coarser[groups]

    def state(self, weights: Floats, psd_mw_hz: Floats | None = None) -> State:
        """A state with these spectra, or flat ones."""
        levels = self.flat_levels.copy() if psd_mw_hz is None else self.channel.levels(psd_mw_hz)
        prices, nats = np.zeros((2, len(levels)), np.float32)
        return State(levels, np.ones_like(levels), weights.astype(np.float32), prices, nats)

    def adopted(self, state: State, source: "GroupedProblem") -> State:
        """A copy of a state of the same lines and tones, on these groups."""
        state = state.copy()
        if source is self:
            return state
        edges = self.channel.edges
        under = np.searchsorted(source.channel.edges, (edges[:-1] + edges[1:]) // 2, side="right") - 1
        return state._replace(levels=state.levels.take(under, axis=1), share=state.share.take(under, axis=1))

    def solve(self, task: Task, weights: Floats, psd_mw_hz: Floats | None, budget: Budget) -> tuple[State, Descent]:
        """Search on coarse groups, from these weights and spectra, and descend from there on this problem's."""
        coarse = self.coarse(budget.groups)
        if coarse is self:
            return self.search(task, self.state(weights, psd_mw_hz), budget)
        state, _ = coarse.search(task, coarse.state(weights, psd_mw_hz), budget)
        return self.search(task, self.adopted(state, coarse), replace(budget, rounds=0))

    def search(self, task: Task, state: State, budget: Budget) -> tuple[State, Descent]:
        """The best state found from this one, which is used up.

        Groups that move all at once can overshoot, since they shift the prices that made them move. A move
        that does not pay is therefore tried again with only its most promising groups.
        """
        descent = settle(self.tones, task, state, budget.tolerance, budget.sweeps)
        most_moved, gain = len(self.tones.width), None
        for _ in range(budget.rounds if len(state.levels) > 1 else 0):
            if gain is None:
                levels, gain = try_starts(self.tones, state, self._starts(state, budget.seeds), SWEEPS_PER_START)
            worth = budget.tolerance * float(state.weights @ state.nats)
            moved = np.argsort(-gain)[: min(most_moved, np.count_nonzero(gain > worth / len(gain)))]
            if gain[moved].sum() <= worth:
                break
            trial = state.copy()
            trial.levels[:, moved], trial.share[:, moved] = levels[:, moved], 1
            tried = settle(self.tones, task, trial, budget.tolerance, budget.sweeps)
            if _merit(tried) > _merit(descent):
                state, descent, gain = trial, tried, None
            else:
                most_moved = len(moved) // 3
        return state, descent

    def _starts(self, state: State, seeds: int) -> Floats:
        """Each group's two neighbours, which move band edges; all lines; and single lines from weak to strong."""
        lines = len(state.levels)
        seeds = min(seeds, lines)
        starts = np.zeros((3 + seeds, *state.levels.shape), np.float32)
        starts[0, :, 1:], starts[1, :, :-1], starts[2] = state.levels[:, :-1], state.levels[:, 1:], self.flat_levels
        for seed in range(seeds):
            line = self.tones.order[seed * (lines - 1) // max(seeds - 1, 1)]
            starts[3 + seed, line] = self.flat_levels[line]
        return starts

    def spectra(self, state: State) -> Floats:
        """The state's PSDs on all tones, within every limit."""
        psd_mw_hz = self.channel.psd_mw_hz(state.levels)
        fit_to_cap(self.problem, self.channel, (state.share < AT_CAP) & (state.levels > 0), psd_mw_hz)
        return psd_mw_hz


def weighted_task(weights: Floats) -> Task:
    nothing = np.zeros(len(weights))
    return Task(nothing, nothing, weights, weights, nothing, nothing)


def _merit(descent: Descent) -> float:
    return descent.value - abs(descent.value) * descent.miss / 2
