"""What a fault costs each of its lines."""

import numpy as np

from dsm.faults.findings import Hurt
from dsm.faults.nights import D1, Nights
from dsm.faults.series import last, median, middle, middles, without_steps
from dsm.faults.tree import Tree
from dsm.units import Bools, Floats, Ints

LIKE_LINES, TROUBLED_NIGHTS, TROUBLED_SHARE = 7, 14, 0.25
RATE_PER_LOST_DB = 0.025  # less than for noise, since crosstalk is often weakened along with the signal


class Harm:
    def __init__(self, tree: Tree, nights: Nights) -> None:
        self.tree, self.nights = tree, nights
        self.latest_mbps = median(nights.mbps, last(np.isfinite(nights.mbps[..., 0]), 3)[..., None])
        logs = np.moveaxis(np.log(nights.mbps), -1, 0)
        self._own_logs = np.stack([without_steps(way, nights.is_own_change) for way in logs], axis=-1)
        self._like = {int(line): lines for lines in tree.alike for line in lines}

    def of_step(self, line: int, onset: int, after: Bools, added_db: Floats) -> Hurt:
        """By its rates on these nights and before the onset. Where its port changed then too, by the added loss."""
        nights, logs = self.nights, self._own_logs[line]
        before = np.flatnonzero(np.isfinite(logs[:onset, 0]))[-5:]
        kept = np.exp(middles(logs[after]) - middles(logs[before]))
        if not before.size or nights.is_own_change[line, before[-1] + 1 : onset + 1].any():
            kept = np.fmin(kept, kept_under(added_db))
        now_mbps = middles(nights.mbps[line, after])
        return self.hurt(line, now_mbps, now_mbps / np.minimum(kept, 1), onset)

    def beside_its_like(self, line: int, is_odd: Bools, added_db: Floats | None = None) -> Hurt:
        """By the rates of the sound lines on its DSLAM's site that are nearest in recorded length."""
        others, now_mbps = self._like[line], self.latest_mbps[line]
        others = others[~is_odd[others] & np.isfinite(self.latest_mbps[others, 0]) & (others != line)]
        apart_m = np.abs(self.tree.length_m[others] - self.tree.length_m[line])
        nearest = np.argsort(apart_m, kind="stable")[:LIKE_LINES]
        nearest = nearest[apart_m[nearest] < 100 + 0.25 * self.tree.length_m[line]]
        sound_mbps = middles(self.latest_mbps[others[nearest]])
        if nearest.size < 3 and added_db is not None:
            sound_mbps = now_mbps / kept_under(added_db)
        return self.hurt(line, now_mbps, np.fmax(sound_mbps, now_mbps), 0)

    def hurt(self, line: int, now_mbps: Floats, sound_mbps: Floats, onset: int) -> Hurt:
        now, sound = ((float(down), float(up)) for down, up in (now_mbps, sound_mbps))
        return Hurt(self.tree.names[line], now, sound, self._trouble(line, onset))

    def _trouble(self, line: int, onset: int) -> float:
        """Since the onset, beyond what it had before."""
        is_counted, is_bad = self.nights.has_counters[line], self.nights.is_troubled[line]
        before, since = is_bad[:onset][is_counted[:onset]], is_bad[onset:][is_counted[onset:]][-TROUBLED_NIGHTS:]
        added = since.sum() / max(since.size, 1) - before.sum() / max(before.size, 1)
        return float(np.clip(added / TROUBLED_SHARE, 0, 1))


def kept_under(added_db: Floats) -> Floats:
    """Roughly, the share of its rates that a line keeps."""
    down_db = added_db[D1:][np.isfinite(added_db[D1:])]
    return np.full(2, np.exp(-RATE_PER_LOST_DB * max(down_db.mean(), 0)) if down_db.size else 1.0)


def usual_share(hurts: list[Hurt]) -> float:
    """What the middle one of these lines loses; NaN if none reports a rate."""
    return middle(np.array([hurt.lost_share for hurt in hurts if np.isfinite(hurt.now_mbps[0])]))


def typical_night(onsets: Ints) -> int:
    """The night on which most of them began. Modems that were off come later."""
    return int(np.sort(onsets)[(onsets.size - 1) // 3])
