"""Arithmetic on (lines, nights) arrays with gaps, which are NaN."""

from typing import NamedTuple

import numpy as np

from dsm.units import Bools, Floats, Ints


def median(values: Floats, where: Bools | bool = True, axis: int = 1) -> Floats:
    """NaN where there is none. Many times faster than `nanmedian`, and silent."""
    rising = np.sort(np.where(where, values, np.nan), axis=axis)
    if not rising.shape[axis]:
        return rising.sum(axis=axis) + np.nan
    count = np.isfinite(rising).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(rising, at, axis) for at in (np.maximum(count - 1, 0) // 2, count // 2))
    return (low + high).squeeze(axis) / 2


def middle(values: Floats) -> float:
    """The median of them all."""
    known = np.sort(values[np.isfinite(values)]).tolist()
    return (known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if known else np.nan


def middles(rows: Floats) -> Floats:
    """Of each column. For a few values this is quicker than `median`."""
    return np.array([middle(column) for column in rows.T])


def first(where: Bools, count: int | Ints) -> Bools:
    return where & (np.cumsum(where, axis=1) <= count)


def last(where: Bools, count: int | Ints) -> Bools:
    return first(where[:, ::-1], count)[:, ::-1]


def previous(values: Floats, is_known: Bools) -> Floats:
    """For each night, the value of the last known night before it."""
    at = np.maximum.accumulate(np.where(is_known, np.arange(values.shape[1]), -1), axis=1)
    at = np.column_stack([np.full(len(at), -1), at[:, :-1]])
    return np.where(at >= 0, np.take_along_axis(values, np.maximum(at, 0), axis=1), np.nan)


def without_steps(values: Floats, is_changed: Bools) -> Floats:
    """From 0 on the first night, and as if nothing had moved across the changes."""
    is_known, stretch = np.isfinite(values), np.cumsum(is_changed, axis=1).astype(float)
    moves = np.where(stretch == previous(stretch, is_known), values - previous(values, is_known), 0)
    return np.where(is_known, np.nancumsum(moves, axis=1), np.nan)


class Spells(NamedTuple):
    """Each line's latest run of bad nights. Nights are columns, and -1 is none."""

    start: Ints
    last_bad: Ints
    bad_count: Ints
    end: Ints  # the first good night after it
    is_on: Bools
    ended: Ints  # the same as `end`, once enough good nights have followed

    @classmethod
    def of(cls, is_bad: Bools, is_seen: Bools, good_to_end: int, patience: int) -> "Spells":
        """It ends after `good_to_end` good nights; if it has come and gone before, only after `patience`."""
        start, last_bad, end = np.full((3, len(is_bad)), -1)
        bad_count, good_run, relapses = np.zeros((3, len(is_bad)), dtype=int)
        for night, (bad, seen) in enumerate(zip((is_bad & is_seen).T, is_seen.T, strict=True)):
            is_new = bad & ((start < 0) | (good_run >= np.where(bad_count == 1, good_to_end + 1, patience)))
            relapses = np.where(is_new, 0, relapses + (bad & (good_run > 0)))
            start, bad_count = np.where(is_new, night, start), np.where(is_new, 1, bad_count + bad)
            last_bad, good_run = np.where(bad, night, last_bad), np.where(bad, 0, good_run + seen)
            end = np.where(bad, -1, np.where(seen & (good_run == 1) & (start >= 0), night, end))
        needed = np.where(relapses > 0, patience, np.minimum(bad_count, good_to_end))
        is_on = (start >= 0) & (good_run < needed)
        return cls(start, last_bad, bad_count, end, is_on, np.where(is_on | (good_run < good_to_end), -1, end))
