"""The steps of a rollout, for many studies at once. One that is refused is named, and holds up no other."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple, TypeVar

from django.db import transaction
from django.db.models import QuerySet

from dsm.errors import InputError
from inventory.validation.reach import rows_where
from optimizer.models import Study, StudyLine
from optimizer.recipes import digest
from optimizer.results import current_results
from planning.base.freshness import is_outdated, studies_with_state
from planning.models import Plan, Promise, Recommendation
from planning.offers.candidates import Candidate, Candidates
from planning.offers.listing import stored_offers
from planning.offers.policies import RECOMMENDED, Policy, policy_named
from planning.plans import drafting, withdrawing
from planning.ports.in_force import InForce, with_floors
from planning.ports.intent import lock_ports
from planning.ports.stepping import moving
from planning.rollout import loading

Subject = TypeVar("Subject", Study, Plan)
PAST_TENSE = {"draft": "Drafted", "approve": "Approved", "loaded": "Marked as loaded", "withdraw": "Withdrew"}


@dataclass
class StepReport:
    step: str
    plans: list[Plan] = field(default_factory=list)
    unchanged: int = 0  # there was nothing to do
    moving: int = 0  # of those: studies that are left to finish their steps
    refused: list[str] = field(default_factory=list)
    loaded: loading.Loading | None = None

    @property
    def waiting(self) -> list[str]:
        return self.loaded.waiting if self.loaded else []

    def __str__(self) -> str:
        done = f"{PAST_TENSE[self.step]} {len(self.plans):,} plan{'s' * (len(self.plans) != 1)}."
        done += f" {self.unchanged - self.moving:,} needed no change." * (self.unchanged > self.moving)
        done += f" {self.moving:,} must finish {'its' if self.moving == 1 else 'their'} steps first." * bool(
            self.moving
        )
        return f"{done} {self.loaded}" if self.loaded else done


class Options(NamedTuple):
    policy: str = RECOMMENDED
    accept_losses: bool = False
    at: datetime | None = None  # of a loading
    seen: Collection[int] | None = None  # the plans that the planner saw in force
    stepwise: bool = False


USUAL = Options()


def plans_in_force(studies: QuerySet[Study]) -> QuerySet[Plan]:
    promises = Promise.objects.filter(line_name__in=StudyLine.objects.filter(study__in=studies).values("line_name"))
    return Plan.objects.filter(pk__in=promises.values("plan_line__plan")).defer("packed_bundle").order_by("pk")


def for_studies(step: str, studies: QuerySet[Study], author: str, options: Options = USUAL) -> StepReport:
    """Drafting and approving take the offer that the policy picks in each study; withdrawing its plan in force."""
    in_force = plans_in_force(studies)
    if options.seen is not None and set(options.seen) != {plan.pk for plan in in_force}:
        return StepReport(step, refused=["The plans in force have changed since you looked. Look again, then repeat."])
    if step == "loaded":
        return _marked(StepReport(step), loading.mark_studies(studies, options.at, author), list(in_force))
    if step == "withdraw":
        is_named = options.seen is not None
        return _each(step, in_force, lambda plan: withdrawing.withdraw(plan, author, options.accept_losses, is_named))
    policy, under_way = policy_named(options.policy), list[Study]()

    def act(study: Study) -> Plan | None:
        if step == "approve" and options.stepwise and moving([study]):
            under_way.append(study)
            return None
        plan = _draft_picked(study, policy, author)
        return _approve_picked(plan, policy, author, options) if plan and step == "approve" else plan

    outcome = _each(step, studies.defer("packed_bundle"), act)
    outcome.moving = len(under_way)
    return outcome


def for_plans(step: str, chosen: Iterable[Plan], author: str, options: Options = USUAL) -> StepReport:
    def approve(plan: Plan) -> Plan:
        replaces = [other.pk for other in drafting.in_force(plan.study)]
        return drafting.approve(plan, plan.version, replaces, author, options.accept_losses, options.stepwise)

    if step == "approve":
        return _each(step, chosen, approve)
    if step == "withdraw":
        return _each(step, chosen, lambda plan: withdrawing.withdraw(plan, author, options.accept_losses))
    outcome = _each(step, chosen, lambda plan: plan if drafting.promises_of(plan) else None)
    return _marked(outcome, mark_loaded(*outcome.plans, at=options.at, author=author), outcome.plans)


def mark_loaded(*plans: Plan, at: datetime | None = None, author: str = "") -> loading.Loading:
    """The ports of their studies, new customers' too."""
    studies = {study for plan in plans for study in drafting.studies_under(plan)}
    return loading.mark_studies(Study.objects.filter(pk__in=studies), at, author)


