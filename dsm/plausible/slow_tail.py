"""How many of a network's lines attain far less than their like, and how much less."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import DIRECTIONS, Bundle, Direction
from dsm.channel.evidence import Character, SlowTail
from dsm.plausible.conditioning import SMALL_MBPS, reported_and_drawn_mbps
from dsm.plausible.draws import DrawnCopper, Draws
from dsm.plausible.lengths import Survey
from dsm.plausible.loops import Loops
from dsm.plausible.sampling import Sampler

DRAWS, QUANTILES = 64, 9
SLOW_RATIO = 0.85  # a slow line lies under this share of its like's rate, and under all of its draws
CHANCE_SIGMAS = 1.5  # by which their count must exceed what the draws account for


def slow_tails(bundles: Sequence[Bundle], character: Character) -> dict[Direction, SlowTail]:
    """Every line with a rate counts, a faulty one too: a line without a report may be just as faulty."""
    rows: dict[Direction, list[tuple[float, bool, bool]]] = {way: [] for way in DIRECTIONS}
    for bundle in bundles:
        survey = Survey(Loops(replace(bundle, character=character)), character)
        copper = DrawnCopper(survey, Sampler(bundle.coupling.seed, DRAWS))
        for way in DIRECTIONS:
            reported_mbps, drawn_mbps = reported_and_drawn_mbps(Draws(copper, way))
            rates = (pair.evidence and pair.evidence.attained(way) for pair in bundle.pairs)
            lines = np.isfinite(reported_mbps) & [bool(rate and not rate.at_least) for rate in rates]
            usual_mbps = np.median(drawn_mbps, axis=0) + SMALL_MBPS
            ratio, lowest = ((mbps + SMALL_MBPS) / usual_mbps for mbps in (reported_mbps, drawn_mbps.min(axis=0)))
            is_slow = ratio < np.minimum(lowest, SLOW_RATIO)
            rows[way] += zip(ratio[lines], is_slow[lines], lowest[lines] < SLOW_RATIO, strict=True)
    return {way: _tail(own) for way, own in rows.items()}


def _tail(rows: list[tuple[float, bool, bool]]) -> SlowTail:
    """For each line: its ratio, whether it is slow, and whether its draws reach that far down."""
    ratios = [ratio for ratio, is_slow, _ in rows if is_slow]
    by_chance = sum(reaches for _, _, reaches in rows) / (DRAWS + 1)
    if len(ratios) <= by_chance + CHANCE_SIGMAS * np.sqrt(by_chance + 1):
        return SlowTail()
    quantiles = np.quantile(ratios, np.linspace(0, 1, QUANTILES)).round(2)
    return SlowTail(round(len(ratios) / len(rows), 3), tuple(quantiles.tolist()))


def tails_differ(old: SlowTail, new: SlowTail) -> bool:
    if abs(new.share - old.share) > max(0.01, 0.3 * old.share):
        return True
    return bool(old.ratios and new.ratios and abs(np.mean(new.ratios) - np.mean(old.ratios)) > 0.15)
