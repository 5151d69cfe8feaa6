"""What each port is meant to have. It follows from the plan's present step, rollbacks, remedies, orders and records."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import msgspec
from django.conf import settings as service_settings

from dsm.channel.port_settings import Settings, key_of
from dsm.stability.remedies import Treatment
from dsm.stability.rollback import no_quieter_than
from inventory.changes import lock_plant
from inventory.models import Port, StoredSettings
from inventory.ports.history import save_ports
from inventory.ports.seating import Seats
from inventory.validation.reach import rows_where
from optimizer.models import Study
from optimizer.recipes import digest
from optimizer.sync import lock_studies
from planning.models import Order, Promise, Recommendation, Remedy
from planning.ports.in_force import InForce, floors_of
from planning.ports.lines import LineRecord, rate_limits_kbps, records_of

PLANT_CHANGE = "A change in the plant"


@dataclass(frozen=True)
class Cause:
    reason: str = PLANT_CHANGE
    author: str = ""


@dataclass(frozen=True, eq=False)
class StudyPorts:
    """By line name. A line that no plan or order has touched has no port on record."""

    study: Study
    records: dict[str, LineRecord]
    ports: dict[str, Port]


def lock_ports() -> None:
    """One step at a time, until the transaction ends. Take it before any study."""
    lock_plant()
    lock_studies()


def intend(wanted: Mapping[Port, Settings | None], cause: Cause) -> list[Port]:
    """The one way to change what ports are meant to have. None leaves a port alone. Returns those that changed."""
    changed = [port for port, new in wanted.items() if port.intended_id != key_of(new)]
    StoredSettings.store(new for port in changed if (new := wanted[port]))
    for port in changed:
        new = wanted[port]
        port.intended_id, port.reason, port.intended_by = key_of(new), cause.reason[:100], cause.author
    save_ports(changed, "intended", "reason", "intended_by")
    return changed


def seated(studies: Sequence[Study]) -> tuple[list[StudyPorts], Seats]:
    """With every line on the port that its record names."""
    records = records_of(name for study in studies for name in study.line_names)
    seats = Seats({record.key: record.address for record in records.values()})
    return [_ports_of(study, records, seats) for study in studies], seats


def _ports_of(study: Study, records: Mapping[str, LineRecord], seats: Seats) -> StudyPorts:
    own = {name: records[name] for name in study.line_names if name in records}
    return StudyPorts(study, own, {name: port for name in own if (port := seats.by_line.get(own[name].key))})


def follow(studies: Sequence[Study], cause: Cause, untiered: Collection[str] = ()) -> list[StudyPorts]:
    """Brings these studies' ports up to date, and returns the studies in which anything may have changed.

    Call with the studies' lock. The `untiered` lines have just lost their tier, and lose its rate limits too.
    """
    if not (Promise.objects.exists() or Order.objects.exists() or Port.objects.exists() or Remedy.objects.exists()):
        return []
    found, seats = seated(studies)
    records = {name: record for each in found for name, record in each.records.items()}
    promises = rows_where(Promise.objects.all(), "line_name", records, "line_name", "plan_line", "steps_left")
    promised, floors = {name: rest for name, *rest in promises}, floors_of(records)
    remedies = rows_where(Remedy.objects.all(), "line__name", records, "line__name", "given")
    treatments = {name: msgspec.convert(given, Treatment) for name, given in remedies}
    ordered = {
        key for (key,) in rows_where(Order.objects.all(), "line", (each.key for each in records.values()), "line")
    }
    followed = dict(
        rows_where(Recommendation.objects.all(), "pk", (study.pk for study in studies), "pk", "port_inputs")
    )
    changed = []
    for each in found:
        is_planned = any(name in promised for name in each.records)
        managed = [
            record
            for name, record in each.records.items()
            if is_planned
            or record.key in ordered
            or name in treatments
            or (name in each.ports and each.ports[name].marked_at)
        ]
        if not (managed or each.ports):
            continue
        seats.add([record.key for record in managed])
        each = _ports_of(each.study, records, seats)
        lines = [(*record, promised.get(record.name), each.ports[record.name].pk) for record in managed]
        reliefs = [(name, floors.get(name), treatments.get(name)) for name in each.records]
        inputs = digest(each.study.fingerprint, service_settings.OVERHEAD, lines, msgspec.to_builtins(reliefs))
        is_whole = all(each.ports[record.name].intended_id for record in managed)
        if followed.get(each.study.pk) == inputs and is_whole and not untiered:
            continue
        Study.objects.locked(each.study.pk)
        intend(dict.fromkeys(each.ports.values()) | _wanted(each, managed, untiered, treatments), cause)
        Recommendation.objects.filter(pk=each.study.pk).update(port_inputs=inputs)
        changed.append(each)
    return changed


def _wanted(
    found: StudyPorts, managed: Iterable[LineRecord], untiered: Collection[str], treatments: Mapping[str, Treatment]
) -> dict[Port, Settings | None]:
    study, bundle, now = found.study, found.study.bundle, InForce.of(found.study)
    place = {name: at for at, name in enumerate(study.line_names)}
    known = StoredSettings.by_key(key for port in found.ports.values() for key in (port.intended_id, port.loaded_id))
    rates = ("line_name", "static_down_mbps", "static_up_mbps", "planned_down_mbps", "planned_up_mbps")
    qualified = {name: rest[2:] if now else rest[:2] for name, *rest in study.qualifications.values_list(*rates)}
    wanted: dict[Port, Settings | None] = {}
    for record in managed:
        at, port, first = place[record.name], found.ports[record.name], record.bonding_group or record.name
        pair, promise = bundle.pairs[at], now.promises[place.get(first, at)]
        profile, masks = bundle.profiles[pair.profile], (now.settings[0][at], now.settings[1][at])
        if now.covered[at] and (own := now.promises[at]) and (step := own.limits_with(own.steps_left)):
            masks = no_quieter_than(bundle.port_of(pair), step, now.floors[at])
        spectrum = Settings(profile, bundle.dpbo.get(pair.port), pair.vectoring_group is not None, *masks)
        promised_mbps = (promise.plan_line.down_mbps, promise.plan_line.up_mbps) if promise else qualified.get(first)
        # Until its port is first loaded, a line without a tier follows each new plan's promise.
        had = known.get(port.intended_id or "") if first not in untiered and (port.loaded_id or not promise) else None
        if all(record.paid_mbps):
            had = known.get(port.loaded_id or "")
        limits_kbps = rate_limits_kbps(
            profile, record.paid_mbps, promised_mbps or (0, 0), had.limits_kbps if had else (0, 0)
        )
        is_known = promised_mbps is not None or record.paid_down_mbps or had
        treatment = treatments.get(record.name, Treatment())
        wanted[port] = treatment.applied(spectrum.limited_to(*limits_kbps)) if is_known else None
    return wanted
