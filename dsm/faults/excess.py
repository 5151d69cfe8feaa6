"""By how much each line's bands lose more than they should: against its own past, and against its like."""

from typing import NamedTuple

import numpy as np

from dsm.faults.nights import D1, Nights
from dsm.faults.series import Spells, first, last, median, middle, previous
from dsm.faults.signatures import Fits, Signatures
from dsm.faults.tree import Tree, grouped
from dsm.units import Bools, Floats, Ints

FINEST_DB = 0.1  # modems report tenths
MOVED_SIGMAS, MOVED_SHARE = 4.5, 0.02
WEATHER_SHARE = 0.01  # copper's loss follows its temperature
GOOD_TO_END, PATIENCE = 2, 5
FEWEST_ALIKE, USUAL_STRETCH, MODEL_DB, MODEL_SHARE = 8, 1.15, 0.15, 0.005


class Excess(NamedTuple):
    """(lines, bands); NaN where nothing is known."""

    db: Floats
    variance: Floats
    free_db: Floats  # one standard deviation of what a sound line's bands do together

    def fits(self, signatures: Signatures, lines: Ints | slice = slice(None)) -> Fits:
        return signatures.fits(self.db[lines], self.variance[lines], self.free_db[lines], lines)


class Moves:
    """Each line's attenuation now, against that of its first nights."""

    def __init__(self, nights: Nights) -> None:
        loss_db, columns = nights.loss_db, nights.columns
        is_seen = np.asarray(np.isfinite(loss_db).any(axis=-1))
        self.jitter_db = _jitter_db(loss_db)
        early_db = median(loss_db, (columns < is_seen.argmax(axis=1)[:, None] + 3)[..., None])
        moved_db = loss_db - early_db[:, None]
        is_moved = (np.abs(moved_db) > np.maximum(MOVED_SIGMAS * self.jitter_db, MOVED_SHARE * early_db)[:, None]).any(
            -1
        )
        self.spells = spells = Spells.of(is_moved, is_seen, GOOD_TO_END, PATIENCE)
        self.has_moved = spells.is_on & (spells.start > is_seen.argmax(axis=1))
        has_moved, is_usual = self.has_moved[:, None], is_seen & ~is_moved
        is_since, half = columns >= spells.start[:, None], is_usual.sum(axis=1, keepdims=True) // 2
        before = np.where(has_moved, first(is_usual & ~is_since, 7), first(is_usual, np.clip(half, 1, 7)))
        self.after = np.where(has_moved, last(is_moved & is_since, 3), last(is_usual, np.minimum(half, 4)))
        self.sound_db, self.now_db = (median(loss_db, own[..., None]) for own in (before, self.after))
        self.sound_variance, self.now_variance = (
            self.jitter_db**2 * np.minimum(1.5 / np.maximum(own.sum(axis=1, keepdims=True), 1), 1)
            for own in (before, self.after)
        )
        step_db = self.now_db - self.sound_db
        variance = self.sound_variance + self.now_variance + FINEST_DB**2
        self.excess = Excess(step_db, variance, WEATHER_SHARE * self.sound_db)
        # An earlier, smaller jump is not the start of this one; and a small one may have begun under the threshold.
        share = np.nansum(moved_db * step_db[:, None], axis=-1) / (np.nansum(step_db**2, axis=-1)[:, None] + 1e-9)
        is_before = columns < (is_moved & is_since & (share > 0.2)).argmax(axis=1)[:, None]
        last_sound = np.where(is_seen & is_before & (share < 0.6), columns, -1).max(axis=1)
        self.onset = np.where(self.has_moved, (is_seen & (columns > last_sound[:, None])).argmax(axis=1), -1)
        self.has_fallen = self.has_moved & (np.nansum(step_db, axis=1) < 0)
        bad_count = (is_moved & (columns >= self.onset[:, None])).sum(axis=1)
        # One night is no proof, unless its modem is off so much that no second may come.
        is_rare = (self.onset < columns[-1] - 1) | (self.onset - last_sound > 3)
        self.has_lasted = self.has_moved & ((bad_count > 1) | is_rare)
        # The nights of a loss that has since gone.
        self.was_worse = np.where((self.has_fallen & self.has_lasted)[:, None], columns < self.onset[:, None], is_moved)
        self.was_worse[self.has_moved & ~self.has_fallen] = False
        self.recovery = np.where(self.has_fallen & self.has_lasted, self.onset, spells.ended)


