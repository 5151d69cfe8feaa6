"""Rates a line that does not exist, among the neighbours that it would have. Nothing is stored."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.assignment.room import settings_for
from dsm.channel.bundle import DIRECTIONS, Bundle, Cable, Pair
from dsm.channel.spare_pairs import SparePairs
from dsm.errors import InputError
from dsm.masks import Equipment, LineLimits
from dsm.units import Floats
from inventory.models import LONGEST_LINE_M, CableType, Line, LineStatus, Site, SiteKind
from inventory.places import plant_map
from inventory.snapshot import tree_around
from inventory.topology import Forest
from optimizer.models import Study, StudyLine
from planning.base.freshness import is_outdated
from planning.base.market import load_catalogue
from planning.base.rounding import round_down
from planning.ports.in_force import InForce

USUAL_DROP_M, FURTHEST_M = 40.0, 1000.0
DETOUR, INTO_HOUSE_M = 1.4, 15.0  # a drop wire follows streets and walls
NEW = "\nnew"  # no line's name holds a line break


class TierChance(NamedTuple):
    tier: str
    down_mbps: float
    up_mbps: float
    confidence: float | None  # the share of plausible channels that carry it; None on one channel
    can_be_sold: bool


@dataclass(frozen=True)
class Answer:
    joint: str
    port: str
    profile: str
    is_vectored: bool
    drop_m: float
    length_m: float
    is_length_known: bool
    has_spare_pair: bool
    basis: str  # "static" or "approved"
    promised_down_mbps: float
    promised_up_mbps: float
    expected_down_mbps: float
    expected_up_mbps: float
    tier: str
    confidence: float | None
    tiers: list[TierChance]


def near(latitude: float, longitude: float, drop_m: float | None = None) -> Answer:
    """From the nearest joint; from an office or a terminal only if lines end there."""
    plant = plant_map()
    if not plant.has_coordinates:
        raise InputError("No site has coordinates. Name a joint instead.")
    for name, distance_m in plant.nearest((longitude, latitude)):
        site = Site.objects.get(name=name)
        if distance_m <= FURTHEST_M and (site.kind == SiteKind.JOINT or site.lines_ending.exists()):
            return at_joint(site, round(DETOUR * distance_m + INTO_HOUSE_M) if drop_m is None else drop_m)
    raise InputError(f"No joint lies within {FURTHEST_M:,.0f} m of this point.")


def at_joint(joint: Site, drop_m: float | None = None) -> Answer:
    forest, cables = tree_around(joint.pk)
    study, like = _most_like(joint, forest)
    if is_outdated(study, study.fingerprint):
        raise InputError("The plant is being changed. Try again in a moment.")
    route = [cables[name] for name in forest.route(like.port, joint.name) or ()]
    bundle = _with_new_line(study.bundle, like, joint.name, route, USUAL_DROP_M if drop_m is None else drop_m)
    new, now, catalogue = bundle.pairs[-1], InForce.of(study), load_catalogue()
    if (length_m := new.drop_m + sum(cable.length_m for cable in route)) > LONGEST_LINE_M:
        raise InputError(f"The line would be {length_m:,.0f} m long, which is too far for DSL.")
    limits = [[*own, added] for own, added in zip(now.settings, settings_for(bundle, new, now.rooms), strict=True)]
    promised, expected, drawn = _rates_mbps(bundle, limits)
    chances = [
        TierChance(
            *tier[:3],
            None if drawn is None else float(catalogue.carries(index, *drawn).mean()),
            bool(catalogue.carries(index, *promised)),
        )
        for index, tier in enumerate(catalogue.tiers)
    ]
    best = next((each for each in reversed(chances) if each.can_be_sold), None)
    return Answer(
        *(joint.name, new.port, new.profile, bool(new.vectoring_group), new.drop_m, round(length_m)),
        all(cable.is_length_known for cable in route),
        SparePairs(replace(bundle, pairs=bundle.pairs[:-1])).along(new.route),
        "approved" if now else "static",
        *(round_down(float(mbps)) for mbps in (*promised, *expected)),  # type: ignore[arg-type, call-arg]
        best.tier if best else "",
        best.confidence if best else None,
        chances,
    )


def _most_like(joint: Site, forest: Forest) -> tuple[Study, Pair]:
    """Of the lines of the nearest site that serves any, one that goes furthest the same way, on the usual profile."""
    passed = forest.sites_towards_office(joint.name)
    in_use = Line.objects.exclude(status=LineStatus.CEASED).order_by()
    serving = set(in_use.filter(port__name__in=passed).values_list("port__name", flat=True).distinct())
    if not (port := next((name for name in passed if name in serving), None)):
        raise InputError(f"No office or terminal on the way to {joint} serves any line.")
    lines = list(in_use.filter(port__name=port).values_list("name", "end__name", "profile__name"))
    usage, on_the_way = Counter(profile for *_, profile in lines), set(passed)
    shared = {
        end: len(on_the_way.intersection(forest.sites_towards_office(end))) for end in {line[1] for line in lines}
    }
    name = max(lines, key=lambda line: (shared[line[1]], usage[line[2]], line[0]))[0]
    member = StudyLine.objects.select_related("study").filter(line_name=name).first()
    if not member or name not in member.study.line_names:
        raise InputError("The plant is being changed. Try again in a moment.")
    return member.study, member.study.bundle.pairs[member.study.line_names.index(name)]


def _with_new_line(bundle: Bundle, like: Pair, end: str, route: list[Cable], drop_m: float) -> Bundle:
    """It lies in the binders of the line that it is like. Where that leaves it, it keeps the last one."""
    known = {bundle.cables[name].end: (name, binder) for name, binder in like.route}
    hops: list[tuple[str, int]] = []
    for cable in route:
        hops.append(known.get(cable.end, (cable.name, hops[-1][1] if hops else 1)))
    lacking = {cable.cable_type for cable in route} - bundle.cable_types.keys()
    new = Pair(NEW, like.port, end, tuple(hops), like.profile, drop_m, vectoring_group=like.vectoring_group)
    return replace(
        bundle,
        pairs=(*bundle.pairs, new),
        cables={cable.name: cable for cable in route} | bundle.cables,
        cable_types=bundle.cable_types
        | {each.name: each.struct() for each in CableType.objects.filter(name__in=lacking)},
    )


def _rates_mbps(bundle: Bundle, limits: list[list[LineLimits]]) -> tuple[Floats, Floats, Floats | None]:
    """The last line's, down and up: promised, expected, and in every draw."""
    if not bundle.is_plausible:
        by_direction = zip(DIRECTIONS, limits, strict=True)
        mbps = np.array([Equipment.of(bundle, direction).promised_mbps(own)[-1] for direction, own in by_direction])
        return mbps, mbps, None
    from dsm.plausible.channels import PlausibleChannels, held_mbps  # numba is slow to load

    # Its neighbours need no rates of their own, so they count as outsiders, with their reported attenuations.
    channels, drawn = PlausibleChannels(bundle.only([NEW])), []
    for direction, own in zip(DIRECTIONS, limits, strict=True):
        by_name = {pair.name: each for pair, each in zip(bundle.pairs, own, strict=True)}
        senders = (*channels.bundle.pairs, *channels.bundle.outsiders)
        drawn.append(channels.drawn_mbps(direction, [by_name.get(pair.name, LineLimits()) for pair in senders])[:, 0])
    drawn_mbps = np.array(drawn)
    return held_mbps(drawn_mbps.T, bundle.confidence), np.median(drawn_mbps, axis=1), drawn_mbps
