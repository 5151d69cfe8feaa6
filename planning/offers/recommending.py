"""The searches for a study's recommended plan and its offers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
from django.conf import settings

from dsm.channel.bundle import Bundle
from dsm.masks import LineLimits
from dsm.memory import give_back_memory
from dsm.progress import Progress
from dsm.tiers.market import Market
from dsm.units import Floats
from planning.ports.in_force import InForce, care_with

if TYPE_CHECKING:  # numba is slow to load, so the solvers are imported where they are used
    from dsm.assignment import study_ports
    from dsm.assignment.study_ports import StudyPorts


class Found(NamedTuple):
    limits: Sequence[list[LineLimits]]  # down and up
    sellable_mbps: Floats  # (2, lines), while room is kept
    findings: dict[str, Any]  # rooms, and the sellable rates under other settings: static, back_off and in_force


@dataclass(frozen=True, eq=False)
class Searches:
    bundle: Bundle
    market: Market
    shares: Mapping[tuple[str, str], int]
    now: InForce | None = None
    known: Sequence[Found] = ()  # offers that were found earlier

    def recommended(self, progress: Progress, offers: Sequence[Found] = ()) -> Found:
        from dsm.assignment.planner import recommend

        found = recommend(self._ports, progress, [*map(self._as_plan, offers)])
        others = {"static": found.static_mbps, "back_off": found.back_off_mbps, "in_force": found.in_force_mbps}
        findings = {
            name: (mbps + 1e-9 - (mbps + 1e-9) % 0.001).round(3).tolist()
            for name, mbps in others.items()
            if mbps is not None
        }
        return Found(found.settings, found.sellable_mbps, findings | {"rooms": msgspec.to_builtins(found.rooms)})

    def offers(self, progress: Progress) -> list[Found]:
        from dsm.selling.offers import on_library

        return [
            Found(each.settings, each.sellable_mbps, {"rooms": msgspec.to_builtins(each.rooms)})
            for each in on_library.find_offers(self._ports, progress)
        ]

    def let_go(self) -> None:
        """Of the search's channels, which take as much memory as the study's own."""
        vars(self).pop("_ports", None)
        give_back_memory()

    def _as_plan(self, found: Found) -> "study_ports.InForce":
        from dsm.assignment import room, study_ports

        rooms = msgspec.convert(found.findings["rooms"], list[room.Room])
        return study_ports.InForce((found.limits[0], found.limits[1]), self.market.present, rooms)

    @cached_property
    def _ports(self) -> "StudyPorts":
        from dsm.assignment import study_ports
        from dsm.plausible.channels import forget_channels

        forget_channels()
        now = self.now
        in_force = study_ports.InForce(now.settings, now.tiers(self.market), now.rooms) if now else None
        care = care_with(() if now is None else now.floors)
        request = study_ports.Request(
            self.bundle, self.market, self.shares, settings.ROOM, in_force, [*map(self._as_plan, self.known)], care
        )
        return study_ports.StudyPorts(request)
