"""Drafting, editing and approving plans. Each step names the state that its planner saw, or is refused."""

from collections.abc import Collection, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

import msgspec
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from dsm.channel.bundle import DIRECTIONS
from dsm.errors import InputError
from dsm.selling.catalogue import NO_TIER
from inventory.models import Line, PortSetting
from inventory.models.reports import pack
from inventory.reach import rows_where
from optimizer.models import Member, Study
from planning import confidence, outlook
from planning.candidates import Candidate
from planning.freshness import is_outdated
from planning.market import Market
from planning.models import Plan, PlanLine, Promise
from planning.models.plans import UNCHANGEABLE
from planning.qualifications import qualifications

PLANT_CHANGED = "The plant has changed since these rates were computed. Draft a plan from the study's new points."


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
    return lines.select_related("promise").annotate(is_promised=is_promised, is_checked=_is_checked())


def _is_checked() -> Exists:
    """By line, because the plan's own study may have split or merged."""
    return Exists(qualifications().filter(line_name=OuterRef("line_name"), is_current=True))


def live_promises() -> QuerySet[Promise]:
    return Promise.objects.filter(Exists(Member.objects.filter(line_name=OuterRef("line_name"))))


def in_force(study: Study) -> QuerySet[Plan]:
    """The approved plans that cover the study's lines: one at most, unless studies have merged."""
    promises = Promise.objects.filter(line_name__in=study.members.values("line_name"))
    return Plan.objects.filter(pk__in=promises.values("plan_line__plan")).defer("packed_bundle")


@transaction.atomic
def draft(candidate: Candidate, name: str, user: User) -> Plan:
    down, up = candidate.down.run, candidate.up.run
    if (down.direction, up.direction) != ("down", "up") or down.study_id != up.study_id:
        raise InputError("A plan takes a downstream and an upstream point of one study.")
    study = Study.objects.locked(down.study_id)
    if is_outdated(study, down.fingerprint) or up.fingerprint != down.fingerprint:
        raise Conflict(PLANT_CHANGED)
    plan = Plan.objects.create(
        study=study,
        name=name or f"Plan {study.plans.count() + 1}",
        fingerprint=study.fingerprint,
        packed_bundle=study.packed_bundle,
        drafted_by=user.get_username(),
    )
    lines = [
        PlanLine(
            plan=plan,
            line_name=pair.name,
            port=pair.port,
            profile=pair.profile,
            down_mbps=offer.down_mbps,
            up_mbps=offer.up_mbps,
            expected_down_mbps=offer.expected_down_mbps,
            expected_up_mbps=offer.expected_up_mbps,
            down_limits=msgspec.to_builtins(down_limits),
            up_limits=msgspec.to_builtins(up_limits),
            tier=offer.tier,
        )
        for pair, offer, down_limits, up_limits in zip(
            study.bundle.pairs, candidate.lines, candidate.down.limits, candidate.up.limits, strict=True
        )
    ]
    _price(plan, lines, candidate.market)
    PlanLine.objects.bulk_create(lines)
    plan.save()
    confidence.queue_for_plan(plan)
    return plan


@transaction.atomic
def edit(plan: Plan, version: int, name: str | None, tier_names: Mapping[str, str]) -> Plan:
    """Rename a draft, or give some of its lines other tiers that their rates carry."""
    plan = _draft_as_seen(plan, version)
    lines = list(plan.lines.all())
    market = Market.of([line.line_name for line in lines])
    if unknown := tier_names.keys() - {line.line_name for line in lines}:
        raise InputError(f"The plan has no line {min(unknown)}.")
    for line in lines:
        line.tier = tier_names.get(line.line_name, line.tier)
    _price(plan, lines, market)
    fields = ["tier", "tier_down_mbps", "tier_up_mbps", "price", "present_tier", "keeps_present_tier"]
    fields += ["max_down_kbps", "max_up_kbps"]
    PlanLine.objects.bulk_update(lines, fields)
    plan.name, plan.version = name or plan.name, plan.version + 1
    plan.save()
    return plan


@transaction.atomic
def discard(plan: Plan, version: int) -> None:
    _draft_as_seen(plan, version).delete()


