"""One channel for the solvers, on which a few lines stand in for all.

The solvers need every coupling on every tone. So a large study is cut into sets of like lines, which get one spectrum
each. A set is received as all of its lines together, and hears as the weakest of them does.
"""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from dsm.channel.bundle import Bundle, Direction
from dsm.channel.masks import port_mask_mw_hz
from dsm.channel.profiles import GAP_DB, SYMBOL_RATE_HZ, TONE_SPACING_HZ
from dsm.channel.reception import BACKGROUND_MW_HZ
from dsm.plausible.channels import PlausibleChannels, channels_of, held_mbps
from dsm.plausible.typical import Typical
from dsm.problem import Problem
from dsm.units import Ints, from_db

MOST_STAND_INS = 32


def sets_of_like_lines(channels: PlausibleChannels, group: Ints) -> Ints:
    """Each line's set. A set has one service group, site, profile and vectoring group, and lines of like length."""
    pairs = channels.bundle.pairs
    if len(pairs) <= MOST_STAND_INS:
        return np.arange(len(pairs))
    exact: list[Hashable] = [
        (group[at], pair.profile, pair.port, pair.vectoring_group, pair.takes) for at, pair in enumerate(pairs)
    ]
    rough: list[Hashable] = [(group[at], pair.profile, pair.takes) for at, pair in enumerate(pairs)]
    kind_of_line = exact if len(set(exact)) <= MOST_STAND_INS // 2 else rough
    kinds = defaultdict(list)
    for line in np.argsort(channels.copper.kl0_db.mean(axis=0)[: len(pairs)], kind="stable").tolist():
        kinds[kind_of_line[line]].append(line)
    spare, set_of_line, count = max(MOST_STAND_INS - 2 * len(kinds), 0), np.zeros(len(pairs), dtype=np.int64), 0
    for lines in kinds.values():
        for members in np.array_split(lines, min(2 + spare * len(lines) // len(pairs), len(lines))):
            set_of_line[members], count = count, count + 1
    return set_of_line


def stand_in_problem(
    channels: PlausibleChannels, direction: Direction, group: Ints, set_of_line: Ints
) -> tuple[Problem, Ints]:
    """And the line that stands in for each set. On static spectra each carries about its promised rate."""
    draws = channels.draws[direction]
    static = draws.transmission(channels.ports(direction), loud_outsiders=True)
    promised_mbps = held_mbps(draws.mbps(static), channels.bundle.confidence)  # of each pair, bonded or not
    count, groups = int(set_of_line.max()) + 1, draws.groups
    weakest_first = np.argsort(promised_mbps, kind="stable")
    stand_ins = weakest_first[np.unique(set_of_line[weakest_first], return_index=True)[1]]
    typical = Typical(draws, static)
    gain, noise = np.zeros((count, count, groups.width.size)), np.empty((count, groups.width.size))
    for row, line in enumerate(stand_ins.tolist()):
        # Backing off exposes a line to its noise, so a promise rests on the noisiest home that is plausible.
        loud_noise = np.quantile(draws.noise[:, set_of_line == row], channels.bundle.confidence, axis=0).max(axis=0)
        received = typical.reception(line, promised_mbps[line], loud_noise)
        inside = received.disturbers < set_of_line.size
        sources = set_of_line[received.disturbers[inside]]
        # A line cannot disturb itself, so its own set's crosstalk is put down to the next set of its kind.
        sources[sources == row] = _twin(row, stand_ins, channels.bundle, group)
        np.add.at(gain[row], sources, received.crosstalk[inside])
        gain[row, row], noise[row] = received.signal, received.noise + received.crosstalk[~inside].sum(axis=0)
    sent = typical.psd[stand_ins]
    gain = np.divide(gain, sent, out=np.zeros_like(gain), where=sent > 0)

    ports = [channels.copper.on_record[line] for line in stand_ins]
    kl0_db = np.median(channels.copper.kl0_db[:, stand_ins], axis=0)
    masks = [
        port_mask_mw_hz(port.profile, direction, groups.tones, port.dpbo, kl0)
        for port, kl0 in zip(ports, kl0_db, strict=True)
    ]
    # Across a band's edge a gain of nothing would pull its neighbour down, so it takes the nearest that is known.
    nearest = np.array([_nearest_true(row) for row in sent > 0])
    gain_by_tone = np.empty((count, count, groups.tones.size))
    for row in range(count):
        gain_by_tone[row] = groups.spread(np.take_along_axis(gain[row], nearest, axis=1))
    problem = Problem(
        gain=gain_by_tone,
        noise_mw_hz=groups.spread(noise) * BACKGROUND_MW_HZ,
        mask_mw_hz=np.array(masks),
        power_mw=from_db([port.profile.transmitter(direction).power_dbm for port in ports]),
        frequency_hz=groups.tones * TONE_SPACING_HZ,
        group=group[stand_ins],
        gap_db=GAP_DB,
        bit_cap=float(min(port.profile.bit_cap for port in ports)),
        tone_spacing_hz=TONE_SPACING_HZ,
        symbol_rate_hz=SYMBOL_RATE_HZ,
    )
    return problem, stand_ins


def every_line_problem(bundle: Bundle, direction: Direction, group: Ints) -> Problem:
    return stand_in_problem(channels_of(bundle), direction, group, np.arange(len(bundle.pairs)))[0]


def _twin(row: int, stand_ins: Ints, bundle: Bundle, group: Ints) -> int:
    def unlikeness(other: int) -> tuple[bool, ...]:
        mine, theirs = bundle.pairs[stand_ins[row]], bundle.pairs[stand_ins[other]]
        in_other_group = group[stand_ins[row]] != group[stand_ins[other]]
        return mine.profile != theirs.profile, mine.port != theirs.port, in_other_group

    return min((other for other in (row + 1, row - 1) if 0 <= other < stand_ins.size), key=unlikeness, default=row)


def _nearest_true(known: np.ndarray) -> Ints:
    places = np.flatnonzero(known)
    if not places.size:
        return np.arange(known.size)
    return places[np.abs(np.arange(known.size)[:, None] - places).argmin(axis=1)]
