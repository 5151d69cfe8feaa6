"""Where should the money go? The pages of scenarios."""

from collections import defaultdict
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from accounts.roles import user_of
from dsm.errors import InputError
from dsm.investment.options import COST_LABELS
from dsm.investment.portfolios import Portfolio
from inventory.models import Site
from planning.exports.downloads import csv_file
from planning.figures.budgets import gain_figure, lines_figure
from planning.models import Scenario
from planning.models.investment import Appraisal
from planning.scenarios.investment import listing, scenarios
from planning.scenarios.investment.forms import ScenarioForm
from planning.scenarios.state import version_of
from planning.web.common import page_of, posted_by_planner, refusals_shown, typed_text, whole_number

MOST_COMPARED = 5


def scenario_list(request: HttpRequest) -> HttpResponse:
    saved = Scenario.objects.defer("packed_appraisal")
    source = saved.filter(pk=whole_number(request.GET.get("from"))).first()
    like, site = source or saved.first(), source.site_name if source else typed_text(request.GET, "site")
    data, files = (request.POST, request.FILES) if posted_by_planner(request) else (None, None)
    form = ScenarioForm(data, files, like, site)
    if form.is_valid():
        with refusals_shown(request):
            scenario = scenarios.start(form.scenario(user_of(request).get_username()))
            for note in form.notes:
                messages.info(request, note)
            return redirect(scenario)
    page = page_of(request, saved, 20)
    context = {"form": form, "like": like, "page": page, "rows": [(each, scenarios.is_outdated(each)) for each in page]}
    return render(request, "planning/scenario_list.html", context)


def scenario_page(request: HttpRequest, pk: int) -> HttpResponse:
    if posted_by_planner(request):
        with refusals_shown(request):
            return _act_on(request, pk)
        return redirect("scenario", pk)
    scenario = get_object_or_404(Scenario, pk=pk)
    context: dict[str, Any] = {"scenario": scenario, "costs": _cost_rows(scenario)}
    if scenario.is_waiting:
        context["standing"] = scenarios.standing(scenario)
    elif appraisal := scenario.appraisal:
        context |= _findings(request, scenario, appraisal)
    return render(request, "planning/scenario.html", context)


def scenario_download(request: HttpRequest, pk: int) -> HttpResponse:
    scenario = get_object_or_404(Scenario, pk=pk)
    marks = "-EXAMPLE-COSTS" * scenario.has_example_costs + "-OUT-OF-DATE" * scenarios.is_outdated(scenario)
    return csv_file(f"scenario-{pk}{marks}.csv", listing.COLUMNS, listing.rows_of(scenario.choice))


def comparison_page(request: HttpRequest) -> HttpResponse:
    ids = [whole_number(each) for each in request.GET.getlist("id")[:MOST_COMPARED]]
    compared = list(Scenario.objects.filter(pk__in=ids, rounds_left=None).defer("packed_appraisal").order_by("pk"))
    if len(compared) < 2:
        messages.error(request, f"Tick from two to {MOST_COMPARED} scenarios that have been worked out.")
        return redirect("scenarios")
    by_site = [{option.site: option for option in each.choice} for each in compared]
    sites = sorted({site for own in by_site for site in own}, key=lambda name: (len(name), name))
    page = page_of(request, [(site, [own.get(site) for own in by_site]) for site in sites], 100)
    context: dict[str, Any] = {"compared": compared, "outdated": list(filter(scenarios.is_outdated, compared))}
    context |= {"mixes": [listing.mix_text(each.choice) for each in compared], "page": page}
    return render(request, "planning/scenario_comparison.html", context)


@transaction.atomic
def _act_on(request: HttpRequest, pk: int) -> HttpResponse:
    scenario, posted = get_object_or_404(Scenario.objects.select_for_update(), pk=pk), request.POST
    if posted.get("action") == "delete":
        scenarios.delete(scenario)
        return redirect("scenarios")
    if posted.get("action") == "again":
        return redirect(scenarios.start(scenario))
    if scenario.is_waiting or not (appraisal := scenario.appraisal) or posted.get("version") != version_of(scenario):
        raise InputError("Someone has changed this scenario since you opened it. Look at it again.")
    if posted.get("action") == "copy":
        scenario.pk, scenario.made_by = None, user_of(request).get_username()
        scenario.applied_at, scenario.applied_by = None, ""
        scenario.name = typed_text(posted, "name")[:100] or f"Copy of {scenario}"[:100]
        scenario.save()
    elif portfolio := appraisal.portfolios_by_key.get(posted.get("portfolio", "")):
        scenarios.choose(scenario, appraisal.options_in(portfolio))
    elif "site" in posted:
        number, kept = (
            whole_number(posted.get("option")),
            [each for each in scenario.choice if each.site != posted["site"]],
        )
        scenarios.choose(scenario, kept + appraisal.options[number - 1 : number] * bool(number))
        return redirect(f"{scenario.get_absolute_url()}?page={whole_number(posted.get('page')) or 1}#projects")
    return redirect(scenario)


def _findings(request: HttpRequest, scenario: Scenario, appraisal: Appraisal) -> dict[str, Any]:
    choice, figures = scenario.choice, scenario.figures
    chosen = {option.site: option for option in choice}
    by_site = defaultdict(list)
    for number, option in enumerate(appraisal.options, 1):
        by_site[option.site].append((number, option))
    quickest = [scenarios.by_payback(each for _, each in own)[0] for site, own in by_site.items() if site not in chosen]
    page = page_of(request, [*choice, *scenarios.by_payback(quickest)])
    ids = dict(Site.objects.filter(name__in=[option.site for option in page]).values_list("name", "pk"))

    def described(key: str, portfolio: Portfolio) -> dict[str, Any]:
        options = appraisal.options_in(portfolio)
        is_chosen = {option.site: option for option in options} == chosen
        return {
            "key": key,
            "label": portfolio.label,
            "gap": portfolio.gap,
            "figures": portfolio.figures,
            "mix": listing.mix_text(options),
            "is_chosen": is_chosen,
        }

    listed = [described(key, each) for key, each in appraisal.portfolios_by_key.items()]
    return {
        "appraisal": appraisal,
        "is_outdated": scenarios.is_outdated(scenario),
        "is_over_budget": scenario.budget is not None and figures.cost > scenario.budget,
        "version": version_of(scenario),
        "mix": listing.mix_text(choice),
        "portfolios": [each for each in listed if each["label"]],
        "curve_points": [each for each in listed if not each["label"] and each["mix"]],
        "gain_figure": gain_figure(appraisal.by_gain, figures),
        "lines_figure": lines_figure(appraisal.by_lines, figures, scenario.target_mbps),
        "page": page,
        "sites": [(each, each.site in chosen, ids.get(each.site), by_site[each.site]) for each in page],
    }


def _cost_rows(scenario: Scenario) -> list[tuple[str, Any]]:
    return [(COST_LABELS[kind], cost) for kind, cost in scenario.terms.costs.items()]
