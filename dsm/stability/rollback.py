"""Whether a plan's spectrum has troubled a line, and which one it gets back."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dsm.assignment.library import standard_upbo
from dsm.assignment.loudness import is_quieter
from dsm.channel.bundle import DIRECTIONS
from dsm.channel.evidence import Port
from dsm.channel.limits import LineLimits
from dsm.measurement.reports.evenings import STATIC, Evening, Masks
from dsm.stability.verdict import FEWEST_BAD, JUDGED_EVENINGS, PROVING_EVENINGS, Mood, in_words

OVER_EARLIER, UNDER_EARLIER_DB = 1.5, 1.0  # a warning counts if it is so much worse than any on louder spectra
Judged = Sequence[tuple[Evening, Mood]]


class Harm(NamedTuple):
    evening: Evening
    sign: str
    restored: Masks


def harms(port: Port, evenings: Sequence[Evening], moods: Sequence[Mood]) -> Iterator[Harm]:
    """One for each cut spectrum that has lately troubled the line. Evenings are newest first.

    A warning takes the line one step back. A bad evening takes it back to a spectrum that it is known to bear.
    """
    judged = list(zip(evenings, moods, strict=True))
    for masks in dict.fromkeys(each.masks for each in evenings[:JUDGED_EVENINGS]):
        if is_cut(port, masks, STATIC):
            under = [each for each in judged if each[0].masks == masks]
            earlier = [each for each in judged if each[0].day < under[-1][0].day and is_cut(port, masks, each[0].masks)]
            if harm := _harm(port, under, earlier):
                yield harm


def is_cut(port: Port, masks: Masks, other: Masks) -> bool:
    """Whether the first are quieter in either direction."""
    return masks != other and any(is_quieter(port, *each) for each in zip(DIRECTIONS, masks, other, strict=True))


def no_quieter_than(port: Port, masks: Masks, floor: Masks | None) -> Masks:
    if floor is None or masks == floor:
        return masks
    ways = zip(DIRECTIONS, masks, floor, strict=True)
    down, up = (least if is_quieter(port, way, own, least) else own for way, own, least in ways)
    return down, up


def _harm(port: Port, under: Judged, earlier: Judged) -> Harm | None:
    masks, is_on_trial = under[0][0].masks, len(under) <= JUDGED_EVENINGS
    bad = [evening for evening, mood in under[:JUDGED_EVENINGS] if mood == "bad"]
    # One low rate may be a port that was read while it was being set.
    if len(bad) >= FEWEST_BAD or (is_on_trial and any(each.is_bad for each in bad)):
        calm = [evening.masks for evening, mood in earlier if mood == "calm"]
        upset = {evening.masks for evening, mood in earlier if mood in ("warning", "bad")}
        proven = (each for each in calm if calm.count(each) >= PROVING_EVENINGS and each not in upset)
        sign = in_words(bad[-1]) if bad[-1].is_bad else "less than its tier"
        return Harm(bad[-1], sign, _restored(port, masks, next(proven, STATIC)))
    for evening, mood in reversed(under) if is_on_trial else ():
        if mood == "warning" and _is_worse(evening, [each for each, _ in earlier]):
            return Harm(evening, in_words(evening), _restored(port, masks, earlier[0][0].masks if earlier else STATIC))
    return None


def _is_worse(evening: Evening, earlier: Sequence[Evening]) -> bool:
    most = max((each.errored_seconds or 0 for each in earlier), default=0)
    if evening.has_errors(0) and (evening.errored_seconds or 0) > OVER_EARLIER * most:
        return True
    margins_db = [each.margin_db for each in earlier if each.margin_db is not None]
    is_lower = evening.margin_db is not None and all(evening.margin_db < db - UNDER_EARLIER_DB for db in margins_db)
    return is_lower and not evening.has_errors(0)


def _restored(port: Port, masks: Masks, earlier: Masks) -> Masks:
    """Standard back-off that the plan has brought stays at first, since whole binders rest on it."""
    down = LineLimits(dpbo_esel_db=masks[0].dpbo_esel_db) if earlier[0] == STATIC[0] else earlier[0]
    up = standard_upbo(port.profile) if masks[1].upbo and earlier[1] == STATIC[1] else earlier[1]
    return (down, up) if is_cut(port, masks, (down, up)) else STATIC
