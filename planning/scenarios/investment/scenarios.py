"""Works out projects or a programme: has the sites evaluated, and then chooses among their projects."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import msgspec
from django.db import transaction
from django.db.models import QuerySet

from dsm.errors import InputError
from dsm.investment.options import Option, options_of
from dsm.investment.portfolios import Chooser
from dsm.progress import Progress, ignore_progress
from inventory import packing
from inventory.models import Site, Tier
from inventory.validation.checks import some_of
from inventory.validation.reach import batches, rows_where
from optimizer.models import Job
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from planning.base.sites import studies_at
from planning.models import Programme, Scenario, SiteProjects
from planning.models.investment import Appraisal, Costed
from planning.scenarios.investment import evaluating
from planning.scenarios.programme import choosing
from planning.scenarios.state import inputs_of, refuse_if_applied, scope_of, state_of

JOB_KIND = "scenario"
ROUNDS = 2  # a plant that is still changing after these gets an answer that is marked as out of date
MODELS: dict[str, Any] = {model.kind: model for model in (Scenario, Programme)}
Each = TypeVar("Each", bound=Costed)


class Standing(NamedTuple):
    """Of a scenario that is not yet worked out."""

    site_count: int
    sites_done: float
    is_moving: bool
    failures: list[Job]


class _Evaluations(NamedTuple):
    sites: QuerySet[Site]
    serving: list[int]  # the ids of those with lines
    stale: list[Site]
    missing: list[str]


def is_outdated(scenario: Costed) -> bool:
    return state_of(scenario) == "stale"


@transaction.atomic
def start(scenario: Each) -> Each:
    _prepare(scenario)
    scenario.save()
    _queue([scenario])
    return scenario


def work_out_here(scenario: Costed, wait: Callable[[], None]) -> None:
    """Without storing it, so that nothing is left if the process is killed. `wait` returns once the queue is empty."""
    _prepare(scenario)
    try:
        wait()
        while scenario.rounds_left and (stale := _evaluations(scenario).stale):
            evaluating.queue(stale, scenario.kinds)
            scenario.rounds_left -= 1
            wait()
    except KeyboardInterrupt:
        _stop_unwanted_work()
        raise
    plant, evaluations = inputs_of(scenario), _evaluations(scenario)
    if evaluations.missing:
        failures = [f"  {job.title}: {job.error}" for job in standing(scenario).failures]
        raise InputError(
            "\n".join([f"The projects at {some_of(evaluations.missing)} could not be worked out.", *failures])
        )
    for field, value in _answer(scenario, plant, evaluations, ignore_progress).items():
        setattr(scenario, field, value)


def _prepare(scenario: Costed) -> None:
    refuse_if_applied(scenario)
    if not Tier.objects.exists():
        raise InputError("There are no tiers, so no project can gain anything. Import them first.")
    if not studies_at(scope_of(scenario)).exists():
        raise InputError(f"{scenario.site_name or 'The plant'} has no lines in use.")
    if not scenario.kinds:
        raise InputError("The costs name nothing to build. Add a row for fibre or for an upgrade.")
    scenario.rounds_left = ROUNDS


@transaction.atomic
def delete(scenario: Costed) -> None:
    scenario.delete()
    _stop_unwanted_work()


def _stop_unwanted_work() -> None:
    if not _waiting():
        for job in Job.objects.filter(kind=evaluating.JOB_KIND, state__in=Job.UNFINISHED):
            jobs.cancel(job)


def _waiting() -> list[Costed]:
    return [each for model in MODELS.values() for each in model.objects.filter(rounds_left__isnull=False).only("pk")]


def choose(scenario: Scenario, options: Sequence[Option]) -> None:
    """A planner's own choice, which outlasts working the scenario out again."""
    refuse_if_applied(scenario)
    places = Counter(place for option in options for place in option.places)
    if twice := sorted(place for place, count in places.items() if count > 1):
        raise InputError(f"Two of these projects need {some_of(twice)}. Take one of them out first.")
    scenario.picks = {option.site: msgspec.to_builtins(option.package) for option in options}
    scenario.packed_choice = packing.pack(by_payback(options))
    if scenario.pk:
        scenario.save()


def by_payback(options: Iterable[Option]) -> list[Option]:
    return sorted(options, key=lambda each: (each.figures.payback is None, each.figures.payback or 0, each.site))


