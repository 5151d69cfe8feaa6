"""Withdrawing a plan. The ports' history stays: they are meant to have their earlier settings again."""

from django.db import transaction
from django.utils import timezone

from dsm.channel.bundle import DIRECTIONS
from dsm.errors import InputError
from dsm.masks import LineLimits
from inventory.models import PortHistory, StoredSettings
from inventory.validation.checks import some_of
from optimizer import sync
from optimizer.models import Study, StudyLine
from planning.base.market import market_of
from planning.models import Plan, Promise
from planning.plans import drafting
from planning.ports import states
from planning.ports.in_force import InForce
from planning.ports.intent import Cause, lock_ports
from planning.qualification import updating

STATIC = LineLimits(), LineLimits()


@transaction.atomic
def withdraw(plan: Plan, author: str, accept_losses: bool = False, is_named: bool = True) -> Plan | None:
    """Puts back what was in force before. None if there is nothing to go back to.

    If nothing was, and the ports have had other spectra, a plan of static ones takes its place, so that no
    recommendation gets into their files. A plan that a withdrawal has put back goes only if it `is_named`.
    """
    lock_ports()
    sync.sync_for(plan.study)
    promises = list(drafting.promises_of(plan).select_related("plan_line__replaces"))
    studies = [Study.objects.locked(pk) for pk in drafting.studies_under(plan)]
    earlier = {promise.line_name: line for promise in promises if (line := promise.plan_line.replaces)}
    has_had_masks = _has_had_masks(studies)
    is_static = all(tuple(map(promise.plan_line.limits, DIRECTIONS)) == STATIC for promise in promises)
    if is_static and has_had_masks and not earlier:
        return None
    if not is_named and Plan.objects.filter(state=Plan.State.WITHDRAWN, lines__replaces__plan=plan).exists():
        raise drafting.Conflict(
            f"A withdrawal has put it back in force. To withdraw it too, give its number, {plan.pk}."
        )
    served = {name for study in studies for name in lines_served(study)}
    Promise.objects.filter(plan_line__plan=plan).delete()
    Plan.objects.filter(pk=plan.pk).update(state=Plan.State.WITHDRAWN, withdrawn_by=author, withdrawn_at=timezone.now())
    Plan.objects.filter(pk__in={line.plan_id for line in earlier.values()}).update(
        state=Plan.State.APPROVED, superseded_by=None
    )
    Promise.objects.bulk_create(Promise.to(name, line) for name, line in earlier.items())
    if not accept_losses and (losing := served.difference(*map(lines_served, studies))):
        raise InputError(
            f"Going back would leave {len(losing):,} line{'s' * (len(losing) > 1)} under the paid tier: "
            f"{some_of(sorted(losing), 10)}. Downgrade them first, or accept the losses."
        )
    for study in studies:
        if has_had_masks and not (now := InForce.of(study)):
            drafting.put_in_force(study, now.settings, "Back to static spectra", author)
        else:
            states.bring_up_to_date([study], Cause(f"Withdrawal of plan {plan.pk}", author))
            updating.recheck(study)
    return plan


def lines_served(study: Study) -> set[str]:
    """Those whose paid tiers can be promised under the settings in force."""
    down, up = (study.rates_mbps(way, own)[0] for way, own in zip(DIRECTIONS, InForce.of(study).settings, strict=True))
    keeps = market_of(study.line_names).keeps(down, up)
    return {name for name, is_kept in zip(study.line_names, keeps, strict=True) if is_kept}


def _has_had_masks(studies: list[Study]) -> bool:
    members = StudyLine.objects.filter(study__in=studies).values("line_name")
    keys = PortHistory.objects.filter(port__line__name__in=members).values_list("settings", flat=True)
    return any(settings.masks != STATIC for settings in StoredSettings.by_key(keys).values())
