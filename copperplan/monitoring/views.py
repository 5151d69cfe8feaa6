from django.contrib.auth.decorators import login_not_required
from django.core.paginator import Paginator
from django.db import DatabaseError, InterfaceError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from accounts.api import TokenAuthentication
from accounts.outages import cause_of
from copperplan.monitoring.metrics import StatusCollector
from copperplan.monitoring.status import Status
from inventory.models import Dslam
from optimizer.models import Job, PendingChange

FAILURES_PER_PAGE = 25


@login_not_required
@require_safe
@never_cache
def health(request: HttpRequest) -> HttpResponse:
    """Open to anybody, so it holds counts and ages but no names and no error texts."""
    status = Status()
    try:
        trouble = status.trouble
        figures = {f"{state}_jobs": count for state, count in status.job_counts.items()}
        figures["oldest_stale_study_s"] = round(status.oldest_stale_s)
    except (DatabaseError, InterfaceError) as error:
        trouble, figures = cause_of(error) or "The database cannot be used.", {}
    return JsonResponse({"healthy": not trouble, "trouble": trouble or None, **figures}, status=503 if trouble else 200)


@login_not_required
@require_safe
@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    tokens = TokenAuthentication()
    try:
        if not tokens.authenticate(Request(request)) and not request.user.is_authenticated:
            raise AuthenticationFailed("Send an API token as `Authorization: Bearer TOKEN`, or log in.")
    except AuthenticationFailed as refusal:
        challenge = {"WWW-Authenticate": tokens.authenticate_header(Request(request))}
        return HttpResponse(f"{refusal}\n", "text/plain", status=401, headers=challenge)
    return HttpResponse(generate_latest(StatusCollector()), CONTENT_TYPE_PLAIN_0_0_4)


@require_safe
def status_page(request: HttpRequest) -> HttpResponse:
    jobs = Job.objects.select_related("study", "requested_by").defer("result", "study__packed_bundle")
    context = {
        "status": Status(),
        "running": jobs.filter(state=Job.State.RUNNING),
        "page": Paginator(jobs.filter(state=Job.State.FAILED), FAILURES_PER_PAGE).get_page(request.GET.get("page")),
        "unread_dslams": Dslam.objects.filter(is_polled=True, has_failed=True)[:FAILURES_PER_PAGE],
        "unreadable": PendingChange.objects.exclude(error=""),
    }
    return render(request, "status.html", context)
