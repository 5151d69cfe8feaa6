"""What lines can be sold. The last answer stands while it is recomputed, unless it could have become untrue."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.db.models import (
    BooleanField,
    Case,
    CharField,
    Exists,
    ExpressionWrapper,
    F,
    FloatField,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    Value,
    When,
)
from django.db.models.functions import Coalesce, Least
from django.db.models.lookups import GreaterThan
from django.utils import timezone

from inventory.models import Line, Tier
from inventory.models.details import live_bonds
from inventory.models.network import guaranteed
from optimizer.models import Study, StudyLine
from planning.base.freshness import follows_plant, is_out_of_reach
from planning.models import Promise, Qualification, Stability

RATE_COLUMNS = ("line", "static_down_mbps", "static_up_mbps", "planned_down_mbps", "planned_up_mbps", "tier")
EXPECTED_COLUMNS = tuple(f"expected_{column}" for column in RATE_COLUMNS[1:5])
ORDER_COLUMNS = ("wanted_tier", "upgrade_tier", "rollout")
SPEED_COLUMNS = tuple(f"{kind}_{way}_mbps" for way in ("down", "up") for kind in ("minimum", "normal", "maximum"))
AGE_COLUMNS = ("as_of", "being_updated")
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
    *SPEED_COLUMNS,
    "stability",
)


def qualifications() -> QuerySet[Any]:
    """Those of the lines that are in a study now, with `rollout`, `address`, `bonded_to`, speeds and two flags.

    One that `stands` may be used. One that `is_current` stands, and no new rates are on their way.
    """
    member = StudyLine.objects.filter(line_name=OuterRef("line_name"), study=OuterRef("study"))
    is_shown = Q(study__recommendation__shown_rates=F("study__recommendation__wanted_rates")) & ~Q(
        study__recommendation__shown_rates=""
    )
    is_current = is_shown & follows_plant("study__", moves_rates=True)
    is_safe = Q(is_withheld=False) & is_out_of_reach("study__", "line_name") & _carries_its_tiers()
    rollout = Promise.objects.filter(line_name=OuterRef("line_name")).values("rollout")
    return Qualification.objects.filter(Exists(member)).annotate(
        is_current=ExpressionWrapper(is_current, output_field=BooleanField()),
        stands=Case(When(is_current | is_safe, then=True), default=False),
        rollout=Case(When(basis="approved", then=Subquery(rollout)), default=Value(""), output_field=CharField()),
        address=Subquery(Line.objects.filter(name=OuterRef("line_name")).values("address")),
        bonded_to=Subquery(live_bonds().filter(line__name=OuterRef("line_name")).values("bonded_to__name")),
        stability=Subquery(Stability.objects.filter(line__name=OuterRef("line_name")).values("word")),
        **_speeds(),
    )


def _tiers() -> QuerySet[Any]:
    return Tier.objects.annotate(needs_down_mbps=guaranteed("down"), needs_up_mbps=guaranteed("up"))


def _speeds() -> dict[str, Any]:
    """For a contract on the line's `tier`: what that guarantees, and the promised and expected rates under its cap."""
    tier, speeds = _tiers().filter(name=OuterRef("tier")), dict[str, Any]()
    for way in ("down", "up"):
        speeds[f"minimum_{way}_mbps"] = Subquery(tier.values(f"needs_{way}_mbps"))
        for kind, rate in (("normal", f"planned_{way}_mbps"), ("maximum", f"expected_planned_{way}_mbps")):
            capped = tier.annotate(mbps=Least(f"{way}_mbps", OuterRef(rate), output_field=FloatField()))
            speeds[f"{kind}_{way}_mbps"] = Subquery(capped.values("mbps"))
    return speeds


def _carries_its_tiers() -> Q:
    """None of them has been deleted, or made faster than its rates. A rate that is not known carries none."""
    carries = Q()
    for column, kind in Qualification.RATES_OF_TIER.items():
        rates = {f"needs_{way}_mbps__lte": OuterRef(f"{kind}_{way}_mbps") for way in ("down", "up")}
        carries &= Q(**{column: ""}) | Q(Exists(_tiers().filter(name=OuterRef(column), **rates)))
    return carries


def withheld(studies: QuerySet[Study]) -> QuerySet[StudyLine]:
    """The lines of these studies that have no answer that stands."""
    answered = qualifications().filter(line_name=OuterRef("line_name"), stands=True)
    return StudyLine.objects.filter(~Exists(answered), study__in=studies.values("pk"))


def age_cells(as_of: datetime, is_current: bool) -> tuple[str, str]:
    """For AGE_COLUMNS."""
    return timezone.localtime(as_of).isoformat(timespec="seconds"), "no" if is_current else "yes"


def table(columns: tuple[str, ...], study_id: int | None = None) -> Iterator[tuple[object, ...]]:
    """A row for every line, sorted by name, and ending in AGE_COLUMNS. A withheld answer leaves only the name."""
    members, standing = StudyLine.objects.all(), qualifications().filter(stands=True)
    if study_id is not None:
        members, standing = members.filter(study=study_id), standing.filter(study=study_id)
    found = standing.values_list("line_name", *columns[1:], "as_of", "is_current").iterator()
    rows = {row[0]: (*row[:-2], *age_cells(*row[-2:])) for row in found}
    # Sorted here, because databases differ in how they order text.
    for name in sorted(members.values_list("line_name", flat=True)):
        yield rows.get(name) or (name, *[None] * (len(columns) - 1 + len(AGE_COLUMNS)))


def follow_customers(study_ids: list[int]) -> None:
    """A sale or a wish shows at once, before the study is planned anew."""
    line = Line.objects.filter(name=OuterRef("line_name")).exclude(pk__in=live_bonds().values("line"))
    down, up = (GreaterThan(guaranteed(way, "tier__"), OuterRef(f"planned_{way}_mbps")) for way in ("down", "up"))
    too_fast = Q(down) | Q(up)
    Qualification.objects.filter(study__in=study_ids).update(
        present_tier=Coalesce(Subquery(line.values("tier__name")), Value("")),
        wanted_tier=Coalesce(Subquery(line.values("wanted_tier__name")), Value("")),
        keeps_present_tier=~Exists(line.filter(too_fast)),
    )
