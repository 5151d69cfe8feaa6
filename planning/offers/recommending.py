"""The searches for a study's recommended plan and its offers, on whichever kind of channel it has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np
from django.conf import settings

from dsm.channel.bundle import DIRECTIONS, Bundle
from dsm.masks import Equipment, LineLimits
from dsm.memory import give_back_memory
from dsm.progress import Progress
from dsm.tiers.market import Market
from dsm.units import Floats
from planning.ports.in_force import InForce

if TYPE_CHECKING:  # numba is slow to load, so the solvers are imported where they are used
    from dsm.assignment import study_ports
    from dsm.assignment.study_ports import StudyPorts
    from dsm.plausible.altered import Calibration


class Found(NamedTuple):
    limits: Sequence[list[LineLimits]]  # down and up
    sellable_mbps: Floats | None  # (2, lines), where room is kept
    findings: dict[str, Any]  # rooms, and the sellable rates under other settings: static, back_off and in_force
    solver_runs: int = 0


@dataclass(frozen=True, eq=False)
class Searches:
    bundle: Bundle
    group: Sequence[int]
    market: Market
    shares: Mapping[tuple[str, str], int]
    now: InForce | None = None
    known: Sequence[Found] = ()  # offers that were found earlier
    calibration: "Calibration | None" = None  # of today's plant, where `bundle` is an altered one

    def recommended(self, progress: Progress, offers: Sequence[Found] = ()) -> Found:
        from dsm.assignment.planner import recommend
        from dsm.selling.revenue import maximise_revenue

        market = self.market
        if not self.bundle.is_plausible:
            answer = maximise_revenue(*self.equipment, market.catalogue, market.present, progress, market.wanted)
            return Found((answer.down, answer.up), None, {}, answer.solver_runs)
        found = recommend(self._ports, progress, [*map(self._as_plan, offers)])
        others = {"static": found.static_mbps, "back_off": found.back_off_mbps, "in_force": found.in_force_mbps}
        findings = {
            name: (mbps + 1e-9 - (mbps + 1e-9) % 0.001).round(3).tolist()
            for name, mbps in others.items()
            if mbps is not None
        }
        return Found(found.settings, found.sellable_mbps, findings | {"rooms": msgspec.to_builtins(found.rooms)})

    def offers(self, progress: Progress) -> list[Found]:
        from dsm.selling.offers import on_library, on_one_channel

        if not self.bundle.is_plausible:
            answers = on_one_channel.find_offers(*self.equipment, self.market, progress)
            return [Found((each.down, each.up), None, {}, each.solver_runs) for each in answers]
        return [
            Found(each.settings, each.sellable_mbps, {"rooms": msgspec.to_builtins(each.rooms)})
            for each in on_library.find_offers(self._ports, progress)
        ]

    def sellable_mbps(self, plan: Found) -> tuple[Floats, Floats]:
        """Each (2, lines): under the recommended plan, and on static spectra."""
        if plan.sellable_mbps is not None:
            return plan.sellable_mbps, np.array(plan.findings["static"])
        planned = [each.promised_mbps(own) for each, own in zip(self.equipment, plan.limits, strict=True)]
        return np.array(planned), np.array([each.promised_mbps(each.unrestricted()) for each in self.equipment])

    def let_go(self) -> None:
        """Of the search's channels, which take as much memory as the study's own."""
        vars(self).pop("_ports", None)
        give_back_memory()

    @cached_property
    def equipment(self) -> tuple[Equipment, Equipment]:
        if self.calibration:
            from dsm.masks.plausible import PlausibleEquipment

            channels = self.calibration.after(self.bundle)
            both: list[Equipment] = [PlausibleEquipment.on(channels, way, self.group) for way in DIRECTIONS]
        else:
            both = [Equipment.of(self.bundle, way, self.group) for way in DIRECTIONS]
        return both[0], both[1]

    def _as_plan(self, found: Found) -> "study_ports.InForce":
        from dsm.assignment import room, study_ports

        rooms = msgspec.convert(found.findings["rooms"], list[room.Room])
        return study_ports.InForce((found.limits[0], found.limits[1]), self.market.present, rooms)

    @cached_property
    def _ports(self) -> "StudyPorts":
        from dsm.assignment import room, study_ports
        from dsm.plausible.channels import forget_channels

        forget_channels()
        now = self.now
        in_force = study_ports.InForce(now.settings, now.tiers(self.market), now.rooms) if now else None
        request = study_ports.Request(
            self.bundle, self.market, self.shares, settings.ROOM, in_force, [*map(self._as_plan, self.known)]
        )
        if self.calibration:
            crowded = room.with_newcomers(self.bundle, request.room)
            return study_ports.StudyPorts(request, self.calibration.after(crowded))
        return study_ports.StudyPorts(request)