def _marked(outcome: StepReport, loaded: loading.Loading, plans: list[Plan]) -> StepReport:
    touched = {pk for (pk,) in rows_where(Promise.objects.all(), "line_name", loaded.line_names, "plan_line__plan")}
    outcome.plans, outcome.loaded = [plan for plan in plans if plan.pk in touched], loaded
    outcome.unchanged = len(plans) - len(outcome.plans)
    return outcome


def _each(step: str, subjects: Iterable[Subject], act: Callable[[Subject], Plan | None]) -> StepReport:
    outcome = StepReport(step)
    for subject in list(subjects):
        try:
            with transaction.atomic():
                lock_ports()
                plan = act(subject)
        except InputError as error:
            outcome.refused.append(f"{subject}: {error}")
        else:
            outcome.plans += [plan] if plan else []
            outcome.unchanged += plan is None
    return outcome


def _picked(study: Study, policy: Policy) -> Candidate | None:
    """None if it is in force already."""
    study = Study.objects.locked(study.pk)
    if studies_with_state().get(pk=study.pk).state != "current":
        if _has_just_approved(study, policy):
            return None
        raise drafting.Conflict("Its recommended plan is not up to date. Wait for it, or run `optimize --wait`.")
    candidates, now = Candidates(current_results(study)), InForce.of(study)
    key = study.recommendation.offers and policy.pick(stored_offers(study.recommendation.offers)).key
    best = next((each for each in (candidates.static, *candidates.offers) if each.key == key), candidates.recommended)
    settings = with_floors(study.bundle, (best.down.limits, best.up.limits), now.floors)
    is_same = settings == now.settings and not moving([study]) and (best.tier <= now.tiers(best.market)).all()
    is_sound = all(now.covered) and all(promise and promise.holds for promise in now.promises)
    is_modern = not drafting.in_force(study).filter(is_capped_at_plan=True).exists()
    return None if is_same and is_sound and is_modern else best


def _has_just_approved(study: Study, policy: Policy) -> bool:
    """This policy's plan, and nothing but that approval has happened to the study since."""
    if is_outdated(study, study.fingerprint) or not hasattr(study, "recommendation"):
        return False
    return drafting.in_force(study).filter(approved_as=_occasion(study.pk, policy)).exists()


def _occasion(study_id: int, policy: Policy) -> str:
    return digest(Recommendation.objects.get(pk=study_id).wanted_inputs, policy.key)


def _draft_picked(study: Study, policy: Policy, author: str) -> Plan | None:
    if (best := _picked(study, policy)) is None:
        return None
    return drafting.as_offered([best.key]).filter(state=Plan.State.DRAFT).first() or drafting.draft(best, "", author)


def _approve_picked(plan: Plan, policy: Policy, author: str, options: Options) -> Plan:
    # A paid tier that cannot be promised today either is no loss that this plan causes.
    losing = set(plan.lines.filter(keeps_present_tier=False).values_list("line_name", flat=True))
    is_harmless = not losing or losing.isdisjoint(withdrawing.lines_served(plan.study))
    replaces = [other.pk for other in drafting.in_force(plan.study)]
    plan = drafting.approve(
        plan, plan.version, replaces, author, options.accept_losses or is_harmless, options.stepwise
    )
    Plan.objects.filter(pk=plan.pk).update(approved_as=_occasion(plan.study_id, policy))
    return plan
