"""What the planner's views share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, render

from accounts.roles import Role, has_role, refusal
from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.errors import InputError
from optimizer.models import Job, OperatingPoint, PendingChange, Study
from planning.base.freshness import is_being_computed, is_outdated, studies_with_state
from planning.base.market import market_of
from planning.offers.candidates import Candidate
from planning.offers.tally import Tally
from planning.offers.today import Today

ROWS_PER_PAGE = 50
GONE = "These results have been replaced. Open the study for its current ones."


def posted_by_planner(request: HttpRequest) -> bool:
    """For pages that anyone may read, but only planners may post to."""
    if request.method == "POST" and not has_role(request.user, Role.PLANNER):
        raise PermissionDenied(refusal(Role.PLANNER))
    return request.method == "POST"


@contextmanager
def refusals_shown(request: HttpRequest) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        messages.error(request, str(error))


def whole_number(text: str | None) -> int:
    """From a query or a hidden field; 0, which is no id and no version, for anything else."""
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 18 else 0


def typed_text(fields: QueryDict, name: str) -> str:
    return fields.get(name, "").replace("\0", "").strip()  # PostgreSQL refuses NUL


def posted_name(request: HttpRequest) -> str:
    return typed_text(request.POST, "name")[:100]


def page_of(request: HttpRequest, rows: QuerySet[Any] | list[Any], size: int = ROWS_PER_PAGE) -> Page[Any]:
    return Paginator(rows, size).get_page(request.GET.get("page"))


def direction_of(request: HttpRequest) -> Direction:
    return "up" if request.GET.get("direction") == "up" else "down"


def get_study(pk: int) -> Any:
    """A study with its `state`."""
    return get_object_or_404(studies_with_state(), pk=pk)


def get_candidate(study: Study, key: str) -> Candidate:
    ids = [whole_number(part) for part in key.partition("-")[::2]]
    points = OperatingPoint.objects.filter(run__study=study).select_related("run").in_bulk(ids)
    down, up = (points.get(pk) for pk in ids)
    if down is None or up is None:
        raise Http404(GONE)
    if (down.run.direction, up.run.direction) != DIRECTIONS or down.run.fingerprint != up.run.fingerprint:
        raise Http404(GONE)
    return Candidate(down, up, market_of(down.run.line_names))


def tally_of(study: Study, candidate: Candidate) -> Tally | None:
    """Over today, for as long as the plant stands as it did for the candidate."""
    today = None if is_outdated(study, candidate.down.run.fingerprint) else Today.stored(study)
    return today.tally(candidate) if today else None


def render_tab(request: HttpRequest, study: Any, tab: str, template: str, context: dict[str, Any]) -> HttpResponse:
    """A page inside the frame that all of a study's pages share."""
    frame = {"study": study, "tab": tab, "groups": study.group_names}
    frame["is_being_computed"] = is_being_computed(study)
    if study.state == "failed":
        frame["failures"] = study.jobs.filter(state=Job.State.FAILED, priority__in=Job.FIRST_RESULTS)
    if study.state == "stale":
        frame["unreadable"] = PendingChange.objects.filter(office_id=study.office_id).exclude(error="").first()
    return render(request, f"planning/{template}.html", frame | context)


def is_stepwise(request: HttpRequest) -> bool:
    """As chosen in planning/pace.html."""
    return request.POST.get("pace") == "stepwise"
