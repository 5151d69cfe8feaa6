"""Customers worth calling: those who have asked for more first, and then by what an upgrade would add."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Case, Exists, F, OuterRef, QuerySet, Subquery, When

from inventory.models import Line, Site, SiteKind
from planning.models import Promise
from planning.qualification.qualifications import AGE_COLUMNS, age_cells, qualifications

COLUMNS = (
    "line",
    "customer",
    "address",
    "port",
    "present_tier",
    "wanted_tier",
    "offer_tier",
    "adds",
    "ready",
    *AGE_COLUMNS,
)


def worth_calling(site: Site | None) -> QuerySet[Any]:
    found = qualifications().filter(stands=True, call_value__gt=0).exclude(call_tier=F("present_tier"))
    if site:
        found = found.filter(office_id=site.pk) if site.kind == SiteKind.OFFICE else found.filter(port=site.name)
    line = Line.objects.filter(name=OuterRef("line_name"))
    found = found.filter(Exists(line))  # one that has just been renamed is not, for a moment
    unloaded = Promise.objects.filter(line_name=OuterRef("line_name"), rollout__in=Promise.UNLOADED)
    found = found.annotate(is_ready=Case(When(~Exists(unloaded), call_is_ready=True, then=True), default=False))
    return found.annotate(customer=Subquery(line.values("customer")), line_id=Subquery(line.values("pk"))).order_by(
        "-call_is_wish", "-call_value", "-is_ready", "line_name"
    )


def export_rows(site: Site | None) -> Iterator[tuple[object, ...]]:
    fields = ("line_name", *COLUMNS[1:6], "call_tier", "call_value", "is_ready", "as_of", "is_current")
    for *words, value, is_ready, as_of, is_current in worth_calling(site).values_list(*fields).iterator():
        yield *words, round(value, 2), "yes" if is_ready else "no", *age_cells(as_of, is_current)
