"""What has changed since the last nightly report, written once the night's recomputing is done."""

from typing import Any

from dsm.progress import Progress
from dsm.tiers.catalogue import NO_TIER
from inventory.models import Dslam
from optimizer.models import Job, Study, StudyLine
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from planning.base.market import load_catalogue
from planning.faults import listing, searching
from planning.models import NightlyReport, Qualification
from planning.plans.drafting import live_promises
from planning.qualification.qualifications import qualifications

JOB_KIND = "nightly-report"
LOOK_AGAIN_S = 10
ROWS_PER_UPDATE = 500


def on_night_checked(sender: object, **kwargs: Any) -> None:
    _queue(delay_s=0)


def _queue(delay_s: float) -> None:
    # Queued behind the studies' first points, at their priority.
    job = Job(kind=JOB_KIND, key=JOB_KIND, title="Nightly report", priority=Job.Priority.FIRST_POINTS)
    jobs.enqueue([job], delay_s)


def handle(job: Job, progress: Progress) -> Save:
    earlier = Job.objects.filter(priority__in=Job.FIRST_RESULTS, state__in=Job.UNFINISHED, pk__lt=job.pk)
    if earlier.exists() or searching.unfinished().exists():
        return lambda: _queue(LOOK_AGAIN_S)

    catalogue = load_catalogue()
    rows = qualifications().filter(is_current=True).values_list("pk", "line_name", "study", "reported_tier", "tier")
    changed = [row for row in rows.iterator() if row[3] != row[4]]
    moves: dict[str, list[Any]] = {"gained": [], "lost": []}
    for _, line, study_id, before, after in changed:
        if before is not None:
            is_withdrawn = before and catalogue.index(before) == NO_TIER
            has_gained = catalogue.index(after) > catalogue.index(before) and not is_withdrawn
            moves["gained" if has_gained else "lost"].append([line, study_id, before, after])

    studies = Study.objects.active()
    if previous := NightlyReport.objects.first():
        studies = studies.filter(changed_at__gt=previous.created_at)
    failed = Job.objects.filter(state=Job.State.FAILED, requested_by=None).values_list(
        "study__name", "study", "title", "error"
    )
    unread = Dslam.objects.filter(is_polled=True, has_failed=True).values_list("name", "outcome")
    broken = live_promises().filter(holds=False).values_list("line_name", "plan_line__plan", "plan_line__tier")
    details: dict[str, Any] = moves | {
        "studies": list(studies.values_list("name", "pk")),
        "failed": [*failed, *((None, None, f"The poll of {name}", outcome) for name, outcome in unread)],
        "broken": list(broken),
    }
    news = listing.Unreported.now()
    details |= news.rows()

    def save() -> dict[str, int]:
        marks = [Qualification(pk=row[0], reported_tier=row[4]) for row in changed]
        Qualification.objects.bulk_update(marks, ["reported_tier"], batch_size=ROWS_PER_UPDATE)
        Qualification.objects.exclude(line_name__in=StudyLine.objects.values("line_name")).delete()
        report = NightlyReport.objects.create(
            changed_study_count=len(details["studies"]),
            new_line_count=sum(row[3] is None for row in changed),
            details=details,
            fault_count=len(details["faults"]),
            **{f"{name}_count": len(details[name]) for name in ("gained", "lost", "failed", "broken")},
        )
        news.mark_reported()
        return {"report": report.pk}

    return save
