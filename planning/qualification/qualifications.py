"""What lines can be sold. Nothing out of date is ever passed off as current."""

from collections.abc import Iterator
from typing import Any

from django.db.models import (
    BooleanField,
    Case,
    CharField,
    Exists,
    ExpressionWrapper,
    F,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    Value,
    When,
)
from django.db.models.functions import Coalesce

from inventory.models import Line
from inventory.models.details import live_bonds
from optimizer.models import StudyLine
from planning.base.freshness import follows_plant
from planning.models import Promise, Qualification

RATE_COLUMNS = ("line", "static_down_mbps", "static_up_mbps", "planned_down_mbps", "planned_up_mbps", "tier")
EXPECTED_COLUMNS = tuple(f"expected_{column}" for column in RATE_COLUMNS[1:5])
ORDER_COLUMNS = ("wanted_tier", "upgrade_tier", "rollout")
LIST_COLUMNS = (
    *RATE_COLUMNS,
    "static_tier",
    "present_tier",
    "basis",
    "port",
    "address",
    *EXPECTED_COLUMNS,
    *ORDER_COLUMNS,
    "bonded_to",
)


def qualifications() -> QuerySet[Any]:
    """Those of the lines that are in a study now, annotated with `is_current`, `rollout`, `address` and `bonded_to`."""
    member = StudyLine.objects.filter(line_name=OuterRef("line_name"), study=OuterRef("study"))
    is_shown = Q(study__recommendation__shown_rates=F("study__recommendation__wanted_rates")) & ~Q(
        study__recommendation__shown_rates=""
    )
    is_current = is_shown & follows_plant("study__", moves_rates=True)
    rollout = Promise.objects.filter(line_name=OuterRef("line_name")).values("rollout")
    return Qualification.objects.filter(Exists(member)).annotate(
        is_current=ExpressionWrapper(is_current, output_field=BooleanField()),
        rollout=Case(When(basis="approved", then=Subquery(rollout)), default=Value(""), output_field=CharField()),
        address=Subquery(Line.objects.filter(name=OuterRef("line_name")).values("address")),
        bonded_to=Subquery(live_bonds().filter(line__name=OuterRef("line_name")).values("bonded_to__name")),
    )


def table(columns: tuple[str, ...], study_id: int | None = None) -> Iterator[tuple[object, ...]]:
    """A row for every line, sorted by name. It is empty but for the name while the line's study is out of date."""
    members, current = StudyLine.objects.all(), qualifications().filter(is_current=True)
    if study_id is not None:
        members, current = members.filter(study=study_id), current.filter(study=study_id)
    rows = {row[0]: row for row in current.values_list("line_name", *columns[1:]).iterator()}
    # Sorted here, because databases differ in how they order text.
    for name in sorted(members.values_list("line_name", flat=True)):
        yield rows.get(name) or (name, *[None] * (len(columns) - 1))


def follow_customers(study_ids: list[int]) -> None:
    """A sale or a wish shows at once, before the study is planned anew."""
    line = Line.objects.filter(name=OuterRef("line_name")).exclude(pk__in=live_bonds().values("line"))
    too_fast = Q(tier__down_mbps__gt=OuterRef("planned_down_mbps")) | Q(tier__up_mbps__gt=OuterRef("planned_up_mbps"))
    Qualification.objects.filter(study__in=study_ids).update(
        present_tier=Coalesce(Subquery(line.values("tier__name")), Value("")),
        wanted_tier=Coalesce(Subquery(line.values("wanted_tier__name")), Value("")),
        keeps_present_tier=~Exists(line.filter(too_fast)),
    )
