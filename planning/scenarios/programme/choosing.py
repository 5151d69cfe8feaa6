"""Works out a programme from its sites' rated projects."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from django.conf import settings
from django.db.models import QuerySet

from dsm.errors import InputError
from dsm.investment.costs import Cost, projects_in
from dsm.investment.options import Terms, options_of
from dsm.investment.programme.case import NEVER, Case
from dsm.investment.programme.findings import find
from dsm.investment.programme.pricing import ENDINGS, Customer, Place, priced
from dsm.investment.programme.rules import SWITCH_OFF, Rule, Timing, budget_of, read_rule
from dsm.progress import Progress
from inventory import packing
from inventory.models import Cable, Line, LineStatus, Premises, Site, SiteKind
from inventory.places import PlantMap, plant_map
from inventory.validation.reach import rows_where
from planning.base.market import load_catalogue
from planning.models import LineDiagnosis, PlannedWork, Programme, SiteProjects, Stability
from planning.models.programmes import Basis
from planning.premises.homes import all_homes

BILLS_A_YEAR = {"day": 365.0, "week": 52.0, "month": 12.0, "quarter": 4.0, "year": 1.0}


def rules_of(programme: Programme, sites: Collection[str]) -> list[Rule]:
    """Also refuses terms that could lead to no programme."""
    if settings.PERIOD not in BILLS_A_YEAR:
        raise InputError(f"A programme needs COPPERPLAN_PERIOD to be one of {', '.join(BILLS_A_YEAR)}.")
    if not projects_in(costs := programme.costs):
        raise InputError("The costs name nothing to build. Add a row for fibre or for an upgrade.")
    rules = [read_rule(text, programme.first_year, programme.years, sites) for text in programme.constraints]
    for rule in (rule for rule in rules if isinstance(rule, Timing) and rule.latest != NEVER):
        if not any(row in costs for row in (ENDINGS if rule.project == SWITCH_OFF else [rule.project])):
            raise InputError(f'"{rule.text}" needs the costs of {rule.project}. Add its row.')
    return [*([budget_of(programme.budgets, programme.years)] if programme.budgets else []), *rules]


def worked_out(
    programme: Programme, sites: QuerySet[Site], rated: Collection[int], progress: Progress
) -> dict[str, Any]:
    """The fields that hold the answer. `rated` are the ids of the sites that serve lines."""
    try:
        basis = _basis(programme, sites, rated)
        findings = find(basis.case, basis.rules, programme.time_limit_s, progress)
    except InputError as error:
        return {"refusal": str(error), "npv": None, "chosen": 0, "packed_basis": None, "packed_findings": None}
    label = programme.findings.choices[programme.chosen].label if programme.packed_findings else ""
    chosen = next((at for at, each in enumerate(findings.choices) if each.label == label), 0)
    packed = {"packed_basis": packing.pack(basis), "packed_findings": packing.pack(findings)}
    return {"refusal": "", "npv": findings.choices[chosen].npv, "chosen": chosen, **packed}


def _basis(programme: Programme, sites: QuerySet[Site], rated: Collection[int]) -> Basis:
    plant, costs, assumptions, steps = plant_map(is_schematic=True), programme.costs, programme.assumptions, {}
    with_fibre, off = (PlannedWork.sites_with(step) for step in (PlannedWork.Step.FIBRE, PlannedWork.Step.SWITCH_OFF))
    terms = Terms(costs, assumptions.take_up, programme.target_mbps)

    def places() -> Iterator[Place]:
        """One at a time, as the evaluations of a network are large."""
        for site in sites.order_by("name"):
            if evaluation := SiteProjects.objects.get(pk=site.pk).evaluation if site.pk in rated else None:
                steps[site.name] = [(option.package, option.steps[-1]) for option in options_of(evaluation, terms)]
            if evaluation or (site.kind == SiteKind.OFFICE and site.pk not in off):
                yield Place(site.name, plant.forest.office_of.get(site.name, ""), evaluation, site.pk in with_fibre)

    laid = PlannedWork.objects.filter(built_at__isnull=False).values_list("cables", flat=True)
    dug = {name for (name,) in rows_where(Cable.objects.all(), "pk", {pk for own in laid for pk in own}, "name")}
    case = Case(
        *priced(places(), _customers(sites, plant), costs, dug),
        programme.years,
        assumptions,
        costs.get("connection", Cost()).to_build(1, 0),
        costs.get("repair", Cost()).to_build(1, 0),
        load_catalogue().tiers[0].price,
        programme.target_mbps,
        BILLS_A_YEAR[settings.PERIOD],
    )
    return Basis(case, rules_of(programme, case.named), steps)


def _customers(sites: QuerySet[Site], plant: PlantMap) -> dict[str, Customer]:
    catalogue, in_use = load_catalogue(), Line.objects.exclude(status=LineStatus.CEASED).order_by("name")
    troubled = set(LineDiagnosis.objects.exclude(fault="").values_list("line_name", flat=True))
    troubled.update(Stability.objects.filter(word=Stability.Word.TROUBLED).values_list("line__name", flat=True))
    others, found = _homes_without_lines(plant) if Premises.objects.exists() else Counter(), {}
    for name, status, *tiers in in_use.filter(port__in=sites).values_list(
        "name", "status", "tier__name", "wanted_tier__name"
    ):
        paid, wanted = map(catalogue.index, tiers)
        bill = float(catalogue.price[paid]) * (status == LineStatus.ACTIVE)
        found[name] = Customer(
            bill, float(catalogue.down_mbps[[paid, wanted]].max()), name in troubled, 1 + others[name]
        )
    return found


def _homes_without_lines(plant: PlantMap) -> Counter[str]:
    """By the line that each is most like: of the site that would serve it, on its way, and nearest in length."""
    homes, forest = all_homes(), plant.forest
    port_of = dict(Line.objects.order_by().values_list("name", "port__name"))
    ending: dict[str, dict[str, str]] = defaultdict(dict)  # by site and joint, one line
    for home in homes:
        if home.line:
            ending[port_of[home.line]].setdefault(home.joint, home.line)
    way = cache(forest.sites_towards_office)

    @cache
    def length_m(joint: str) -> float:
        return sum(plant.runs_to[site][0].length_m or 0 for site in way(joint)[:-1])

    @cache
    def most_like(joint: str) -> str:
        passed = set(way(joint))
        ends = next((ending[site] for site in way(joint) if site in ending), {"": ""})
        return ends[
            min(ends, key=lambda end: (-len(passed.intersection(way(end))), abs(length_m(end) - length_m(joint))))
        ]

    return Counter(most_like(home.joint) for home in homes if home.joint and not home.line)
