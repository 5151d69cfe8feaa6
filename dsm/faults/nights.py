"""An office's reports as arrays by line and night."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from dsm.channel.profiles import Profile
from dsm.faults.series import median
from dsm.measurement.reports.report import DAY_S, Report
from dsm.units import Bools, Floats, Ints

BANDS = ("lowest upstream band", "first band", "second band", "third band")
UP, D1, D2, D3 = range(4)
MOST_NIGHTS, OLDER_NIGHTS = 45, 8  # the office's newest; and before those, each line's own first
EVENING_FROM_HOUR = 17
RATE_PER_DB = 0.04  # 3 dB is one bit of the eight or so that a tone carries
TROUBLING_ERRORED_S, TROUBLING_RETRAINS = 1440, 3  # in a day
_FIGURES = attrgetter(
    *("unix_time", "is_date_only", "is_undated", "is_out_of_sync", "errored_seconds", "retrains", "kl0_db"),
    *("attenuation_up_db", "attenuation_down_db", "attenuation_d2_db", "attenuation_d3_db"),
    *("attainable_down_mbps", "attainable_up_mbps", "sync_down_mbps", "sync_up_mbps", "margin_down_db", "margin_up_db"),
)


class LinePast(NamedTuple):
    """What is known of a line besides its record. Times are Unix times."""

    reports: Sequence[Report] = ()  # newest first
    own_changes: Sequence[float] = ()  # of its port's spectrum or margin
    changes: Sequence[float] = ()  # of any port in its binders
    captured_s: float = 0.0  # of its per-tone estimate
    shortfall: str = ""  # how it lies far below its like, if its study has found that


class Nights:
    """A night runs from noon to noon, so an evening's report and the next morning's share one."""

    def __init__(self, pasts: Sequence[LinePast], profiles: Sequence[Profile], utc_offset_s: float = 0) -> None:
        self.pasts = pasts
        reports = chain.from_iterable(reversed(past.reports) for past in pasts)
        table = np.fromiter(chain.from_iterable(map(_FIGURES, reports)), dtype=float).reshape(-1, 17)
        line = np.repeat(np.arange(len(pasts)), [len(past.reports) for past in pasts])
        local_s = table[:, 0] + utc_offset_s
        column = _columns(line, ((local_s + DAY_S / 2) // DAY_S).astype(int))
        kept = column >= 0
        table, line, local_s, column = table[kept], line[kept], local_s[kept], column[kept]
        self.shape = len(pasts), int(column.max(initial=0)) + 1
        time_s, is_date_only, is_undated, is_off, errored_s, retrains, kl0_db = table[:, :7].T
        is_evening = (local_s % DAY_S >= EVENING_FROM_HOUR * 3600) & (is_date_only + is_undated == 0)

        def gridded(values: Floats, pick: np.ufunc = np.fmax, where: Bools | bool = True) -> Floats:
            grid = np.full(self.shape[0] * self.shape[1], np.nan)
            pick.at(grid, line * self.shape[1] + column, np.where(where, values, np.nan))
            return grid.reshape(self.shape)

        self.time_s, self.latest_s = gridded(time_s, np.fmin), gridded(time_s)
        self.errored_s, self.retrains = gridded(errored_s), gridded(retrains)
        is_off_all_night = gridded(is_off, np.fmin)
        self.is_on, self.is_off = is_off_all_night == 0, is_off_all_night == 1
        self.loss_db = np.stack([(gridded(band) + gridded(band, np.fmin)) / 2 for band in table[:, 7:11].T], axis=-1)
        # A kl0 is near enough to the first band's loss, for a line that reports nothing else.
        self.is_kl0 = np.asarray(np.isnan(self.loss_db).all(axis=(1, 2)))
        self.loss_db[self.is_kl0, :, D1] = gridded(kl0_db)[self.is_kl0]
        self.sync_mbps, self.margin_db = gridded(table[:, 13]), gridded(table[:, 15])
        target_db, framing = np.reshape([(p.target_margin_db, p.framing_efficiency) for p in profiles], (-1, 2))[line].T
        # Without an attainable rate, a sync rate and its margin show as much.
        spared_mbps = table[:, 13:15] * np.exp(RATE_PER_DB * (table[:, 15:17] - target_db[:, None]))
        mbps = np.where(table[:, 11:13] > 0, table[:, 11:13], spared_mbps) * framing[:, None]
        self.quiet_mbps, self.evening_mbps = (
            np.stack([gridded(way, np.fmin, hours & (way > 0)) for way in mbps.T], axis=-1)
            for hours in (~is_evening, is_evening)
        )
        quiet, evening = (np.isfinite(each[..., 0]).sum(axis=1) for each in (self.quiet_mbps, self.evening_mbps))
        # One time of day for each line, so that its nights compare.
        self.mbps = np.where((evening > 1.5 * quiet)[:, None, None], self.evening_mbps, self.quiet_mbps)

    @cached_property
    def columns(self) -> Ints:
        return np.arange(self.shape[1])

    @cached_property
    def is_troubled(self) -> Bools:
        return (self.errored_s >= TROUBLING_ERRORED_S) | (self.retrains - self.is_off >= TROUBLING_RETRAINS)

    @cached_property
    def has_counters(self) -> Bools:
        return np.isfinite(self.errored_s) | np.isfinite(self.retrains)

    @cached_property
    def is_own_change(self) -> Bools:
        return self._first_after([past.own_changes for past in self.pasts])

    @cached_property
    def is_change(self) -> Bools:
        return self._first_after([past.changes for past in self.pasts]) | self.is_own_change

    def moment_s(self, lines: Ints | int, column: int = 0) -> float:
        """Of these lines' first report from this night on."""
        times_s = self.time_s[lines, column:]
        return float(np.nanmin(times_s)) if np.isfinite(times_s).any() else 0.0

    def _first_after(self, moments_s: Sequence[Sequence[float]]) -> Bools:
        """The nights whose reports are the first after one of each line's moments."""
        is_first = np.zeros((self.shape[0], self.shape[1] + 1), dtype=bool)
        lines = np.repeat(np.arange(len(moments_s)), [len(own) for own in moments_s])
        flat_s = np.array([moment for own in moments_s for moment in own])
        for times_s in (self.time_s, self.latest_s) if flat_s.size else ():
            usual_s = np.fmax.accumulate(np.nan_to_num(median(times_s, axis=0)))
            is_first[lines, np.searchsorted(usual_s, flat_s)] = True
        is_first[:, 0] = False
        return is_first[:, :-1]


def _columns(line: Ints, night: Ints) -> Ints:
    """Of each report; -1 for one that is left out. A line's reports stand together, oldest first."""
    nights, column = np.unique(night, return_inverse=True)
    if (older := nights.size - MOST_NIGHTS) <= 0:
        return column
    number = np.cumsum(np.r_[0, np.diff(night) != 0])
    rank = number - number[np.searchsorted(line, line)]
    return np.where(column >= older, column - older + OLDER_NIGHTS, np.where(rank < OLDER_NIGHTS, rank, -1))
