"""Tone grouping: a problem's channel on runs of alike tones, normalised to fit single precision.

Solvers work on *levels*: the share, from 0 to 1, of its ceiling that a line sends on a tone group. The ceiling
is the mask, or the line's whole power on one tone if that is less. A spectrum so follows the mask's shape
inside a group, and limits that hold on the groups hold on every tone.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from dsm.kernel import kernel
from dsm.problem import Problem
from dsm.units import Floats, Ints, from_db

GROUPS_PER_LINE = 120  # on the tones that it can use; with fewer, the edges of its band are placed too coarsely
MOST_TONES_PER_GROUP = 24
VECTOR = 8  # single-precision numbers that a processor handles at once
ALIKE_RATIO = 2.0  # 3 dB: how far a tone may stray from the first of its group
FAINT = 1 / 16  # signals and crosstalk further below the noise than this need not be alike

# Ratios to the noise are kept in this range, or set to 0: products then neither overflow single precision
# nor become denormal, which is many times slower.
NEGLIGIBLE = 1e-9
GREATEST = 1e18


@dataclass(frozen=True, eq=False)
class GroupedChannel:
    """N lines on G tone groups. SNR over the gap is `signal * level / (1 + sum(coupling * level))`."""

    edges: Ints  # (G + 1,) each group's first tone, then K
    width: Floats  # (G,) tones in each group
    signal: Floats  # (N, G) SNR over the gap at level 1, without crosstalk; 0 where the line cannot send
    coupling: Floats  # (N, N, G) crosstalk over noise at level 1: [receiver, transmitter]; 0 on the diagonal
    cost: Floats  # (N, G) the share of the line's power that level 1 takes
    snr_cap: float  # the SNR over the gap that carries the bit cap
    ceiling_mw_hz: Floats  # (N, K)
    budget_mw_hz: Floats  # (N,) the limit on the sum of a line's PSD over tones

    def levels(self, psd_mw_hz: Floats) -> Floats:
        """The levels that spend the same power on each group as these spectra, cut to the ceiling."""
        sent_mw_hz = np.add.reduceat(np.minimum(psd_mw_hz, self.ceiling_mw_hz), self.edges[:-1], axis=1)
        full_mw_hz = self.cost * self.budget_mw_hz[:, None]
        return np.divide(sent_mw_hz, full_mw_hz, out=np.zeros_like(self.cost), where=full_mw_hz > 0)

    def psd_mw_hz(self, levels: Floats) -> Floats:
        """Spectra on all tones. The limits are enforced here, in double precision."""
        psd_mw_hz = np.repeat(np.minimum(levels, 1, dtype=float), np.diff(self.edges), axis=1)
        psd_mw_hz *= self.ceiling_mw_hz
        hold_to_budget(psd_mw_hz, self.budget_mw_hz)
        return psd_mw_hz


def hold_to_budget(psd_mw_hz: Floats, budget_mw_hz: Floats) -> None:
    """Scale down, in place, the spectra that spend more than their budget."""
    spent_mw_hz = psd_mw_hz.sum(axis=1)
    kept = np.divide(budget_mw_hz, spent_mw_hz, out=np.ones(len(psd_mw_hz)), where=spent_mw_hz > budget_mw_hz)
    psd_mw_hz *= kept[:, None]


_channels: WeakKeyDictionary[Problem, dict[int, GroupedChannel]] = WeakKeyDictionary()
_coarser: WeakKeyDictionary[GroupedChannel, dict[int, GroupedChannel]] = WeakKeyDictionary()


def grouped_channel(problem: Problem, stretch: int = 1) -> GroupedChannel:
    """The problem's channel on groups up to `stretch` times the usual width, kept for as long as the problem lives."""
    kept = _channels.setdefault(problem, {})
    if stretch not in kept:
        kept[stretch] = group_tones(problem, stretch=stretch)
    return kept[stretch]


