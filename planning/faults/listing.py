"""Faults as lists, files and messages show them."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from django.conf import settings
from django.db.models import Count, Prefetch, Q, QuerySet
from django.utils import timezone

from dsm.faults.findings import Kind
from inventory.models import Site
from inventory.validation.reach import batches
from planning.models import Fault, FaultEvent, FaultLine
from planning.models.faults import KINDS

FAULT_COLUMNS = (
    *("fault", "kind", "at", "line", "since", "confidence", "lost_down_mbps", "monthly_value", "evidence"),
    *("state", "worth_a_visit", "line_value", "address"),
)
What = FaultEvent.What


def open_faults() -> QuerySet[Fault]:
    """Best repair first, without the wrong records."""
    return Fault.objects.filter(state__in=Fault.ACTIVE).exclude(kind=Kind.WRONG_RECORD)


def wrong_records() -> QuerySet[Fault]:
    return Fault.objects.filter(state__in=Fault.ACTIVE, kind=Kind.WRONG_RECORD)


def worth_a_visit() -> Q:
    """As `Fault.is_worth_a_visit`."""
    pays = Q(monthly_value__gt=0, monthly_value__gte=settings.VISIT_COST / settings.VISIT_PAYBACK)
    return pays & ~Q(kind__in=[Kind.CROSSED_PORTS, Kind.WRONG_RECORD])


def at_site(faults: QuerySet[Fault], site: Site | None) -> QuerySet[Fault]:
    """With a line that is served from this terminal, or under this office."""
    served = FaultLine.objects.filter(line__port=site).values("fault")
    return faults.filter(Q(office=site) | Q(pk__in=served)) if site else faults


def with_lines(faults: QuerySet[Fault]) -> QuerySet[Fault]:
    lines = FaultLine.objects.select_related("line", "line__tier", "line__end").defer("packed_sound_reports")
    return faults.select_related("port", "place").prefetch_related(Prefetch("lines", lines))


def fault_rows(faults: QuerySet[Fault]) -> Iterator[tuple[Any, ...]]:
    for fault in with_lines(faults).iterator(chunk_size=500):
        since, visit = f"{timezone.localtime(fault.since):%Y-%m-%d}", "yes" if fault.is_worth_a_visit else "no"
        for row in fault.lines.all():
            yield (
                *(fault.pk, fault.kind, fault.at, row.line.name, since, fault.confidence, row.lost_down_mbps),
                *(fault.monthly_value, fault.evidence, fault.state, visit, row.monthly_value, row.line.address),
            )


class Score(NamedTuple):
    label: str
    visits: int
    right: int
    nothing: int  # visits that found no fault


def scores() -> list[Score]:
    """By the kind that we named before the visit."""
    rows = Fault.objects.exclude(found="").order_by().values_list("called", "found").annotate(count=Count("pk"))
    counts = Counter({(called, found): count for called, found, count in rows})
    visits = Counter(called for called, _ in counts.elements())
    return [
        Score(label, visits[kind], counts[kind, kind], counts[kind, "nothing"])
        for kind, label in KINDS.items()
        if visits[kind]
    ]


class Unreported(NamedTuple):
    """The events that no nightly report has told of."""

    events: list[FaultEvent]

    @classmethod
    def now(cls) -> "Unreported":
        return cls(list(FaultEvent.objects.filter(is_reported=False).select_related("fault")))

    def rows(self) -> dict[str, list[list[Any]]]:
        return {
            "faults": self._rows((What.OPENED, What.REOPENED), Fault.ACTIVE),
            "repaired": self._rows((What.REPAIRED,), (Fault.State.REPAIRED,)),
        }

    def mark_reported(self) -> None:
        for batch in batches(event.pk for event in self.events):
            FaultEvent.objects.filter(pk__in=batch).update(is_reported=True)

    def _rows(self, whats: tuple[str, ...], states: tuple[str, ...]) -> list[list[Any]]:
        faults = {event.fault for event in self.events if event.what in whats and event.fault.state in states}
        return [
            [fault.pk, fault.kind, fault.at, fault.monthly_value, fault.evidence]
            for fault in sorted(faults, key=lambda fault: (-fault.monthly_value, fault.pk))
            if fault.kind != Kind.WRONG_RECORD
        ]
