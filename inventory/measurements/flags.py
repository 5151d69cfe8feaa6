"""Keeps each measured line's contradiction flag in step with its estimates and its record."""

import hashlib
from contextlib import suppress
from typing import Any

import msgspec
from django.db.models import Q

from dsm.channel.agreement import contradiction
from dsm.channel.bundle import Bundle, Pair
from dsm.errors import InputError
from inventory.models import ChannelEstimate, Line, LineStatus, MeasurementCheck
from inventory.snapshot import load_records
from inventory.snapshot import office_ids as all_office_ids
from inventory.validation.reach import batches, connected_sites, rows_where


def check_measured_lines(office_ids: set[int] | None, moves_rates: bool = True, **kwargs: Any) -> None:
    """Receives `plant_changed`."""
    if not moves_rates:
        return
    MeasurementCheck.objects.filter(Q(line__estimates=None) | Q(line__status=LineStatus.CEASED)).delete()
    if not ChannelEstimate.objects.exists():
        return
    for office_id in all_office_ids() if office_ids is None else office_ids:
        sites = batches(connected_sites([office_id]))
        if any(ChannelEstimate.objects.filter(line__end__in=batch).exists() for batch in sites):
            with suppress(InputError):  # a broken plant is for its studies to report
                _check_office(load_records(office_id))


def _check_office(bundle: Bundle) -> None:
    pairs = {pair.name: pair for pair in bundle.pairs if pair.estimate}
    stored = rows_where(Line.objects.all(), "name", pairs, "pk", "name", "measurement_check__fingerprint")
    library = hashlib.sha256(msgspec.msgpack.encode([bundle.cable_types, bundle.profiles])).digest()
    checks = [
        MeasurementCheck(line_id=line_id, fingerprint=fingerprint, contradiction=contradiction(bundle, pairs[name]))
        for line_id, name, known in stored
        if (fingerprint := _fingerprint(bundle, pairs[name], library)) != known
    ]
    MeasurementCheck.objects.bulk_create(
        checks, update_conflicts=True, unique_fields=["line"], update_fields=["fingerprint", "contradiction"]
    )


def _fingerprint(bundle: Bundle, pair: Pair, library: bytes) -> str:
    cables = [bundle.cables[name] for name, _ in pair.route]
    return hashlib.sha256(msgspec.msgpack.encode([pair, cables, library])).hexdigest()
