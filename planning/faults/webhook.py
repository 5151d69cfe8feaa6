"""Posts each step of a fault to the operator's ticket system: signed, in order, and at least once."""

import hashlib
import hmac
import time
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, Request, build_opener

import msgspec
from django.conf import settings

from dsm.errors import InputError
from dsm.progress import Progress
from optimizer.models import Job
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from planning.faults.listing import with_lines
from planning.models import Fault, FaultEvent

JOB_KIND = "fault-webhook"
TIMEOUT_S, EVENTS_IN_A_JOB = 10, 100
RETRIES_S = (60, 600, 3600)  # then it waits for the next event, or for the night
NOT_FOR_THIS_MESSAGE = (400, 409, 413, 422)  # the receiver has read it and will never take it


class _NoRedirects(HTTPRedirectHandler):
    """Customers' addresses go only where the operator said."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


def signature(secret: str, timestamp: str, body: bytes) -> str:
    return "sha256=" + hmac.new(secret.encode(), timestamp.encode() + b"." + body, hashlib.sha256).hexdigest()


def queue(failures: int = 0) -> None:
    if settings.FAULT_WEBHOOK and FaultEvent.objects.filter(awaits_webhook=True).exists():
        # A retry is not urgent, so that no command waits for it.
        priority = Job.Priority.BASELINES if failures else Job.Priority.FIRST_POINTS
        job = Job(kind=JOB_KIND, key=JOB_KIND, title="Post faults to the webhook", priority=priority)
        job.arguments = {"failures": failures}
        jobs.enqueue([job], RETRIES_S[failures - 1] if failures else 0)


def handle(job: Job, progress: Progress) -> Save:
    waiting = FaultEvent.objects.filter(awaits_webhook=True) if settings.FAULT_WEBHOOK else FaultEvent.objects.none()
    events, refused = list(waiting[:EVENTS_IN_A_JOB]), []
    for done, event in enumerate(events):
        progress(done / len(events))
        try:
            _post(event)
        except (OSError, HTTPException, ValueError) as error:
            cause = f"it answered {error.code}" if isinstance(error, HTTPError) else getattr(error, "reason", error)
            if not (isinstance(error, HTTPError) and error.code in NOT_FOR_THIS_MESSAGE):
                if (failures := job.arguments.get("failures", 0) + 1) <= len(RETRIES_S):
                    queue(failures)
                raise InputError(f"Fault {event.fault_id} was not delivered, and waits: {cause}.") from error
            refused.append(f"Fault {event.fault_id} ({event.what}) was refused, and is not posted again: {cause}.")
        FaultEvent.objects.filter(pk=event.pk).update(awaits_webhook=False)
    if refused:
        queue()
        raise InputError(" ".join(refused[:5]))
    return queue


def _post(event: FaultEvent) -> None:
    from planning.faults.shapes import FaultSerializer  # the REST framework is slow to load

    fault = with_lines(Fault.objects.all()).get(pk=event.fault_id)
    body = msgspec.json.encode({"id": event.pk, "event": event.what, "fault": FaultSerializer(fault).data})
    timestamp = str(int(time.time()))
    headers = {
        "Content-Type": "application/json",
        "Copperplan-Timestamp": timestamp,
        "Copperplan-Signature": signature(settings.FAULT_WEBHOOK_SECRET, timestamp, body),
    }
    try:
        build_opener(_NoRedirects).open(Request(settings.FAULT_WEBHOOK, body, headers), timeout=TIMEOUT_S).close()
    except HTTPError as error:
        error.close()
        raise
