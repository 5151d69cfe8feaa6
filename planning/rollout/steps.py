"""The steps of a rollout, for many studies at once. One that is refused is named, and holds up no other."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from dsm.errors import InputError
from inventory.models import Line, PortSetting
from inventory.models.reports import pack
from inventory.validation.reach import rows_where
from optimizer.models import Study, StudyLine
from optimizer.results import current_results
from planning.base.freshness import studies_with_state
from planning.models import Plan, Promise
from planning.offers.candidates import Candidate, Candidates
from planning.offers.listing import stored_offers
from planning.offers.policies import RECOMMENDED, Policy, policy_named
from planning.plans import drafting
from planning.ports.in_force import InForce
from planning.qualification import updating
from planning.rollout.listing import ports_now

Subject = TypeVar("Subject", Study, Plan)
Rollout = Promise.Rollout
PAST_TENSE = {"draft": "Drafted", "approve": "Approved", "loaded": "Marked as loaded", "withdraw": "Withdrew"}


@dataclass
class StepReport:
    step: str
    plans: list[Plan] = field(default_factory=list)
    unchanged: int = 0  # there was nothing to do
    refused: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        done = f"{PAST_TENSE[self.step]} {len(self.plans):,} plan{'s' * (len(self.plans) != 1)}."
        return done + f" {self.unchanged:,} needed no change." * bool(self.unchanged)


def plans_in_force(studies: QuerySet[Study]) -> QuerySet[Plan]:
    promises = Promise.objects.filter(line_name__in=StudyLine.objects.filter(study__in=studies).values("line_name"))
    return Plan.objects.filter(pk__in=promises.values("plan_line__plan")).defer("packed_bundle").order_by("pk")


def for_studies(step: str, studies: QuerySet[Study], author: str, policy: str = RECOMMENDED) -> StepReport:
    """Drafting and approving take the offer that the policy picks in each study; the other steps its plan in force."""
    if step in ("loaded", "withdraw"):
        return for_plans(step, plans_in_force(studies), author)
    act, chosen = _draft_picked if step == "draft" else _approve_picked, policy_named(policy)
    return _each(step, studies.defer("packed_bundle"), lambda study: act(study, chosen, author))


def for_plans(step: str, chosen: Iterable[Plan], author: str, accept_losses: bool = False) -> StepReport:
    def approve(plan: Plan) -> Plan:
        replaces = [other.pk for other in drafting.in_force(plan.study)]
        return drafting.approve(plan, plan.version, replaces, author, accept_losses)

    acts = {"approve": approve, "loaded": mark_loaded, "withdraw": lambda plan: withdraw(plan, author)}
    return _each(step, chosen, acts[step])


def _each(step: str, subjects: Iterable[Subject], act: Callable[[Subject], Plan | None]) -> StepReport:
    outcome = StepReport(step)
    for subject in list(subjects):
        try:
            with transaction.atomic():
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
        raise drafting.Conflict("Its recommended plan is not up to date. Wait for it, or run `optimize --wait`.")
    candidates, now = Candidates(current_results(study)), InForce.of(study)
    key = study.recommendation.offers and policy.pick(stored_offers(study.recommendation.offers)).key
    best = next((each for each in (candidates.static, *candidates.offers) if each.key == key), candidates.recommended)
    is_same = (best.down.limits, best.up.limits) == now.settings and (best.tier <= now.tiers(best.market)).all()
    is_sound = all(now.covered) and all(promise and promise.holds for promise in now.promises)
    is_modern = not drafting.in_force(study).filter(is_capped_at_plan=True).exists()
    return None if is_same and is_sound and is_modern else best


def _draft_picked(study: Study, policy: Policy, author: str) -> Plan | None:
    if (best := _picked(study, policy)) is None:
        return None
    return study.plans.filter(state=Plan.State.DRAFT, candidate=best.key).first() or drafting.draft(best, "", author)


def _approve_picked(study: Study, policy: Policy, author: str) -> Plan | None:
    if (plan := _draft_picked(study, policy, author)) is None:
        return None
    # A paid tier that cannot be promised today either is no loss that this plan causes.
    carried = study.qualifications.filter(keeps_present_tier=True).values("line_name")
    causes_losses = plan.lines.filter(keeps_present_tier=False, line_name__in=carried).exists()
    replaces = [other.pk for other in drafting.in_force(study)]
    return drafting.approve(plan, plan.version, replaces, author, accept_losses=not causes_losses)


@transaction.atomic
def mark_loaded(plan: Plan) -> Plan | None:
    """Notes what the ports of the plan's studies have from now on, new customers' too. None if all had it already."""
    promises = _live_promises(plan)
    studies = StudyLine.objects.filter(line_name__in=promises.values("line_name")).values_list("study", flat=True)
    ports = ports_now(studies=[Study.objects.locked(pk) for pk in sorted(set(studies))]).all_current()
    others = set(
        drafting.live_promises()
        .exclude(plan_line__plan=plan)
        .filter(line_name__in=[port.line for port in ports])
        .values_list("line_name", flat=True)
    )
    now, changed = timezone.now(), [port for port in ports if port.is_changed and port.line not in others]
    keys = dict(rows_where(Line.objects.all(), "name", [port.line for port in changed], "name", "pk"))
    PortSetting.objects.bulk_create(
        PortSetting(
            line_id=keys[port.line],
            since=now,
            packed_limits=pack([port.down, port.up]),
            max_down_kbps=port.max_down_kbps,
            max_up_kbps=port.max_up_kbps,
        )
        for port in changed
    )
    waiting = promises.filter(rollout__in=[Rollout.APPROVED, Rollout.NOT_SET])
    marked = waiting.update(rollout=Rollout.LOADED, loaded_at=now, attained_down_mbps=None, attained_up_mbps=None)
    return plan if changed or marked else None


@transaction.atomic
def withdraw(plan: Plan, author: str) -> Plan:
    """Puts back what was in force before. If that was nothing, and the ports have been set, a plan of static spectra
    takes its place, so that there is a file to load."""
    Study.objects.locked(plan.study_id)
    promises = list(_live_promises(plan).select_related("plan_line__replaces"))
    names = [promise.line_name for promise in promises]
    studies = [
        Study.objects.locked(pk)
        for pk in sorted({*StudyLine.objects.filter(line_name__in=names).values_list("study", flat=True)})
    ]
    earlier = {promise.line_name: line for promise in promises if (line := promise.plan_line.replaces)}
    has_settings = PortSetting.objects.filter(line__name__in=_live_promises(plan).values("line_name")).exists()
    Promise.objects.filter(plan_line__plan=plan).delete()
    Plan.objects.filter(pk=plan.pk).update(state=Plan.State.WITHDRAWN, withdrawn_by=author, withdrawn_at=timezone.now())
    Plan.objects.filter(pk__in={line.plan_id for line in earlier.values()}).update(
        state=Plan.State.APPROVED, superseded_by=None
    )
    Promise.objects.bulk_create(Promise.to(name, line) for name, line in earlier.items())
    for study in studies:
        if has_settings and not InForce.of(study):
            drafting.put_in_force(study, InForce.of(study).settings, "Back to static spectra", author)
        else:
            updating.recheck(study)
    return plan


def _live_promises(plan: Plan) -> QuerySet[Promise]:
    if not (promises := drafting.live_promises().filter(plan_line__plan=plan)).exists():
        raise drafting.Conflict(f"Plan {plan.pk} is not in force.")
    return promises