@transaction.atomic
def approve(plan: Plan, version: int, replaces: Collection[int], user: User, accept_losses: bool = False) -> Plan:
    """`replaces` holds the ids of the plans that the planner saw in force."""
    plan = _draft_as_seen(plan, version)
    study, lines = plan.study, list(plan.lines.all())
    if is_outdated(study, plan.fingerprint):
        raise Conflict(PLANT_CHANGED)
    earlier = list(in_force(study))
    if {other.pk for other in earlier} != set(replaces):
        approvals = "; ".join(f"“{other}” (plan {other.pk}), approved by {other.approved_by}" for other in earlier)
        raise Conflict(f"The plan in force is not the one that you saw. It is now: {approvals or 'none'}.")
    _check_against_market(lines, accept_losses)

    now = timezone.now()
    plan.state, plan.approved_by, plan.approved_at = Plan.State.APPROVED, user.get_username(), now
    plan.save()
    Promise.objects.filter(line_name__in=study.line_names).delete()
    Promise.objects.bulk_create(
        Promise(
            line_name=line.line_name, plan_line=line, down_mbps=line.down_mbps, up_mbps=line.up_mbps, checked_at=now
        )
        for line in lines
    )
    # After a study has split, its old plan stays approved for the lines that went elsewhere.
    replaced = Plan.objects.filter(pk__in=replaces) | study.plans.filter(state=Plan.State.APPROVED)
    finished = replaced.exclude(pk__in=live_promises().values("plan_line__plan"))
    Promise.objects.filter(plan_line__plan__in=finished).delete()
    finished.update(state=Plan.State.SUPERSEDED, superseded_by=plan)
    _note_port_settings(lines, now)
    outlook.adopt(plan)
    return plan


def _note_port_settings(lines: list[PlanLine], since: datetime) -> None:
    keys = dict(rows_where(Line.objects.all(), "name", [line.line_name for line in lines], "name", "pk"))
    PortSetting.objects.bulk_create(
        PortSetting(line_id=keys[line.line_name], since=since, packed_limits=pack([*map(line.limits, DIRECTIONS)]))
        for line in lines
    )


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
    for at, (line, present) in enumerate(zip(lines, market.present, strict=True)):
        tier = catalogue.index(line.tier)
        if line.tier and tier == NO_TIER:
            raise InputError(f"Line {line.line_name}: there is no tier {line.tier}.")
        if not catalogue.carries(tier, line.down_mbps, line.up_mbps):
            raise InputError(f"Line {line.line_name}: its rates do not carry the tier {line.tier}.")
        if not market.may_have(tier)[at]:
            raise InputError(f"Line {line.line_name} is probably faulty, so it cannot be upgraded to {line.tier}.")
        line.tier_down_mbps, line.tier_up_mbps = float(catalogue.down_mbps[tier]), float(catalogue.up_mbps[tier])
        # Where no tier names a rate, the port may pass all that the line carries.
        profile = plan.bundle.profiles[line.profile]
        line.max_down_kbps = profile.port_limit_kbps(line.tier_down_mbps or line.down_mbps)
        line.max_up_kbps = profile.port_limit_kbps(line.tier_up_mbps or line.up_mbps)
        line.price = Decimal(f"{catalogue.price[tier]:.2f}")
        line.present_tier, line.keeps_present_tier = catalogue.name(present), _keeps(line, market, present)
    plan.revenue = sum((line.price for line in lines), Decimal(0))


def _keeps(line: PlanLine, market: Market, present: int) -> bool:
    """The port will be limited to the plan's tier, so that is what must reach the present one."""
    return bool(market.catalogue.carries(present, line.tier_down_mbps, line.tier_up_mbps))


def _check_against_market(lines: list[PlanLine], accept_losses: bool) -> None:
    market = Market.of([line.line_name for line in lines])
    catalogue = market.catalogue
    for line, present in zip(lines, market.present, strict=True):
        tier = catalogue.index(line.tier)
        drafted = (line.tier, line.tier_down_mbps, line.tier_up_mbps, float(line.price))
        today = (catalogue.name(tier), catalogue.down_mbps[tier], catalogue.up_mbps[tier], catalogue.price[tier])
        customer_today = (catalogue.name(present), _keeps(line, market, present))
        if drafted != today or (line.present_tier, line.keeps_present_tier) != customer_today:
            raise Conflict(
                f"The tiers of line {line.line_name} have changed since this draft was saved. Save it again."
            )
    if not accept_losses and (losing := [line.line_name for line in lines if not line.keeps_present_tier]):
        raise InputError(f"These lines would lose their present tier: {', '.join(losing)}. Accept that to approve.")
