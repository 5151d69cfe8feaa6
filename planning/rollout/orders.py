"""The order book: booking, cancelling, and billing's confirmation. Orders that come together wait their turn."""

from collections.abc import Collection
from typing import Any

from django.db import transaction
from django.utils import timezone

from dsm.errors import InputError
from inventory import holds
from inventory.models import Line, Tier
from inventory.recording import because
from inventory.validation.reach import batches
from optimizer.models import Study
from planning.models import Order
from planning.plans import drafting
from planning.plans.drafting import Conflict
from planning.ports import states
from planning.ports.intent import Cause, lock_ports, seated
from planning.rollout.order_checks import Answer, check, study_of

__all__ = ["Answer", "book", "cancel", "check", "on_tiers_confirmed"]

LONGEST_REFERENCE = 100


@transaction.atomic
def book(line: Line, tier: Tier, author: str, reference: str = "", present_tier: str | None = None) -> Answer:
    """Checks the order again while no other can, and if it is accepted makes the tier the line's paid one.

    A `reference` that has been booked gets that order again. `present_tier` is the one that the caller saw.
    """
    if len(reference := reference.strip()) > LONGEST_REFERENCE or not reference.isprintable():
        raise InputError(f"A reference has at most {LONGEST_REFERENCE} characters, on one line.")
    lock_ports()
    line = _as_it_is(line)
    if reference and (known := Order.objects.filter(reference=reference).first()):
        return _repeated(known, line, tier)
    if present_tier is not None and line.tier != tier and present_tier != (paid := line.tier.name if line.tier else ""):
        raise Conflict(f"{line} now pays for {paid or 'no tier'}, not {present_tier or 'none'}. Check the order again.")
    if not (answer := check(line, tier)).accepted:
        return answer
    if line.tier == tier and not answer.settings:
        answer.order, answer.is_repeat = line.orders.filter(tier=tier, cancelled_at=None).first(), True
        return answer
    study = _make_way(answer, line, tier, author)
    answer.order = Order.objects.create(
        line=line,
        tier=tier,
        previous_tier=line.tier,
        previous_wish=line.wanted_tier,
        title=f"{tier} for {line}",
        reference=reference,
        plan=answer.plan,
        booked_by=author,
    )
    is_still_wanted = line.wanted_tier and line.wanted_tier.price > tier.price and not answer.is_downgrade
    _give(line, study, tier, line.wanted_tier if is_still_wanted else None, Cause(str(answer.order), author))
    answer.order.refresh_from_db()
    return answer


def _repeated(order: Order, line: Line, tier: Tier) -> Answer:
    if (order.line_id, order.tier_id) != (line.pk, tier.pk):
        raise Conflict(f'The reference "{order.reference}" is that of order {order.pk}: {order.title}.')
    answer = Answer(line.name, tier.name, plan=order.plan, order=order, is_repeat=True)
    answer.accepted = order.state not in (Order.State.CANCELLED, Order.State.REPLACED)
    answer.reason = "" if answer.accepted else f"{order} has this reference, and is {order.state}. Use a new one."
    return answer


@transaction.atomic
def cancel(order: Order, author: str, accept_losses: bool = False) -> Order:
    """The line gets its tier and its wish back. Neighbours that made way stay as they are."""
    lock_ports()
    order = Order.objects.select_related("previous_tier", "previous_wish", "line").get(pk=order.pk)
    if order.cancelled_at:
        return order
    line, back = order.line, order.previous_tier
    if line is None or line.tier_id != order.tier_id or line.orders.filter(cancelled_at=None, pk__gt=order.pk).exists():
        raise Conflict(f"{order} no longer gives its line's tier. Book the tier that the line should have.")
    is_loss = not back or (order.tier is not None and order.tier.price > back.price)
    if order.confirmed_at and is_loss and not accept_losses:
        raise InputError(f"Billing has confirmed order {order.pk}, so {line} would lose a paid tier. Accept the loss.")
    if back and not is_loss:  # taking back a downgrade is an upgrade
        if not (answer := check(line, back)).accepted:
            raise Conflict(f"{line} cannot have {back} again. {answer.reason}")
        _make_way(answer, line, back, author)
    Order.objects.filter(pk=order.pk).update(cancelled_by=author, cancelled_at=timezone.now())
    _give(line, study_of(line), back, order.previous_wish, Cause(f"Cancellation of order {order.pk}", author))
    order.refresh_from_db()
    return order


def on_tiers_confirmed(sender: object, line_keys: Collection[int], **kwargs: Any) -> None:
    for batch in batches(line_keys):
        latest = {order.line_id: order for order in Order.objects.filter(line__in=batch, cancelled_at=None).reverse()}
        paid = dict(Line.objects.filter(pk__in=batch).values_list("pk", "tier"))
        shown = [order.pk for order in latest.values() if order.tier_id == paid[order.line_id or 0]]
        Order.objects.filter(pk__in=shown, confirmed_at=None).update(
            confirmed_at=timezone.now(), state=Order.State.CONFIRMED
        )


def _as_it_is(line: Line) -> Line:
    if not (found := Line.objects.select_related("tier", "wanted_tier").filter(pk=line.pk).first()):
        raise InputError(f"Line {line} has been deleted.")
    return found


def _make_way(answer: Answer, line: Line, tier: Tier, author: str) -> Study:
    study = Study.objects.locked(study_of(line).pk)
    if answer.settings:
        name = f"{tier} for {line}"[:100]
        answer.plan = drafting.put_in_force(study, answer.settings, name, author, {line.name: tier.name})
    return study


def _give(line: Line, study: Study, tier: Tier | None, wish: Tier | None, cause: Cause) -> None:
    with because(cause.reason):
        Line.objects.filter(pk=line.pk).update(tier=tier, wanted_tier=wish)
    holds.hold_tier(line, cause.reason.lower())
    if not states.bring_up_to_date([study], cause, untiered=[line.name] * (tier is None)):
        states.refresh(seated([study])[0])  # a tier of the same speeds changes no port, but does change the order
