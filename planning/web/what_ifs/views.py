"""What-ifs: a study's list of them, and the page on which one is built."""

from functools import partial
from typing import Any

import numpy as np
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from accounts.roles import user_of
from dsm.errors import InputError
from dsm.region.selection import best_spread
from dsm.scenarios.edits import apply
from optimizer.models import Study
from optimizer.results import current_results
from planning.base.market import load_catalogue
from planning.figures.drawing import drawing
from planning.figures.region import POINTS_COMPARED, View, layered_figure, point_layer, rates_layer
from planning.models import WhatIf
from planning.scenarios import alterations, state, trying, what_if
from planning.web.common import (
    direction_of,
    get_study,
    posted_by_planner,
    posted_name,
    refusals_shown,
    render_tab,
    whole_number,
)
from planning.web.scenarios import listed
from planning.web.what_ifs.forms import EDIT_FORMS


def what_if_list(request: HttpRequest, pk: int) -> HttpResponse:
    study = get_study(pk)
    if posted_by_planner(request):
        name = posted_name(request) or f"What-if {study.what_ifs.count() + 1}"
        return redirect(study.what_ifs.create(name=name, made_by=user_of(request).get_username()))
    return render_tab(request, study, "what-if", "what_if_list", listed(request, study.what_ifs.only("pk", "study")))


def what_if_page(request: HttpRequest, pk: int) -> HttpResponse:
    tried = get_object_or_404(WhatIf.objects.select_related("job"), pk=pk)
    tried.study = study = get_study(tried.study_id)
    action = request.POST.get("action") if posted_by_planner(request) else None
    if action == "delete":
        trying.delete(tried)
        return redirect("study-what-ifs", study.pk)
    if action in ("undo", "again"):
        undo = partial(what_if.without_last, seen_count=whole_number(request.POST.get("edit_count")))
        with refusals_shown(request):
            what_if.revise(tried, undo if action == "undo" else list, user_of(request))
        return redirect(tried)

    edits, findings = alterations.decode(tried.edits), trying.findings_of(tried)
    context: dict[str, Any] = {"scenario": tried, "edits": edits, "findings": findings, "state": state.state_of(tried)}
    try:
        bundle = None if tried.applied_at else apply(study.bundle, edits)
    except InputError as error:
        bundle, context["outgrown"] = None, error
    if bundle and bundle.pairs:
        context["forms"] = forms = [
            form(bundle, request.POST if form.prefix == action else None) for form in EDIT_FORMS
        ]
        if posted := next((form for form in forms if form.is_valid()), None):
            try:
                what_if.revise(tried, lambda made: made + posted.to_edits(), user_of(request))
                return redirect(tried)
            except InputError as error:
                posted.add_error(None, str(error))
        context["drawing"] = drawing(bundle, alterations.groups_after(study, bundle))
    if findings and findings.region_mbps and context["state"] == "current":
        context |= _regions(request, study, findings)
    return render_tab(request, study, "what-if", "what_if", context | {"labels": ("Today's plant", "What if")})


def _regions(request: HttpRequest, study: Study, findings: trying.Findings) -> dict[str, Any]:
    results, direction = current_results(study), direction_of(request)
    if not results.is_complete:
        return {}
    view, region_mbps = View.chosen(request.GET, study.group_names), np.array(findings.region_mbps[direction])
    layers = [
        point_layer("Today's plant", results.best_spread(direction, POINTS_COMPARED)),
        rates_layer("What if", region_mbps[best_spread(region_mbps, POINTS_COMPARED)]),
    ]
    return {"view": view, "direction": direction, "figure": layered_figure(layers, view, load_catalogue(), direction)}
