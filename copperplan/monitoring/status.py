"""The state of the queue, as the database tells it. Each figure is looked up when it is first used."""

from datetime import datetime, timedelta
from functools import cached_property
from typing import Any
from uuid import uuid4

from django.conf import settings
from django.db import DatabaseError, connection, transaction
from django.db.models import Count, Min, OuterRef, Q, Subquery
from django.db.models.functions import Coalesce
from django.utils import timezone
from django_q.models import Schedule

from accounts.outages import DISK_FULL, cause_of, is_disk_full
from optimizer import nightly
from optimizer.models import Cluster, Job, PendingChange
from optimizer.queue.clusters import a_lease_ago
from planning.base.freshness import studies_with_state
from planning.models import NightlyReport

SHOWN_STATES = (Job.State.QUEUED, Job.State.RUNNING, Job.State.FAILED)
STUDY_STATES = ("current", "queued", "running", "stale", "failed")
STUCK_LEASES = 4


class Status:
    def __init__(self) -> None:
        self.now = timezone.now()

    def age_s(self, moment: datetime | None) -> float:
        return max(0, (self.now - moment).total_seconds()) if moment else 0

    @cached_property
    def trouble(self) -> str:
        """Why work does not get done; empty if it does."""
        if is_disk_full():
            return DISK_FULL
        if not any(state == "working" for _, state in self.clusters):
            return write_trouble() or f"No worker has completed anything in the last {settings.JOB_LEASE_S} s."
        long_ago = self.now - timedelta(seconds=STUCK_LEASES * settings.JOB_LEASE_S)
        waiting = Job.objects.filter(state=Job.State.QUEUED, not_before__lt=long_ago)
        moving = Q(state=Job.State.RUNNING) | Q(finished_at__gte=long_ago)
        if waiting.exists() and not Job.objects.filter(moving).exists():
            return "The workers answer, but take no jobs."
        return ""

    @cached_property
    def clusters(self) -> list[tuple[Cluster, str]]:
        return [(cluster, _state_of(cluster)) for cluster in Cluster.objects.order_by("name")]

    @cached_property
    def queue(self) -> list[dict[str, Any]]:
        """For each priority, the number of jobs in each state and since when the oldest has been ready."""
        figures: dict[str, Any] = {state.value: Count("pk", filter=Q(state=state)) for state in SHOWN_STATES}
        figures["ready_since"] = Min("not_before", filter=Q(state=Job.State.QUEUED, not_before__lte=self.now))
        rows = Job.objects.filter(state__in=SHOWN_STATES).values("priority").annotate(**figures).order_by()
        found: dict[int, Any] = {row["priority"]: row for row in rows}
        nothing = dict.fromkeys(figures, 0) | {"ready_since": None}
        return [found.get(priority, nothing) | {"priority": priority} for priority in Job.Priority]

    @cached_property
    def job_counts(self) -> dict[str, int]:
        return {state.value: sum(row[state] for row in self.queue) for state in SHOWN_STATES}

    @cached_property
    def study_counts(self) -> dict[str, int]:
        studies = studies_with_state().filter(retired=False)
        return dict.fromkeys(STUDY_STATES, 0) | dict(studies.values_list("state").annotate(Count("pk")).order_by())

    @cached_property
    def oldest_stale(self) -> dict[str, Any] | None:
        """The study that has lacked its points for longest: `pk`, `name`, `state` and `since`."""
        jobs = Job.objects.filter(study=OuterRef("pk"), priority__in=Job.FIRST_RESULTS, state__in=SHOWN_STATES)
        changes = PendingChange.objects.filter(office_id=OuterRef("office_id"))
        earliest = [Subquery(rows.order_by("created_at").values("created_at")[:1]) for rows in (jobs, changes)]
        studies = studies_with_state().filter(retired=False)
        stale = studies.exclude(state="current").annotate(since=Coalesce(*earliest, "changed_at"))
        return stale.order_by("since").values("pk", "name", "state", "since").first()

    @property
    def oldest_stale_s(self) -> float:
        return self.age_s(self.oldest_stale["since"] if self.oldest_stale else None)

    @cached_property
    def next_night(self) -> datetime | None:
        return Schedule.objects.filter(name=nightly.JOB_KIND).values_list("next_run", flat=True).first()

    @cached_property
    def last_night(self) -> Job | None:
        return Job.objects.filter(key=nightly.JOB_KIND).order_by("pk").last()

    @cached_property
    def last_report(self) -> NightlyReport | None:
        return NightlyReport.objects.defer("details").first()


def write_trouble() -> str:
    """Workers fall silent when PostgreSQL takes no writes. On SQLite, trying one could wait for minutes."""
    if connection.vendor == "sqlite":
        return ""
    try:
        with transaction.atomic():
            Cluster.objects.create(name=f"probe {uuid4()}", workers=0, started_at=timezone.now())
            transaction.set_rollback(True)
    except DatabaseError as error:
        return cause_of(error)
    return ""


def _state_of(cluster: Cluster) -> str:
    recently = a_lease_ago()
    if cluster.worked_at and cluster.worked_at >= recently:
        return "working"
    if not cluster.seen_at or cluster.seen_at < recently:
        return "gone"
    return "starting" if cluster.started_at >= recently else "stalled"
