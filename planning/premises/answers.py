"""What can be sold at a home: on fibre where that is built, on its own line, or on a new one."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from dsm.errors import InputError
from inventory.models import Line, LineStatus, Site
from inventory.snapshot import tree_around
from inventory.topology import Forest
from inventory.validation.reach import rows_where
from planning.base.market import load_catalogue
from planning.base.rounding import round_down
from planning.models import PlannedWork
from planning.premises.homes import Home
from planning.qualification.addresses import FURTHEST_M, USUAL_DROP_M, Answer, NotNow, Street, TierChance
from planning.qualification.qualifications import qualifications

_OF_LINE = ("port__name", "profile__name", "vectoring_group")
_OF_QUALIFICATION = (
    *("line_name", "basis", "upgrade_tier", "today_tier"),
    *(f"{kind}_{way}_mbps" for kind in ("reach", "static", "planned") for way in ("down", "up")),
    *(f"expected_{kind}_{way}_mbps" for kind in ("static", "planned") for way in ("down", "up")),
)


def answer_at(home: Home) -> Answer:
    answers = Answers()
    if not (answer := answers.on_fibre(home)):
        [(_, found)] = answers.on_copper([home])
        if isinstance(found, InputError):
            raise found
        answer = found
    return replace(answer, premises=home.premises, address=home.address)


class Answers:
    """For many homes, from one reading of the plant."""

    def __init__(self) -> None:
        self._catalogue, self._trees = load_catalogue(), dict[str, tuple[Forest, Any]]()

    def on_copper(
        self, homes: Sequence[Home], outcome: Callable[[Answer], Hashable] = id
    ) -> Iterator[tuple[Home, Answer | InputError]]:
        """In any order. A longer drop wire is never faster, so at one joint all between two with the same `outcome`
        are given the answer of the longer."""
        yield from self._on_lines([home for home in homes if home.line])
        by_joint = defaultdict(list)
        for home in (home for home in homes if not home.line):
            by_joint[home.joint].append(home)
        for home in by_joint.pop("", ()):
            yield home, InputError(f"{home.premises} has no joint, and none lies within {FURTHEST_M:,.0f} m of it.")
        for joint, own in by_joint.items():
            own.sort(key=_drop_m)
            try:
                answer = cache(Street(joint, *self._tree(joint)).answer)
                yield from list(_bisected(own, answer, outcome))
            except InputError as error:
                yield from ((home, error) for home in own)

    def on_fibre(self, home: Home) -> Answer | None:
        """None unless the fibre of its site has been built. Fibre carries every tier."""
        if not (self._with_fibre and home.joint):
            return None
        passed = self._tree(home.joint)[0].sites_towards_office(home.joint)
        serving = (name for name in passed if name in self._with_fibre or name in self._ports)
        port = self._port_of[home.line] if home.line else next(serving, "")
        if port not in self._with_fibre:
            return None
        tiers = [TierChance(*tier[:3], None, True) for tier in self._catalogue.tiers]
        down_mbps, up_mbps = self._catalogue.full_mbps.max(axis=1).tolist()
        place: list[Any] = [home.joint, port, "", False, _drop_m(home), 0.0, False, True, "static"]
        figures: list[Any] = [down_mbps, up_mbps, down_mbps, up_mbps, tiers[-1].tier if tiers else "", None, tiers]
        return replace(Answer(*place, *figures), line=home.line, technology="fibre")

    @cached_property
    def _with_fibre(self) -> set[str]:
        site_ids = PlannedWork.sites_with(PlannedWork.Step.FIBRE)
        return {name for (name,) in rows_where(Site.objects.all(), "pk", site_ids, "name")}

    @cached_property
    def _port_of(self) -> dict[str, str]:
        return dict(Line.objects.exclude(status=LineStatus.CEASED).order_by().values_list("name", "port__name"))

    @cached_property
    def _ports(self) -> set[str]:
        return set(self._port_of.values())

    def _tree(self, site: str) -> tuple[Forest, Any]:
        if site not in self._trees:
            tree = tree_around(Site.objects.values_list("pk", flat=True).get(name=site))
            self._trees |= dict.fromkeys([site, *tree[0].office_of], tree)
        return self._trees[site]

    def _on_lines(self, homes: list[Home]) -> Iterator[tuple[Home, Answer | InputError]]:
        names = [home.line for home in homes]
        lines = {name: rest for name, *rest in rows_where(Line.objects.all(), "name", names, "name", *_OF_LINE)}
        found = rows_where(qualifications().filter(stands=True), "line_name", names, *_OF_QUALIFICATION)
        rated = {name: rest for name, *rest in found}
        for home in homes:
            if home.line in rated and home.line in lines:
                yield home, self._on_line(home, *lines[home.line], *rated[home.line])
            else:
                yield home, NotNow(f"The rates of line {home.line} are being worked out. Try again in a moment.")

    def _on_line(
        self, home: Home, port: str, profile: str, group: int | None, basis: str, ordered: str, today: str, *rates: Any
    ) -> Answer:
        """What the line could have if it ordered now."""
        reach, static, planned, expected_static, expected_planned = zip(rates[::2], rates[1::2], strict=True)
        is_approved, catalogue = basis == "approved", self._catalogue
        now, expected = (planned, expected_planned) if is_approved else (static, expected_static)
        # The reach is never below the static rate, which a plan in force may not leave the line.
        promised = [
            max(far, own) if far and far > base else own for far, base, own in zip(reach, static, now, strict=True)
        ]
        best = max(catalogue.index(ordered), catalogue.index(today))
        promised = [
            max(own, float(need[best]))
            for own, need in zip(promised, (catalogue.down_mbps, catalogue.up_mbps), strict=True)
        ]
        tiers = [
            TierChance(*tier[:3], None, index <= best and bool(catalogue.carries(index, *promised)))
            for index, tier in enumerate(catalogue.tiers)
        ]
        forest, cables = self._tree(home.joint)
        route = [cables[name] for name in forest.route(port, home.joint) or ()]
        length_m = round(_drop_m(home) + sum(cable.length_m for cable in route))
        place: list[Any] = [home.joint, port, profile, bool(group), _drop_m(home), length_m]
        place += [all(cable.is_length_known for cable in route), True, "approved" if is_approved else "static"]
        figures: list[Any] = [
            *map(round_down, (*promised, *map(max, expected, promised))),
            catalogue.name(best),
            None,
            tiers,
        ]
        return replace(Answer(*place, *figures), reason="" if catalogue.name(best) else "too-slow", line=home.line)


def _drop_m(home: Home) -> float:
    return USUAL_DROP_M if home.drop_m is None else max(home.drop_m, 0.0 if home.line else 1.0)


def _bisected(
    homes: list[Home], answer: Callable[[float], Answer], outcome: Callable[[Answer], Hashable]
) -> Iterator[tuple[Home, Answer]]:
    longest = answer(_drop_m(homes[-1]))
    if outcome(answer(_drop_m(homes[0]))) == outcome(longest):
        yield from ((home, longest) for home in homes)
    else:
        for half in (homes[: len(homes) // 2], homes[len(homes) // 2 :]):
            yield from _bisected(half, answer, outcome)
