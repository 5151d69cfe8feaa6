"""What the receivers of one direction hear: their own signals, their neighbours and everything else."""

from collections.abc import Iterator

import numpy as np

from dsm.channel.aliens import alien_noise_mw_hz
from dsm.channel.bundle import OPPOSITE, Direction
from dsm.channel.coupling import drawn_offsets_db, ties_by_victim
from dsm.channel.crosstalk import FarEnd, fsan_scale, near_end_gains
from dsm.channel.masks import Masks, line_masks, tones_used, within_power
from dsm.channel.measured import measured_qln_mw_hz, reconcile_qln
from dsm.channel.options import CouplingModel
from dsm.channel.routes import Copper, Routing
from dsm.units import Bools, Floats, Ints, from_db

BACKGROUND_MW_HZ = float(from_db(-140))


class Reception:
    """Holds all that does not depend on the far-end couplings, so that these can be drawn again and again.

    An outsider is treated as any other neighbour up to the last step, where its gain times its mask becomes noise.
    A line's gains are therefore the same in a part of a plant as in the whole, and its noise is an upper bound.
    """

    def __init__(
        self, routing: Routing, direction: Direction, tones: Ints, near_end_gain: Floats | None = None
    ) -> None:
        """`near_end_gain`, (N, N, K) zeros, takes the NEXT among the bundle's lines; otherwise that is noise."""
        self._routing, self.direction, self.tones = routing, direction, tones
        self._count = len(routing.bundle.pairs)
        copper = Copper(routing.bundle, tones)
        self._far_end = FarEnd(routing, copper, direction)
        self._ties = ties_by_victim(routing)
        self._masks, self._static_mw_hz = _masks_and_static(routing, direction, tones)
        self._headroom_mw_hz = self._masks.mask_mw_hz - self._static_mw_hz
        self.mask_mw_hz = self._masks.mask_mw_hz[self._masks.row_of_line[: self._count]]
        self.power_mw = self._masks.power_mw[self._masks.row_of_line[: self._count]]
        self._noise_mw_hz = BACKGROUND_MW_HZ + alien_noise_mw_hz(routing, copper, direction)
        self._coupled_next_mw_hz = np.zeros_like(self._noise_mw_hz)
        self._add_near_end(near_end_gain)
        self._qln_mw_hz = {
            line: measured_qln_mw_hz(pair.estimate, tones, tones_used(routing.bundle, [pair], direction))
            for line, pair in enumerate(routing.bundle.pairs)
            if pair.estimate
        }

    def fill(self, gain: Floats, model: CouplingModel, seed: int) -> tuple[Floats, Floats]:
        """Writes the direct and FEXT gains into (N, N, K) zeros. Returns two (N, K) terms that add up to the noise.

        The first is what a modem hears today, with outsiders on their static spectra. The second raises these to
        their masks, and takes out the NEXT that went into `near_end_gain`.
        """
        noise_mw_hz, change_mw_hz = self._noise_mw_hz.copy(), -self._coupled_next_mw_hz
        for victim, neighbours in enumerate(self._routing.neighbours):
            gains = self._far_end_gains(victim, model, seed, noise_mw_hz[victim])
            inside = np.searchsorted(neighbours.lines, self._count)
            gain[victim, neighbours.lines[:inside]] = gains[:inside]
            gain[victim, victim] = self._far_end.direct_gain(victim)
            outside_rows = self._masks.row_of_line[neighbours.lines[inside:]]
            noise_mw_hz[victim] += _heard_mw_hz(gains[inside:], self._static_mw_hz[outside_rows])
            change_mw_hz[victim] += _heard_mw_hz(gains[inside:], self._headroom_mw_hz[outside_rows])
        return noise_mw_hz, change_mw_hz

    def _far_end_gains(self, victim: int, model: CouplingModel, seed: int, noise_mw_hz: Floats) -> Floats:
        """From each neighbour, (n, K). Adds to `noise_mw_hz` what the victim's QLN shows beyond them."""
        ties = self._ties[victim]
        unmeasured = np.isnan(ties.measured_db)
        default_db = drawn_offsets_db(ties.keys, seed) if model == "statistical" else 0.0
        factors = from_db(np.where(unmeasured, default_db, ties.measured_db))
        in_fsan_sum = unmeasured & (model == "fsan")
        gains = self._scaled(victim, factors * ties.residual, in_fsan_sum)
        if (qln_mw_hz := self._qln_mw_hz.get(victim)) is not None:
            # A line is not vectored while it measures its QLN.
            uncancelled = gains if (ties.residual == 1).all() else self._scaled(victim, factors, in_fsan_sum)
            crosstalk_mw_hz = _heard_mw_hz(uncancelled, self._neighbours_static_mw_hz(victim))
            added_mw_hz, scale = reconcile_qln(qln_mw_hz, noise_mw_hz, crosstalk_mw_hz)
            noise_mw_hz += added_mw_hz
            gains *= scale
        return gains

    def _scaled(self, victim: int, factors: Floats, in_fsan_sum: Bools) -> Floats:
        gains = self._far_end.worst_case(victim, factors)
        if in_fsan_sum.sum() > 1:
            rows = slice(None) if in_fsan_sum.all() else in_fsan_sum  # a slice saves the copies
            each_mw_hz = self._neighbours_static_mw_hz(victim)[rows]
            each_mw_hz *= gains[rows]
            gains[rows] *= fsan_scale(each_mw_hz)
        return gains

    def _neighbours_static_mw_hz(self, victim: int) -> Floats:
        return self._static_mw_hz[self._masks.row_of_line[self._routing.neighbours[victim].lines]]

    def _add_near_end(self, near_end_gain: Floats | None) -> None:
        for victim, columns, gains, mask_mw_hz in near_end_paths(self._routing, self.direction, self.tones):
            self._noise_mw_hz[victim, columns] += _heard_mw_hz(gains, mask_mw_hz)
            if near_end_gain is not None:
                lines = self._routing.neighbours[victim].lines
                coupled = int(np.searchsorted(lines, self._count))
                near_end_gain[victim][np.ix_(lines[:coupled], columns)] = gains[:coupled]
                self._coupled_next_mw_hz[victim, columns] = _heard_mw_hz(gains[:coupled], mask_mw_hz[:coupled])


