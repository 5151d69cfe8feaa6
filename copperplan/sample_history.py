"""Gives the demo an approved plan and a nightly report, once its studies have been worked out."""

from dsm.progress import Progress
from inventory.models import Site
from optimizer.models import Job
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.signals import night_checked
from planning.base.sites import studies_at
from planning.rollout import steps

JOB_KIND = "demo"
APPROVED_SITE = "Harbour cabinet"
LOOK_AGAIN_S = 2


def queue(delay_s: float = 0) -> None:
    job = Job(kind=JOB_KIND, key=JOB_KIND, title="The demo's first plan", priority=Job.Priority.FIRST_POINTS)
    jobs.enqueue([job], delay_s)


def handle(job: Job, progress: Progress) -> Save:
    def save() -> None:
        others = Job.objects.filter(priority__lte=Job.Priority.FIRST_POINTS, state__in=Job.UNFINISHED)
        if others.exclude(kind=JOB_KIND).exists():
            queue(LOOK_AGAIN_S)
            return
        if site := Site.objects.filter(name=APPROVED_SITE).first():
            steps.for_studies("approve", studies_at(site), "demo")
        night_checked.send(Job)

    return save
