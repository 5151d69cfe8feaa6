"""Copper as plain, frozen data: what the inventory hands to the numerics.

A bundle is stored with each study and hashed into its fingerprint, so it holds everything that decides a rate
and nothing else. New fields need defaults, so that stored bundles keep opening.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

import msgspec

from dsm.channel.cables import CableType
from dsm.channel.checks import require_range
from dsm.channel.estimate import ToneEstimate
from dsm.channel.evidence import Character, Era, Evidence, Port
from dsm.channel.options import Alien, Coupling, Dpbo, Tap
from dsm.channel.profiles import Profile
from dsm.channel.takes import EVERYTHING, Takes
from dsm.errors import InputError

Direction = Literal["down", "up"]
DIRECTIONS: tuple[Direction, Direction] = ("down", "up")
OPPOSITE: dict[Direction, Direction] = {"down": "up", "up": "down"}
Hop = tuple[str, int]  # a cable and a binder in it; a negative one is a set of pairs whose binders are unknown
_Entry = TypeVar("_Entry")
HIGHEST_CONFIDENCE = 0.995
MOST_WITNESSES = 100
LENGTH_DOUBT, GAUGE_DOUBT = 0.7, 0.2  # BT's loops from the cabinet spread so far; 0.4 mm loses a quarter more than 0.5


class Cable(msgspec.Struct, frozen=True, omit_defaults=True):
    """The copper between two sites. `cable_type` is a key of the bundle's cable types."""

    name: str
    start: str  # the site nearer to the central office
    end: str
    length_m: float
    cable_type: str
    aliens: tuple[Alien, ...] = ()
    first_name: str | None = None  # if it has been renamed; draws go by this
    is_length_known: bool = True  # if not, `length_m` and `cable_type` are what is usual
    is_type_known: bool = True
    binder_size: int = 25

    @property
    def doubt(self) -> float:
        """The standard deviation of its loss's logarithm, beyond the errors of an ordinary record."""
        return math.hypot(LENGTH_DOUBT * (not self.is_length_known), GAUGE_DOUBT * (not self.is_type_known))


class Pair(msgspec.Struct, frozen=True, omit_defaults=True):
    """One line's copper. Two pairs couple on each cable where their binder numbers are equal."""

    name: str
    port: str
    end: str
    route: tuple[tuple[str, int], ...]  # (cable, binder), from the port to the end site
    profile: str
    drop_m: float = 0.0
    estimate: ToneEstimate | None = None
    taps: tuple[Tap, ...] = ()
    vectoring_group: str | None = None  # a key of the bundle's vectoring_residual_db
    evidence: Evidence | None = None  # what its reports say; only plausible channels use it
    first_name: str | None = None  # if it has been renamed
    bonded_to: str | None = None  # the line whose service this further pair helps to carry
    # With either it teaches nothing of the network; with one that may worsen, it is also offered no upgrade.
    fault: Literal["", "steady", "may-worsen"] = ""
    takes: Takes = EVERYTHING  # the limits of its DSLAM

    @property
    def lasting_name(self) -> str:
        """Draws go by this, so that renaming a line changes no rate."""
        return self.first_name or self.name


