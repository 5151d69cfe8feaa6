"""Ports that a poll finds set otherwise than their history says."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import F

from dsm.measurement.configured import Configured
from dsm.measurement.mibs.profiles import spectrum_profile_names
from dsm.measurement.mibs.walk import Walk
from inventory.dslams import limits_by_dslam, lines_on
from inventory.models import Dslam, Port, PortHistory, StoredSettings
from inventory.names import loosely
from inventory.ports.history import histories_of
from inventory.validation.checks import some_of
from inventory.validation.reach import batches
from planning.exports.vendor.cells import NAME_PREFIX
from planning.models import Push
from planning.ports.intent import lock_ports
from planning.rollout import loading

AUTHOR = "a poll"


class Drift(NamedTuple):
    line: str
    port: str
    since: datetime
    differences: list[str]


@transaction.atomic
def on_settings_polled(
    dslam: Dslam, by_line: Mapping[str, Configured], walk: Walk, at: datetime, **kwargs: Any
) -> list[str]:
    """Notes what the ports have, so that reports are read under it and the next change set mends it."""
    lock_ports()
    if dslam.pushes.filter(state=Push.State.RUNNING).exists():  # which may yet be taken back
        return []
    known = Port.objects.exclude(intended=None).select_related("line")
    ports = [port for batch in batches(by_line) for port in known.filter(line__name__in=batch)]
    values = StoredSettings.by_key(key for port in ports for key in (port.intended_id, port.loaded_id))
    marks, drifted = loading.Marks(), list[str]()
    for port in ports:
        name, intended, loaded = str(port.line), values[port.intended_id or ""], values.get(port.loaded_id or "")
        if port.marked_at and port.marked_at >= at:
            continue
        found = by_line[name].applied_to(loaded or intended.static().limited_to(0, 0), intended)
        # Of a port that was never set, there is nothing to drift from.
        if found != loaded and (loaded or found == intended):
            marks.append((port, port.line_id, found))
            drifted += [name] * (found != intended)
    if marks:
        loading.mark_read_back(marks, at, AUTHOR)
    remarks = [f"Set otherwise than on record, and so in the next change set: {some_of(sorted(drifted))}."] * bool(
        drifted
    )
    if loaded_count := len(marks) - len(drifted):
        remarks.append(f"{loaded_count:,} port{'s' * (loaded_count != 1)} found loaded, and marked.")
    limits = limits_by_dslam()[loosely(dslam.name)]
    others = sum(not name.startswith(NAME_PREFIX.encode()) for name in spectrum_profile_names(walk))
    if limits.most_profiles and others > limits.other_profiles:
        remarks.append(f"It holds {others} other spectrum profiles, and its record says {limits.other_profiles}.")
    return remarks


def drift_on(dslam: Dslam) -> list[Drift]:
    """Ports that wait because a poll found them changed."""
    waiting = Port.waiting().filter(line__in=lines_on(dslam.name))
    polled = PortHistory.objects.filter(port__in=waiting, author=AUTHOR, settings=F("port__loaded"))
    ports = list(waiting.filter(pk__in=polled.values("port")).select_related("line").order_by("line__name"))
    histories, found = histories_of(port.pk for port in ports), []
    for port in ports:
        *earlier, last = histories[port.pk]
        if last.settings and earlier and earlier[-1].settings:
            found.append(
                Drift(
                    str(port.line),
                    port.name,
                    last.since,
                    Configured.of(last.settings).differences(earlier[-1].settings),
                )
            )
    return found
