"""What the approved plans set on a study's ports."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np
from django.conf import settings as service_settings

from dsm.assignment.care import Care
from dsm.assignment.library import can_be_set
from dsm.assignment.room import Room, settings_for
from dsm.channel.bundle import Bundle, Pair
from dsm.masks import LineLimits
from dsm.measurement.reports.evenings import Masks
from dsm.stability.rollback import no_quieter_than
from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.market import Market
from dsm.units import Ints
from inventory.models import Port, StoredSettings
from inventory.validation.reach import rows_where
from optimizer.models import Study
from planning.models import Plan, Promise, Rollback


@dataclass(frozen=True, eq=False)
class InForce:
    """By line. One that no plan covers has the profile that its binder keeps for new customers, or else none.

    `settings` are where the steps lead, with every rollback.
    """

    promises: list[Promise | None]
    covered: list[
        bool
    ]  # a promise's settings lapse when its line gets another profile or site, or exceed its DSLAM's limits
    settings: tuple[list[LineLimits], list[LineLimits]]
    rooms: list[Room]
    floors: Sequence[Masks | None] = ()  # what rollbacks have restored

    @classmethod
    def of(cls, study: Study) -> "InForce":
        found = Promise.objects.select_related("plan_line").in_bulk(study.line_names, field_name="line_name")
        promises = [*map(found.get, study.line_names)]
        plans = Plan.objects.in_bulk({promise.plan_line.plan_id for promise in found.values()})
        planned = {(pk, pair.name): pair for pk, plan in plans.items() for pair in plan.bundle.pairs}
        for each in found.values():
            each.plan_line.plan = plans[each.plan_line.plan_id]
        rooms = [room for pk in sorted(plans, reverse=True) for room in plans[pk].rooms]
        covered, down, up = [], [], []
        for pair, promise in zip(study.bundle.pairs, promises, strict=True):
            line = promise and promise.plan_line
            covered.append(
                bool(
                    line
                    and _is_same_port(line.plan.bundle, planned[line.plan_id, line.line_name], study.bundle, pair)
                    and can_be_set(study.bundle, pair, line.limits("down"), line.limits("up"))
                )
            )
            own = (
                (line.limits("down"), line.limits("up"))
                if line and covered[-1]
                else settings_for(study.bundle, pair, rooms)
            )
            down.append(own[0])
            up.append(own[1])
        floors = floors_in(study)
        return cls(promises, covered, with_floors(study.bundle, (down, up), floors), rooms, floors)

    @property
    def care(self) -> Care:
        return care_with(self.floors)

    def __bool__(self) -> bool:
        return any(self.promises)

    def tiers(self, market: Market) -> Ints:
        """The dearest that each line has been promised."""
        index = market.catalogue.index
        return np.array([index(promise.tier) if promise else NO_TIER for promise in self.promises])

    def owed(self, market: Market) -> Ints:
        """What no order may take away: the paid tier, and as much of a wish as has been promised."""
        return np.maximum(
            market.present, np.where(market.wishes, np.minimum(self.tiers(market), market.wanted), NO_TIER)
        )


def care_with(floors: Sequence[Masks | None] = ()) -> Care:
    return Care(service_settings.TROUBLE_PRICE, service_settings.UP_TO_LOSS, floors)


def floors_of(line_names: Iterable[str]) -> dict[str, Masks]:
    """A line's latest rollback restores the most."""
    if not Rollback.objects.exists():
        return {}
    rows = sorted(rows_where(Rollback.objects.all(), "line__name", line_names, "pk", "line__name", "restored"))
    return {name: msgspec.convert(restored, Masks) for _, name, restored in rows}


def floors_in(study: Study) -> list[Masks | None]:
    """By line. Where a line has since got a port that does not take its floor, that is its static spectrum."""
    floors, static = floors_of(study.line_names), (LineLimits(), LineLimits())
    return [
        (own if can_be_set(study.bundle, pair, *own) else static) if (own := floors.get(pair.name)) else None
        for pair in study.bundle.pairs
    ]


def with_floors(
    bundle: Bundle, settings: Sequence[Sequence[LineLimits]], floors: Sequence[Masks | None]
) -> tuple[list[LineLimits], list[LineLimits]]:
    down, up = map(list, settings)
    for at, floor in enumerate(floors):
        if floor:
            down[at], up[at] = no_quieter_than(bundle.port_of(bundle.pairs[at]), (down[at], up[at]), floor)
    return down, up


def loaded_masks(study: Study) -> tuple[list[LineLimits], list[LineLimits]]:
    """Down and up, by line: what its port has. One that was never marked is taken to have none."""
    keys = dict(rows_where(Port.objects.exclude(loaded=None), "line__name", study.line_names, "line__name", "loaded"))
    values = StoredSettings.by_key(keys.values())
    masks = [values[keys[name]].masks if name in keys else (LineLimits(), LineLimits()) for name in study.line_names]
    return [down for down, _ in masks], [up for _, up in masks]


def _is_same_port(old: Bundle, then: Pair, new: Bundle, now: Pair) -> bool:
    """On the same cables, a site of another name has only been renamed."""
    has_moved = then.port != now.port and lasting_route(old, then) != lasting_route(new, now)
    return not has_moved and then.profile == now.profile


def lasting_route(bundle: Bundle, pair: Pair) -> list[tuple[str, int]]:
    return [(bundle.cables[name].first_name or name, binder) for name, binder in pair.route]
