"""What-ifs: a study's list of them, and the page on which one is built."""

from functools import partial
from typing import Any

import numpy as np
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from accounts.roles import user_of
from dsm.channel.bundle import DIRECTIONS
from dsm.errors import InputError
from dsm.region.selection import best_spread
from optimizer.queue import jobs
from optimizer.results import current_results
from planning.base.freshness import is_being_computed
from planning.figures.drawing import drawing
from planning.figures.region import POINTS_COMPARED, View, layered_figure, point_layer, rates_layer
from planning.models import WhatIf
from planning.offers.candidates import Candidates
from planning.offers.comparison import Comparison, ratings, ratings_of
from planning.scenarios import alterations, what_if
from planning.web.common import (
    direction_of,
    get_study,
    posted_by_planner,
    posted_name,
    refusals_shown,
    render_tab,
    whole_number,
)
from planning.web.what_ifs.forms import EDIT_FORMS


def what_if_list(request: HttpRequest, pk: int) -> HttpResponse:
    study = get_study(pk)
    if posted_by_planner(request):
        name = posted_name(request) or f"What-if {study.what_ifs.count() + 1}"
        return redirect(study.what_ifs.create(name=name, made_by=user_of(request).get_username()))
    rows = [(one, alterations.decode(one.edits)) for one in study.what_ifs.defer("outcome")]
    return render_tab(request, study, "what-if", "what_if_list", {"rows": rows})


def what_if_page(request: HttpRequest, pk: int) -> HttpResponse:
    tried = get_object_or_404(WhatIf.objects.select_related("job"), pk=pk)
    tried.study = study = get_study(tried.study_id)
    action = request.POST.get("action") if posted_by_planner(request) else None
    if action == "delete":
        if tried.job:
            jobs.cancel(tried.job)
        tried.delete()
        return redirect("study-what-ifs", study.pk)
    if action in ("undo", "again"):
        undo = partial(what_if.without_last, seen_count=whole_number(request.POST.get("edit_count")))
        with refusals_shown(request):
            what_if.revise(tried, undo if action == "undo" else list, user_of(request))
        return redirect(tried)

    context: dict[str, Any] = {
        "what_if": tried,
        "edits": alterations.decode(tried.edits),
        "direction": direction_of(request),
    }
    try:
        bundle = what_if.changed_bundle(tried)
    except InputError as error:
        return render_tab(request, study, "what-if", "what_if", context | {"outgrown": error})
    forms = [form(bundle, request.POST if form.prefix == action else None) for form in EDIT_FORMS]
    if posted := next((form for form in forms if form.is_valid()), None):
        try:
            what_if.revise(tried, lambda made: made + posted.to_edits(), user_of(request))
        except InputError as error:
            posted.add_error(None, str(error))
        else:
            return redirect(tried)
    context |= {"forms": forms, "drawing": drawing(bundle, what_if.groups_after(study, bundle))}
    outcome = _outcome(request, tried)
    is_busy = is_being_computed(study) or (tried.job and tried.job.is_unfinished)
    context["is_awaited"] = context["edits"] and not outcome and is_busy
    return render_tab(request, study, "what-if", "what_if", context | outcome)


def _outcome(request: HttpRequest, tried: WhatIf) -> dict[str, Any]:
    outcome, results, direction = what_if.current_outcome(tried), current_results(tried.study), direction_of(request)
    if not outcome or not results.is_complete:
        return {}
    today, view = Candidates(results), View.chosen(request.GET, tried.study.group_names)
    region_mbps = np.array(outcome.region_mbps[direction])
    layers = [
        point_layer("Today's plant", results.best_spread(direction, POINTS_COMPARED)),
        rates_layer("What if", region_mbps[best_spread(region_mbps, POINTS_COMPARED)]),
    ]
    market = what_if.market_after(tried.study, outcome.line_names)
    after_mbps = np.array([outcome.recommended_mbps[way] for way in DIRECTIONS])
    after = ratings(market, outcome.line_names, after_mbps, market.best(*after_mbps))
    comparison = Comparison(ratings_of(today.recommended), after)
    figure = layered_figure(layers, view, market.catalogue, direction)
    return {"view": view, "figure": figure, "comparison": comparison, "labels": ("Today's plant", "What if")}