def group_tones(problem: Problem, widest: int = MOST_TONES_PER_GROUP, stretch: int = 1) -> GroupedChannel:
    """Group up to `widest` neighbouring tones, fewer where the channel changes fast; 1 keeps every tone."""
    gain = np.ascontiguousarray(problem.gain, dtype=float)
    noise_mw_hz = np.ascontiguousarray(problem.noise_mw_hz, dtype=float)
    budget_mw_hz = np.asarray(problem.power_mw, dtype=float) / problem.tone_spacing_hz
    ceiling_mw_hz = np.minimum(problem.mask_mw_hz, budget_mw_hz[:, None], order="C")
    gap = float(from_db(problem.gap_db))
    ring = np.argsort(gain[..., problem.tone_count // 2].diagonal(), kind="stable")  # not by the lines' numbers
    traits = _tone_traits(gain, noise_mw_hz, ceiling_mw_hz, gap, ring)
    widest_by_tone = stretch * _widest_by_tone(traits[1], widest)
    edges = _in_whole_vectors(_find_edges(traits.reshape(-1, problem.tone_count), widest_by_tone))
    signal, coupling = _normalise(gain, noise_mw_hz, ceiling_mw_hz, gap, (edges[:-1] + edges[1:]) // 2)
    cost = np.add.reduceat(ceiling_mw_hz, edges[:-1], axis=1) / np.where(budget_mw_hz > 0, budget_mw_hz, 1)[:, None]
    return GroupedChannel(
        edges=edges,
        width=np.diff(edges).astype(np.float32),
        signal=signal,
        coupling=coupling,
        cost=cost.astype(np.float32),
        snr_cap=2.0 ** min(problem.bit_cap, np.log2(GREATEST)) - 1,
        ceiling_mw_hz=ceiling_mw_hz,
        budget_mw_hz=budget_mw_hz,
    )


def coarsened(channel: GroupedChannel, groups: int) -> GroupedChannel:
    """The channel with runs of its groups merged, until about so many are left; kept for as long as it lives."""
    if len(channel.width) <= groups:
        return channel
    if groups not in (kept := _coarser.setdefault(channel, {})):
        kept[groups] = _merged(channel, groups)
    return kept[groups]


def _merged(channel: GroupedChannel, groups: int) -> GroupedChannel:
    """Each run carries about the same share of the line that depends on it most, and ends where a mask does."""
    carried = np.log1p(channel.signal) * channel.width
    importance = np.cumsum((carried / (carried.sum(axis=1, keepdims=True) + NEGLIGIBLE)).max(axis=0) + NEGLIGIBLE)
    allowed = channel.cost > 0
    band_edges = np.flatnonzero((allowed[:, 1:] != allowed[:, :-1]).any(axis=0))[: groups // 4] + 1
    cuts = np.searchsorted(importance, np.linspace(0, importance[-1], groups - len(band_edges), endpoint=False))
    kept = _in_whole_vectors(np.unique(np.r_[0, cuts, band_edges, len(importance)]))
    edges = channel.edges[kept]
    # The channel at the middle of a run, from the groups on either side of it.
    middles = channel.edges[:-1] + channel.edges[1:]
    place = np.clip(np.interp(edges[:-1] + edges[1:], middles, np.arange(len(middles))), kept[:-1], kept[1:] - 1)
    coupling = _interpolate(channel.coupling.reshape(-1, len(middles)), place)
    return replace(
        channel,
        edges=edges,
        width=np.diff(edges).astype(np.float32),
        signal=_interpolate(channel.signal, place),
        coupling=coupling.reshape(len(allowed), len(allowed), -1),
        cost=np.add.reduceat(channel.cost, kept[:-1], axis=1),
    )


@kernel
def _interpolate(rows: Floats, place: Floats) -> Floats:
    """Each row at fractional indices. Geometric, so that a spike or a notch on one side does not take over."""
    values = np.empty((len(rows), len(place)), np.float32)
    left, right = np.empty(len(place), np.uint64), np.empty(len(place), np.uint64)
    for column in range(len(place)):
        # To the nearest half, which needs no more than a square root.
        left[column], right[column] = int(place[column] + 0.25), int(place[column] + 0.75)
    for row in range(len(rows)):
        for column in range(len(place)):
            values[row, column] = np.sqrt(rows[row, left[column]] * rows[row, right[column]])
    return values


def _in_whole_vectors(edges: Ints) -> Ints:
    """Halve a few wide groups: a loop's last, partly filled vector takes as long as several full ones."""
    width = np.diff(edges)
    split = np.argsort(-width, kind="stable")[: -len(width) % VECTOR]
    split = split[width[split] > 1]
    return np.sort(np.concatenate([edges, edges[split] + width[split] // 2]))


@kernel
def _widest_by_tone(signal: Floats, widest: int) -> Ints:
    """Narrow the groups on the tones of long or narrow-band lines, such as ADSL lines in a VDSL2 binder."""
    lines, tones = signal.shape
    by_tone = np.full(tones, widest)
    for line in range(lines):
        useful_tones = 0
        for tone in range(tones):
            useful_tones += signal[line, tone] > FAINT
        for_line = max(useful_tones // GROUPS_PER_LINE, 1)
        for tone in range(tones):
            by_tone[tone] = min(by_tone[tone], for_line if signal[line, tone] > FAINT else widest)
    return by_tone


@kernel
def _tone_traits(gain: Floats, noise_mw_hz: Floats, ceiling_mw_hz: Floats, gap: float, ring: Ints) -> Floats:
    """What must be alike within a group, (3, N, K): each line's ceiling, signal and one sample of its crosstalk.

    Looking at all N² couplings would cost as much as the solve, so each line hears the next in the `ring`.
    """
    lines, tones = noise_mw_hz.shape
    traits = np.empty((3, lines, tones), np.float32)
    for place in range(lines):
        line, other = ring[place], ring[(place + 1) % lines]
        for tone in range(tones):
            traits[0, line, tone] = ceiling_mw_hz[line, tone]
        for tone in range(tones):
            signal = gain[line, line, tone] * ceiling_mw_hz[line, tone] / (gap * noise_mw_hz[line, tone])
            traits[1, line, tone] = min(max(signal, FAINT), GREATEST)
        for tone in range(tones):
            crosstalk = gain[line, other, tone] * ceiling_mw_hz[other, tone] / noise_mw_hz[line, tone]
            traits[2, line, tone] = min(max(crosstalk, FAINT), GREATEST)
    return traits


@kernel
def _find_edges(traits: Floats, widest: Ints) -> Ints:
    tones = traits.shape[1]
    edges = np.zeros(tones + 1, np.int64)
    count = 0
    while edges[count] < tones:
        first = edges[count]
        end = min(first + widest[first], tones)
        for trait in range(len(traits)):
            low, high = traits[trait, first] / ALIKE_RATIO, traits[trait, first] * ALIKE_RATIO
            strays = 0
            for tone in range(np.uint64(first + 1), np.uint64(end)):  # unsigned and without a break, it vectorises
                strays += (traits[trait, tone] < low) | (traits[trait, tone] > high)
            if strays:
                end = first + 1
                while low <= traits[trait, end] <= high:
                    end += 1
            if end == first + 1:
                break
        count += 1
        edges[count] = end
    return edges[: count + 1]


def _normalise(
    gain: Floats, noise_mw_hz: Floats, ceiling_mw_hz: Floats, gap: float, middles: Ints
) -> tuple[Floats, Floats]:
    """Signal and coupling on the middle tone of each group."""
    lines = np.arange(len(gain))
    coupling = np.empty((len(gain), len(gain), len(middles)), np.float32)  # NumPy asks for huge pages; numba does not
    sent_mw_hz, per_noise = ceiling_mw_hz.take(middles, axis=1), 1 / noise_mw_hz.take(middles, axis=1)
    _sample(gain, sent_mw_hz, per_noise, middles.astype(np.uint64), coupling)
    signal = coupling[lines, lines] / np.float32(gap)
    coupling[lines, lines] = 0
    return signal, coupling


@kernel
def _sample(gain: Floats, sent_mw_hz: Floats, per_noise: Floats, middles: Ints, coupling: Floats) -> None:
    sampled = np.empty(len(middles))
    for victim in range(len(gain)):
        for source in range(len(gain)):
            # A loop that only fetches keeps many cache misses in flight at once.
            for group in range(len(middles)):
                sampled[group] = gain[victim, source, middles[group]]
            for group in range(len(middles)):
                ratio = sampled[group] * sent_mw_hz[source, group] * per_noise[victim, group]
                coupling[victim, source, group] = min(ratio, GREATEST) if ratio > NEGLIGIBLE else 0.0
