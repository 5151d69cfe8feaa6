"""A bundle as a solver's problem."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import DIRECTIONS, Bundle, Direction
from dsm.channel.calibration import hold_to_reports
from dsm.channel.masks import tones_used
from dsm.channel.options import Coupling
from dsm.channel.profiles import GAP_DB, SYMBOL_RATE_HZ, TONE_SPACING_HZ
from dsm.channel.reception import Reception
from dsm.channel.routes import Routing
from dsm.errors import InputError
from dsm.problem import Problem
from dsm.units import Floats, Ints, from_db


def build_problem(bundle: Bundle, direction: Direction, group: Sequence[int] | None = None) -> Problem:
    """One direction, on all tones that the lines' profiles use. Without `group`, each line is a service group.

    Of plausible channels it gives one on which static spectra carry about the promised rates.
    """
    if bundle.is_plausible:
        from dsm.plausible.stand_ins import every_line_problem  # that package builds on this one

        return every_line_problem(bundle, direction, checked_groups(len(bundle.pairs), group))
    return next(_problems(bundle, direction, group, [bundle.coupling]))


def drawn_problems(
    bundle: Bundle, direction: Direction, seeds: Iterable[int], group: Sequence[int] | None = None
) -> Iterator[Problem]:
    """For each seed, the problem under that statistical coupling. Measured couplings stay; loops are built once."""
    statistical = replace(bundle, coupling=replace(bundle.coupling, model="statistical"))  # NEXT follows the model too
    return _problems(statistical, direction, group, (Coupling("statistical", int(seed)) for seed in seeds))


def build_duplex_problem(bundle: Bundle, group: Sequence[int] | None = None) -> Problem:
    """Both directions at once, coupled by NEXT: N lines down, then the same N up, with G groups down and G up."""
    count = len(bundle.pairs)
    if bundle.is_plausible:  # they hold NEXT as noise only
        bundle = replace(bundle, coupling=replace(bundle.coupling, model="fsan"))
    groups = checked_groups(count, group)
    routing = _routing(bundle)
    tones = np.union1d(*(tones_used(bundle, bundle.pairs, direction) for direction in DIRECTIONS))
    gain = np.zeros((2 * count, 2 * count, tones.size))
    down, up = slice(count), slice(count, None)
    halves = [
        _problem(
            bundle, Reception(routing, direction, tones, gain[own, other]), gain[own, own], bundle.coupling, groups
        )
        for direction, own, other in zip(DIRECTIONS, (down, up), (up, down), strict=True)
    ]
    return dataclasses.replace(
        halves[0],
        gain=gain,
        noise_mw_hz=np.concatenate([half.noise_mw_hz for half in halves]),
        mask_mw_hz=np.concatenate([half.mask_mw_hz for half in halves]),
        power_mw=np.concatenate([half.power_mw for half in halves]),
        group=np.concatenate([groups, groups + groups.max() + 1]),
    )


def _problems(
    bundle: Bundle, direction: Direction, group: Sequence[int] | None, couplings: Iterable[Coupling]
) -> Iterator[Problem]:
    groups = checked_groups(len(bundle.pairs), group)
    tones = tones_used(bundle, bundle.pairs, direction)
    reception = Reception(_routing(bundle), direction, tones)
    shape = (groups.size, groups.size, tones.size)
    return (_problem(bundle, reception, np.zeros(shape), coupling, groups) for coupling in couplings)


def _routing(bundle: Bundle) -> Routing:
    names = [pair.name for pair in bundle.pairs]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"two lines are named {repeated[0]}; each needs a name of its own")
    return Routing(bundle.only(names))


def _problem(bundle: Bundle, reception: Reception, gain: Floats, coupling: Coupling, groups: Ints) -> Problem:
    noise_mw_hz, change_mw_hz = reception.fill(gain, coupling.model, coupling.seed)
    problem = Problem(
        gain=gain,
        noise_mw_hz=noise_mw_hz,
        mask_mw_hz=reception.mask_mw_hz,
        power_mw=reception.power_mw,
        frequency_hz=reception.tones * TONE_SPACING_HZ,
        group=groups,
        gap_db=GAP_DB,
        bit_cap=float(min(bundle.profiles[pair.profile].bit_cap for pair in bundle.pairs)),
        tone_spacing_hz=TONE_SPACING_HZ,
        symbol_rate_hz=SYMBOL_RATE_HZ,
    )
    # Up to here the problem is the plant as its modems hear it, so any calibration on their reports comes first.
    hold_to_reports(problem, bundle, reception.direction)
    problem.noise_mw_hz[:] += change_mw_hz
    # A problem has one gap, so a line with a wider margin counts as having a weaker signal.
    for line, pair in enumerate(bundle.pairs):
        gain[line, line] *= from_db(GAP_DB - bundle.profiles[pair.profile].gap_db)
    return problem


def checked_groups(line_count: int, group: Sequence[int] | None) -> Ints:
    if not line_count:
        raise InputError("a study needs at least one line")
    groups = np.arange(line_count) if group is None else np.array(group, dtype=np.int64)
    if groups.shape != (line_count,) or not np.array_equal(np.unique(groups), np.arange(groups.max() + 1)):
        raise InputError(f"each of the {line_count} lines needs one service group, numbered from 0 with none left out")
    return groups
