"""Room for more customers: stand-in lines that a plan allows for in each binder."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import msgspec
from msgspec.structs import replace

from dsm.assignment.library import can_be_set
from dsm.channel.bundle import Bundle, Hop, Pair
from dsm.channel.evidence import Era
from dsm.channel.limits import LineLimits


class Room(msgspec.Struct, frozen=True):
    """For the binder in which lines of this profile leave their port."""

    cable: str  # by its first name, which outlasts a renaming
    binder: int
    profile: str
    count: int  # of new customers that cost no line its tier
    down: LineLimits  # what they get
    up: LineLimits


def place_of(bundle: Bundle, pair: Pair) -> tuple[str, int, str]:
    name, binder = pair.route[0] if pair.route else ("", 0)
    return (name and bundle.cables[name].first_name) or name, binder, pair.profile


def settings_for(bundle: Bundle, pair: Pair, rooms: Iterable[Room]) -> tuple[LineLimits, LineLimits]:
    """Down and up, for a new line. Where no room is kept for its kind, it sends its static spectrum."""
    place = place_of(bundle, pair)
    found = ((room.down, room.up) for room in rooms if (room.cable, room.binder, room.profile) == place)
    return next((each for each in found if can_be_set(bundle, pair, *each)), (LineLimits(), LineLimits()))


def binders(bundle: Bundle) -> list[list[int]]:
    """For each binder that leaves a port, the lines of its commonest profile, longest first."""
    leaving: dict[Hop, list[int]] = defaultdict(list)
    for line, pair in sorted(enumerate(bundle.pairs), key=lambda each: (-len(each[1].route), each[1].lasting_name)):
        if pair.route:
            leaving[pair.route[0]].append(line)
    usual = [Counter(bundle.pairs[line].profile for line in lines).most_common(1)[0][0] for lines in leaving.values()]
    return [
        [line for line in lines if bundle.pairs[line].profile == profile]
        for lines, profile in zip(leaving.values(), usual, strict=True)
    ]


def with_newcomers(bundle: Bundle, count: int) -> Bundle:
    """With so many more lines for each of `binders`, at its far end, after its own lines. No report has heard them."""
    added = [
        Pair(
            f"\n{place_of(bundle, like)} {number}",
            like.port,
            like.end,
            like.route,
            like.profile,
            vectoring_group=like.vectoring_group,
            takes=like.takes,
        )
        for like in (bundle.pairs[lines[0]] for lines in binders(bundle))
        for number in range(count)
    ]
    today = Era.of({pair.name: bundle.port_of(pair) for pair in (*bundle.pairs, *bundle.outsiders)})
    dated = [
        replace(pair, evidence=replace(pair.evidence, era=len(bundle.eras)))
        if pair.evidence and pair.evidence.era is None
        else pair
        for pair in bundle.pairs
    ]
    return replace(bundle, pairs=(*dated, *added), eras=(*bundle.eras, today))