class Likes:
    """Each line's attenuation against that of a plain cable of any length, as its DSLAM's modems would report it."""

    def __init__(self, tree: Tree, signatures: Signatures, loss_db: Floats, variance: Floats, is_odd: Bools) -> None:
        """Lines that are known to be odd set no example."""
        is_known, self.stretch = np.isfinite(loss_db), np.ones(len(loss_db))
        self.recorded_db = signatures.of_record(self.stretch)[0][:, D1]
        for _ in range(3):
            plain_db, growth_db = signatures.of_record(self.stretch)
            weight = is_known / (1 + growth_db)  # or the highest band alone would decide
            step = np.nansum(weight * growth_db * (loss_db - plain_db), axis=1)
            fitted, self.stretch = self.stretch, self.stretch + step / ((weight * growth_db**2).sum(axis=1) + 1e-9)
            self.stretch = np.maximum(self.stretch, 0.01)
        misfit_db = loss_db - plain_db - growth_db * (self.stretch - fitted)[:, None]
        extra_db, scatter_db = np.full((2, *loss_db.shape), np.nan)
        for lines in grouped(pair.profile for pair in tree.pairs):
            # Water makes lines look longer, so those that look longest could bend the trend their way.
            stretch = np.where(is_known[lines].any(axis=1), self.stretch[lines], np.nan)
            is_usual = ~is_odd[lines] & (stretch < USUAL_STRETCH * middle(stretch))
            for band in range(loss_db.shape[1]):
                own_db, along_db = misfit_db[lines, band], plain_db[lines, D1]
                if (teaches := np.isfinite(own_db) & is_usual).sum() >= FEWEST_ALIKE:
                    extra_db[lines, band] = own_db - _trend(along_db, own_db, teaches)
        for lines in tree.alike:
            extra_db[lines] -= _dslam_offset_db(tree, lines, extra_db[lines])
        for lines in grouped(pair.profile for pair in tree.pairs):
            scatter_db[lines] = 1.48 * median(np.abs(extra_db[lines]), axis=0)
        variance = variance + scatter_db**2 + MODEL_DB**2 + (MODEL_SHARE * plain_db) ** 2
        self.excess = Excess(extra_db, variance, growth_db * (0.3 * self.stretch + 3 / growth_db[:, D1])[:, None])


def _jitter_db(loss_db: Floats) -> Floats:
    """(lines, bands): how far a report strays from night to night. A line's own counts within limits."""
    steps_db = np.stack([np.abs(own - previous(own, np.isfinite(own))) for own in np.moveaxis(loss_db, -1, 0)], axis=-1)
    own_db = np.where(np.isfinite(steps_db).sum(axis=1) >= 6, 1.05 * median(steps_db), np.nan)
    usual_db = np.fmax(1.05 * median(steps_db.reshape(-1, loss_db.shape[-1]), axis=0), FINEST_DB)
    usual_db = np.where(np.isfinite(steps_db).sum(axis=(0, 1)) >= 12, usual_db, 2 * FINEST_DB)
    return np.fmax(np.minimum(own_db, 3 * usual_db), usual_db)


def _dslam_offset_db(tree: Tree, lines: Ints, extra_db: Floats) -> Floats:
    """Makes of DSLAM read a band differently, and do so on all their cables. Water is in only some of them."""
    legs = [
        leg for leg in grouped(tuple(hop[0] for hop in tree.pairs[line].route[:1]) for line in lines) if leg.size > 3
    ]
    offsets_db = sorted((np.nan_to_num(median(extra_db[leg], axis=0)) for leg in legs), key=lambda db: db @ db)
    return offsets_db[(len(legs) - 1) // 3] if legs else np.zeros(extra_db.shape[1])


def _trend(x: Floats, y: Floats, teaches: Bools) -> Floats:
    """A straight line that outliers hardly move."""
    basis, weights = np.column_stack([np.ones_like(x), x - x.mean()]), np.ones(teaches.sum())
    known, values = basis[teaches], y[teaches]
    for _ in range(8):
        fit = np.linalg.solve(known.T @ (weights[:, None] * known) + np.diag([0, 10]), known.T @ (weights * values))
        weights = 1 / np.maximum(np.abs(values - known @ fit), FINEST_DB)
    return basis @ fit
