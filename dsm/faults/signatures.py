"""What each kind of fault adds to the attenuation of each band, and how well a line's figures fit that.

A band's attenuation is a power average, so the same fault reads differently on a long line and on a short one.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.channel.loop import TERMINATION_OHM, Medium
from dsm.channel.profiles import TONE_SPACING_HZ, Profile
from dsm.faults.tree import Tree, grouped
from dsm.measurement.reports.summarising import LAST_TONE_OF_FIRST_BAND
from dsm.plausible.loops import Loops, home_wire, loss_db_m
from dsm.units import Bools, Floats, Ints, from_db, to_db

TONES_IN_BAND = 32
USUAL_BANDS = ((6, 31), (33, 869), (1206, 1971), (2783, 4095))
JOINTS = [(ohm, farad) for ohm in np.geomspace(80, 20_000, 15) for farad in np.geomspace(3e-11, 3e-8, 14)]
STUBS_M, TAPS_M = np.geomspace(2.5, 21, 20), np.geomspace(25, 200, 22)  # the former are usual in homes
WET = [(db, power) for db in np.geomspace(0.25, 8, 17) for power in (0.7, 0.85, 1.0)]  # at 1 MHz, and of frequency
MISFIT_SHARE = 0.1  # no real fault is quite one of these
OTHER_DB = (1.0, 3.0, 10.0)  # the sizes of changes that have none of these shapes
_ENDS = np.cumsum([1, len(WET), len(JOINTS), STUBS_M.size, TAPS_M.size]).tolist()
WET_SHAPES = slice(_ENDS[0], _ENDS[1])
PLAINLY_SOUND, BESIDE_SOUND = 3.0, -3.0  # logs: a line that fits so well gets this for the other kinds, untried


class Fits(NamedTuple):
    """Log-likelihoods by line."""

    sound: Floats
    wet: Floats
    joint: Floats
    stub: Floats
    tap: Floats
    other: Floats
    each_wet: Floats  # (lines, shapes)


def joint_loss_db(ohm: float, farad: float, hertz: Floats) -> Floats:
    """A resistance in one wire, which the contact's capacitance bypasses at high frequencies."""
    return 2 * to_db(np.abs(1 + ohm / (1 + 2j * np.pi * hertz * ohm * farad) / (2 * TERMINATION_OHM)))


def tap_loss_db(lengths_m: Floats, hertz: Floats) -> Floats:
    """(lengths, frequencies). An open stub shorts the line where it is an odd number of quarter waves long."""
    return 2 * to_db(np.abs(1 + np.tanh(lengths_m[:, None] * home_wire(hertz / 1e6).propagation_per_m) / 2))


class Signatures:
    """Of an office's lines. Arrays have the four bands last."""

    def __init__(self, tree: Tree) -> None:
        count = len(tree.pairs)
        self.added_db = np.zeros((count, _ENDS[-1], 4), dtype=np.float32)
        self._wire_db, self._taps_db = np.zeros((2, count, 4, TONES_IN_BAND))
        for lines in grouped(pair.profile for pair in tree.pairs):
            bands = _bands(tree.bundle.profiles[tree.pairs[lines[0]].profile])
            self._wire_db[lines], self._taps_db[lines] = _recorded_db(tree, lines, _tones(bands).ravel())
            weights = _weights(self._wire_db[lines] + self._taps_db[lines]).astype(np.float32)
            self.added_db[lines] = -10 * np.log10(weights.transpose(1, 0, 2) @ _gains(bands) + 1e-30).transpose(1, 2, 0)

    def of_record(self, stretch: Floats) -> tuple[Floats, Floats]:
        """The attenuations of lines that are this many times as long as recorded, and how they grow with that."""
        loss_db = stretch[:, None, None] * self._wire_db + self._taps_db
        least_db = loss_db.min(axis=-1)
        average_db = least_db - to_db(from_db(least_db[..., None] - loss_db).mean(axis=-1))
        return average_db, (_weights(loss_db) * self._wire_db).sum(axis=-1)

    def fits(self, extra_db: Floats, variance: Floats, free_db: Floats, lines: Ints | slice) -> Fits:
        """Of these lines' extra loss. `free_db` is one standard deviation of what a sound line's bands do together."""
        numbers, other_db = np.arange(len(self.added_db))[lines], np.array(OTHER_DB)[:, None]
        extra_db, variance, free_db = (each[:, None].astype(np.float32) for each in (extra_db, variance, free_db))

        def of(shapes: slice, rows: Bools | slice = slice(None)) -> Floats:
            added_db = self.added_db[numbers[rows], shapes]
            own_variance = variance[rows] + (MISFIT_SHARE * added_db) ** 2
            return log_likelihood(extra_db[rows] - added_db, own_variance, free_db[rows])

        sound, each_wet = log_likelihood(extra_db, variance, free_db)[:, 0], of(WET_SHAPES)
        is_odd = log_likelihood(0 * extra_db, variance, free_db)[:, 0] - sound > PLAINLY_SOUND
        own = np.tile(sound + BESIDE_SOUND, (3, 1))
        own[:, is_odd] = [_mean(of(slice(*ends), is_odd)) for ends in pairwise(_ENDS[1:])]
        other = _mean(log_likelihood(extra_db + 0 * other_db, variance + other_db**2, free_db))
        return Fits(sound, _mean(each_wet), own[0], own[1], own[2], other, each_wet)


