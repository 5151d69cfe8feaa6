"""Which tiers should we sell? Trying a catalogue, and having some proposed."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from accounts.roles import user_of
from planning.base.market import load_catalogue
from planning.figures.catalogues import proposals_figure
from planning.models import CatalogueScenario
from planning.scenarios import state, trying
from planning.scenarios.forms import ProposalForm, tier_table
from planning.web.common import posted_by_planner, posted_name, refusals_shown, whole_number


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
    context = {"table": table, "proposal": proposal, "source": source}
    return render(request, "planning/catalogue_list.html", context)


def scenario_page(request: HttpRequest, pk: int) -> HttpResponse:
    scenario = get_object_or_404(CatalogueScenario.objects.select_related("job"), pk=pk)
    findings = trying.findings_of(scenario)
    if posted_by_planner(request):
        with refusals_shown(request):
            return _act_on(request, scenario, findings)
        return redirect(scenario)
    context: dict[str, Any] = {"scenario": scenario, "findings": findings, "state": state.state_of(scenario)}
    if findings and scenario.tier_count:
        context |= _proposals(findings)
    elif findings:
        sides = (findings.live_tiers, findings.planned.live), (scenario.tiers, findings.planned.tried)
        tiers = sorted({*findings.live_tiers, *scenario.tiers}, key=lambda tier: tier[1:4])
        counts = [[tally.carriers.get(tier.name, 0) if tier in own else None for own, tally in sides] for tier in tiers]
        context["tier_rows"] = list(zip(tiers, counts, strict=True))
    return render(request, "planning/catalogue.html", context)


def _start(request: HttpRequest, name: str, tiers: list[Any], tier_count: int | None = None) -> HttpResponse:
    user = user_of(request)
    scenario = CatalogueScenario(name=name, made_by=user.get_username(), tier_rows=tiers, tier_count=tier_count)
    return redirect(trying.start(scenario, user))


def _act_on(request: HttpRequest, scenario: CatalogueScenario, findings: trying.Findings | None) -> HttpResponse:
    if request.POST.get("action") == "delete":
        trying.delete(scenario)
        return redirect("all-scenarios")
    if number := whole_number(request.POST.get("proposal")):
        if not findings or number > len(findings.proposals):
            raise Http404("There is no such proposal.")
        tiers = findings.ranked[number - 1][0].tiers
        return _start(request, f"{' · '.join(f'{tier.down_mbps:g}' for tier in tiers)} Mbit/s"[:100], tiers)
    return redirect(trying.start(scenario, user_of(request)))


def _proposals(findings: trying.Findings) -> dict[str, Any]:
    """Each with the lines that carry its slowest and its fastest tier."""
    rows = [
        (each.tiers, tally, [tally.carriers.get(each.tiers[end].name, 0) for end in (0, -1)] if tally else each[2:])
        for each, tally in findings.ranked
    ]
    return {"proposals": rows, "figure": findings.proposed and proposals_figure(rows)}
