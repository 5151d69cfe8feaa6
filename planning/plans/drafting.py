"""Drafting, editing and approving plans. Each step names the state that its planner saw, or is refused."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

import msgspec
import numpy as np
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Exists, F, OuterRef, QuerySet
from django.utils import timezone

from dsm.channel.bundle import DIRECTIONS
from dsm.errors import InputError
from dsm.masks import LineLimits
from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.market import Market
from dsm.units import Ints
from inventory.models import Port
from optimizer.models import OperatingPoint, Study, StudyLine
from planning.base.freshness import is_outdated
from planning.base.market import market_of
from planning.models import Plan, PlanLine, Promise
from planning.models.plans import UNCHANGEABLE
from planning.offers.candidates import Candidate
from planning.plans import difference
from planning.plans.steps import note_steps
from planning.ports import states
from planning.ports.in_force import InForce
from planning.ports.intent import Cause, lock_ports
from planning.qualification import confidence, updating
from planning.qualification.qualifications import qualifications

PLANT_CHANGED = "The plant has changed since these rates were computed. Draft a plan from the study's new points."
PRICED = (
    "tier",
    "tier_down_mbps",
    "tier_up_mbps",
    "price",
    "present_tier",
    "keeps_present_tier",
    "paid_down_mbps",
    "paid_up_mbps",
)
Author = User | str


class Conflict(InputError):
    """Someone else, or the plant, got there first. Nothing was changed."""


def with_broken(plans: QuerySet[Plan]) -> QuerySet[Any]:
    """Annotate `is_broken`: a promise no longer holds; and `is_rechecking`: one awaits its check on today's plant."""
    promises = live_promises().filter(plan_line__plan=OuterRef("pk"))
    return plans.annotate(
        is_broken=Exists(promises.filter(holds=False)), is_rechecking=Exists(promises.exclude(_is_checked()))
    )


def with_standing(lines: QuerySet[PlanLine]) -> QuerySet[Any]:
    """Annotate `is_promised`: the plan is in force on the line; and `is_checked`: on today's plant."""
    is_promised = Exists(live_promises().filter(plan_line=OuterRef("pk")))
    return lines.select_related("promise").annotate(
        is_promised=is_promised, is_checked=_is_checked("promise__line_name")
    )


def _is_checked(name: str = "line_name") -> Exists:
    """By line, because the plan's own study may have split or merged."""
    return Exists(qualifications().filter(line_name=OuterRef(name), is_current=True))


def live_promises() -> QuerySet[Promise]:
    return Promise.objects.filter(Exists(StudyLine.objects.filter(line_name=OuterRef("line_name"))))


def promises_of(plan: Plan) -> QuerySet[Promise]:
    if not (promises := live_promises().filter(plan_line__plan=plan)).exists():
        raise Conflict(f"Plan {plan.pk} is not in force.")
    return promises


def studies_under(plan: Plan) -> list[int]:
    """The keys of those in which it is in force: its own, unless that has split or merged."""
    members = StudyLine.objects.filter(line_name__in=promises_of(plan).values("line_name"))
    return sorted(set(members.values_list("study", flat=True)))


def in_force(study: Study) -> QuerySet[Plan]:
    """The approved plans that cover the study's lines: one at most, unless studies have merged."""
    promises = Promise.objects.filter(line_name__in=study.members.values("line_name"))
    return Plan.objects.filter(pk__in=promises.values("plan_line__plan")).defer("packed_bundle")


def as_offered(candidate_keys: Collection[str]) -> QuerySet[Plan]:
    """The plans that were drafted from these, and in which no planner has changed a tier."""
    edited = PlanLine.objects.filter(plan=OuterRef("pk")).exclude(tier=F("offered_tier"))
    return Plan.objects.filter(~Exists(edited), candidate__in=candidate_keys)


def on_regrouped(sender: object, study: Study, former_fingerprint: str, **kwargs: Any) -> None:
    """Service groups bear on no plan."""
    study.plans.filter(fingerprint=former_fingerprint).update(fingerprint=study.fingerprint)


@transaction.atomic
def draft(candidate: Candidate, name: str, user: Author) -> Plan:
    down, up = candidate.down.run, candidate.up.run
    if (down.direction, up.direction) != ("down", "up") or down.study_id != up.study_id:
        raise InputError("A plan takes a downstream and an upstream point of one study.")
    study = Study.objects.locked(down.study_id)
    if is_outdated(study, down.fingerprint) or up.fingerprint != down.fingerprint:
        raise Conflict(PLANT_CHANGED)
    plan = Plan(
        study=study, name=name, drafted_by=_name_of(user), candidate=candidate.key, kept_rooms=candidate.kept_rooms
    )
    _fill(plan, (candidate.down, candidate.up), candidate.tier, candidate.market)
    confidence.queue_for_plan(plan)
    return plan


