"""Fits each line's mask to its optimised spectrum, by what a departure costs in rate rather than in decibels.

Sending less than the optimum costs the line's own bits; sending more costs its victims'. Each loss counts as a share
of the loser's rate. That gives every level on every sampled tone a cost, and `shaping` finds a cheap legal mask.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsm.masks import costs, shaping
from dsm.masks.rules import (
    FLAT_RANGE_DBM_HZ,
    LOWEST_DBM_HZ,
    MASK_OVER_SIGNAL_DB,
    SLOPE_DB_PER_TONE,
    STEP_DB,
    LineLimits,
    MaskRules,
)
from dsm.problem import Problem
from dsm.units import Floats, Ints, from_db, to_db

NARROW_BANDS_END = 512  # ADSL lines have few tones, so these are sampled more closely
CLOSE_STEP, WIDE_STEP = 4, 16
SHARING_LOSS = 0.004  # a line takes another's mask if that costs no more than this share of a rate
LEAST_RATE_SHARE = 0.02  # of the mean rate; keeps a silenced line's losses from outweighing all others


@dataclass(frozen=True, eq=False)
class Samples:
    """The tones on which one kind of port is fitted. Breakpoints lie on these."""

    tones: Ints
    columns: Ints  # their places among the fitter's sampled tones
    width: Floats  # how many tones each stands for
    is_edge: Ints


@dataclass(frozen=True, eq=False)
class Fitted:
    limits: LineLimits
    ceiling_mw_hz: Floats  # (K,)
    loss: float


class MaskFitter:
    def __init__(self, problem: Problem, tones: Ints, rules: Sequence[MaskRules]) -> None:
        self.problem, self.tones, self.rules = problem, tones, rules
        edges = [tone for kind in set(rules) for band in kind.bands for tone in band]
        on_grid = tones % np.where(tones < NARROW_BANDS_END, CLOSE_STEP, WIDE_STEP) == 0
        self.sampled = np.flatnonzero(on_grid | np.isin(tones, [tones[0], *edges]))
        borders = np.r_[0, (self.sampled[:-1] + self.sampled[1:] + 1) // 2, len(tones)]
        self.width = np.diff(borders).astype(float)
        self.gain = np.ascontiguousarray(problem.gain[:, :, self.sampled], dtype=float)
        self.samples = {kind: self._samples_of(kind) for kind in set(rules)}
        top_dbm_hz = max(float(to_db(problem.mask_mw_hz.max())) + MASK_OVER_SIGNAL_DB, FLAT_RANGE_DBM_HZ[0] + 4)
        self.levels_dbm_hz = np.arange(LOWEST_DBM_HZ, top_dbm_hz + STEP_DB, STEP_DB)
        self.levels_mw_hz = from_db(self.levels_dbm_hz - MASK_OVER_SIGNAL_DB)

    def fit(self, psd_mw_hz: Floats) -> list[LineLimits]:
        stakes = self._stakes(psd_mw_hz)
        fitted: dict[MaskRules, list[Fitted]] = {kind: [] for kind in self.samples}
        limits = []
        for line, kind in enumerate(self.rules):
            if len(self.samples[kind].tones) < 2:
                limits.append(LineLimits())
                continue
            own_stakes = np.ascontiguousarray(stakes[line][self.samples[kind].columns])
            mask = self._shared_mask(line, own_stakes, fitted[kind])
            if mask is None:
                mask = self._own_mask(line, own_stakes)
                fitted[kind].append(mask)
            limits.append(mask.limits)
        return limits

    def _samples_of(self, kind: MaskRules) -> Samples:
        sampled_tones = self.tones[self.sampled]
        edges = [tone for band in kind.bands for tone in band]
        inside = [tone for first, last in kind.bands for tone in sampled_tones if first <= tone <= last]
        tones = np.unique(np.array(inside + edges, dtype=np.int64))
        # A band's edge may lie in a notch, and so be missing from the problem; it then stands for no tones.
        columns = np.minimum(np.searchsorted(sampled_tones, tones), len(sampled_tones) - 1)
        width = np.where(np.isin(tones, sampled_tones), self.width[columns], 0.0)
        return Samples(tones, columns, width, np.isin(tones, edges).astype(np.int64))

    def _stakes(self, psd_mw_hz: Floats) -> Floats:
        """(N, samples, costs.STAKES): what rides on each line's level on each sampled tone."""
        problem = self.problem
        return costs.stakes_at(
            self.gain,
            np.ascontiguousarray(problem.noise_mw_hz[:, self.sampled], dtype=float),
            np.ascontiguousarray(problem.mask_mw_hz[:, self.sampled], dtype=float),
            np.ascontiguousarray(psd_mw_hz[:, self.sampled], dtype=float),
            self.width,
            np.asarray(problem.power_mw / problem.tone_spacing_hz, dtype=float),
            float(from_db(problem.gap_db)),
            2.0 ** min(problem.bit_cap, 60),
            LEAST_RATE_SHARE,
        )

    def _shared_mask(self, line: int, stakes: Floats, masks: list[Fitted]) -> Fitted | None:
        """A mask fitted earlier that suits this line too, so that like lines share one DSLAM profile."""
        losses = [self._loss(line, stakes, mask.ceiling_mw_hz) for mask in masks]
        for index in np.argsort(losses):
            mask = masks[index]
            if losses[index] <= mask.loss + SHARING_LOSS and self._within_power(line, mask.ceiling_mw_hz):
                return mask
        return None

    def _own_mask(self, line: int, stakes: Floats) -> Fitted:
        kind, samples = self.rules[line], self.samples[self.rules[line]]
        table = costs.level_costs(stakes, samples.width, self.levels_mw_hz)
        if kind.most_breakpoints:
            span, slope = round(kind.span_db / STEP_DB), SLOPE_DB_PER_TONE / STEP_DB
            at, level = shaping.shape(table, samples.tones, samples.is_edge, kind.most_breakpoints, span, slope)
            limits = LineLimits(tuple(zip(samples.tones[at].tolist(), self.levels_dbm_hz[level].tolist(), strict=True)))
        else:
            flat_dbm_hz = self.levels_dbm_hz - MASK_OVER_SIGNAL_DB
            allowed = (flat_dbm_hz >= FLAT_RANGE_DBM_HZ[0]) & (flat_dbm_hz <= FLAT_RANGE_DBM_HZ[1])
            limits = LineLimits(max_psd_dbm_hz=float(flat_dbm_hz[allowed][table.sum(axis=0)[allowed].argmin()]))
        # Held to the power limit, so that no promise depends on how a modem would cut its own power.
        ceiling_mw_hz = limits.ceiling_mw_hz(self.tones)
        while not self._within_power(line, ceiling_mw_hz) and (lower := _top_lowered(limits)) != limits:
            limits, ceiling_mw_hz = lower, lower.ceiling_mw_hz(self.tones)
        return Fitted(limits, ceiling_mw_hz, self._loss(line, stakes, ceiling_mw_hz))

    def _loss(self, line: int, stakes: Floats, ceiling_mw_hz: Floats) -> float:
        samples = self.samples[self.rules[line]]
        return costs.total_cost(stakes, samples.width, ceiling_mw_hz[self.sampled[samples.columns]])

    def _within_power(self, line: int, ceiling_mw_hz: Floats) -> bool:
        sent_mw = np.minimum(self.problem.mask_mw_hz[line], ceiling_mw_hz).sum() * self.problem.tone_spacing_hz
        return bool(sent_mw <= self.problem.power_mw[line])


def _top_lowered(limits: LineLimits) -> LineLimits:
    """The highest level one step lower, which breaks no rule on slope or span."""
    if limits.max_psd_dbm_hz is not None:
        return LineLimits(max_psd_dbm_hz=max(limits.max_psd_dbm_hz - STEP_DB, FLAT_RANGE_DBM_HZ[0]))
    top_dbm_hz = max(max(level for _, level in limits.breakpoints) - STEP_DB, LOWEST_DBM_HZ)
    return LineLimits(tuple((tone, min(level, top_dbm_hz)) for tone, level in limits.breakpoints))
