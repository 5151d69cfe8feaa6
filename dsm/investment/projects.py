"""What can be built for the lines of one site, and how each project changes a bundle."""

from collections.abc import Collection, Iterable, Iterator
from typing import Literal, NamedTuple, get_args

import msgspec
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Pair
from dsm.channel.profiles import Profile
from dsm.scenarios.edits import ChangeProfile, Edit, MoveLines, MoveToFibre, SwitchOnVectoring, apply, sites_along

Kind = Literal["vectoring", "35b", "bonding", "terminal", "fibre"]
KINDS: tuple[Kind, ...] = get_args(Kind)
USUAL_RESIDUAL_DB = -25.0
LAST_17A_TONE = 4095


class Project(NamedTuple):
    kind: Kind
    at: str = ""  # the joint of a new terminal


Package = tuple[Project, ...]  # the projects that are built together at one site, in the order in which they count


class Joint(msgspec.Struct, frozen=True):
    """A place for a new terminal."""

    distance_m: float  # of cable from the site
    esel_db: float | None  # its DPBO; None if it needs none


class SiteEquipment(msgspec.Struct, frozen=True):
    """What projects at a site would install. It is the same for all of the site's studies."""

    site: str
    vectoring_group: str
    residual_db: float
    terminal_profile: Profile  # for ADSL lines that move to a new terminal
    profiles_35b: dict[str, Profile]  # by the name of the profile that each replaces
    joints: dict[str, Joint]
    groups_at_joints: dict[str, str]  # names for the vectoring groups of new terminals


def as_35b(profile: Profile, library: Iterable[Profile]) -> Profile | None:
    """The 35b profile on the same band plan, with this one's back-off, margin and protection."""
    if profile.family != "vdsl2" or profile.down.bands[-1][1] > LAST_17A_TONE:
        return None
    fitting = [
        each
        for each in library
        if each.down.bands[-1][1] > LAST_17A_TONE and each.up.bands[: len(profile.up.bands)] == profile.up.bands
    ]
    own = {
        field: getattr(profile, field)
        for field in ("upbo", "target_margin_db", "protection", "notches_khz", "amateur_notches", "coding_efficiency")
    }
    ready = next((each for each in fitting if replace(each, **own) == each), None)
    return ready or (replace(fitting[0], name=f"{profile.name[:90]} as 35b", **own) if fitting else None)


def second_pair_name(line_name: str) -> str:
    return f"{line_name}\n2"  # no line's name holds a line break


def built(bundle: Bundle, package: Package, equipment: SiteEquipment, bonded: Collection[str] = ()) -> Bundle:
    """`bonded` names the lines that bonding gives a second pair. Those pairs come last."""
    for project in package:
        bundle = apply(bundle, _edits(bundle, project, equipment))
        if project.kind == "bonding":
            bundle = _with_second_pairs(bundle, bonded)
    return bundle


def _edits(bundle: Bundle, project: Project, equipment: SiteEquipment) -> Iterator[Edit]:
    """Of the site's lines, in this study and beside it. A terminal takes all that reach it, and ADSL becomes VDSL2."""
    (kind, at), site = project, equipment.site
    own = [pair for pair in (*bundle.pairs, *bundle.outsiders) if pair.port == site]
    adsl = {pair.name for pair in own if bundle.profiles[pair.profile].family == "adsl"}
    if kind == "vectoring" and len(adsl) < len(own):
        yield SwitchOnVectoring(site, equipment.residual_db, equipment.vectoring_group)
    elif kind == "35b":
        for name, faster in equipment.profiles_35b.items():
            yield ChangeProfile(tuple(pair.name for pair in own if pair.profile == name), faster)
    elif kind == "terminal":
        moved = tuple(pair.name for pair in own if reaches(bundle, pair, at))
        yield MoveLines(moved, at, equipment.joints[at].esel_db, equipment.groups_at_joints[at])
        yield ChangeProfile(tuple(name for name in moved if name in adsl), equipment.terminal_profile)
    elif kind == "fibre":
        yield MoveToFibre(tuple(pair.name for pair in own))


def reaches(bundle: Bundle, pair: Pair, joint: str) -> bool:
    """A line with no drop wire that ends at the joint would be left without any length, so it stays."""
    return joint in sites_along(bundle, pair) and (pair.end != joint or pair.drop_m > 0)


def _with_second_pairs(bundle: Bundle, bonded: Collection[str]) -> Bundle:
    seconds = [
        replace(pair, name=second_pair_name(pair.name), first_name=None, bonded_to=pair.name)
        for pair in bundle.pairs
        if pair.name in bonded
    ]
    return replace(bundle, pairs=(*bundle.pairs, *seconds))