def put_in_force(
    study: Study, settings: Sequence[list[LineLimits]], name: str, author: str, sold: Mapping[str, str] | None = None
) -> Plan:
    """Drafts and approves these settings. Lines keep their tiers as far as these are carried.

    Call with the ports and the study locked. `sold` names the tiers that lines are about to be given.
    The settings for a sale move in steps if the plan in force did.
    """
    market, now = market_of(study.line_names), InForce.of(study)
    down, up = (
        OperatingPoint.of(own, *study.rates_mbps(way, own)) for way, own in zip(DIRECTIONS, settings, strict=True)
    )
    ordered = np.array([market.catalogue.index((sold or {}).get(line)) for line in study.line_names])
    given_mbps = np.max([market.needs_mbps(tiers) for tiers in (market.present, now.tiers(market), ordered)], axis=0)
    tiers = market.best(*np.minimum(given_mbps, [down.net_mbps, up.net_mbps]))
    plan = Plan(study=study, name=name, drafted_by=author, kept_rooms=msgspec.to_builtins(now.rooms))
    is_stepwise = bool(sold) and in_force(study).filter(step_count__gt=0).exists()
    _promise(plan, _fill(plan, (down, up), tiers, market), author, is_stepwise)
    confidence.queue_for_plan(plan)
    return plan


def _fill(plan: Plan, points: tuple[OperatingPoint, OperatingPoint], tiers: Ints, market: Market) -> list[PlanLine]:
    study, (down, up) = plan.study, points
    plan.fingerprint, plan.packed_bundle = study.fingerprint, study.packed_bundle
    plan.save()
    lines = [
        PlanLine(
            plan=plan,
            line_name=pair.name,
            port=pair.port,
            profile=pair.profile,
            down_mbps=float(down.net_mbps[at]),
            up_mbps=float(up.net_mbps[at]),
            expected_down_mbps=float(down.expected_mbps[at]),
            expected_up_mbps=float(up.expected_mbps[at]),
            down_limits=msgspec.to_builtins(down.limits[at]),
            up_limits=msgspec.to_builtins(up.limits[at]),
            tier=market.catalogue.name(tiers[at]),
            offered_tier=market.catalogue.name(tiers[at]),
        )
        for at, pair in enumerate(study.bundle.pairs)
    ]
    _price(plan, lines, market)
    plan.name = plan.name or f"Plan {plan.pk}"
    plan.save()
    return PlanLine.objects.bulk_create(lines)


def _name_of(user: Author) -> str:
    return user if isinstance(user, str) else user.get_username()


@transaction.atomic
def edit(plan: Plan, version: int, name: str | None, tier_names: Mapping[str, str]) -> Plan:
    """Rename a draft, or give some of its lines other tiers that their rates carry."""
    plan = _draft_as_seen(plan, version)
    lines = list(plan.lines.all())
    market = market_of([line.line_name for line in lines])
    if unknown := tier_names.keys() - {line.line_name for line in lines}:
        raise InputError(f"The plan has no line {min(unknown)}.")
    for line in lines:
        line.tier = tier_names.get(line.line_name, line.tier)
    _price(plan, lines, market)
    PlanLine.objects.bulk_update(lines, PRICED)
    plan.name, plan.version = name or plan.name, plan.version + 1
    plan.save()
    return plan


@transaction.atomic
def discard(plan: Plan, version: int) -> None:
    _draft_as_seen(plan, version).delete()


@transaction.atomic
def approve(
    plan: Plan,
    version: int,
    replaces: Collection[int],
    user: Author,
    accept_losses: bool = False,
    stepwise: bool = False,
) -> Plan:
    """`replaces` holds the ids of the plans that the planner saw in force."""
    lock_ports()
    plan = _draft_as_seen(plan, version)
    study, lines = plan.study, list(plan.lines.all())
    if is_outdated(study, plan.fingerprint):
        raise Conflict(PLANT_CHANGED)
    earlier = list(in_force(study))
    if {other.pk for other in earlier} != set(replaces):
        approvals = "; ".join(f"{other}, approved by {other.approved_by}" for other in earlier)
        raise Conflict(f"The plan in force is not the one that you saw. It is now: {approvals or 'none'}.")
    _check_against_market(plan, lines, accept_losses)
    # A file that changed nothing is not the one that a later mark will mean.
    Port.objects.filter(line__name__in=study.members.values("line_name"), exported=F("loaded")).update(exported=None)
    _promise(plan, lines, _name_of(user), stepwise)
    return plan


