"""Works out a what-if or a catalogue: each of its studies is tried, against its recommended plan."""

from typing import Any

import msgspec
import numpy as np
from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction

from dsm.assignment.room import Room
from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.errors import InputError
from dsm.progress import Progress
from dsm.scenarios.edits import apply
from dsm.selling.offers.catalogues import Proposal, best_catalogues, ladder, most_diverse
from dsm.tiers.catalogue import Tier
from optimizer.models import Job, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from planning.base.market import load_catalogue, market_of, profile_shares
from planning.models import CatalogueScenario, Recommendation, WhatIf
from planning.models.scenarios import AnyScenario, Tried
from planning.offers.candidates import Candidate
from planning.offers.comparison import Comparison, ratings
from planning.offers.tally import Tally, total
from planning.ports.in_force import care_with, floors_in
from planning.qualification.qualifications import qualifications
from planning.scenarios import alterations, state

PROPOSALS_TRIED = 8


class LiveAndTried(msgspec.Struct):
    live: Tally = Tally()
    tried: Tally = Tally()


class Findings(msgspec.Struct):
    live_tiers: list[Tier] = []
    study_count: int = 1
    waiting: list[int] = []  # the studies that have yet to be tried
    planned: LiveAndTried = msgspec.field(default_factory=LiveAndTried)
    proposals: list[Proposal] = []
    proposed: list[Tally] = []  # what trying each of them gives
    comparison: Comparison | None = None  # this and the next are a what-if's
    region_mbps: dict[Direction, list[list[float]]] = {}  # by point and group

    @property
    def tried_count(self) -> int:
        return self.study_count - len(self.waiting)

    @property
    def forecast(self) -> Tally | None:
        return (
            self.planned.tried.since(self.planned.live)
            if self.planned.tried.billed or self.planned.tried.lines
            else None
        )

    @property
    def ranked(self) -> list[tuple[Proposal, Tally | None]]:
        """Best first. Release 0.2.0 did not try its proposals."""
        if not self.proposed:
            return [(each, None) for each in self.proposals]
        tallies = (each.since(self.planned.live) for each in self.proposed)
        return [*sorted(zip(self.proposals, tallies, strict=True), key=lambda each: -each[1].gain)]


def findings_of(scenario: Tried) -> Findings | None:
    return scenario.findings and msgspec.convert(scenario.findings, Findings)


def forecast_of(scenario: AnyScenario) -> Any:
    """Something with a `gain`, a `low_gain` and a `high_gain`; or None."""
    if scenario.is_waiting or not isinstance(scenario, Tried):
        return None if scenario.is_waiting else getattr(scenario, "figures", None)
    return msgspec.convert(scenario.findings, Findings).forecast


@transaction.atomic
def start(scenario: Tried, user: User) -> Tried:
    state.refuse_if_applied(scenario)
    if scenario.tier_count:
        ladder(scenario.tiers)  # refuses what is no price curve
    if isinstance(scenario, WhatIf):
        apply(scenario.study.bundle, alterations.decode(scenario.edits))  # refuses what cannot be done
    if scenario.job:
        jobs.cancel(scenario.job)
    scenario.findings, scenario.job = None, jobs.request(_job(scenario, requested_by=user))
    scenario.save()
    return scenario


def delete(scenario: Tried) -> None:
    if scenario.job:
        jobs.cancel(scenario.job)
    scenario.delete()


def trial_terms(study: Study) -> dict[str, Any]:
    """The arguments of a `Trial`."""
    from dsm.assignment.study_ports import InForce  # numba is slow to load

    market, best, shown = market_of(study.line_names), None, Recommendation.objects.filter(study=study).first()
    if shown and shown.is_current and shown.down and shown.up and shown.shown_fingerprint == study.fingerprint:
        plan = Candidate(shown.down, shown.up, market)
        best = InForce(plan.settings, plan.tier, msgspec.convert(plan.kept_rooms, list[Room]))
    return {
        "bundle": study.bundle,
        "market": market,
        "shares": profile_shares([study]),
        "room": settings.ROOM,
        "best": best,
        "care": care_with(floors_in(study)),
    }


def handle(job: Job, progress: Progress) -> Save:
    own = (WhatIf if job.kind == WhatIf.kind else CatalogueScenario).objects.filter(job=job)
    if not (scenario := own.first()):
        return lambda: None
    inputs = scenario.inputs if scenario.findings else state.inputs_of(scenario)
    findings = findings_of(scenario) or _begun(scenario)
    for _ in state.one_turn(lambda: findings.tried_count / findings.study_count if findings.waiting else 1, progress):
        if study := Study.objects.active().filter(pk=findings.waiting.pop()).first():
            _try(scenario, study, findings)

    def save() -> None:
        if own.update(findings=msgspec.to_builtins(findings), inputs=inputs) and findings.waiting:
            jobs.enqueue([turn := _job(scenario, key=f"{job.kind}/after/{job.pk}", priority=Job.Priority.FIRST_POINTS)])
            own.update(job=Job.objects.get(key=turn.key))

    return save


def _job(scenario: Tried, **how: Any) -> Job:
    return Job(kind=scenario.kind, title=f"{scenario.label}: {scenario}", study=getattr(scenario, "study", None), **how)


def _begun(scenario: Tried) -> Findings:
    studies = list(state.studies_of(scenario).values_list("pk", flat=True))
    findings = Findings(load_catalogue().tiers, len(studies), studies)
    if scenario.tier_count:
        findings.proposals = _proposals(scenario.tiers, scenario.tier_count)
        findings.proposed = [Tally()] * len(findings.proposals)
    return findings


def _proposals(curve: list[Tier], tier_count: int) -> list[Proposal]:
    """A short list, by each line's stored rates."""
    kinds = ("expected_planned", "expected_static", "static")
    rows = qualifications().values_list("line_name", *(f"{kind}_{way}_mbps" for kind in kinds for way in DIRECTIONS))
    if not rows:
        raise InputError("No study has been worked out yet. Work the scenario out again when some have.")
    names, *columns = zip(*rows, strict=True)
    (planned_mbps, static_mbps, promised_mbps), market = np.reshape(columns, (3, 2, -1)), market_of(names)
    expected_mbps = np.maximum(planned_mbps, static_mbps)
    found = best_catalogues(market, expected_mbps, ladder(curve), tier_count, market.take_up, promised_mbps)
    return most_diverse(found, PROPOSALS_TRIED)


def _try(scenario: Tried, study: Study, findings: Findings) -> None:
    from dsm.scenarios.trial import Outcome, Trial  # numba is slow to load

    def plus(tally: Tally, outcome: Outcome) -> Tally:
        return total([tally, Tally.of(outcome.market, outcome.takings, outcome.tiers, outcome.promised_mbps)])

    trial, planned = Trial(**trial_terms(study)), findings.planned
    altered, planned.live = apply(study.bundle, alterations.decode(scenario.edits)), plus(planned.live, trial.today)
    for at, proposal in enumerate(findings.proposals):
        findings.proposed[at] = plus(findings.proposed[at], trial.after(altered, proposal.tiers))
    if not findings.proposals:
        planned.tried = plus(planned.tried, after := trial.after(altered, scenario.tiers or None))
        if isinstance(scenario, WhatIf):
            sides = (ratings(each.market, each.names, each.promised_mbps, each.tiers) for each in (trial.today, after))
            findings.comparison, findings.region_mbps = (
                Comparison(*sides),
                alterations.region_mbps(study, trial, altered),
            )
