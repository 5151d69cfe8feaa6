"""The lines that are not stable, and what is being done for them."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from accounts.roles import user_of
from inventory.models import Line
from planning.models import Stability
from planning.rollout import remedies
from planning.stability import overview
from planning.web.common import page_of, posted_by_planner, refusals_shown, whole_number


def stability_page(request: HttpRequest) -> HttpResponse:
    if posted_by_planner(request):
        if "line" in request.POST:
            _treat(request, get_object_or_404(Line, pk=whole_number(request.POST["line"])))
        return redirect("stability")
    page, counts = page_of(request, overview.lines_to_look_at()), overview.counts()
    stories = overview.stories(list(page))
    context = {
        "page": page,
        "rows": [(line, stories.get(line.pk)) for line in page],
        "counts": [
            (word, label, counts.get(word, 0)) for word, label in (*Stability.Word.choices, ("unknown", "Unknown"))
        ],
    }
    return render(request, "planning/stability.html", context)


def _treat(request: HttpRequest, line: Line) -> None:
    author = user_of(request).get_username()
    with refusals_shown(request):
        if "lift" in request.POST:
            remedies.lift(line, author)
            messages.success(request, f"The remedy for {line} is lifted. Its port is in the next change set.")
        else:
            remedy = remedies.accept(line, author, request.POST.get("seen", ""))
            messages.success(request, f"{line} is to have {remedy}. Its port is in the next change set.")
