"""The night's polls, as jobs of a few DSLAMs each."""

from dsm.progress import Progress
from inventory.models import Dslam
from inventory.polling.reporting import poll
from optimizer.models import Job
from optimizer.queue import jobs
from optimizer.queue.handlers import Save

JOB_KIND = "poll"
DSLAMS_PER_JOB = 20


def queue() -> None:
    keys = list(Dslam.objects.filter(is_polled=True).values_list("pk", flat=True))
    batches = (keys[start : start + DSLAMS_PER_JOB] for start in range(0, len(keys), DSLAMS_PER_JOB))
    how = {"kind": JOB_KIND, "title": "Poll of DSLAMs", "priority": Job.Priority.UPKEEP}
    jobs.enqueue([Job(key=f"poll/{batch[0]}", arguments={"dslams": batch}, **how) for batch in batches])


def is_under_way() -> bool:
    return Job.objects.filter(kind=JOB_KIND, state__in=Job.UNFINISHED).exists()


def handle(job: Job, progress: Progress) -> Save:
    """Reports are stored as they come: attaching one twice does no harm."""
    report = poll(list(Dslam.objects.filter(pk__in=job.arguments["dslams"], is_polled=True)))
    return lambda: {"reports": report.report_count}
