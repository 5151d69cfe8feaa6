"""Plans: lists, one plan's page and report, and the files that leave the service."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from accounts.roles import Role, has_role, role_required, user_of
from dsm.assignment.library import profile_name
from dsm.channel.bundle import DIRECTIONS
from dsm.tiers.catalogue import NO_TIER
from planning.base.freshness import is_outdated
from planning.base.market import ROOM_IS_KEPT, load_catalogue, market_of, why_no_more
from planning.exports import downloads
from planning.exports.port_files import PORT_FILES
from planning.figures.drawing import drawing
from planning.models import Confidence, Plan, PlanLine, Promise
from planning.offers.tally import Tally
from planning.offers.today import Today
from planning.plans import drafting
from planning.plans.difference import spectra_of
from planning.qualification import confidence
from planning.rollout import steps
from planning.web.common import (
    get_candidate,
    get_study,
    is_stepwise,
    page_of,
    posted_by_planner,
    posted_name,
    refusals_shown,
    render_tab,
    whole_number,
)
from planning.web.rollout import show_outcome


def plan_list(request: HttpRequest) -> HttpResponse:
    found = drafting.with_broken(Plan.objects.select_related("study").defer("packed_bundle", "study__packed_bundle"))
    if (state := request.GET.get("state")) in Plan.State.values:
        found = found.filter(state=state)
    page = page_of(request, found.order_by("-is_broken", "-pk"))
    return render(request, "planning/plan_list.html", {"page": page, "states": Plan.State.choices})


def study_plans(request: HttpRequest, pk: int) -> HttpResponse:
    study = get_study(pk)
    found = Plan.objects.filter(study=study) | Plan.objects.filter(pk__in=drafting.in_force(study).values("pk"))
    return render_tab(
        request, study, "plans", "study_plans", {"plans": drafting.with_broken(found.defer("packed_bundle"))}
    )


@require_POST
@role_required(Role.PLANNER)
def draft_plan(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    study = get_study(pk)
    with refusals_shown(request):
        return redirect(drafting.draft(get_candidate(study, key), posted_name(request), user_of(request)))
    return redirect(study)


def plan_page(request: HttpRequest, pk: int) -> HttpResponse:
    plan = get_object_or_404(drafting.with_broken(Plan.objects.all()), pk=pk)
    if posted_by_planner(request):
        with refusals_shown(request):
            return _act_on(request, plan)
        return redirect(plan)
    study = get_study(plan.study_id)
    context = _plan_context(plan) | {
        "in_force": list(drafting.in_force(study)),
        "editable": plan.state == Plan.State.DRAFT and has_role(request.user, Role.PLANNER),
        "ports": sorted({pair.port for pair in plan.bundle.pairs}),
        "files": {name: file.label for name, file in PORT_FILES.items()},
    }
    return render_tab(request, study, "plans", "plan", context)


def _act_on(request: HttpRequest, plan: Plan) -> HttpResponse:
    action, version = request.POST.get("action"), whole_number(request.POST.get("version"))
    if action == "discard":
        drafting.discard(plan, version)
        return redirect("study-plans", plan.study_id)
    if action in ("loaded", "withdraw"):
        options = steps.Options(accept_losses="accept_losses" in request.POST)
        show_outcome(request, steps.for_plans(action, [plan], user_of(request).get_username(), options))
        return redirect(plan)
    lines, name = plan.lines.all(), posted_name(request) or plan.name
    tiers = {line.line_name: request.POST.get(f"tier-{line.pk}", line.tier) for line in lines}
    is_edited = name != plan.name or any(tiers[line.line_name] != line.tier for line in lines)
    if action == "save":
        drafting.edit(plan, version, name, tiers)
        messages.success(request, "The draft is saved.")
    elif action == "approve" and is_edited:
        drafting.edit(plan, version, name, tiers)
        messages.warning(request, "Your changes are saved, but not yet approved. Check the totals, then approve.")
    elif action == "approve":
        replaces = [whole_number(other) for other in request.POST.getlist("replaces")]
        drafting.approve(
            plan, version, replaces, user_of(request), "accept_losses" in request.POST, is_stepwise(request)
        )
        messages.success(request, "The plan is approved. Load its port settings before selling on it.")
    return redirect(plan)


def _plan_context(plan: Plan) -> dict[str, Any]:
    lines, catalogue = list(drafting.with_standing(plan.lines.all())), load_catalogue()
    is_queued = confidence.is_queued_for_plan(plan)  # first, or a job that ends in between is missed by both
    drawn = Confidence.objects.filter(plan=plan).first()
    shares = confidence.shares(drawn, [line.tier_down_mbps for line in lines], [line.tier_up_mbps for line in lines])
    carried = [
        [
            tier.name
            for index, tier in enumerate(catalogue.tiers)
            if catalogue.carries(index, line.down_mbps, line.up_mbps)
        ]
        for line in lines
    ]
    sold = Counter(line.tier for line in sorted(lines, key=lambda line: -line.tier_down_mbps) if line.tier)
    spectra, profiles = spectra_of(plan, lines), plan.bundle.profiles
    return {
        "plan": plan,
        "lines": list(zip(lines, shares, carried, spectra, _reasons(lines), strict=True)),
        "changed_count": sum(each.differ for each in spectra),
        "rooms": [
            (room, profile_name(profiles[room.profile], room.down, room.up))
            for room in plan.rooms
            if room.profile in profiles
        ],
        "awaits_loading": any(line.is_promised and line.promise.rollout in Promise.UNLOADED for line in lines),
        "tally": _tally(plan, lines),
        "losing": [line.line_name for line in lines if not line.keeps_present_tier],
        "tier_counts": list(sold.items()),
        "is_outdated": is_outdated(plan.study, plan.fingerprint),
        "drawn": drawn,
        "is_drawing": is_queued and not drawn,
    }


def _reasons(lines: list[PlanLine]) -> Iterator[str]:
    market = market_of([line.line_name for line in lines])
    for at, line in enumerate(lines):
        cause = "a planner has chosen less" if line.offered_tier not in ("", line.tier) else ROOM_IS_KEPT
        tier = market.catalogue.index(line.tier)
        # An order's plan, or a tier that has gone, tells nothing of the cause.
        is_known = line.plan.candidate and (tier != NO_TIER or not line.tier)
        yield why_no_more(market.of_lines([at]), tier, line.down_mbps, line.up_mbps, cause) if is_known else ""


def _tally(plan: Plan, lines: list[PlanLine]) -> Tally | None:
    """Of a draft, over today. It is known for as long as the plant stands as it was drafted."""
    study = get_study(plan.study_id)
    if plan.state != Plan.State.DRAFT or study.state != "current" or study.fingerprint != plan.fingerprint:
        return None
    if not (today := Today.stored(study)):
        return None
    tiers = np.array([today.market.catalogue.index(line.tier) for line in lines])
    settings = [[line.limits(way) for line in lines] for way in DIRECTIONS]
    is_held = tiers < [today.market.catalogue.index(line.offered_tier) for line in lines]
    most_mbps = np.where(is_held, today.market.needs_mbps(tiers), np.inf)[:, None]
    return today.tally_under(settings, tiers, np.array([(line.down_mbps, line.up_mbps) for line in lines]).T, most_mbps)


def plan_report(request: HttpRequest, pk: int) -> HttpResponse:
    plan = get_object_or_404(drafting.with_broken(Plan.objects.all()), pk=pk)
    services = list(dict.fromkeys((pair.port, pair.profile) for pair in plan.bundle.pairs))
    colours = [services.index((pair.port, pair.profile)) for pair in plan.bundle.pairs]
    context = _plan_context(plan) | {"drawing": drawing(plan.bundle, colours), "unlettered": True}
    return render(request, "planning/plan_report.html", context)


def plan_download(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    if name not in PORT_FILES:
        raise Http404
    plan = get_object_or_404(Plan, pk=pk)
    with refusals_shown(request):
        return downloads.plan_file(plan, name, request.GET.get("site") or None)
    return redirect(plan)


def qualification_download(request: HttpRequest, suffix: str) -> HttpResponse:
    return downloads.qualification_list(suffix, whole_number(request.GET.get("study")) or None)
