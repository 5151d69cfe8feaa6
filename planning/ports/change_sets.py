"""Change sets: what a page shows, a file holds and a mark records are one and the same."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import timedelta

from django.utils import timezone

from dsm.channel.port_settings import Settings
from inventory import models, packing
from inventory.validation.checks import some_of
from inventory.validation.reach import batches, rows_where
from optimizer.models import StudyLine
from optimizer.recipes import digest
from planning.models import ChangeSet, Order
from planning.models.rollout import PortChange
from planning.ports.lines import assumed_settings, records_of
from planning.ports.port import Port

UNSEEN_FOR = timedelta(days=1)  # after which one that no file has held is forgotten


def change_sets_of(rows: Iterable[Port]) -> dict[str, ChangeSet]:
    """By DSLAM, for those rows that take a port to what it is meant to have. The same changes are the same set."""
    by_dslam = defaultdict(list)
    for row in rows:
        if row.record and row.is_changed and row.record.intended_id == row.settings.key:
            by_dslam[row.dslam].append(row)
    return {dslam: _change_set(dslam, own) for dslam, own in by_dslam.items()}


def _change_set(dslam: str, rows: Sequence[Port]) -> ChangeSet:
    ports = [row.record for row in rows if row.record]
    summary = digest(dslam, sorted((port.pk, port.line_id, port.loaded_id or "", port.intended_id) for port in ports))
    if known := ChangeSet.objects.filter(digest=summary, state=ChangeSet.State.OPEN).first():
        return known
    ChangeSet.objects.filter(
        state=ChangeSet.State.OPEN, exported_at=None, created_at__lt=timezone.now() - UNSEEN_FOR
    ).delete()
    assumed = _assumed(
        [row for row, port in zip(rows, ports, strict=True) if not (row.before and all(row.before.limits_kbps))]
    )
    models.StoredSettings.store(assumed.values())
    changes = [
        PortChange(
            *(port.pk, port.line_id or 0, row.line, row.site, row.dslam_port),
            before=assumed[row.line].key if row.line in assumed else port.loaded_id or "",
            after=row.settings.key,
            is_before_assumed=row.before is None,
            vectoring_group=row.vectoring_group,
            bonding_group=row.bonding_group,
        )
        for row, port in zip(rows, ports, strict=True)
    ]
    reasons = {port.reason for port in ports}  # a step stands for its plan
    return ChangeSet.objects.create(
        dslam=dslam,
        packed_changes=packing.pack(changes),
        digest=summary,
        port_count=len(changes),
        reason=some_of(sorted(reasons - {each.partition(", step ")[0] for each in reasons if ", step " in each}), 3),
        author=some_of(sorted({port.intended_by for port in ports} - {""}), 2),
    )


def _assumed(rows: Sequence[Port]) -> dict[str, Settings]:
    """What the file that undoes a change gives a port whose settings, or whose limits, were never marked."""
    records, orders = records_of(row.line for row in rows), defaultdict(list)
    for batch in batches(record.key for record in records.values()):
        for order in Order.objects.filter(line__in=batch).select_related("previous_tier"):
            orders[order.line_id].append(order)
    found = {}
    for row in rows:
        record = records[row.line]
        static = assumed_settings(row.settings, record, orders[record.key])
        found[row.line] = row.before.limited_to(*static.limits_kbps) if row.before else static
    return found


def is_outdated(change_set: ChangeSet) -> bool:
    """Whether it would give a port what that is no longer meant to have."""
    keys = [change.port_id for change in change_set.changes]
    intended = dict(rows_where(models.Port.objects.all(), "pk", keys, "pk", "intended"))
    return any(intended.get(change.port_id) != change.after for change in change_set.changes)


def other_dslams_needed(line_names: Iterable[str]) -> list[str]:
    """Those on which other lines of the same studies wait for a spectrum. The promises need them loaded too."""
    names = set(line_names)
    studies = {study for (study,) in rows_where(StudyLine.objects.all(), "line_name", names, "study")}
    others = {name for (name,) in rows_where(StudyLine.objects.all(), "study", studies, "line_name")} - names
    waiting = models.Port.waiting()
    rows = list(rows_where(waiting, "line__name", others, "intended", "loaded", "dslam", "site__name"))
    values = models.StoredSettings.by_key(key for row in rows for key in row[:2])
    return sorted(
        {
            dslam or site
            for new, old, dslam, site in rows
            if values[new].spectrum != (values[old] if old else values[new].static()).spectrum
        }
    )
