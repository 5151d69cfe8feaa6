"""The list of all scenarios, and what the pages of all kinds share."""

from collections.abc import Sequence
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from accounts.roles import Role, role_required
from inventory.admin.transfer import preview_address
from planning.models.scenarios import AnyScenario
from planning.scenarios import applying, state, trying
from planning.web.common import page_of, refusals_shown


def scenario_list(request: HttpRequest) -> HttpResponse:
    return render(request, "planning/scenarios.html", listed(request, state.all_scenarios()))


def listed(request: HttpRequest, scenarios: Sequence[AnyScenario]) -> dict[str, Any]:
    page = page_of(request, list(scenarios), 20)
    whole = filter(None, (state.scenario_at(each.key) for each in page))
    return {"page": page, "rows": [(each, state.state_of(each), trying.forecast_of(each)) for each in whole]}


@require_POST
@role_required(Role.ADMIN)
def apply_scenario(request: HttpRequest, pk: int, kind: str) -> HttpResponse:
    if not (scenario := state.scenario_at(f"{kind}-{pk}")):
        raise Http404
    with refusals_shown(request):
        changes, origin = applying.changes_of(scenario), applying.origin_of(scenario)
        files, holding = [changes.file(scenario.name)], f"scenario {scenario.name}"
        return redirect(preview_address(request.user, files, changes.removing, holding, origin))
    return redirect(scenario)
