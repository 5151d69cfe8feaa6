"""The noise that homes radiate in the evening, which no night report shows.

Each home has one level and one shape of it, or none. The line's watches say which are likely, and those of the whole
study how loud its homes are. That gives the risk of bad evenings on any spectrum. A study without any watch says
nothing of its evenings, and no risk is put on them.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from msgspec.structs import replace
from scipy.special import ndtr

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.evidence import Belief, Watch
from dsm.channel.limits import LineLimits
from dsm.channel.profiles import GAP_DB, SYMBOL_RATE_HZ, USUAL_MARGIN_DB
from dsm.channel.reception import BACKGROUND_MW_HZ
from dsm.plausible.draws import Draws
from dsm.units import BPS_PER_MBPS, Floats, Ints, from_db, to_db

LEVELS_DBM_HZ = np.arange(-160.0, -69, 2)  # at 2 MHz, on a noisy evening; the lowest stands for none
# Assumed: half of the homes are noisy. Their median level is learnt, from this belief on.
NOISY_SHARE, HOME_SPREAD_DB, USUAL_MEDIAN_DBM_HZ = 0.5, 9.0, Belief(-126.0, 5.0)
MEDIANS_DBM_HZ = np.arange(-140.0, -109, 3)
LOUD_DBM_HZ = -120.0
NOISY_EVENINGS = np.array([0.25, 0.55, 0.9])  # the shares of them that such a home may have
SWING_DB = 2.5  # from evening to evening, with the error of a margin that is told from counters
UNEXPLAINED = 0.002  # the likelihood of any outcome, as impulses cause errors too
# The margin against this noise alone at which a line has a bad evening, since crosstalk takes its part as well.
NEEDED_DB = 2.5
BAD_DRAWS = 3  # one draw in so many is a bad evening, for a line that has had one


def _shapes(mhz: Floats) -> Floats:
    """(shapes, G): a power supply's, which falls with frequency; a powerline adapter's; and a flat one."""
    return from_db(np.array([-12 * np.log10(np.maximum(mhz, 0.4) / 2), np.where(mhz < 1.8, -25, 0), 0 * mhz]))


class EveningNoise:
    def __init__(self, draws: dict[Direction, Draws]) -> None:
        self.draws, self.copper = draws, draws["down"].copper
        pairs = self.copper.bundle.pairs
        self._watches = [(at, each) for at, pair in enumerate(pairs) if pair.evidence for each in pair.evidence.watches]

    def risk(self, direction: Direction, lines: Ints, limits: Sequence[LineLimits], sync_mbps: Floats) -> Floats:
        """The chance that each of these lines has bad evenings, under those limits and at that payload rate."""
        if not self._watches:
            return np.zeros(len(lines))
        borne_dbm_hz = self._borne_dbm_hz(direction, lines, limits, sync_mbps, np.full(len(lines), NEEDED_DB))
        is_louder = ndtr((LEVELS_DBM_HZ + SWING_DB - borne_dbm_hz[..., None]) / SWING_DB)
        return (self.belief[lines, :, 1:] * is_louder[..., 1:]).sum(axis=(1, 2))

    @property
    def loud_share(self) -> float:
        """Of the study's homes."""
        return float(self.belief[..., LEVELS_DBM_HZ >= LOUD_DBM_HZ].sum(axis=(1, 2)).mean()) if self._watches else 0

    def add_to_bad_lines(self) -> None:
        """A line that has had a bad evening gets its noise into some draws, so that its promise holds through one."""
        for line in sorted({line for line, watch in self._watches if watch.was_bad}):
            by_shape = self.belief[line].sum(axis=1)
            below = np.cumsum(self.belief[line], axis=1) < by_shape[:, None] / 2
            level_dbm_hz = LEVELS_DBM_HZ[below.sum(axis=1)] + SWING_DB
            spare_db = self.copper.on_record[line].profile.target_margin_db - NEEDED_DB
            for draws in self.draws.values():
                bad = np.arange(0, len(draws.gain), BAD_DRAWS)
                shape = np.searchsorted(np.cumsum(by_shape), (np.arange(bad.size) + 0.5) / bad.size)
                noise = from_db(level_dbm_hz[shape, None] - spare_db) * _shapes(draws.groups.mhz)[shape]
                draws.noise[bad, line] += draws.gain[bad, line] * draws.home_pickup[line] * noise / BACKGROUND_MW_HZ

    @cached_property
    def belief(self) -> Floats:
        """(lines, shapes, levels), which add up to 1 for each line."""
        likelihood = self._likelihood()
        prior = np.exp(-0.5 * ((LEVELS_DBM_HZ - MEDIANS_DBM_HZ[:, None]) / HOME_SPREAD_DB) ** 2)
        prior *= NOISY_SHARE / prior.sum(axis=1, keepdims=True)
        prior[:, 0] += 1 - NOISY_SHARE
        fit = np.log(likelihood.mean(axis=1) @ prior.T).sum(axis=0)
        fit -= 0.5 * ((MEDIANS_DBM_HZ - USUAL_MEDIAN_DBM_HZ.mean) / USUAL_MEDIAN_DBM_HZ.doubt) ** 2
        belief = likelihood * (np.exp(fit - fit.max()) @ prior)
        return belief / belief.sum(axis=(1, 2), keepdims=True)

    def _likelihood(self) -> Floats:
        likelihood = np.ones((self.copper.line_count, len(_shapes(np.ones(1))), LEVELS_DBM_HZ.size))
        lines, watches = np.array([line for line, _ in self._watches]), [watch for _, watch in self._watches]
        seen_dbm_hz = np.minimum(*(self._seen_dbm_hz(way, lines, watches) for way in range(2)))
        counts = np.array([watch.evenings for watch in watches])[:, None, None, None]

        def stays_under(level_dbm_hz: Floats) -> Floats:
            """The chance that none of a watch's evenings is louder."""
            is_louder = ndtr((LEVELS_DBM_HZ - level_dbm_hz[..., None]) / SWING_DB)
            return ((1 - NOISY_EVENINGS * is_louder[..., None]) ** counts).mean(axis=-1)

        calm, near = stays_under(seen_dbm_hz), stays_under(seen_dbm_hz + 1) - stays_under(seen_dbm_hz - 1)
        outcome = np.array([watch.outcome for watch in watches])[:, None, None]
        each = np.select([outcome == "above", outcome == "at"], [calm, near], 1 - calm)
        np.multiply.at(likelihood, lines, each + UNEXPLAINED * each.max(axis=(1, 2), keepdims=True) + 1e-12)
        return likelihood

    def _seen_dbm_hz(self, way: int, lines: Ints, watches: Sequence[Watch]) -> Floats:
        """(watches, shapes): the level that takes the margin down to the watch's. Infinite where that tells nothing."""
        least_db, quiet_db = np.array([(each.least_db[way], each.quiet_db[way]) for each in watches], float).T
        on_record = (self.copper.on_record[line].profile for line in lines)
        sync_mbps = np.array(
            [own.payload_mbps(each.sync_mbps[way]) for own, each in zip(on_record, watches, strict=True)]
        )
        # Noises add up, and so do the inverses of the margins against each.
        alone_db = -to_db(np.maximum(from_db(-least_db) - np.nan_to_num(from_db(-quiet_db)), from_db(-least_db) / 5))
        limits = [each.masks[way] for each in watches]
        seen_dbm_hz = self._borne_dbm_hz(DIRECTIONS[way], lines, limits, sync_mbps, np.nan_to_num(alone_db))
        return np.where((np.isnan(least_db) | (sync_mbps == 0))[:, None], np.inf, seen_dbm_hz)

    def _borne_dbm_hz(
        self, direction: Direction, lines: Ints, limits: Sequence[LineLimits], sync_mbps: Floats, margin_db: Floats
    ) -> Floats:
        """(len(lines), shapes): the level of a noise that would, alone, leave each line this margin."""
        draws, on_record = self.draws[direction], [self.copper.on_record[line] for line in lines]
        ports = [replace(port, **{direction: own}) for port, own in zip(on_record, limits, strict=True)]
        snr = draws.typical_psd(lines, ports) * BACKGROUND_MW_HZ / draws.home_pickup[lines]
        snr = snr * from_db(USUAL_MARGIN_DB - GAP_DB - margin_db)[:, None]
        snr = (snr[:, None] / _shapes(draws.groups.mhz)).astype(np.float32)
        efficiency, cap = np.array([(port.profile.net_efficiency, port.profile.bit_cap) for port in ports], "f4").T
        needed_bits = (sync_mbps * BPS_PER_MBPS / SYMBOL_RATE_HZ / efficiency)[:, None]
        level_dbm_hz, step_db = np.full(snr.shape[:2], LEVELS_DBM_HZ.mean()), np.ptp(LEVELS_DBM_HZ) / 4
        while step_db > 0.15:
            bits = np.log2(1 + snr * from_db(-level_dbm_hz).astype(np.float32)[..., None]) - np.float32(0.5)
            is_carried = np.clip(bits, 0, cap[:, None, None]) @ draws.groups.width >= needed_bits
            level_dbm_hz, step_db = level_dbm_hz + np.where(is_carried, step_db, -step_db), step_db / 2
        return level_dbm_hz