def _mean(logs: Floats) -> Floats:
    most = logs.max(axis=1)
    return most + np.log(np.exp(logs - most[:, None]).mean(axis=1))


def log_likelihood(misfit_db: Floats, variance: Floats, free_db: Floats) -> Floats:
    """Gaussian, over the bands that are known, which may also move together by `free_db`."""
    is_known = np.isfinite(misfit_db)
    weight, misfit_db = np.where(is_known, 1 / variance, 0), np.where(is_known, misfit_db, 0)
    free_db, bands = np.nan_to_num(free_db), np.ones(4, dtype=np.float32)  # a product sums quicker than `sum`
    firmness, pull = 1 + (weight * free_db**2) @ bands, (weight * misfit_db * free_db) @ bands
    squares = (weight * misfit_db**2 + np.log(np.where(is_known, variance, 1))) @ bands
    return -(squares - pull**2 / firmness + np.log(firmness)) / 2


def _bands(profile: Profile) -> tuple[tuple[int, int], ...]:
    (first, last), *higher = profile.down.bands[:3]
    own = (profile.up.bands[0], (first, max(first, min(last, LAST_TONE_OF_FIRST_BAND))), *higher)
    return own + USUAL_BANDS[len(own) :]


def _tones(bands: tuple[tuple[int, int], ...]) -> Ints:
    shares = (np.arange(TONES_IN_BAND) + 0.5) / TONES_IN_BAND
    return np.array([first + shares * (last - first) for first, last in bands]).round().astype(int)


@cache
def _gains(bands: tuple[tuple[int, int], ...]) -> Floats:
    """(bands, tones, shapes)"""
    hertz = _tones(bands).ravel() * TONE_SPACING_HZ
    joints = [joint_loss_db(ohm, farad, hertz) for ohm, farad in JOINTS]
    wet = [db * (hertz / 1e6) ** power for db, power in WET]  # water's dielectric loss grows almost as the frequency
    loss_db = np.vstack([0 * hertz, wet, joints, tap_loss_db(np.r_[STUBS_M, TAPS_M], hertz)])
    return from_db(-loss_db).T.reshape(4, TONES_IN_BAND, -1).astype(np.float32)


def _weights(loss_db: Floats) -> Floats:
    gain = from_db(loss_db.min(axis=-1, keepdims=True) - loss_db)
    return gain / gain.sum(axis=-1, keepdims=True)


def _recorded_db(tree: Tree, lines: Ints, tones: Ints) -> Floats:
    """Of the wire and of the recorded taps: (2, lines, bands, tones)."""
    hertz, pairs = tones * TONE_SPACING_HZ, [tree.pairs[line] for line in lines]
    per_m = {name: loss_db_m(Medium.of(kind, hertz)) for name, kind in tree.bundle.cable_types.items()}
    cables_db = np.reshape([cable.length_m * per_m[cable.cable_type] for cable in tree.cables], (-1, tones.size))
    drops_m = np.array([max(pair.drop_m, 1) for pair in pairs])
    wire_db = tree.passing[:, lines].T @ cables_db + drops_m[:, None] * loss_db_m(home_wire(hertz / 1e6))
    taps_db = np.zeros_like(wire_db)
    if tapped := [at for at, pair in enumerate(pairs) if pair.taps]:
        taps_db[tapped] = Loops(replace(tree.bundle, pairs=tuple(pairs[at] for at in tapped))).tap_loss_db(tones)
    return np.reshape([wire_db, taps_db], (2, lines.size, 4, TONES_IN_BAND))
