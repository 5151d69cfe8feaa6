"""Works out a catalogue scenario: at once on static spectra, and then with every study planned anew for it."""

import time
from collections import defaultdict
from collections.abc import Sequence

import msgspec
import numpy as np
from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction

from dsm.errors import InputError
from dsm.progress import Progress, ignore_progress
from dsm.selling.offers.catalogues import Proposal, best_catalogues, ladder, most_diverse
from dsm.tiers.catalogue import Tier
from dsm.tiers.market import Market
from dsm.tiers.relaunch import under_catalogue
from dsm.units import Floats
from optimizer.models import Job, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import digest
from optimizer.results import current_results, static_rates_mbps
from planning.base import market as markets
from planning.base.freshness import studies_with_state
from planning.models import CatalogueScenario, Recommendation
from planning.offers.candidates import Candidates
from planning.offers.recommending import Searches
from planning.ports.in_force import InForce
from planning.scenarios.sales import Sales

JOB_KIND = "catalogue"
TURN_S = 10  # then the job goes to the back of the queue, so that it holds up no change of the plant
PROPOSALS_SHOWN = 8


class LiveAndTried(msgspec.Struct):
    live: Sales = Sales()
    tried: Sales = Sales()


class Findings(msgspec.Struct):
    inputs: str
    live_tiers: list[Tier]
    line_count: int
    study_count: int
    left_out: int  # studies that were out of date
    static: LiveAndTried
    planned: LiveAndTried = msgspec.field(default_factory=LiveAndTried)
    waiting: list[int] = []  # the studies that have yet to be planned
    proposals: list[Proposal] = []

    @property
    def planned_count(self) -> int:
        return self.study_count - len(self.waiting)


def findings_of(scenario: CatalogueScenario) -> Findings | None:
    return scenario.findings and msgspec.convert(scenario.findings, Findings)


def inputs_digest(scenario: CatalogueScenario) -> str:
    recommendations = Recommendation.objects.filter(study__retired=False).order_by("pk")
    # Proposals are chosen by the take-up; a scenario's figures follow it by themselves.
    return digest(
        list(recommendations.values_list("wanted_inputs", flat=True)), scenario.tier_count and settings.TAKE_UP
    )


@transaction.atomic
def start(scenario: CatalogueScenario, user: User) -> CatalogueScenario:
    if scenario.tier_count:
        ladder(scenario.tiers)  # refuses what is no price curve
    if scenario.job:
        jobs.cancel(scenario.job)
    scenario.findings = None
    scenario.save()
    job = _job(scenario)
    job.requested_by = user
    scenario.job = jobs.request(job)
    scenario.save()
    return scenario


def handle(job: Job, progress: Progress) -> Save:
    scenario = CatalogueScenario.objects.filter(pk=job.arguments["scenario"], job=job).first()
    if scenario is None:
        return lambda: None
    if findings := findings_of(scenario):
        _plan_some(scenario.tiers, findings, progress)
    else:
        findings = _first_answer(scenario, progress)

    def save() -> None:
        still_wanted = CatalogueScenario.objects.filter(pk=scenario.pk, job=job)
        if still_wanted.update(findings=msgspec.to_builtins(findings)) and findings.waiting:
            jobs.enqueue([turn := _job(scenario, f"catalogue/after/{job.pk}")])
            still_wanted.update(job=Job.objects.get(key=turn.key))

    return save


def _job(scenario: CatalogueScenario, key: str = "") -> Job:
    title, arguments = f"Catalogue: {scenario}", {"scenario": scenario.pk}
    return Job(kind=JOB_KIND, key=key, title=title, arguments=arguments, priority=Job.Priority.FIRST_POINTS)


def _first_answer(scenario: CatalogueScenario, progress: Progress) -> Findings:
    inputs, studies = inputs_digest(scenario), studies_with_state().filter(retired=False)
    if not (rated := static_rates_mbps(Study.objects.filter(pk__in=studies.filter(state="current").values("pk")))):
        raise InputError("No study is up to date yet. Work the scenario out again when some are.")
    progress(0.3)
    names = [name for line_names, _ in rated.values() for name in line_names]
    live, mbps = markets.market_of(names), np.hstack([mbps for _, mbps in rated.values()])
    progress(0.6)
    static = LiveAndTried(Sales.of(live, mbps, mbps, live.wishes))
    findings = Findings(inputs, live.catalogue.tiers, len(names), len(rated), studies.count() - len(rated), static)
    if scenario.tier_count:
        found = best_catalogues(live, mbps, ladder(scenario.tiers), scenario.tier_count, settings.TAKE_UP)
        findings.proposals = most_diverse(found, PROPOSALS_SHOWN)
    else:
        static.tried, findings.waiting = (
            Sales.of(under_catalogue(live, scenario.tiers), mbps, mbps, live.wishes),
            [*rated],
        )
    return findings


def _plan_some(tiers: Sequence[Tier], findings: Findings, progress: Progress) -> None:
    end_s = time.monotonic() + TURN_S
    while findings.waiting and time.monotonic() < end_s:
        progress(findings.planned_count / findings.study_count)
        if not (study := studies_with_state().filter(pk=findings.waiting.pop(), retired=False).first()):
            continue
        live = markets.market_of(study.line_names)
        tried = under_catalogue(live, tiers)
        if study.state == "current":
            candidates = Candidates(current_results(study), live)
            live_mbps = candidates.recommended.sellable_mbps, candidates.static.sellable_mbps
        else:
            live_mbps = _planned_mbps(study, live)
        findings.planned.live += Sales.of(live, *live_mbps, live.wishes)
        findings.planned.tried += Sales.of(tried, *_planned_mbps(study, tried), live.wishes)


def _planned_mbps(study: Study, market: Market) -> tuple[Floats, Floats]:
    """What may be sold under the plan that would be recommended, and on static spectra."""
    shares = defaultdict(lambda: settings.SPECTRUM_PROFILES, markets.profile_shares([study]))
    searches = Searches(study.bundle, study.group_of_line, market, shares, InForce.of(study))
    return searches.sellable_mbps(searches.recommended(ignore_progress))