def standing(scenario: Costed) -> Standing:
    sites = evaluating.serving_sites(Site.objects.filter(pk=scenario.site_id or 0).first())
    keys = {evaluating.key_of(pk): pk for pk in sites.values_list("pk", flat=True)}
    shown = Job.objects.filter(kind__in=[JOB_KIND, evaluating.JOB_KIND], state__in=[*Job.UNFINISHED, Job.State.FAILED])
    own = [job for job in shown if job.key in keys or job.key == _key(scenario)]
    going_on = [keys[job.key] for job in own if job.arguments.get("goes_on")]
    shares = dict(rows_where(SiteProjects.objects.all(), "pk", going_on, "pk", "share_done"))
    left = {keys[job.key]: 1 - max(job.progress, shares.get(keys[job.key], 0)) for job in own if job.key in keys}
    done = len(keys) - sum(left.values()) if scenario.rounds_left != ROUNDS or not own or left else 0
    failures = [job for job in own if job.state == Job.State.FAILED]
    return Standing(len(keys), done, len(failures) < len(own), failures)


def _key(scenario: Costed) -> str:
    return f"{scenario.kind}/{scenario.pk}"


def _queue(scenarios: Iterable[Costed]) -> None:
    how: dict[str, Any] = {"kind": JOB_KIND, "title": "Choice of projects", "priority": Job.Priority.PROJECTS}
    jobs.enqueue([Job(key=_key(each), arguments={"scenario": each.pk}, **how) for each in scenarios])


def handle_site(job: Job, progress: Progress) -> Save:
    save_turn = evaluating.take_turn(job, progress)

    def save() -> None:
        save_turn()
        _queue(_waiting())

    return save


def handle(job: Job, progress: Progress) -> Save:
    """Runs again after each site's turn, and does nothing until the last."""
    model = MODELS[job.key.partition("/")[0]]
    waiting = model.objects.filter(pk=job.arguments["scenario"], rounds_left__isnull=False)
    if not (scenario := waiting.first()):
        return lambda: None
    busy = Job.objects.filter(kind=evaluating.JOB_KIND, state__in=Job.UNFINISHED).values_list("key", flat=True)
    if set(busy) & set(
        map(evaluating.key_of, evaluating.serving_sites(scope_of(scenario)).values_list("pk", flat=True))
    ):
        return lambda: None
    plant, evaluations = inputs_of(scenario), _evaluations(scenario)
    if evaluations.stale and scenario.rounds_left:
        return lambda: _another_round(waiting, scenario, evaluations.stale)
    if missing := evaluations.missing:
        raise InputError(f"The projects at {some_of(missing)} could not be worked out. Work the scenario out again.")
    found = _answer(scenario, plant, evaluations, progress)
    return lambda: waiting.update(**found)


def _evaluations(scenario: Costed) -> _Evaluations:
    inputs, kinds = (
        evaluating.inputs_by_site(sites := evaluating.serving_sites(scope_of(scenario))),
        set(scenario.kinds),
    )
    rows = rows_where(SiteProjects.objects.filter(share_done=1), "pk", inputs, "pk", "inputs", "kinds")
    evaluated = {pk: own for pk, own, own_kinds in rows if set(own_kinds) >= kinds}
    stale = [site for site in sites if site.pk in inputs and evaluated.get(site.pk) != inputs[site.pk]]
    return _Evaluations(sites, list(inputs), stale, [site.name for site in stale if site.pk not in evaluated])


def _another_round(waiting: QuerySet[Any], scenario: Costed, sites: list[Site]) -> None:
    if waiting.update(rounds_left=(scenario.rounds_left or 0) - 1):
        evaluating.queue(sites, scenario.kinds)


def _answer(scenario: Any, plant: str, evaluations: _Evaluations, progress: Progress) -> dict[str, Any]:
    """The fields that hold it."""
    if isinstance(scenario, Programme):
        found = choosing.worked_out(scenario, evaluations.sites, set(evaluations.serving), progress)
    else:
        appraisal = _appraise(scenario, evaluations.serving, progress)
        found = {
            "packed_appraisal": packing.pack(appraisal),
            "packed_choice": packing.pack(_chosen(scenario, appraisal)),
        }
    return found | {"rounds_left": None, "inputs": "" if evaluations.stale else plant}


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
