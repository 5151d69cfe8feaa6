"""A study's offers, the policies for many studies, and the customers worth calling."""

from collections.abc import Sequence
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.roles import user_of
from dsm.errors import InputError
from inventory.models import Site, SiteKind
from optimizer.recipes import digest
from planning.base.freshness import is_outdated
from planning.base.market import load_catalogue
from planning.base.sites import site_named, studies_at
from planning.exports import downloads
from planning.figures.drawing import drawing
from planning.figures.offers import contested_tiers, tier_axes, tiers_figure, upgrades_figure
from planning.models import Recommendation
from planning.offers import policies
from planning.offers.comparison import Comparison, ratings, ratings_of
from planning.offers.listing import TODAY, Offer, reason_for, stored_offers
from planning.offers.today import Today
from planning.plans import drafting
from planning.qualification import calls
from planning.rollout import steps
from planning.web.common import (
    GONE,
    get_candidate,
    get_study,
    is_stepwise,
    page_of,
    posted_by_planner,
    refusals_shown,
    render_tab,
    typed_text,
)
from planning.web.rollout import show_outcome


def study_page(request: HttpRequest, pk: int) -> HttpResponse:
    study = get_study(pk)
    in_force = list(drafting.with_broken(drafting.in_force(study)))
    context: dict[str, Any] = {"drawing": drawing(study.bundle, study.group_of_line), "in_force": in_force}
    recommendation = Recommendation.objects.filter(study=study).first()
    if recommendation and (rows := stored_offers(recommendation.offers)):
        key, context["reason"] = request.GET.get("offer"), reason_for(rows)
        context["proposes_back_off"] = recommendation.back_off_revenue is not None and not in_force
        context |= _choice(request, rows, key)
        context["is_in_force"] = any(plan.candidate == context["selected"].key for plan in in_force)
    return render_tab(request, study, "offers", "study_offers", context)


def _choice(request: HttpRequest, rows: Sequence[Offer], key: str | None) -> dict[str, Any]:
    """The table and the plots. The first row is today's, and the second the recommended one."""
    selected, tiers = next((row for row in rows[1:] if row.key == key), rows[1]), contested_tiers(rows)
    context = {
        "rows": [(row, [row.tally.at_least.get(name, 0) for name in tiers]) for row in rows],
        "today": rows[0],
        "selected": selected,
        "is_gone": bool(key) and key not in (selected.key, TODAY),
        "tier_names": tiers,
        "upgrades_figure": tiers and upgrades_figure(rows, selected, load_catalogue()),
    }
    if axes := tier_axes(rows, request.GET):
        context |= {"axes": dict(zip("xy", axes, strict=True)), "tiers_figure": tiers_figure(rows, selected, axes)}
    return context


def compare(request: HttpRequest, pk: int) -> HttpResponse:
    """From the first pick to the second. One pick is compared with today."""
    study, picks = get_study(pk), request.GET.getlist("pick")
    if len(picks) == 1:
        picks = [f"{TODAY}:Today", *picks]
    if len(picks) != 2:
        messages.warning(request, "Tick one to compare it with today, or two to compare them.")
        return redirect(study)
    if not (today := Today.stored(study)):
        raise Http404(GONE)
    sides, lines, tallies = list[Any](), [], []
    for key, _, label in (pick.partition(":") for pick in picks):
        candidate = None if key == TODAY else get_candidate(study, key)
        if candidate and candidate.down.run.line_names != study.line_names:
            raise Http404(GONE)
        is_current = not is_outdated(study, candidate.down.run.fingerprint) if candidate else study.state == "current"
        sides.append(((label or "Candidate") if candidate else "Today", candidate, is_current))
        lines.append(
            ratings_of(candidate)
            if candidate
            else ratings(today.market, study.line_names, today.promised_mbps, today.tiers)
        )
        tallies.append(today.tally(candidate) if is_current else None)
    context: dict[str, Any] = {"sides": sides, "labels": [side[0] for side in sides], "swapped": picks[::-1]}
    context |= {"comparison": Comparison(*lines), "tally": tallies[0] and tallies[1] and tallies[1].since(tallies[0])}
    return render_tab(request, study, "offers", "study_compare", context)


def policy_page(request: HttpRequest) -> HttpResponse:
    site, policy = _scope(request)
    context, studies = _policy_context(request, site, policy)
    context["seen"] = digest([policy.pick(study.offers).key for study in studies])
    if posted_by_planner(request):
        if request.POST.get("seen", context["seen"]) != context["seen"]:
            messages.error(request, "The offers have changed since you opened the page. Look at them again.")
        elif (step := request.POST.get("step", "")) in ("draft", "approve"):
            with refusals_shown(request):
                author = user_of(request).get_username()
                show_outcome(
                    request,
                    steps.for_studies(
                        step, studies_at(site), author, steps.Options(policy.key, stepwise=is_stepwise(request))
                    ),
                )
        return redirect(request.get_full_path())
    page = page_of(request, studies)
    picks = [policy.pick(study.offers) for study in page]
    made = drafting.as_offered([pick.key for pick in picks]).filter(state__in=["draft", "approved"])
    by_key = {plan.candidate: plan for plan in made.defer("packed_bundle").order_by("pk")}
    context |= {
        "page": page,
        "picks": [(study, pick, by_key.get(pick.key)) for study, pick in zip(page, picks, strict=True)],
    }
    return render(request, "planning/policies.html", context)


def summary_page(request: HttpRequest) -> HttpResponse:
    site, policy = _scope(request)
    context, studies = _policy_context(request, site, policy)
    if studies:
        before, after = context["today"].tally, context["selected"].tally
        context["tier_rows"] = [
            (tier, before.at_least[tier.name], after.at_least[tier.name])
            for tier in reversed(load_catalogue().tiers)
            if tier.name in before.at_least
        ]
    return render(request, "planning/summary.html", context)


def _policy_context(
    request: HttpRequest, site: Site | None, policy: policies.Policy
) -> tuple[dict[str, Any], list[policies.StudyOffers]]:
    in_scope = studies_at(site)
    studies = policies.current_offers(in_scope)
    context = _frame(site) | {"study_count": len(studies), "left_out": in_scope.count() - len(studies)}
    if studies:
        context |= _choice(request, policies.totals(studies, policy.key), policy.key)
    return context, studies


def calls_page(request: HttpRequest) -> HttpResponse:
    site, _ = _scope(request)
    if request.GET.get("format") == "csv":
        return downloads.csv_file("customers-to-call.csv", calls.COLUMNS, calls.export_rows(site))
    context = _frame(site) | {"page": page_of(request, calls.worth_calling(site))}
    return render(request, "planning/calls.html", context)


def _scope(request: HttpRequest) -> tuple[Site | None, policies.Policy]:
    name, key = typed_text(request.GET, "site"), typed_text(request.GET, "offer")
    try:
        return site_named(name) if name else None, policies.policy_named(key or policies.RECOMMENDED)
    except InputError as error:
        raise Http404(str(error)) from None


def _frame(site: Site | None) -> dict[str, Any]:
    site_names = Site.objects.exclude(kind=SiteKind.JOINT).values_list("name", flat=True)
    return {"site": site, "site_names": site_names}
