"""Which tiers should we sell? Trying a catalogue, and having some proposed."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from accounts.roles import user_of
from optimizer.queue import jobs
from planning.base.market import load_catalogue
from planning.figures.catalogues import proposals_figure
from planning.models import CatalogueScenario
from planning.scenarios import catalogues
from planning.web.catalogues.forms import ProposalForm, tier_table
from planning.web.common import page_of, posted_by_planner, posted_name, refusals_shown, whole_number

FRAME = {"section": "overview", "tab": "catalogues"}


def scenario_list(request: HttpRequest) -> HttpResponse:
    action = request.POST.get("action", "try") if posted_by_planner(request) else None
    source = CatalogueScenario.objects.filter(pk=whole_number(request.GET.get("from"))).first()
    tiers = source.tiers if source else load_catalogue().tiers
    table = tier_table(tiers, request.POST if action else None)
    proposal = ProposalForm(request.POST if action == "propose" else None, initial={"tier_count": len(tiers) or 4})
    if table.is_valid() and (action != "propose" or proposal.is_valid()):
        count = proposal.cleaned_data["tier_count"] if action == "propose" else None
        number = CatalogueScenario.objects.count() + 1
        name = posted_name(request) or (f"Proposals of {count} tiers" if count else f"Scenario {number}")
        with refusals_shown(request):
            return _start(request, name, table.tiers, count)
    page = page_of(request, CatalogueScenario.objects.defer("findings"))
    context = {"table": table, "proposal": proposal, "page": page, "source": source}
    return render(request, "planning/catalogue_list.html", FRAME | context)


def scenario_page(request: HttpRequest, pk: int) -> HttpResponse:
    scenario = get_object_or_404(CatalogueScenario.objects.select_related("job"), pk=pk)
    findings = catalogues.findings_of(scenario)
    if posted_by_planner(request):
        with refusals_shown(request):
            return _act_on(request, scenario, findings)
        return redirect(scenario)
    context: dict[str, Any] = {"scenario": scenario, "findings": findings}
    if findings:
        context["is_outdated"] = findings.inputs != catalogues.inputs_digest(scenario)
        context |= _proposals(findings) if scenario.tier_count else _beside_live(scenario, findings)
    return render(request, "planning/catalogue.html", FRAME | context)


def _start(request: HttpRequest, name: str, tiers: list[Any], tier_count: int | None = None) -> HttpResponse:
    user = user_of(request)
    scenario = CatalogueScenario(name=name, made_by=user.get_username(), tier_rows=tiers, tier_count=tier_count)
    return redirect(catalogues.start(scenario, user))


def _act_on(request: HttpRequest, scenario: CatalogueScenario, findings: catalogues.Findings | None) -> HttpResponse:
    if request.POST.get("action") == "delete":
        if scenario.job:
            jobs.cancel(scenario.job)
        scenario.delete()
        return redirect("catalogues")
    if number := whole_number(request.POST.get("proposal")):
        if not findings or number > len(findings.proposals):
            raise Http404("There is no such proposal.")
        tiers = findings.proposals[number - 1].tiers
        return _start(request, f"{' · '.join(f'{tier.down_mbps:g}' for tier in tiers)} Mbit/s"[:100], tiers)
    return redirect(catalogues.start(scenario, user_of(request)))


def _proposals(findings: catalogues.Findings) -> dict[str, Any]:
    live = findings.static.live
    carried = [tier for tier in findings.live_tiers if live.carriers[tier.name]]
    top = max(carried, key=lambda tier: tier.down_mbps, default=None)
    return {
        "live": live,
        "live_top": top,
        "live_on_top": top and live.carriers[top.name],
        "proposals": [(each, each.added - live.added) for each in findings.proposals],
        "figure": proposals_figure(findings.proposals, live.added, top.down_mbps if top else 0),
    }


def _beside_live(scenario: CatalogueScenario, findings: catalogues.Findings) -> dict[str, Any]:
    stages = [findings.static] + [findings.planned] * (not findings.waiting)
    columns = [sales for stage in stages for sales in (stage.live, stage.tried)]
    tiers = sorted({*findings.live_tiers, *scenario.tiers}, key=lambda tier: (tier.down_mbps, tier.up_mbps, tier.price))
    on_sale = [findings.live_tiers, scenario.tiers] * len(stages)
    return {
        "columns": columns,
        "stages": stages,
        "latest": stages[-1],
        "difference": stages[-1].tried.revenue - stages[-1].live.revenue,
        "tier_rows": [
            (
                tier,
                [
                    sales.carriers.get(tier.name, 0) if tier in own else None
                    for sales, own in zip(columns, on_sale, strict=True)
                ],
            )
            for tier in tiers
        ],
    }
