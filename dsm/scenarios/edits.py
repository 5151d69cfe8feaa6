"""The changes that can be tried on a study's bundle. What-ifs and building projects are both made of them."""

from collections import Counter
from collections.abc import Callable, Iterable
from itertools import count

import msgspec
from msgspec.structs import replace

from dsm.channel.bundle import Bundle, Pair
from dsm.channel.checks import require_range
from dsm.channel.electrical_length import esel_db_along
from dsm.channel.options import Dpbo
from dsm.channel.profiles import Profile
from dsm.errors import InputError

MOST_LINES, MOST_PLAUSIBLE_LINES = 125, 600
LONGEST_DROP_M = 2000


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
        if not self.name.strip() or not self.name.isprintable():
            raise InputError("The terminal needs a name.")
        if not 0 < self.distance_m <= cable.length_m:
            raise InputError(f"Cable {cable.name} is {cable.length_m:g} m long; the terminal must lie along it.")
        near = replace(cable, end=self.name, length_m=self.distance_m)
        far = replace(cable, name=f"{cable.name} from {self.name}", start=self.name)
        far = replace(far, length_m=cable.length_m - self.distance_m, first_name=None)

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
    """Vectored lines stay so. A new terminal gets DPBO if it is given, or if the site that the lines leave has it."""

    lines: tuple[str, ...]
    site: str
    esel_db: float | None = None
    vectoring_group: str | None = None  # a name for the site's

    def __str__(self) -> str:
        return f"Serve {_some(self.lines)} from {self.site}"

    def apply(self, bundle: Bundle) -> Bundle:
        served = [pair for pair in (*bundle.pairs, *bundle.outsiders) if pair.port == self.site]
        group = self.vectoring_group or _group_at(bundle, self.site)
        dpbo = bundle.dpbo | ({self.site: Dpbo(self.esel_db)} if self.esel_db else {})
        residuals = dict(bundle.vectoring_residual_db)

        def moved(pair: Pair) -> Pair:
            if self.site not in (passed := sites_along(bundle, pair)):
                raise InputError(f"Line {pair.name} does not pass {self.site}.")
            if not (start := passed.index(self.site)):
                return pair
            if (left := dpbo.get(pair.port)) and not served:
                further_db = esel_db_along((bundle.cables[name] for name, _ in pair.route[:start]), bundle.cable_types)
                dpbo.setdefault(self.site, replace(left, esel_db=left.esel_db + further_db))
            if pair.vectoring_group:
                residuals.setdefault(group, residuals[pair.vectoring_group])
            taps = tuple(tap for tap in pair.taps if tap.site is None or tap.site in passed[start:])
            pair = replace(pair, port=self.site, route=pair.route[start:], taps=taps)
            return replace(pair, vectoring_group=pair.vectoring_group and group)

        return replace(_change_lines(bundle, self.lines, moved), dpbo=dpbo, vectoring_residual_db=residuals)


class MoveToFibre(_Edit, frozen=True, tag="fibre"):
    lines: tuple[str, ...]

    def __str__(self) -> str:
        return f"Move {_some(self.lines)} to fibre"

    def apply(self, bundle: Bundle) -> Bundle:
        further = [pair.name for pair in bundle.pairs if pair.bonded_to in self.lines]
        return _change_lines(bundle, [*self.lines, *further], lambda pair: None)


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
        if self.count < 1 or not 0 <= self.drop_m <= LONGEST_DROP_M:
            raise InputError(f"Add at least one customer, with a drop wire of up to {LONGEST_DROP_M} m.")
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
    vectoring_group: str | None = None  # its name

    def __str__(self) -> str:
        return f"Switch on vectoring at {self.site}, leaving {self.residual_db:g} dB of crosstalk"

    def apply(self, bundle: Bundle) -> Bundle:
        require_range("the crosstalk that vectoring leaves, in dB", self.residual_db, -100, 0)
        served = (pair for pair in (*bundle.pairs, *bundle.outsiders) if pair.port == self.site)
        lines = [pair.name for pair in served if bundle.profiles[pair.profile].family == "vdsl2"]
        if not lines:
            raise InputError(f"{self.site} serves no VDSL2 line in this study.")
        group = self.vectoring_group or _group_at(bundle, self.site)
        bundle = replace(bundle, vectoring_residual_db=bundle.vectoring_residual_db | {group: self.residual_db})
        return _change_lines(bundle, lines, lambda pair: replace(pair, vectoring_group=group))


Edit = AddTerminal | MoveLines | MoveToFibre | ChangeProfile | AddCustomers | SwitchOnVectoring


def apply(bundle: Bundle, edits: Iterable[Edit]) -> Bundle:
    for edit in edits:
        bundle = edit.apply(bundle)
    return bundle


def sites(bundle: Bundle) -> list[str]:
    """Those that the study's lines touch, each after the ones that feed it."""
    longest_first = sorted(bundle.pairs, key=lambda pair: -len(pair.route))
    return list(dict.fromkeys(site for pair in longest_first for site in sites_along(bundle, pair)))


def sites_along(bundle: Bundle, pair: Pair) -> list[str]:
    return [pair.port, *(bundle.cables[name].end for name, _ in pair.route)]


def _group_at(bundle: Bundle, site: str) -> str:
    groups = (pair.vectoring_group for pair in bundle.pairs if pair.port == site)
    return next(filter(None, groups), f"V-{site}"[:100])


def _with_profile(bundle: Bundle, profile: Profile) -> Bundle:
    return replace(bundle, profiles={profile.name: profile} | bundle.profiles)


def _change_lines(bundle: Bundle, names: Iterable[str], change: Callable[[Pair], Pair | None]) -> Bundle:
    """In the study and beside it. None takes a line out."""
    if gone := (chosen := set(names)) - {pair.name for pair in (*bundle.pairs, *bundle.outsiders)}:
        raise InputError(f"The study has no line {min(gone)}.")
    pairs, outsiders = (
        tuple(filter(None, (change(pair) if pair.name in chosen else pair for pair in lines)))
        for lines in (bundle.pairs, bundle.outsiders)
    )
    return replace(bundle, pairs=pairs, outsiders=outsiders)


def _some(lines: tuple[str, ...]) -> str:
    return ", ".join(lines) if len(lines) <= 3 else f"{len(lines)} lines"
