"""A line's evenings, with all that is needed to judge them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from dsm.channel.evidence import Port
from dsm.measurement.reports import Report
from dsm.measurement.reports.evenings import Evening, Loadings, evenings_of
from dsm.stability.remedies import Treatment
from dsm.stability.rollback import is_cut
from dsm.stability.verdict import Mood, Service, Verdict, verdict_of
from inventory import models
from inventory.models.network import dpbo_from
from inventory.models.reports import utc_offset_s
from inventory.ports.history import settings_of_lines
from inventory.validation.reach import batches, rows_where
from planning.models import Order, Remedy, Rollback
from planning.ports.lines import LineRecord, records_of


@dataclass(eq=False)
class WatchedLine:
    record: LineRecord
    port: Port  # as on record
    service: Service
    loadings: Loadings
    evenings: list[Evening]  # newest first
    rollbacks: list[Rollback]  # oldest first
    remedy: Remedy | None

    @cached_property
    def moods(self) -> list[Mood]:
        return self.service.moods(self.evenings)

    @property
    def treatment(self) -> Treatment:
        return self.remedy.treatment if self.remedy else Treatment()

    @property
    def rolled_back_s(self) -> float | None:
        """When its last rollback reached its port."""
        if not self.rollbacks:
            return None
        last = self.rollbacks[-1]
        later = ((since, had) for since, had in self.loadings if since > last.evening.timestamp() and had)
        return next((since for since, had in later if not is_cut(self.port, had.masks, last.restored_masks)), None)

    @property
    def treated_s(self) -> float | None:
        """Since when its port has had its remedy."""
        treated_s = None
        for since, had in reversed(self.loadings) if self.remedy else ():
            if not self.treatment.is_on(had, self.service.profile):
                break
            treated_s = since
        return treated_s

    @property
    def verdict(self) -> Verdict:
        is_relaxed = bool(self.remedy and self.remedy.relaxed_s)
        reliefs_s = filter(None, (self.rolled_back_s, None if is_relaxed else self.treated_s))
        return verdict_of(self.evenings, self.moods, max(reliefs_s, default=None))


def watched_lines(
    line_keys: Collection[int], arriving: Mapping[int, list[Report]] | None = None
) -> Iterator[WatchedLine]:
    """Of those that are in use. `arriving` are histories of reports, by line, that are about to be stored."""
    profiles = {profile.pk: profile.struct() for profile in models.Profile.objects.all()}
    for batch in batches(line_keys):
        records = records_of(name for (name,) in rows_where(models.Line.objects.all(), "pk", batch, "name")).values()
        sites = rows_where(
            models.Site.objects.all(), "pk", {each.site_id for each in records}, "pk", *models.DPBO_FIELDS
        )
        dpbo, loadings, offset_s = (
            {key: dpbo_from(rest) for key, *rest in sites},
            settings_of_lines(batch),
            utc_offset_s(),
        )
        stored = rows_where(
            models.ReportHistory.objects.all(), "line", set(batch) - set(arriving or ()), "line", "packed_reports"
        )
        reports = {key: models.ReportHistory(packed_reports=packed).reports for key, packed in stored}
        remedies, rollbacks = Remedy.objects.in_bulk(batch), defaultdict(list)
        for rollback in Rollback.objects.filter(line__in=batch):
            rollbacks[rollback.line_id].append(rollback)
        unserved = {key for (key,) in rows_where(Order.objects.filter(state=Order.State.BOOKED), "line", batch, "line")}
        for record in records:
            key, profile = record.key, profiles[record.profile_id]
            # One pair's rate says nothing of a bond's, and a new tier is owed once it is on the port.
            down_mbps, up_mbps = (0, 0) if record.bonding_group or key in unserved else record.owed_mbps
            own = loadings.get(key, ())
            yield WatchedLine(
                record,
                Port(profile, dpbo[record.site_id]),
                Service(profile, (down_mbps or 0, up_mbps or 0)),
                own,
                evenings_of((arriving or {}).get(key) or reports.get(key, []), own, offset_s),
                rollbacks[key],
                remedies.get(key),
            )
