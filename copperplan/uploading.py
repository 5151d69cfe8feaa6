"""The job that takes a large upload, and the page on which its user waits."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django_htmx.http import HttpResponseClientRedirect

from dsm.progress import Progress
from inventory import uploads
from inventory.models import PlantUpload
from inventory.recording import acting_as
from optimizer.models import Job
from optimizer.queue import jobs
from optimizer.queue.handlers import Save

JOB_KIND = "upload"
TITLES = {"preview": "Checking the files", "import": "Importing", "attach": "Attaching"}


def queue(sender: object, upload: PlantUpload, **kwargs: Any) -> str:
    job = Job(kind=JOB_KIND, key=_key(upload), title=TITLES[uploads.task_of(upload).kind], requested_by=upload.user)
    job.arguments, job.priority = {"upload": upload.pk}, Job.Priority.REQUEST
    jobs.enqueue([job])
    return reverse("upload-progress", args=[upload.pk])


def handle(job: Job, progress: Progress) -> Save:
    def save() -> None:
        """All of it, so that the import and the job's end are one transaction."""
        if upload := PlantUpload.objects.filter(pk=job.arguments["upload"], packed_answer=None).first():
            with acting_as(upload.user):
                uploads.keep_answer(upload, uploads.perform(upload, progress))

    return save


def progress_page(request: HttpRequest, pk: int) -> HttpResponse:
    own = PlantUpload.objects.filter(user_id=request.user.pk or 0).defer("files", "packed_answer")
    if not (upload := own.filter(pk=pk).first()) or not (
        job := Job.objects.filter(key=_key(upload)).order_by("pk").last()
    ):
        raise Http404("This upload was already imported, cancelled or has expired.")
    answer_at = uploads.task_of(upload).answer_at
    if job.state == Job.State.DONE:
        answer_at += f"?upload={pk}"
        return HttpResponseClientRedirect(answer_at) if request.headers.get("HX-Request") else redirect(answer_at)
    return render(request, "upload_progress.html", {"job": job, "start": answer_at})


def _key(upload: PlantUpload) -> str:
    return f"{JOB_KIND}/{upload.pk}"
