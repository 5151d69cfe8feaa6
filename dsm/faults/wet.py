"""The cables beyond which the lines share a loss that grows with frequency."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from dsm.faults.excess import Excess
from dsm.faults.series import median
from dsm.faults.signatures import WET_SHAPES, Fits, Signatures
from dsm.faults.tree import Tree
from dsm.units import Bools, Floats, Ints

# Water reaches nearly all of a cable's pairs, or less often some. The second figure is the log of that chance.
WET_SHARES = ((0.97, 0.0), (0.5, -4.0))
OWN_FAULT = 0.03  # the chance that a line has another fault besides
AS_LIKELY = 2.0  # cables whose log-likelihoods lie this close cannot be told apart
PAIR_SHARE = 0.15  # by which the pairs of a wet cable differ


class WetCable(NamedTuple):
    section: tuple[str, ...]  # the likeliest cable first
    lines: Ints
    shows: Bools  # which of them
    odds: float  # log
    added_db: Floats  # (its lines, bands)


def wet_cables(
    tree: Tree, signatures: Signatures, excess: Excess, fits: Fits, dry: Floats, least_odds: float, most_each: float
) -> Iterator[WetCable]:
    """Best first. `dry` is each line's log-likelihood without water, and `most_each` all that one line can prove.

    What a cable explains is taken out of `excess` before the search goes on, as a branch beyond it may be wet too.
    """
    odds, each_wet, is_open = _line_odds(fits, dry, most_each), fits.each_wet.copy(), np.ones(len(tree.cables), bool)
    while is_open.any():
        shared = [tree.passing @ np.logaddexp(np.log(p) + odds, np.log(1 - p)) + prior for p, prior in WET_SHARES]
        score = np.where(is_open, np.max(shared, axis=0), -np.inf)
        if score[best := int(score.argmax())] < least_odds:
            return
        lines = tree.lines_through[tree.cables[best].name]
        overlap = tree.passing @ np.isin(np.arange(odds.size), lines)
        close = np.flatnonzero((score > score[best] - AS_LIKELY) & (2 * overlap > lines.size))
        is_open[close], shows = False, odds[lines] > 1
        if not shows.any():
            continue
        # The lines that leave the cable first have passed no other wet one.
        nearest = lines[shows][np.argsort(tree.length_m[lines[shows]] - _lead_m(tree, lines[shows], best))][:4]
        shape = np.logaddexp(each_wet[nearest] - each_wet[nearest].max(axis=1, keepdims=True), -6).sum(axis=0).argmax()
        added_db = signatures.added_db[lines, WET_SHAPES][:, shape]
        section = tuple(tree.cables[at].name for at in sorted(close, key=lambda at: (at != best, at)))
        yield WetCable(section, lines, shows, float(score[best]), added_db)
        is_wet = (odds[lines] > -1)[:, None]
        unlike_db = 1.48 * np.nan_to_num(median(np.abs(excess.db[lines] - added_db)[np.isin(lines, nearest)], axis=0))
        excess.db[lines] -= added_db * is_wet
        excess.variance[lines] += ((PAIR_SHARE * added_db) ** 2 + unlike_db**2) * is_wet
        left = excess.fits(signatures, lines)
        # A pair may just be wetter than the others, so a second cable needs more lines to agree.
        odds[lines], each_wet[lines] = _line_odds(left, without_water(left), min(most_each, 2.0)), left.each_wet


def without_water(fits: Fits) -> Floats:
    own = np.array([fits.joint, fits.stub, fits.tap, fits.other])
    return np.logaddexp(fits.sound, logsumexp(own, axis=0) + np.log(OWN_FAULT / len(own)))


def _line_odds(fits: Fits, dry: Floats, most_each: float) -> Floats:
    besides = np.log(OWN_FAULT / 3) + logsumexp([fits.joint, fits.tap, fits.other], axis=0)
    return np.minimum(np.logaddexp(fits.wet, besides) - dry, most_each)


def _lead_m(tree: Tree, lines: Ints, cable: int) -> Floats:
    """From each line's port to this cable."""
    name, cables = tree.cables[cable].name, tree.bundle.cables
    routes = ([hop for hop, _ in tree.pairs[line].route] for line in lines)
    return np.array([sum(cables[hop].length_m for hop in route[: route.index(name)]) for route in routes])
