"""The DSLAMs on record, and each one's limits, drift and pushes."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from accounts.roles import may_push, user_of
from inventory.dslams import record_of
from optimizer.models import Job
from planning.base import maintenance
from planning.dslams import pushing
from planning.dslams.drift import drift_on
from planning.dslams.listing import dslam_rows
from planning.models import ChangeSet
from planning.ports.change_sets import change_sets_of
from planning.web.common import page_of, refusals_shown

PUSHES_SHOWN = 20


def dslam_list(request: HttpRequest) -> HttpResponse:
    rows = sorted(dslam_rows(), key=lambda row: -(row.cost or 0))
    context = {"page": page_of(request, rows), "cost": sum(row.cost or 0 for row in rows)}
    return render(request, "planning/dslam_list.html", context)


def dslam_page(request: HttpRequest, pk: int) -> HttpResponse:
    if not (row := next((row for row in dslam_rows() if row.dslam.pk == pk), None)):
        raise Http404
    waiting = list(pushing.waiting_on(row.dslam))
    context = {
        "row": row,
        "dslam": row.dslam,
        "change_sets": [each for ports in waiting for each in change_sets_of(ports.rows).values()],
        "excesses": [each for ports in waiting for each in ports.excesses()],
        "drift": drift_on(row.dslam),
        "pushes": row.dslam.pushes.all()[:PUSHES_SHOWN],
    }
    return render(request, "planning/dslam.html", context)


def offers_for(request: HttpRequest, change_set: ChangeSet) -> dict[str, Any]:
    """What a change set's page offers, as its DSLAM's record has it."""
    if not (dslam := record_of(change_set.dslam)):
        return {}
    queued = Job.objects.filter(key=pushing.key_of(dslam, change_set), state__in=Job.UNFINISHED).first()
    can_push = may_push(request.user) and pushing.access_to(dslam) and not queued
    return {"dslam": dslam, "queued_push": queued, "can_push": can_push, "pushes": change_set.pushes.all()}


def push(request: HttpRequest, change_set: ChangeSet) -> None:
    if not may_push(request.user):
        raise PermissionDenied(pushing.NO_PERMISSION)
    with refusals_shown(request):
        pushing.ask_for(change_set, user_of(request))
        when = "now" if maintenance.is_open() else f"at {timezone.localtime(maintenance.next_opening()):%H:%M}"
        messages.success(request, f"{change_set} will be pushed {when}.")