def near_end_paths(routing: Routing, direction: Direction, tones: Ints) -> Iterator[tuple[int, Ints, Floats, Floats]]:
    """For each victim: which of the tones the other direction uses, and there each neighbour's NEXT gain and mask."""
    opposite = OPPOSITE[direction]
    columns = np.flatnonzero(np.isin(tones, tones_used(routing.bundle, routing.lines, opposite)))
    if not columns.size:
        return
    copper = Copper(routing.bundle, tones[columns])
    masks = line_masks(routing, opposite, copper.tones)
    for victim, neighbours in enumerate(routing.neighbours):
        gains = near_end_gains(routing, copper, direction, victim)
        mask_mw_hz = masks.mask_mw_hz[masks.row_of_line[neighbours.lines]]
        if neighbours.lines.size > 1 and routing.bundle.coupling.model != "worst-case":
            gains *= fsan_scale(gains * mask_mw_hz)
        yield victim, columns, gains, mask_mw_hz


def _heard_mw_hz(gains: Floats, psd_mw_hz: Floats) -> Floats:
    return np.asarray(np.einsum("nk,nk->k", gains, psd_mw_hz))


def _masks_and_static(routing: Routing, direction: Direction, tones: Ints) -> tuple[Masks, Floats]:
    # An outsider spends its power on tones that the bundle's own lines may not use.
    all_tones = (
        np.union1d(tones, tones_used(routing.bundle, routing.lines, direction)) if routing.bundle.outsiders else tones
    )
    masks = line_masks(routing, direction, all_tones)
    static_mw_hz = within_power(masks.mask_mw_hz, masks.power_mw)
    columns = np.searchsorted(all_tones, tones)
    return masks._replace(mask_mw_hz=masks.mask_mw_hz.take(columns, axis=1)), static_mw_hz.take(columns, axis=1)
