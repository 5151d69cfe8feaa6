"""The changes that a what-if can make to a copy of a study's bundle."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from itertools import count

import msgspec
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Pair
from dsm.channel.profiles import Profile
from dsm.errors import InputError
from dsm.investment.projects import served_from, sites_along

MOST_LINES, MOST_PLAUSIBLE_LINES = 125, 600


class _Edit(msgspec.Struct, frozen=True, tag_field="kind"):
    """A profile is carried whole, so that a stored what-if does not depend on the library."""


class AddTerminal(_Edit, frozen=True, tag="add-terminal"):
    name: str
    cable: str
    distance_m: float  # from the cable's office end

    def __str__(self) -> str:
        return f"Add remote terminal {self.name}, {self.distance_m:g} m along {self.cable}"

    def apply(self, bundle: Bundle) -> Bundle:
        cable = bundle.cables.get(self.cable)
        if cable is None:
            raise InputError(f"The study has no cable {self.cable}.")
        if self.name in sites(bundle):
            raise InputError(f"The study has a site named {self.name} already.")
        if not 0 < self.distance_m <= cable.length_m:
            raise InputError(f"Cable {cable.name} is {cable.length_m:g} m long; the terminal must lie along it.")
        near = replace(cable, end=self.name, length_m=self.distance_m)
        far = replace(cable, name=f"{cable.name} from {self.name}", start=self.name)
        far = replace(far, length_m=cable.length_m - self.distance_m)

        def through_terminal(pair: Pair) -> Pair:
            parts = {cable.name: (near.name, far.name)}
            route = tuple((part, binder) for name, binder in pair.route for part in parts.get(name, (name,)))
            return replace(pair, route=route)

        return replace(
            bundle,
            cables=bundle.cables | {near.name: near, far.name: far},
            pairs=tuple(map(through_terminal, bundle.pairs)),
            outsiders=tuple(map(through_terminal, bundle.outsiders)),
            witnesses=tuple(map(through_terminal, bundle.witnesses)),
        )


class MoveLines(_Edit, frozen=True, tag="move-lines"):
    lines: tuple[str, ...]
    site: str

    def __str__(self) -> str:
        return f"Serve {_some(self.lines)} from {self.site}"

    def apply(self, bundle: Bundle) -> Bundle:
        def moved(pair: Pair) -> Pair:
            if self.site not in sites_along(bundle, pair):
                raise InputError(f"Line {pair.name} does not pass {self.site}.")
            return pair if self.site == pair.port else served_from(bundle, pair, self.site)

        return _change_lines(bundle, self.lines, moved)


class ChangeProfile(_Edit, frozen=True, tag="change-profile"):
    lines: tuple[str, ...]
    profile: Profile

    def __str__(self) -> str:
        return f"Change {_some(self.lines)} to {self.profile.name}"

    def apply(self, bundle: Bundle) -> Bundle:
        def changed(pair: Pair) -> Pair:
            vectoring_group = pair.vectoring_group if self.profile.family == "vdsl2" else None
            return replace(pair, profile=self.profile.name, vectoring_group=vectoring_group)

        return _change_lines(_with_profile(bundle, self.profile), self.lines, changed)


class AddCustomers(_Edit, frozen=True, tag="add-customers"):
    count: int
    port: str
    end: str
    drop_m: float
    profile: Profile

    def __str__(self) -> str:
        return f"Add {self.count} × {self.profile.name} from {self.port} to {self.end}"

    def apply(self, bundle: Bundle) -> Bundle:
        if len(bundle.pairs) + self.count > (most := MOST_PLAUSIBLE_LINES if bundle.is_plausible else MOST_LINES):
            raise InputError(f"A what-if holds at most {most} lines.")
        taken = {pair.name for pair in (*bundle.pairs, *bundle.outsiders, *bundle.witnesses)}
        names = (name for number in count(1) if (name := f"New {number}") not in taken)
        peers = (pair for pair in bundle.pairs if (pair.port, pair.profile) == (self.port, self.profile.name))
        template = Pair("", self.port, self.end, self._route(bundle), self.profile.name, self.drop_m)
        template = replace(template, vectoring_group=next((pair.vectoring_group for pair in peers), None))
        added = [replace(template, name=next(names)) for _ in range(self.count)]
        return replace(_with_profile(bundle, self.profile), pairs=(*bundle.pairs, *added))

    def _route(self, bundle: Bundle) -> tuple[tuple[str, int], ...]:
        """On each cable, the binder that most of the study's lines are in."""
        feeding = {bundle.cables[name].end: name for pair in bundle.pairs for name, _ in pair.route}
        usage = Counter(hop for pair in bundle.pairs for hop in pair.route)
        route, site = [], self.end
        while site != self.port:
            if site not in feeding:
                raise InputError(f"No cable of this study leads from {self.port} out to {self.end}.")
            route.append(next(hop for hop, _ in usage.most_common() if hop[0] == feeding[site]))
            site = bundle.cables[feeding[site]].start
        return tuple(reversed(route))


class SwitchOnVectoring(_Edit, frozen=True, tag="vectoring"):
    site: str
    residual_db: float

    def __str__(self) -> str:
        return f"Switch on vectoring at {self.site}, leaving {self.residual_db:g} dB of crosstalk"

    def apply(self, bundle: Bundle) -> Bundle:
        served = (pair for pair in bundle.pairs if pair.port == self.site)
        lines = [pair.name for pair in served if bundle.profiles[pair.profile].family == "vdsl2"]
        if not lines:
            raise InputError(f"{self.site} serves no VDSL2 line in this study.")
        group = f"What-if at {self.site}"
        bundle = replace(bundle, vectoring_residual_db=bundle.vectoring_residual_db | {group: self.residual_db})
        return _change_lines(bundle, lines, lambda pair: replace(pair, vectoring_group=group))


Edit = AddTerminal | MoveLines | ChangeProfile | AddCustomers | SwitchOnVectoring


def decode(stored: object) -> list[Edit]:
    return msgspec.convert(stored, list[Edit])


def apply(bundle: Bundle, edits: Iterable[Edit]) -> Bundle:
    for edit in edits:
        bundle = edit.apply(bundle)
    return bundle


def sites(bundle: Bundle) -> list[str]:
    """Those that the study's lines touch, each after the ones that feed it."""
    longest_first = sorted(bundle.pairs, key=lambda pair: -len(pair.route))
    return list(dict.fromkeys(site for pair in longest_first for site in sites_along(bundle, pair)))


def _with_profile(bundle: Bundle, profile: Profile) -> Bundle:
    return replace(bundle, profiles={profile.name: profile} | bundle.profiles)


def _change_lines(bundle: Bundle, names: Collection[str], change: Callable[[Pair], Pair]) -> Bundle:
    if gone := set(names) - {pair.name for pair in bundle.pairs}:
        raise InputError(f"The study has no line {min(gone)}.")
    return replace(bundle, pairs=tuple(change(pair) if pair.name in names else pair for pair in bundle.pairs))


def _some(lines: tuple[str, ...]) -> str:
    return ", ".join(lines) if len(lines) <= 3 else f"{len(lines)} lines"
