import sys
import time
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db.models import Q
from django.utils import timezone

from optimizer import learning, runs, sync
from optimizer.models import Job, PendingChange, Study
from optimizer.queue.waiting import wait_for_jobs

STUDIES_PER_BATCH = 200
FAILURES_LISTED = 20


class Command(BaseCommand):
    help = "Queue the studies whose points are out of date."
    next_report_s = 0.0

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--all", action="store_true", help="recompute every study, changed or not")
        parser.add_argument(
            "--wait", action="store_true", help="return once every study has its points; needs no running worker"
        )
        parser.add_argument("--baselines", action="store_true", help="with --wait: also the comparison methods")

    def handle(self, *args: Any, wait: bool, baselines: bool, **options: Any) -> None:
        sync.sync_everything()
        studies = Study.objects.active().defer("packed_bundle")
        if options["all"]:
            Job.objects.filter(kind=runs.JOB_KIND, state=Job.State.QUEUED, requested_by=None).delete()
            for start in range(0, studies.count(), STUDIES_PER_BATCH):
                runs.queue_missing(list(studies[start : start + STUDIES_PER_BATCH]), force=True)
        least_urgent = Job.Priority.BASELINES if baselines else Job.Priority.FIRST_POINTS
        wanted = Job.objects.filter(
            Q(study__isnull=False) | Q(kind=learning.JOB_KIND), priority__lte=least_urgent, requested_by=None
        )
        wanted.filter(state=Job.State.QUEUED).update(not_before=timezone.now())
        queued = (
            wanted.filter(state__in=Job.UNFINISHED, study__isnull=False).order_by().values("study").distinct().count()
        )
        print(f"{queued} of {studies.count()} studies queued.")
        if wait:
            wait_for_jobs(least_urgent, self.show_left)
            if failed := wanted.filter(state=Job.State.FAILED).select_related("study"):
                rows = [f"  {job.study or 'Network'}: {job.title}: {job.error}" for job in failed[:FAILURES_LISTED]]
                raise CommandError("\n".join([f"{len(failed)} runs failed:", *rows]))
        if unreadable := PendingChange.objects.exclude(error="").values_list("error", flat=True):
            raise CommandError("\n".join(unreadable))
        if wait:
            print("Every study has its points.")

    def show_left(self, left: int) -> None:
        if sys.stderr.isatty():
            print(f"\r{left} runs left ", end="" if left else "\n", file=sys.stderr)
        elif left and time.monotonic() >= self.next_report_s:
            self.next_report_s = time.monotonic() + 5
            print(f"{left} runs left", file=sys.stderr)
