"""What lines can be sold. Nothing out of date is ever passed off as current."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from django.db.models import BooleanField, Exists, ExpressionWrapper, F, OuterRef, Q, QuerySet, Subquery
from django.utils import timezone

from dsm.channel.bundle import DIRECTIONS
from dsm.selling.catalogue import NO_TIER, Catalogue
from inventory.models import Line
from optimizer.models import Member, Study
from planning.candidates import Candidates
from planning.freshness import follows_plant
from planning.models import PlanLine, Promise, Qualification

RATE_COLUMNS = ("line", "static_down_mbps", "static_up_mbps", "planned_down_mbps", "planned_up_mbps", "tier")
EXPECTED_COLUMNS = tuple(f"expected_{column}" for column in RATE_COLUMNS[1:5])
LIST_COLUMNS = (*RATE_COLUMNS, "static_tier", "present_tier", "basis", "port", "address", *EXPECTED_COLUMNS)


def qualifications() -> QuerySet[Any]:
    """Those of the lines that are in a study now, annotated with `is_current` and `address`."""
    member = Member.objects.filter(line_name=OuterRef("line_name"), study=OuterRef("study"))
    is_current = Q(study__outlook__shown_inputs=F("study__outlook__wanted_inputs")) & follows_plant("study__")
    return Qualification.objects.filter(Exists(member)).annotate(
        is_current=ExpressionWrapper(is_current, output_field=BooleanField()),
        address=Subquery(Line.objects.filter(name=OuterRef("line_name")).values("address")),
    )


def table(columns: tuple[str, ...], study_id: int | None = None) -> Iterator[tuple[object, ...]]:
    """A row for every line, sorted by name. It is empty but for the name while the line's study is out of date."""
    members, current = Member.objects.all(), qualifications().filter(is_current=True)
    if study_id is not None:
        members, current = members.filter(study=study_id), current.filter(study=study_id)
    rows = {row[0]: row for row in current.values_list("line_name", *columns[1:]).iterator()}
    # Sorted here, because databases differ in how they order text.
    for name in sorted(members.values_list("line_name", flat=True)):
        yield rows.get(name) or (name, *[None] * (len(columns) - 1))


def promises_of(study: Study) -> dict[str, Promise]:
    return Promise.objects.select_related("plan_line").in_bulk(study.line_names, field_name="line_name")


def qualify(
    study: Study, candidates: Candidates, rechecked_mbps: dict[str, list[float]] | None
) -> tuple[list[Qualification], list[Promise]]:
    """Unsaved: a row for each line, and the study's promises as rechecked."""
    market, catalogue, best = candidates.market, candidates.market.catalogue, candidates.recommended
    planned = rechecked_mbps or {way: best.point(way).net_mbps.tolist() for way in DIRECTIONS}
    down_mbps, up_mbps = np.array(planned["down"]), np.array(planned["up"])
    tiers, keeps, promises = market.best(down_mbps, up_mbps), market.keeps(down_mbps, up_mbps), promises_of(study)
    expected = {
        way: rechecked_mbps.get(f"expected_{way}", planned[way]) if rechecked_mbps else best.point(way).expected_mbps
        for way in DIRECTIONS
    }
    rows = []
    for at, (pair, today) in enumerate(zip(study.bundle.pairs, candidates.static.lines, strict=True)):
        down, up, tier, kept = float(down_mbps[at]), float(up_mbps[at]), tiers[at], keeps[at]
        if promise := promises.get(pair.name):
            line = promise.plan_line
            promise.down_mbps, promise.up_mbps, promise.checked_at = down, up, timezone.now()
            promise.holds = down >= line.tier_down_mbps and up >= line.tier_up_mbps
            sold, kept = _sold_under(line, down, up, catalogue, today.present_tier)
            tier = sold if market.may_have(sold)[at] else tier
        rows.append(
            Qualification(
                line_name=pair.name,
                study=study,
                office_id=study.office_id,
                port=pair.port,
                present_tier=today.present_tier,
                static_down_mbps=today.down_mbps,
                static_up_mbps=today.up_mbps,
                static_tier=today.tier,
                planned_down_mbps=down,
                planned_up_mbps=up,
                tier=catalogue.name(int(tier)),
                keeps_present_tier=bool(kept),
                basis="approved" if rechecked_mbps else "recommended",
                expected_static_down_mbps=today.expected_down_mbps,
                expected_static_up_mbps=today.expected_up_mbps,
                expected_planned_down_mbps=float(expected["down"][at]),
                expected_planned_up_mbps=float(expected["up"][at]),
                probable_fault=bool(np.broadcast_to(market.faulty, len(tiers))[at]),
            )
        )
    return rows, list(promises.values())


def _sold_under(
    line: PlanLine, down_mbps: float, up_mbps: float, catalogue: Catalogue, present_tier: str
) -> tuple[int, bool]:
    """The line's tier, and whether it keeps its present one. The port is limited to the promised tier's rates."""
    rates_mbps = min(down_mbps, line.tier_down_mbps), min(up_mbps, line.tier_up_mbps)
    tier = catalogue.index(line.tier)
    if tier == NO_TIER or not catalogue.carries(tier, *rates_mbps):
        tier = int(catalogue.best(*rates_mbps))
    return tier, bool(catalogue.carries(catalogue.index(present_tier), *rates_mbps))
