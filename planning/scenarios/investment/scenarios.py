"""Works out a scenario: has its sites evaluated, prices their projects, and chooses among them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import msgspec
from django.db import transaction
from django.db.models import QuerySet

from dsm.errors import InputError
from dsm.investment.costs import projects_in
from dsm.investment.options import Option, options_of
from dsm.investment.portfolios import Chooser
from dsm.progress import Progress
from inventory import packing
from inventory.models import Site, Tier
from inventory.validation.checks import some_of
from inventory.validation.reach import batches, rows_where
from optimizer.models import Job
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from planning.base.sites import studies_at
from planning.models import Scenario, SiteProjects
from planning.models.investment import Appraisal
from planning.scenarios.investment import evaluating
from planning.scenarios.state import inputs_of, refuse_if_applied, scope_of, state_of

JOB_KIND = "scenario"
ROUNDS = 2  # a plant that is still changing after these gets an answer that is marked as out of date


class Standing(NamedTuple):
    """Of a scenario that is not yet worked out."""

    site_count: int
    sites_done: float
    is_moving: bool
    failures: list[Job]


def is_outdated(scenario: Scenario) -> bool:
    return state_of(scenario) == "stale"


@transaction.atomic
def start(scenario: Scenario) -> Scenario:
    refuse_if_applied(scenario)
    if not Tier.objects.exists():
        raise InputError("There are no tiers, so no project can gain anything. Import them first.")
    if not studies_at(scope_of(scenario)).exists():
        raise InputError(f"{scenario.site_name or 'The plant'} has no lines in use.")
    scenario.rounds_left = ROUNDS
    scenario.save()
    _queue([scenario.pk])
    return scenario


@transaction.atomic
def delete(scenario: Scenario) -> None:
    scenario.delete()
    if not Scenario.objects.filter(rounds_left__isnull=False).exists():
        for job in Job.objects.filter(kind=evaluating.JOB_KIND, state__in=Job.UNFINISHED):
            jobs.cancel(job)


def choose(scenario: Scenario, options: Sequence[Option]) -> None:
    """A planner's own choice, which outlasts working the scenario out again."""
    refuse_if_applied(scenario)
    places = Counter(place for option in options for place in option.places)
    if twice := sorted(place for place, count in places.items() if count > 1):
        raise InputError(f"Two of these projects need {some_of(twice)}. Take one of them out first.")
    scenario.picks = {option.site: msgspec.to_builtins(option.package) for option in options}
    scenario.packed_choice = packing.pack(by_payback(options))
    scenario.save()


def by_payback(options: Iterable[Option]) -> list[Option]:
    return sorted(options, key=lambda each: (each.figures.payback is None, each.figures.payback or 0, each.site))


def standing(scenario: Scenario) -> Standing:
    sites = evaluating.serving_sites(Site.objects.filter(pk=scenario.site_id or 0).first())
    keys = {evaluating.key_of(pk): pk for pk in sites.values_list("pk", flat=True)}
    shown = Job.objects.filter(kind__in=[JOB_KIND, evaluating.JOB_KIND], state__in=[*Job.UNFINISHED, Job.State.FAILED])
    own = [job for job in shown if job.key in keys or job.key == _key(scenario.pk)]
    going_on = [keys[job.key] for job in own if job.arguments.get("goes_on")]
    shares = dict(rows_where(SiteProjects.objects.all(), "pk", going_on, "pk", "share_done"))
    left = {keys[job.key]: 1 - max(job.progress, shares.get(keys[job.key], 0)) for job in own if job.key in keys}
    done = len(keys) - sum(left.values()) if scenario.rounds_left != ROUNDS or not own or left else 0
    failures = [job for job in own if job.state == Job.State.FAILED]
    return Standing(len(keys), done, len(failures) < len(own), failures)


def _key(pk: int) -> str:
    return f"{JOB_KIND}/{pk}"


def _queue(ids: Iterable[int]) -> None:
    how: dict[str, Any] = {"kind": JOB_KIND, "title": "Choice of projects", "priority": Job.Priority.PROJECTS}
    jobs.enqueue([Job(key=_key(pk), arguments={"scenario": pk}, **how) for pk in ids])


def handle_site(job: Job, progress: Progress) -> Save:
    save_turn = evaluating.take_turn(job, progress)

    def save() -> None:
        save_turn()
        _queue(Scenario.objects.filter(rounds_left__isnull=False).values_list("pk", flat=True))

    return save


def handle(job: Job, progress: Progress) -> Save:
    """Runs again after each site's turn, and does nothing until the last."""
    waiting = Scenario.objects.filter(pk=job.arguments["scenario"], rounds_left__isnull=False)
    if not (scenario := waiting.first()):
        return lambda: None
    scope, kinds = scope_of(scenario), projects_in(scenario.terms.costs)
    sites = evaluating.serving_sites(scope)
    busy = Job.objects.filter(kind=evaluating.JOB_KIND, state__in=Job.UNFINISHED).values_list("key", flat=True)
    if set(busy) & {evaluating.key_of(pk) for pk in sites.values_list("pk", flat=True)}:
        return lambda: None
    plant, inputs = inputs_of(scenario), evaluating.inputs_by_site(sites)
    rows = rows_where(SiteProjects.objects.filter(share_done=1), "pk", inputs, "pk", "inputs", "kinds")
    evaluated = {pk: own for pk, own, own_kinds in rows if set(own_kinds) >= set(kinds)}
    stale = [site for site in sites if site.pk in inputs and evaluated.get(site.pk) != inputs[site.pk]]
    if stale and scenario.rounds_left:
        return lambda: _another_round(waiting, scenario.rounds_left or 0, stale, kinds)
    if missing := [site.name for site in stale if site.pk not in evaluated]:
        raise InputError(f"The projects at {some_of(missing)} could not be worked out. Work the scenario out again.")
    appraisal = _appraise(scenario, list(inputs), progress)
    found = {"packed_appraisal": packing.pack(appraisal), "packed_choice": packing.pack(_chosen(scenario, appraisal))}
    return lambda: waiting.update(rounds_left=None, inputs="" if stale else plant, **found)


def _another_round(waiting: QuerySet[Scenario], rounds_left: int, sites: list[Site], kinds: list[Any]) -> None:
    if waiting.update(rounds_left=rounds_left - 1):
        evaluating.queue(sites, kinds)


def _appraise(scenario: Scenario, site_ids: list[int], progress: Progress) -> Appraisal:
    terms, options = scenario.terms, list[Option]()
    for batch in batches(sorted(site_ids)):
        for row in SiteProjects.objects.filter(pk__in=batch).order_by("pk").iterator():
            options += options_of(row.evaluation, terms)
    chooser = Chooser(options, scenario.longest_payback)
    return Appraisal(
        options,
        chooser.diverse(scenario.budget),
        chooser.curve("gain", scenario.budget, lambda share: progress(share / 2)),
        chooser.curve("lines", scenario.budget, lambda share: progress((1 + share) / 2)),
        len(site_ids),
    )


def _chosen(scenario: Scenario, appraisal: Appraisal) -> list[Option]:
    if scenario.picks is None:
        return by_payback(appraisal.options_in(appraisal.portfolios[0]))
    picks = {site: tuple(map(tuple, package)) for site, package in scenario.picks.items()}
    return by_payback(option for option in appraisal.options if picks.get(option.site) == option.package)