def _promise(plan: Plan, lines: list[PlanLine], author: str, stepwise: bool) -> None:
    study, now = plan.study, InForce.of(plan.study)
    replaced_ids = [other.pk for other in in_force(study)]
    plan.step_count = note_steps(study, lines) if stepwise else 0
    promises = [Promise.to(line.line_name, line, plan.step_count + stepwise) for line in lines]
    difference.note_changes(study, lines, now)
    noted = (*difference.NOTED, "steps")
    PlanLine.objects.bulk_create(lines, update_conflicts=True, update_fields=noted, unique_fields=["id"])
    plan.state, plan.approved_by, plan.approved_at = Plan.State.APPROVED, author, timezone.now()
    plan.save()
    Promise.objects.filter(line_name__in=study.line_names).delete()
    Promise.objects.bulk_create(promises)
    # After a study has split, its old plan stays approved for the lines that went elsewhere.
    replaced = Plan.objects.filter(pk__in=replaced_ids) | study.plans.filter(state=Plan.State.APPROVED)
    finished = replaced.exclude(pk__in=live_promises().values("plan_line__plan"))
    Promise.objects.filter(plan_line__plan__in=finished).delete()
    finished.update(state=Plan.State.SUPERSEDED, superseded_by=plan)
    states.bring_up_to_date([study], Cause(str(plan), author))
    keys = (*DIRECTIONS, *(f"expected_{way}" for way in DIRECTIONS))
    rates = {key: [getattr(line, f"{key}_mbps") for line in lines] for key in keys}
    updating.recheck(study, None if any(now.floors) else rates)


def _draft_as_seen(plan: Plan, version: int) -> Plan:
    study = Study.objects.locked(plan.study_id)
    current = study.plans.filter(pk=plan.pk).first()
    if current is None:
        raise Conflict("Someone has discarded this draft.")
    if current.state != Plan.State.DRAFT:
        raise Conflict(f"{current.approved_by} has approved this plan. {UNCHANGEABLE}")
    if current.version != version:
        raise Conflict("Someone has edited this draft since you opened it. Look at it again, then repeat your step.")
    return current


def _price(plan: Plan, lines: list[PlanLine], market: Market) -> None:
    """Copy each line's tier from the catalogue, and total the revenue."""
    catalogue = market.catalogue
    tiers = np.array([catalogue.index(line.tier) for line in lines])
    needs_mbps, paid_mbps = market.needs_mbps(tiers), catalogue.full_mbps[:, market.present]
    revenue = market.revenue(needs_mbps[0], needs_mbps[1], dearest=tiers)
    keeps, may_have = market.keeps(*needs_mbps), market.may_have(tiers)
    for at, line in enumerate(lines):
        if line.tier and tiers[at] == NO_TIER:
            raise InputError(f"Line {line.line_name}: there is no tier {line.tier}.")
        if not catalogue.carries(tiers[at], line.down_mbps, line.up_mbps):
            raise InputError(f"Line {line.line_name}: its rates do not carry the tier {line.tier}.")
        if not may_have[at]:
            state = "troubled" if np.broadcast_to(market.troubled, len(lines))[at] else "probably faulty"
            raise InputError(f"Line {line.line_name} is {state}, so it cannot be upgraded to {line.tier}.")
        line.tier_down_mbps, line.tier_up_mbps = needs_mbps[:, at].tolist()
        line.paid_down_mbps, line.paid_up_mbps = paid_mbps[:, at].tolist()
        line.price = Decimal(f"{revenue[at]:.2f}")
        line.present_tier, line.keeps_present_tier = catalogue.name(market.present[at]), bool(keeps[at])
    plan.revenue = sum((line.price for line in lines), Decimal(0))


def _check_against_market(plan: Plan, lines: list[PlanLine], accept_losses: bool) -> None:
    today, changed = list(plan.lines.all()), "have changed since this draft was saved. Save it again."
    try:
        _price(Plan(), today, market_of([line.line_name for line in lines]))
    except InputError as error:
        raise Conflict(f"The tiers {changed} {error}") from None
    for line, repriced in zip(lines, today, strict=True):
        if any(getattr(line, field) != getattr(repriced, field) for field in PRICED[:6]):
            raise Conflict(f"The tiers of line {line.line_name} {changed}")
    if not accept_losses and (losing := [line.line_name for line in lines if not line.keeps_present_tier]):
        raise InputError(f"These lines would lose their present tier: {', '.join(losing)}. Accept that to approve.")
