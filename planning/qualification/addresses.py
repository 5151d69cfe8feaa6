"""Rates a line that does not exist, among the neighbours that it would have. Nothing is stored."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.assignment.room import settings_for
from dsm.channel.bundle import DIRECTIONS, Bundle, Cable, Pair
from dsm.channel.spare_pairs import SparePairs
from dsm.errors import InputError
from dsm.masks import LineLimits
from dsm.units import Floats
from inventory.models import LONGEST_LINE_M, CableType, Line, LineStatus, SiteKind
from inventory.places import PlantMap, plant_map
from inventory.topology import Forest, Span, binder_of
from optimizer.models import Study, StudyLine
from planning.base.freshness import is_outdated
from planning.base.market import load_catalogue
from planning.base.rounding import round_down
from planning.ports.in_force import InForce

USUAL_DROP_M, FURTHEST_M = 40.0, 1000.0
DETOUR, INTO_HOUSE_M = 1.4, 15.0  # a drop wire follows streets and walls
NEW = "\nnew"  # no line's name holds a line break
MOST_BINDERS_TRIED = 8
NO_SPARE_PAIR = "no-spare-pair"
REASONS = {NO_SPARE_PAIR: "The records show no spare pair.", "too-slow": "The line would carry no tier."}


class NotNow(InputError):
    """There will be an answer once the studies have caught up."""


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
    reason: str = ""  # a key of REASONS, if nothing can be sold
    premises: str = ""
    address: str = ""
    line: str = ""  # the one that it has already
    technology: str = "copper"


def drop_over(distance_m: float) -> float:
    return round(DETOUR * distance_m + INTO_HOUSE_M)


def nearest_joint(plant: PlantMap, latitude: float, longitude: float) -> tuple[str, float] | None:
    """With the drop wire to it. An office or a terminal counts only if lines end there."""
    for name, distance_m in plant.nearest((longitude, latitude)):
        place = plant.places[name]
        if distance_m <= FURTHEST_M and (place.kind == SiteKind.JOINT or Line.objects.filter(end=place.pk).exists()):
            return name, drop_over(distance_m)
    return None


def placed(latitude: float, longitude: float) -> tuple[str, float]:
    if not (plant := plant_map()).has_coordinates:
        raise InputError("No site has coordinates. Name a joint instead.")
    if not (found := nearest_joint(plant, latitude, longitude)):
        raise InputError(f"No joint lies within {FURTHEST_M:,.0f} m of this point.")
    return found


class Street:
    """A new line from one joint."""

    def __init__(self, joint: str, forest: Forest, cables: Mapping[str, Cable]) -> None:
        tried = []
        for study, like in _most_like(joint, forest):
            route = [cables[name] for name in forest.route(like.port, joint) or ()]
            bundle = _with_new_line(study.bundle, like, joint, route, USUAL_DROP_M)
            is_spare = SparePairs(replace(bundle, pairs=bundle.pairs[:-1])).along(bundle.pairs[-1].route)
            tried.append((study, bundle, route, is_spare))
            if is_spare:
                break
        study, self._bundle, self._route, self._has_spare_pair = max(tried, key=lambda each: each[-1])
        if is_outdated(study, study.fingerprint):
            raise NotNow("The plant is being changed. Try again in a moment.")
        self._now, self._catalogue = InForce.of(study), load_catalogue()

    def answer(self, drop_m: float) -> Answer:
        now, catalogue, (*others, new) = self._now, self._catalogue, self._bundle.pairs
        bundle = replace(self._bundle, pairs=(*others, new := replace(new, drop_m=drop_m)))
        if (length_m := drop_m + sum(cable.length_m for cable in self._route)) > LONGEST_LINE_M:
            raise InputError(f"The line would be {length_m:,.0f} m long, which is too far for DSL.")
        limits = [[*own, added] for own, added in zip(now.settings, settings_for(bundle, new, now.rooms), strict=True)]
        promised, expected, drawn = _rates_mbps(bundle, limits)
        chances = [
            TierChance(
                *tier[:3],
                None if drawn is None else float(catalogue.carries(index, *drawn).mean()),
                self._has_spare_pair and bool(catalogue.carries(index, *promised)),
            )
            for index, tier in enumerate(catalogue.tiers)
        ]
        best = next((each for each in reversed(chances) if each.can_be_sold), None)
        return Answer(
            *(new.end, new.port, new.profile, bool(new.vectoring_group), drop_m, round(length_m)),
            all(cable.is_length_known for cable in self._route),
            self._has_spare_pair,
            "approved" if now else "static",
            *(round_down(float(mbps)) for mbps in (*promised, *expected)),  # type: ignore[arg-type, call-arg]
            best.tier if best else "",
            best.confidence if best else None,
            chances,
            "" if best else "too-slow" if self._has_spare_pair else NO_SPARE_PAIR,
        )


def _most_like(joint: str, forest: Forest) -> Iterator[tuple[Study, Pair]]:
    """Of the lines of the nearest site that serves any, those that go furthest the same way: one for each binder, and
    the usual profile first."""
    passed = forest.sites_towards_office(joint)
    in_use = Line.objects.exclude(status=LineStatus.CEASED).order_by()
    serving = set(in_use.filter(port__name__in=passed).values_list("port__name", flat=True).distinct())
    if not (port := next((name for name in passed if name in serving), None)):
        raise InputError(f"No office or terminal on the way to {joint} serves any line.")
    lines = list(in_use.filter(port__name=port).values_list("name", "end__name", "profile__name", "binder", "pair"))
    usage, on_the_way = Counter(line[2] for line in lines), set(passed)
    shared = {
        end: len(on_the_way.intersection(forest.sites_towards_office(end))) for end in {line[1] for line in lines}
    }
    furthest, by_binder = max(shared.values()), dict[int | None, str]()
    for name, end, _, binder, pair in sorted(lines, key=lambda line: (usage[line[2]], line[0]), reverse=True):
        if shared[end] == furthest:
            by_binder.setdefault(binder_of(binder, pair, Span._field_defaults["binder_size"]), name)
    for name in list(by_binder.values())[:MOST_BINDERS_TRIED]:
        member = StudyLine.objects.select_related("study").filter(line_name=name).first()
        if not member or name not in member.study.line_names:
            raise NotNow("The plant is being changed. Try again in a moment.")
        yield member.study, member.study.bundle.pairs[member.study.line_names.index(name)]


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
    from dsm.plausible.channels import held_mbps, new_channels  # numba is slow to load

    # Its neighbours need no rates, so they count as outsiders, unless that would lose their settings: on one channel.
    channels, drawn = new_channels(bundle.only([NEW]) if bundle.is_plausible else bundle), []
    for direction, own in zip(DIRECTIONS, limits, strict=True):
        by_name = {pair.name: each for pair, each in zip(bundle.pairs, own, strict=True)}
        senders = (*channels.bundle.pairs, *channels.bundle.outsiders)
        drawn.append(channels.drawn_mbps(direction, [by_name.get(pair.name, LineLimits()) for pair in senders])[:, -1])
    drawn_mbps = np.array(drawn)
    return (
        held_mbps(drawn_mbps.T, bundle.confidence),
        np.median(drawn_mbps, axis=1),
        drawn_mbps if drawn_mbps[0, 1:].size else None,
    )
