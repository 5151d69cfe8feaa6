"""Accepting the remedy that is proposed for a troubled line, and lifting it."""

import msgspec
from django.db import transaction

from dsm.errors import InputError
from inventory.models import Line
from planning.models import Remedy, Stability
from planning.plans.drafting import Conflict
from planning.ports import states
from planning.ports.intent import Cause, lock_ports
from planning.qualification import updating
from planning.rollout.order_checks import study_of
from planning.stability.watching import watch


@transaction.atomic
def accept(line: Line, author: str, seen: str | None = None) -> Remedy:
    """Its port is in the next change set. `seen` is the treatment in words, as the planner saw it."""
    lock_ports()
    stability = Stability.objects.filter(line=line).first()
    if not (proposal := stability and stability.proposal):
        raise InputError(f"No remedy is proposed for {line}. {stability or 'Its stability is unknown'}.")
    if seen not in (None, str(proposal.treatment)):
        raise Conflict(f"The proposal for {line} has changed. It is now {proposal.treatment}.")
    Remedy.objects.filter(line=line).delete()
    remedy = Remedy.objects.create(line=line, given=msgspec.to_builtins(proposal.treatment), accepted_by=author)
    _follow(line, Cause(f"Remedy for {line}", author))
    return remedy


@transaction.atomic
def lift(line: Line, author: str) -> None:
    """As after a repair."""
    lock_ports()
    if not Remedy.objects.filter(line=line).delete()[0]:
        raise InputError(f"{line} has no remedy to lift.")
    _follow(line, Cause(f"End of the remedy for {line}", author))


def _follow(line: Line, cause: Cause) -> None:
    study = study_of(line)
    states.bring_up_to_date([study], cause, untiered=[line.name])
    watch([line.pk])
    updating.queue_outdated([study])
