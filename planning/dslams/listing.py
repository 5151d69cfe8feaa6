"""The DSLAMs on record, with their limits and what those cost."""

from collections import Counter
from typing import Any, NamedTuple

from django.conf import settings
from django.db.models import Count

from inventory.dslams import limits_by_dslam
from inventory.models import Dslam, Line, LineStatus, Port, PushAccess
from inventory.models.dslams import Limits
from inventory.names import loosely
from planning.dslams.limit_costs import costs_by_dslam

COLUMNS = (
    "dslam",
    "make",
    "lines",
    "ports_waiting",
    "max_breakpoints",
    "max_profiles",
    "other_profiles",
    "lacks",
    "cost_of_limits",
    "push",
)


class DslamRow(NamedTuple):
    dslam: Dslam
    limits: Limits
    line_count: int
    waiting_count: int
    cost: float | None  # None until it has been worked out
    protocol: str  # by which it may be pushed to

    @property
    def lacks(self) -> list[str]:
        takes = self.limits.takes
        has = {"masks": takes.breakpoints, "power limit": takes.power, "flat limit": takes.flat_limit}
        has |= {"UPBO": takes.upbo, "DPBO": takes.dpbo, "retransmission": takes.retransmission}
        return [what for what, is_taken in has.items() if not is_taken]


def dslam_rows() -> list[DslamRow]:
    limits, costs, lines, waiting = limits_by_dslam(), costs_by_dslam(), Counter[str](), Counter[str]()
    in_use = Line.objects.exclude(status=LineStatus.CEASED).order_by()
    for name, site, count in in_use.values_list("dslam", "port__name").annotate(Count("pk")):
        lines[loosely(name or site)] += count
    ports = Port.waiting().exclude(line=None).order_by()
    for name, site, count in ports.values_list("dslam", "site__name").annotate(Count("pk")):
        waiting[loosely(name or site)] += count
    protocols = dict(PushAccess.objects.filter(is_allowed=True).values_list("dslam", "protocol"))
    rows = []
    for dslam in Dslam.objects.all():
        key = loosely(dslam.name)
        own, free = limits[key], limits[key].free_profiles
        is_free = not lines[key] or (
            own.takes == Limits().takes and (free is None or free >= settings.SPECTRUM_PROFILES)
        )
        rows.append(
            DslamRow(
                dslam,
                own,
                lines[key],
                waiting[key],
                0.0 if is_free else costs.get(dslam.pk),
                protocols.get(dslam.pk, ""),
            )
        )
    return rows


def export_rows() -> list[tuple[Any, ...]]:
    return [
        (
            *(row.dslam.name, row.dslam.make, row.line_count, row.waiting_count, row.limits.takes.breakpoints),
            *(row.limits.most_profiles, row.limits.other_profiles, ", ".join(row.lacks)),
            *(None if row.cost is None else round(row.cost, 2), row.protocol),
        )
        for row in dslam_rows()
    ]
