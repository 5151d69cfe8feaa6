"""What an office's faults mean for its lines' rates."""

from collections import defaultdict
from contextvars import ContextVar

from django.db.models import Q

from dsm.faults.findings import Kind
from inventory.changes import changing, lines_reported
from inventory.reports.conditions import Condition, set_conditions
from inventory.reports.storing import reread
from inventory.validation.reach import connected_sites
from planning.models import Fault, FaultLine

# Homes' noise is part of what a network is like, and the studies allow for wrong records themselves.
_LEFT_TO_THE_STUDIES = (Kind.HOME_NOISE, Kind.WRONG_RECORD)
_is_writing: ContextVar[bool] = ContextVar("is_writing_conditions", default=False)


def bars_upgrades(kind: str, shows_it: bool) -> bool:
    """A tap stays as it is. Water may yet reach any pair of its cable."""
    return kind == Kind.WET_CABLE or (shows_it and kind not in (Kind.BRIDGED_TAP, *_LEFT_TO_THE_STUDIES))


def is_being_written() -> bool:
    """The change that this sends is no reason to search again."""
    return _is_writing.get()


def follow(office_id: int) -> None:
    """Inside a transaction, with the plant locked."""
    token = _is_writing.set(True)
    try:
        with changing() as change:
            changed = set_conditions(connected_sites([office_id]), _conditions(office_id))
            if changed:
                change.office_ids.add(office_id)
                change.moves_rates = True
                change.line_ids_at_risk.update(key for key, (_, new) in changed.items() if new.fault == "may-worsen")
                reread(key for key, (old, new) in changed.items() if old.mended_spans != new.mended_spans)
                lines_reported.send(Fault)
    finally:
        _is_writing.reset(token)


def _conditions(office_id: int) -> dict[int, Condition]:
    state = Fault.State
    counts = Q(fault__state__in=[*Fault.ACTIVE, state.REPAIRED]) | Q(fault__state=state.DISMISSED, fault__is_seen=True)
    rows = FaultLine.objects.filter(counts, fault__office=office_id).exclude(fault__kind=Kind.WRONG_RECORD)
    faults, spans = dict[int, str](), defaultdict(list)
    for row in rows.select_related("fault").defer("packed_sound_reports").order_by("fault_id"):
        fault = row.fault
        # What has gone by itself, and has come back before, may do so again: its bad nights still count.
        has_gone_for_good = fault.called or not (fault.relapses or fault.kind == Kind.HOME_NOISE)
        if fault.repaired_at and has_gone_for_good:
            spans[row.line_id].append([fault.since.timestamp(), fault.repaired_at.timestamp()])
        elif fault.is_active and bars_upgrades(fault.kind, row.shows_it):
            faults[row.line_id] = "may-worsen"
        elif row.shows_it and not fault.repaired_at and fault.kind not in _LEFT_TO_THE_STUDIES:
            faults.setdefault(row.line_id, "steady")
    return {key: Condition(faults.get(key, ""), spans.get(key, [])) for key in {*faults, *spans}}