class Bundle(msgspec.Struct, frozen=True, omit_defaults=True, dict=True):
    """Lines with all that their rates depend on: cables, profiles, back-off, couplings and reports."""

    pairs: tuple[Pair, ...]  # in the order of the problem's lines
    cables: dict[str, Cable]
    cable_types: dict[str, CableType]
    profiles: dict[str, Profile]
    dpbo: dict[str, Dpbo] = {}  # by serving site
    vectoring_residual_db: dict[str, float] = {}  # by group: what is left of its own FEXT, such as -25
    coupling: Coupling = Coupling()
    outsiders: tuple[Pair, ...] = ()  # lines of other studies that share a binder with these; they count as noise
    # The rest bears on plausible channels only.
    confidence: float = 0.98  # with which a promised rate holds
    character: Character = Character()
    eras: tuple[Era, ...] = ()  # the ports' settings when the lines reported
    witnesses: tuple[Pair, ...] = ()  # further lines whose attenuation tells of these lines' cables

    def __post_init__(self) -> None:
        for group, residual_db in self.vectoring_residual_db.items():
            require_range(f"the residual of vectoring group {group}, in dB", residual_db, -100, 0)
        require_range("the confidence", self.confidence, 0.5, HIGHEST_CONFIDENCE)

    @property
    def is_plausible(self) -> bool:
        """Whether it stands for a set of plausible channels, and not for one."""
        return self.coupling.model == "plausible"

    def port_of(self, pair: Pair) -> Port:
        """As on record, with a static spectrum."""
        group = pair.vectoring_group
        if group is not None and group not in self.vectoring_residual_db:
            raise InputError(f"line {pair.name} is in vectoring group {group}, which has no residual")
        residual_db = 0.0 if group is None else self.vectoring_residual_db[group]
        return Port(self.profiles[pair.profile], self.dpbo.get(pair.port), group, residual_db)

    def only(self, line_names: Collection[str]) -> "Bundle":
        """These lines, with just what bears on them. Other lines in their binders are kept as outsiders."""
        index = self._index
        inside = {index.position[name] for name in line_names if name in index.position}
        pairs = tuple(index.lines[line] for line in sorted(inside))
        hops = {hop for pair in pairs for hop in pair.route}
        groups = {pair.vectoring_group for pair in pairs} & self.vectoring_residual_db.keys()
        # Everything is sorted, so that the fingerprint does not depend on the order of the larger bundle's tables.
        beside = {line for hop in hops for line in index.members[hop]} - inside
        outsiders = sorted((_as_outsider(index.lines[line], groups) for line in beside), key=lambda pair: pair.name)
        lines = (*pairs, *outsiders)
        witnesses = self._witnesses({name for name, _ in hops}, {pair.name for pair in lines})
        pairs, eras = _with_own_eras(pairs, self.eras, [pair.name for pair in lines])
        cable_names = {name for pair in (*lines, *witnesses) for name, _ in pair.route}
        cables = {name: _with_aliens_in(self.cables[name], hops) for name in sorted(cable_names)}
        return Bundle(
            pairs=pairs,
            cables=cables,
            cable_types=_subset(self.cable_types, {cable.cable_type for cable in cables.values()}),
            profiles=_subset(self.profiles, {pair.profile for pair in lines}),
            dpbo=_subset(self.dpbo, {pair.port for pair in lines} & self.dpbo.keys()),
            vectoring_residual_db={
                name: db for name, db in sorted(self.vectoring_residual_db.items()) if name in groups
            },
            coupling=self._coupling_into(pairs, lines),
            outsiders=tuple(outsiders),
            confidence=self.confidence,
            character=self.character,
            eras=eras,
            witnesses=witnesses,
        )

    def _witnesses(self, cable_names: set[str], known: set[str]) -> tuple[Pair, ...]:
        """Those that share most cables, of the lines that are not `known` already."""
        index = self._index
        shared = Counter(line for name in cable_names for line in index.witnesses.get(name, ()) if line not in known)
        nearest = sorted(shared, key=lambda line: (-shared[line], line))[:MOST_WITNESSES]
        return tuple(index.witness[line] for line in sorted(nearest))

    def _coupling_into(self, victims: tuple[Pair, ...], lines: tuple[Pair, ...]) -> Coupling:
        measured: list[tuple[str, str, float]] = []
        if self.coupling.measured_db:
            routes = {pair.name: set(pair.route) for pair in lines}
            measured = [
                entry
                for victim in victims
                for disturber, entry in self._index.measured.get(victim.name, {}).items()
                if disturber in routes and not routes[disturber].isdisjoint(victim.route)
            ]
        seed = self.coupling.seed if self.coupling.model in ("statistical", "plausible") else 0
        return Coupling(self.coupling.model, seed, tuple(sorted(set(measured))))

    @cached_property
    def _index(self) -> "_Index":
        """Built once, as an office is cut into many studies."""
        position = {pair.name: line for line, pair in enumerate(self.pairs)}
        lines = (*self.pairs, *(pair for pair in self.outsiders if pair.name not in position))
        witness = {
            pair.name: msgspec.structs.replace(
                pair, profile="", estimate=None, vectoring_group=None, evidence=loss, bonded_to=None, takes=EVERYTHING
            )
            for pair in (*lines, *self.witnesses)
            if pair.evidence and (loss := pair.evidence.of_loss())
        }
        witnesses = defaultdict(list)
        for pair in witness.values():
            for cable, _ in pair.route:
                witnesses[cable].append(pair.name)
        return _Index(lines, position, lines_by_hop(lines), self.coupling.by_victim(), witness, witnesses)


class _Index(NamedTuple):
    lines: tuple[Pair, ...]
    position: dict[str, int]
    members: dict[Hop, list[int]]
    measured: dict[str, dict[str, tuple[str, str, float]]]
    witness: dict[str, Pair]
    witnesses: dict[str, list[str]]  # by cable


def lines_by_hop(lines: Iterable[Pair]) -> dict[Hop, list[int]]:
    """Who lies in each binder of each cable, by position."""
    members = defaultdict(list)
    for line, pair in enumerate(lines):
        for hop in pair.route:
            members[hop].append(line)
    return dict(members)


def _with_own_eras(
    pairs: tuple[Pair, ...], eras: tuple[Era, ...], names: list[str]
) -> tuple[tuple[Pair, ...], tuple[Era, ...]]:
    """Eras that differ only in other lines become one, so that a change elsewhere leaves this bundle as it is."""
    own: list[Era] = []
    places: dict[int, int] = {}

    def moved(evidence: Evidence) -> Evidence:
        if evidence.era is not None:
            if evidence.era not in places:
                if (era := eras[evidence.era].only(names)) not in own:
                    own.append(era)
                places[evidence.era] = own.index(era)
            evidence = msgspec.structs.replace(evidence, era=places[evidence.era])
        earlier = evidence.before_plans
        return msgspec.structs.replace(evidence, before_plans=moved(earlier)) if earlier else evidence

    pairs = tuple(
        msgspec.structs.replace(pair, evidence=moved(pair.evidence)) if pair.evidence else pair for pair in pairs
    )
    return pairs, tuple(own)


def _as_outsider(pair: Pair, groups_inside: Collection[str | None]) -> Pair:
    if pair.takes != EVERYTHING:
        pair = msgspec.structs.replace(pair, takes=EVERYTHING)
    if pair.evidence:
        pair = msgspec.structs.replace(pair, evidence=pair.evidence.of_loss())
    if pair.vectoring_group is None or pair.vectoring_group in groups_inside:
        return pair
    return msgspec.structs.replace(pair, vectoring_group=None)


def _with_aliens_in(cable: Cable, hops: set[Hop]) -> Cable:
    if not cable.aliens:
        return cable
    binders = {binder for name, binder in hops if name == cable.name}
    aliens = tuple(alien for alien in cable.aliens if binders and alien.binder in (None, *binders))
    return msgspec.structs.replace(cable, aliens=aliens)


def _subset(table: dict[str, _Entry], names: Iterable[str]) -> dict[str, _Entry]:
    return {name: table[name] for name in sorted(names)}
