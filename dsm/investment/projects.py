"""What can be built for the lines of one site, and how each project changes a bundle."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Literal, NamedTuple, get_args

import msgspec
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Pair
from dsm.channel.options import Dpbo
from dsm.channel.profiles import Profile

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


def sites_along(bundle: Bundle, pair: Pair) -> list[str]:
    return [pair.port, *(bundle.cables[name].end for name, _ in pair.route)]


def served_from(bundle: Bundle, pair: Pair, site: str) -> Pair:
    """From a site along its route. Its measurements were of the longer pair, and its vectoring group stays behind."""
    passed = sites_along(bundle, pair)
    start = passed.index(site)
    taps = tuple(tap for tap in pair.taps if tap.site is None or tap.site in passed[start:])
    moved = replace(pair, port=site, route=pair.route[start:], taps=taps)
    return replace(moved, estimate=None, evidence=None, vectoring_group=None)


def second_pair_name(line_name: str) -> str:
    return f"{line_name}\n2"  # no line's name holds a line break


def built(bundle: Bundle, package: Package, equipment: SiteEquipment, bonded: Collection[str] = ()) -> Bundle:
    """`bonded` names the lines that bonding gives a second pair. Those pairs come last."""
    for kind, at in package:
        if kind == "vectoring":
            bundle = _with_vectoring(bundle, equipment)
        elif kind == "35b":
            bundle = _with_35b(bundle, equipment)
        elif kind == "terminal":
            bundle = _with_terminal(bundle, equipment, at)
        elif kind == "bonding":
            bundle = _with_second_pairs(bundle, bonded)
        else:
            bundle = _changed(bundle, equipment.site, lambda pair: None)
    return bundle


def _with_vectoring(bundle: Bundle, equipment: SiteEquipment) -> Bundle:
    def vectored(pair: Pair) -> Pair:
        is_vdsl2 = bundle.profiles[pair.profile].family == "vdsl2"
        return replace(pair, vectoring_group=equipment.vectoring_group) if is_vdsl2 else pair

    residuals = bundle.vectoring_residual_db | {equipment.vectoring_group: equipment.residual_db}
    return _changed(replace(bundle, vectoring_residual_db=residuals), equipment.site, vectored)


def _with_35b(bundle: Bundle, equipment: SiteEquipment) -> Bundle:
    faster = equipment.profiles_35b

    def widened(pair: Pair) -> Pair:
        return replace(pair, profile=faster[pair.profile].name) if pair.profile in faster else pair

    return _changed(_with_profiles(bundle, faster.values()), equipment.site, widened)


def _with_terminal(bundle: Bundle, equipment: SiteEquipment, at: str) -> Bundle:
    """It takes all of the site's lines that reach the joint. They stay vectored if they are, and ADSL becomes VDSL2."""
    group, esel_db = equipment.groups_at_joints[at], equipment.joints[at].esel_db

    def moved(pair: Pair) -> Pair:
        if not reaches(bundle, pair, at):
            return pair
        is_adsl = bundle.profiles[pair.profile].family == "adsl"
        profile = equipment.terminal_profile.name if is_adsl else pair.profile
        return replace(served_from(bundle, pair, at), profile=profile, vectoring_group=pair.vectoring_group and group)

    equipped = replace(
        _with_profiles(bundle, [equipment.terminal_profile]),
        dpbo=bundle.dpbo | ({at: Dpbo(esel_db)} if esel_db else {}),
        vectoring_residual_db=bundle.vectoring_residual_db | {group: equipment.residual_db},
    )
    return _changed(equipped, equipment.site, moved)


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


def _with_profiles(bundle: Bundle, profiles: Iterable[Profile]) -> Bundle:
    return replace(bundle, profiles={profile.name: profile for profile in profiles} | bundle.profiles)


def _changed(bundle: Bundle, site: str, change: Callable[[Pair], Pair | None]) -> Bundle:
    """The site's lines, in this study and beside it. None takes one out."""

    def each_of(lines: Sequence[Pair]) -> tuple[Pair, ...]:
        return tuple(filter(None, (change(pair) if pair.port == site else pair for pair in lines)))

    return replace(bundle, pairs=each_of(bundle.pairs), outsiders=each_of(bundle.outsiders))
