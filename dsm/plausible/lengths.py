"""True lengths: drawn around the records, and held to the attenuations that lines report.

A line's loss at 1 MHz is the sum of its cables', each stretched by an unknown factor, plus a part of its own. All are
Gaussian, so a draw is conditioned by adding the regression on its own residuals (Matheron's rule).
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dsm.channel.back_off import FIRST_TONE_ABOVE_1_MHZ, LOWEST_KL0_DB, MHZ_PER_TONE
from dsm.channel.estimate import FIRST_DOWN_TONE
from dsm.channel.evidence import Belief, Character, Evidence
from dsm.plausible.loops import Loops, home_wire, loss_db_m
from dsm.plausible.sampling import Sampler
from dsm.units import Bools, Floats, Ints, from_db, to_db

ONE_MHZ = np.ones(1)
KL0_TONES = np.geomspace(FIRST_TONE_ABOVE_1_MHZ, 4095, 16).astype(int)
KL0_MHZ = KL0_TONES * MHZ_PER_TONE
HOME_WIRING_M = Belief(10.0, 7.0)  # between the drop wire and the modem
PAIR_SPREAD = 0.01  # pairs of one cable differ by this share of their loss
METER_DB, METER_SHARE = 0.2, 0.005  # a modem's error
ODD_SIGMAS, ODD_DB = 3.5, 2.5  # a loss that is further than both from what the rest implies is no ordinary error
# One line alone can convict a cable only within these multiples of its recorded loss. Shorter would raise promises.
LONE_WITNESS_RANGE = (0.75, 2.0)
UNKNOWN_DB = 1e3
SHORTEST_STRETCH = 0.05
_SOUNDED_TONES = np.arange(FIRST_DOWN_TONE + 2, 1024, 4)


class Lengths(NamedTuple):
    stretch: Floats  # (draws, cables) true over recorded length
    own_m: Floats  # (draws, lines) of wire beyond the recorded drop


def kl0_db(loss_db: Floats) -> Floats:
    """From the loss at KL0_MHZ, on the last axis."""
    return np.maximum((loss_db / np.sqrt(KL0_MHZ)).min(axis=-1), LOWEST_KL0_DB)


class Survey:
    """What the reported attenuations say of the cables. Lines that are `barred` teach nothing."""

    def __init__(self, loops: Loops, character: Character, barred: Collection[int] = ()) -> None:
        self.loops, self.character = loops, character
        self.recorded_db = loops.line_loss_db(ONE_MHZ)[:, 0]
        self.wire_db_m = float(loss_db_m(home_wire(ONE_MHZ))[0])
        self.reported_db, reading_db = _reported_db(loops, self.recorded_db)  # NaN where a line reports no loss
        unstable = [line for line, pair in enumerate(loops.lines) if pair.evidence and pair.evidence.is_unstable]
        barred = [*barred, *(line for line, pair in enumerate(loops.lines) if pair.fault)]
        self.lines: Ints = np.setdiff1d(np.flatnonzero(np.isfinite(self.reported_db)), [*barred, *unstable]).astype(int)
        self.own_db = np.hypot(HOME_WIRING_M.doubt * self.wire_db_m, PAIR_SPREAD * self.recorded_db)
        self.meter_db = np.hypot(METER_DB + METER_SHARE * self.recorded_db, reading_db)
        self._loss_db = loops.routes * loops.cable_loss_db(ONE_MHZ)[:, 0]  # (lines, cables)
        self._freed = np.zeros((0, len(loops.cable_names)))  # runs of cables whose records no longer count
        self._set_aside_the_odd()

    @property
    def wrong_runs(self) -> list[Ints]:
        """Of cables, whose recorded lengths the reports belie."""
        return [np.flatnonzero(run) for run in self._freed]

    @property
    def stands_alone(self) -> Bools:
        """The lines whose reported loss counts for nobody else."""
        return np.isfinite(self.reported_db) & ~np.isin(np.arange(self.reported_db.size), self.lines)

    def draw(self, sampler: Sampler) -> Lengths:
        loops, character, lines = self.loops, self.character, self.lines
        scatter = character.length_spread * sampler.normal("length", loops.cable_keys)
        stretch = sampler.network("length bias", character.length_bias) + scatter
        if loops.doubt.any():
            stretch *= np.exp(loops.doubt * sampler.normal("unknown cable", loops.cable_keys))
        own_db = HOME_WIRING_M.mean * self.wire_db_m + self.own_db * sampler.normal("wiring", loops.keys)
        read_db = self.reported_db[lines] + self.meter_db[lines] * sampler.normal("meter", loops.keys[lines])
        drawn_db = stretch @ self._loss_db[lines].T + own_db[:, lines] + loops.drop_m[lines] * self.wire_db_m
        weights = np.linalg.solve(self._covariance(), (read_db - drawn_db).T).T
        # Cables that no reporting line passes are left to the network's character.
        stretch += weights @ self._loss_db[lines] @ self._cable_covariance() * loops.routes[lines].any(axis=0)
        own_db[:, lines] += weights * self.own_db[lines] ** 2
        return Lengths(np.maximum(stretch, SHORTEST_STRETCH), own_db / self.wire_db_m)

    def likelihood_terms(self, spread: float) -> Floats:
        """With this spread the log-likelihood of a length bias b is -(t0 - 2 b t1 + b² t2) / 2."""
        covariance = self._covariance(spread, bias_doubt=0)
        cables_db, excess_db = self._loss_db[self.lines].sum(axis=1), self._excess_db(bias=0)
        by_cables, by_excess = np.linalg.solve(covariance, np.column_stack([cables_db, excess_db])).T
        misfit = excess_db @ by_excess + np.linalg.slogdet(covariance)[1]
        return np.array([misfit, excess_db @ by_cables, cables_db @ by_cables])

    def _excess_db(self, bias: float) -> Floats:
        wire_db = (self.loops.drop_m + HOME_WIRING_M.mean) * self.wire_db_m
        return (self.reported_db - bias * self._loss_db.sum(axis=1) - wire_db)[self.lines]

    def _cable_covariance(self, spread: float | None = None, bias_doubt: float | None = None) -> Floats:
        spread = self.character.length_spread if spread is None else spread
        bias_doubt = self.character.length_bias.doubt if bias_doubt is None else bias_doubt
        # A lognormal's long tail must not count as odd, so an unknown cable gets more than its variance.
        return (
            np.diag(spread**2 + np.expm1(2 * self.loops.doubt) ** 2 / 4) + bias_doubt**2 + self._freed.T @ self._freed
        )

    def _covariance(self, spread: float | None = None, bias_doubt: float | None = None) -> Floats:
        loss_db, own = self._loss_db[self.lines], (self.own_db**2 + self.meter_db**2)[self.lines]
        return loss_db @ self._cable_covariance(spread, bias_doubt) @ loss_db.T + np.diag(own)

    def _set_aside_the_odd(self) -> None:
        """Again and again, blames the one line or the one run of cables that explains most of what does not fit."""
        lines = self.lines
        if not lines.size:
            return
        # Cables that the same lines pass cannot be told apart.
        passing, run_of_cable = np.unique(self.loops.routes[lines], axis=1, return_inverse=True)
        ratio = self.reported_db[lines] / np.maximum(self.recorded_db[lines], 0.1)
        credible = (LONE_WITNESS_RANGE[0] <= ratio) & (ratio <= LONE_WITNESS_RANGE[1])
        excess_db, precision = self._excess_db(self.character.length_bias.mean), np.linalg.inv(self._covariance())
        counts = np.ones(lines.size, dtype=bool)
        open_runs = np.ones(passing.shape[1], dtype=bool)
        while True:
            may_be_blamed = open_runs & ((counts @ passing > 1) | ((counts & credible) @ passing > 0))
            pull, firmness = (
                precision @ excess_db,
                np.r_[((precision @ passing) * passing).sum(0), precision.diagonal()],
            )
            off_db = np.r_[pull @ passing * may_be_blamed, pull * counts] / np.maximum(firmness, 1e-12)
            sigmas = np.abs(off_db) * np.sqrt(np.abs(firmness)) * (np.abs(off_db) > ODD_DB)
            worst = int(np.argmax(sigmas.round(2)))  # in a tie, the cables
            if sigmas[worst] <= ODD_SIGMAS:
                break
            if worst < open_runs.size:
                open_runs[worst], blamed, run = False, passing[:, worst], run_of_cable.ravel() == worst
                run_db = self._loss_db[lines[blamed.argmax()], run].sum()
                self._freed = np.vstack([self._freed, run * UNKNOWN_DB / run_db])
            else:
                counts[worst - open_runs.size], blamed = False, np.eye(lines.size)[worst - open_runs.size]
            leverage = precision @ blamed
            precision -= np.outer(leverage, leverage) / (UNKNOWN_DB**-2 + blamed @ leverage)
        self.lines = lines[counts]


def _reported_db(loops: Loops, recorded_db: Floats) -> tuple[Floats, Floats]:
    """Each line's loss at 1 MHz as its report implies it, and how far the reading leaves that open."""
    reported_db, reading_db = np.full(len(loops.lines), np.nan), np.zeros(len(loops.lines))
    evidence = [pair.evidence or Evidence() for pair in loops.lines]
    if not any(each.attenuation or each.kl0_db for each in evidence):
        return reported_db, reading_db
    # The last term gives a line without any recorded length a shape.
    stub_m = 1e-3
    unit_db = recorded_db + stub_m * loss_db_m(home_wire(ONE_MHZ))

    def shape(mhz: Floats) -> Floats:
        return (loops.line_loss_db(mhz) + stub_m * loss_db_m(home_wire(mhz))) / unit_db[:, None]

    kl0 = np.array([each.kl0_db if each.kl0_db and each.kl0_db > LOWEST_KL0_DB else np.nan for each in evidence])
    reported_db = kl0 / (shape(KL0_MHZ) / np.sqrt(KL0_MHZ)).min(axis=1)
    if stated := {line: each.attenuation for line, each in enumerate(evidence) if each.attenuation}:
        lines = list(stated)
        band = np.array([each.last_tone for each in stated.values()])[:, None] >= _SOUNDED_TONES
        terms = shape(_SOUNDED_TONES * MHZ_PER_TONE)[lines], loops.tap_loss_db(_SOUNDED_TONES)[lines], band
        most_db, least_db = (
            _loss_behind_db(np.array([getattr(each, end) for each in stated.values()]), *terms)
            for end in ("loss_db", "least_db")
        )
        # Of the losses that a vague figure allows, the one nearest to the record.
        reported_db[lines], reading_db[lines] = np.clip(recorded_db[lines], least_db, most_db), (most_db - least_db) / 4
    return reported_db, reading_db


def _loss_behind_db(attenuation_db: Floats, shape: Floats, taps_db: Floats, band: Bools) -> Floats:
    """The loss at 1 MHz of loops whose power average over the band is this attenuation, by Newton's method."""
    loss_db = np.zeros_like(attenuation_db)
    for _ in range(6):
        gain = from_db(-loss_db[:, None] * shape - taps_db) * band
        missing_db = attenuation_db + to_db(gain.sum(axis=1) / band.sum(axis=1))
        loss_db = np.maximum(loss_db + missing_db * gain.sum(axis=1) / (gain * shape).sum(axis=1), 0)
    return loss_db
