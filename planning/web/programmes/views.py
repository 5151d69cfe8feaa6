"""A programme for the board, and why each site has its part in it."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from accounts.roles import Role, has_role, refusal, user_of
from dsm.investment.options import COST_LABELS
from dsm.investment.programme.explaining import alternatives
from inventory.models import Site
from planning.exports.downloads import programme_file
from planning.figures.cash_flow import cash_flow_figure
from planning.models import Programme
from planning.scenarios import state
from planning.scenarios.investment import scenarios
from planning.scenarios.programme import listing, works
from planning.scenarios.programme.forms import ProgrammeForm
from planning.web.common import page_of, posted_by_planner, refusals_shown, typed_text, whole_number
from planning.web.programmes.timeline import site_address, timeline_of


def programme_list(request: HttpRequest) -> HttpResponse:
    saved = Programme.objects.defer("packed_basis", "packed_findings")
    source = saved.filter(pk=whole_number(request.GET.get("from"))).first()
    like = source or saved.first()
    data, files = (request.POST, request.FILES) if posted_by_planner(request) else (None, None)
    form = ProgrammeForm(data, files, like, like.site_name if like else "")
    if form.is_valid():
        with refusals_shown(request):
            programme = scenarios.start(form.scenario(user_of(request).get_username()))
            for note in form.notes:
                messages.info(request, note)
            return redirect(programme)
    page = page_of(request, saved, 20)
    context = {"form": form, "like": like, "page": page, "rows": [(each, scenarios.is_outdated(each)) for each in page]}
    return render(request, "planning/programme_list.html", context)


def programme_page(request: HttpRequest, pk: int) -> HttpResponse:
    programme = get_object_or_404(Programme, pk=pk)
    if posted_by_planner(request):
        with refusals_shown(request):
            return _act_on(request, programme)
        return redirect(programme)
    context: dict[str, Any] = {"scenario": programme, "is_outdated": scenarios.is_outdated(programme)}
    context["costs"] = [(COST_LABELS[kind], cost) for kind, cost in programme.costs.items()]
    context["assumptions"] = listing.assumption_rows(programme)
    if programme.is_waiting:
        context["standing"] = scenarios.standing(programme)
    elif programme.has_findings:
        context |= _findings(request, programme)
    return render(request, "planning/programme.html", context)


def site_page(request: HttpRequest, pk: int) -> HttpResponse:
    programme = _worked_out(pk)
    basis, schedule, first = programme.basis, programme.choice.schedule, programme.first_year
    if not (site := basis.case.named.get(typed_text(request.GET, "name"))):
        raise Http404
    found, years = alternatives(basis.case, basis.rules, schedule, site.name, first), listing.years_of(programme, site)
    chosen, *others = [(listing.path_text(site, each.path, first), each) for each in found]
    slow = site.homes_under(programme.target_mbps)
    sharing = sorted({name for trench in basis.case.trenches_of[site.name] for name in trench.sites} - {site.name})
    context = {
        "scenario": programme,
        "is_outdated": scenarios.is_outdated(programme),
        "site": site,
        "site_id": Site.objects.filter(name=site.name).values_list("pk", flat=True).first(),
        "chosen": chosen,
        "others": [(text, each, each.npv - chosen[1].npv) for text, each in others],
        "rows": listing.rows_of(programme, [site]),
        "years": years,
        "figure": cash_flow_figure(years) if schedule[site.name] != site.idle else None,
        "facts": {"homes": sum(site.homes), "slow": round(slow[0]), "troubled": sum(site.is_troubled)},
        "billed": sum(site.bills),
        "sharing": [(name, site_address(programme, name)) for name in sharing],
    }
    return render(request, "planning/programme_site.html", context)


def download(request: HttpRequest, pk: int, suffix: str) -> HttpResponse:
    return programme_file(_worked_out(pk), suffix)


def _worked_out(pk: int) -> Programme:
    return get_object_or_404(Programme, pk=pk, rounds_left=None, npv__isnull=False)


@transaction.atomic
def _act_on(request: HttpRequest, programme: Programme) -> HttpResponse:
    action, version = request.POST.get("action"), request.POST.get("version", "")
    if action == "delete":
        scenarios.delete(programme)
        return redirect("programmes")
    if action == "again":
        return redirect(scenarios.start(get_object_or_404(Programme.objects.select_for_update(), pk=programme.pk)))
    if action == "apply":
        if not has_role(request.user, Role.ADMIN):
            raise PermissionDenied(refusal(Role.ADMIN))
        count = len(works.apply(programme.pk, user_of(request).get_username(), version, "stale" in request.POST))
        messages.success(request, f"Planned: {count:,} pieces of work. No rate changes until one is marked as built.")
        return redirect("planned-work")
    works.choose(programme := works.locked(programme.pk, version), request.POST.get("choice", ""))
    programme.save(update_fields=["chosen", "npv"])
    return redirect(programme)


def _findings(request: HttpRequest, programme: Programme) -> dict[str, Any]:
    findings, years, rows = programme.findings, listing.years_of(programme), listing.rows_of(programme)
    busy = {row.decision.site for row in rows}
    page, sites = page_of(request, rows, 100), programme.basis.case.sites
    behind = [year.year for year in years if year.npv_so_far < 0]
    return {
        "version": state.version_of(programme),
        "choice": programme.choice,
        "choices": [(each, listing.mix_text(programme, each)) for each in findings.choices],
        "mix": listing.mix_text(programme, programme.choice),
        "proof": listing.proof_text(programme.choice),
        "cautions": listing.cautions(programme),
        "slow_today": listing.slow_today(programme),
        "pays_back_in": max(behind, default=programme.first_year - 1) + 1
        if rows and programme.choice.npv > 0
        else None,
        "years": years,
        "figure": cash_flow_figure(years),
        "timeline": timeline_of(programme, years),
        "rule_costs": findings.rule_costs,
        "variants": [(each, each.npvs[programme.chosen]) for each in findings.variants],
        "firm_count": sum(row.holds for row in rows),
        "page": page,
        "rows": [(row, site_address(programme, row.decision.site)) for row in page],
        "idle": [(site.name, site_address(programme, site.name)) for site in sites if site.name not in busy],
    }
