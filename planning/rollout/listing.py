"""Port settings as rows of a file: those of one plan, of one change set, or those that the lines should have now."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet

from dsm.channel.bundle import DIRECTIONS
from dsm.channel.port_settings import Settings
from dsm.errors import InputError
from inventory import models
from inventory.dslams import limits_by_dslam
from inventory.models.dslams import Limits
from inventory.models.network import dpbo_from
from inventory.names import loosely
from inventory.packing import unpack_port_limits
from inventory.validation.checks import some_of
from inventory.validation.reach import batches, rows_where
from optimizer import sync
from optimizer.models import PendingChange, Study, StudyLine
from planning.models import ChangeSet, Plan, Promise
from planning.plans.drafting import Conflict
from planning.ports import change_sets, states
from planning.ports.intent import Cause, lock_ports
from planning.ports.lines import LineRecord, cap_kbps, rate_limits_kbps, records_of
from planning.ports.port import Port, spectrum_of
from planning.qualification import updating
from planning.qualification.qualifications import qualifications
from planning.rollout.first_release import as_first_released

PROMISED = ("tier", "planned_down_mbps", "planned_up_mbps", "static_tier", "static_down_mbps", "static_up_mbps")


@dataclass
class Ports:
    rows: list[Port] = field(default_factory=list)
    outdated: list[str] = field(default_factory=list)  # lines that are left out, as their studies are out of date
    broken: list[str] = field(default_factory=list)  # lines whose promises no longer hold
    unapproved_count: int = 0  # of lines that have their recommended settings
    unchecked: list[str] = field(default_factory=list)  # lines whose promises have yet to be rated on today's plant
    unchanged: list[Port] = field(default_factory=list)  # left out of a file of changes
    needs: list[str] = field(default_factory=list)  # other DSLAMs
    change_set: ChangeSet | None = None  # if the rows are just that
    undoes: ChangeSet | None = None

    def all_current(self) -> list[Port]:
        if self.outdated:
            raise InputError(
                f"The settings of {some_of(self.outdated)} are not up to date. Wait, or run `optimize --wait`."
            )
        return self.rows

    def keep(self, is_wanted: Callable[[Port], bool]) -> None:
        self.unchanged += [port for port in self.rows if not is_wanted(port)]
        self.rows = list(filter(is_wanted, self.rows))

    def profile_counts(self) -> dict[str, int]:
        """By DSLAM."""
        names: dict[str, set[str]] = {}
        for port in (*self.rows, *self.unchanged):
            names.setdefault(port.dslam, set()).add(port.spectrum.name)
        return {dslam: len(names[dslam]) for dslam in sorted(names)}

    def warnings(self) -> list[str]:
        found = [f"The promises to {some_of(self.broken)} no longer hold under these settings."] if self.broken else []
        if self.unchecked:
            found.append(f"The plant has changed, and the rates of {some_of(self.unchecked)} are not up to date.")
        if self.unapproved_count:
            found.append(f"The settings of {self.unapproved_count:,} of the lines are recommended, but not approved.")
        if self.needs:
            found.append(f"These settings also need the changes on {some_of(self.needs)}.")
        return found + self.excesses()

    def excesses(self) -> list[str]:
        """What its DSLAMs do not take. A profile that a port gives up counts, as the new ones are made first."""
        limits, found = limits_by_dslam(), []
        names, lacking = defaultdict(set), defaultdict(list)
        loose = cache(loosely)
        for port in (*self.rows, *self.unchanged):
            own = limits.get(loose(port.dslam), Limits())
            names[port.dslam].add(port.spectrum.name)
            if own.most_profiles and port.before:
                names[port.dslam].add(spectrum_of(port.before.profile, *port.before.masks).name)
            for what in own.takes.lacks_for(port.settings):
                lacking[port.dslam, what].append(port.line)
        for dslam in sorted(names):
            own = limits.get(loose(dslam), Limits())
            most = settings.SPECTRUM_PROFILES if own.free_profiles is None else own.free_profiles
            if len(names[dslam]) > most:
                beside = f" beside its {own.other_profiles} others" * bool(own.most_profiles and own.other_profiles)
                found.append(f"{dslam} needs {len(names[dslam])} spectrum profiles, and may have {most}{beside}.")
        return found + [
            f"{dslam} does not take {what}, which {some_of(lines)} would need."
            for (dslam, what), lines in lacking.items()
        ]


def catch_up(studies: QuerySet[Study]) -> None:
    """So that a file or a mark misses no edit that is still on its way to the ports."""
    pending = PendingChange.objects.filter(error="").values("office_id")
    for study in {study.office_id: study for study in studies.filter(office_id__in=pending).only("office_id")}.values():
        sync.sync_for(study)
    for office_id in sorted(set(studies.values_list("office_id", flat=True))):
        with transaction.atomic():
            lock_ports()
            own = list(Study.objects.filter(pk__in=studies.filter(office_id=office_id).values("pk")))
            if changed := states.bring_up_to_date(own, Cause()):
                updating.queue_outdated(changed)


def ports_now(
    site: str | None = None,
    dslam: str | None = None,
    changes: bool = False,
    approved: bool = False,
    studies: QuerySet[Study] | None = None,
) -> Ports:
    """What the ports are meant to have or else, unless only `approved` ones are asked for, what is recommended.

    By DSLAM, and in the order of loading.
    """
    lines = models.Line.objects.exclude(status=models.LineStatus.CEASED)
    if site is not None and not (lines := lines.filter(port__name=site)).exists():
        raise InputError(f'No line is served from "{site[:100]}".')
    if dslam is not None and not (lines := lines.filter(Q(dslam=dslam) | Q(dslam="", port__name=dslam))).exists():
        raise InputError(f'No line is on the DSLAM "{dslam[:100]}".')
    if studies is not None:
        lines = lines.filter(name__in=StudyLine.objects.filter(study__in=studies).values("line_name"))
    members = StudyLine.objects.filter(line_name__in=lines.values("name"))
    catch_up(Study.objects.filter(pk__in=members.values("study")))
    planned_studies = StudyLine.objects.filter(line_name__in=Promise.objects.values("line_name")).values("study")
    in_a_plan = Q(name__in=StudyLine.objects.filter(study__in=planned_studies).values("line_name"))
    lines = lines.filter(in_a_plan | Q(port_record__intended__isnull=False)) if approved else lines
    planned = set(lines.filter(in_a_plan).values_list("name", flat=True))
    found = _rows_of(lines, planned, approved)
    if changes:
        found.keep(lambda port: port.is_changed)
    found.rows.sort(key=lambda port: (port.dslam, port.turn, port.line))
    broken = Promise.objects.filter(holds=False, line_name__in=lines.values("name"))
    found.broken = sorted(broken.values_list("line_name", flat=True))
    if site is not None or dslam is not None:
        found.needs = change_sets.other_dslams_needed(port.line for port in found.rows)
    return found


def _rows_of(lines: QuerySet[models.Line], planned: set[str], approved: bool) -> Ports:
    records, found = records_of(lines.values_list("name", flat=True)), Ports()
    ports, values = _port_records(records.values())
    current = qualifications().filter(stands=True, line_name__in=lines.values("name")).exclude(packed_limits=None)
    qualified = {name: rest for name, *rest in current.values_list("line_name", "packed_limits", *PROMISED)}
    profiles = {profile.pk: profile.struct() for profile in models.Profile.objects.all()}
    sites = models.Site.objects.filter(pk__in=lines.values("port")).values_list("pk", *models.DPBO_FIELDS)
    dpbo, masks = {key: dpbo_from(rest) for key, *rest in sites}, cache(unpack_port_limits)
    for name, record in sorted(records.items()):
        port, own = ports.get(record.key), qualified.get(name)
        before = values.get(port.loaded_id or "") if port else None
        if port and port.intended_id and (approved or name in planned):
            wanted = values[port.intended_id]
            tier, *promised = (own[1:4] if name in planned else own[4:]) if own else ("", None, None)
            found.unchecked += [name] * (own is None)
        elif own and name not in planned:
            profile, (tier, *promised) = profiles[record.profile_id], own[1:4]
            most_mbps = qualified.get(record.bonding_group, own)[2:4]
            limits_kbps = rate_limits_kbps(
                profile, record.paid_mbps, most_mbps, before.limits_kbps if before else (0, 0)
            )
            is_vectored = record.vectoring_group is not None
            wanted = Settings(profile, dpbo[record.site_id], is_vectored, *masks(bytes(own[0])), *limits_kbps)
            found.unapproved_count += 1
        else:
            found.outdated.append(name)
            continue
        row = Port.of(wanted, name, record.site, record.vectoring_group, tier, tuple(promised))
        found.rows.append(_placed(row, record, port, before))
    return found


def ports_of(plan: Plan, site: str | None = None) -> Ports:
    """Those of one serving site, or all, in the plan's order and under their present names."""
    lines, bundle = list(plan.lines.select_related("promise")), plan.bundle
    sites = sorted({line.port for line in lines})
    if site is not None and site not in sites:
        raise InputError(f"Plan {plan.pk} has no line served from {site}. Its sites are {', '.join(sites)}.")
    ports = []
    for line, pair in zip(lines, bundle.pairs, strict=True):
        profile, dpbo = bundle.profiles[line.profile], bundle.dpbo.get(line.port)
        spectrum = spectrum_of(profile, line.limits("down"), line.limits("up"))
        down, up = (cap_kbps(profile, line.paid_mbps(way) or getattr(line, f"{way}_mbps")) for way in DIRECTIONS)
        group, promised = pair.vectoring_group, (line.down_mbps, line.up_mbps)
        ports.append(
            Port(line.present_name, line.port, spectrum, dpbo, group, line.tier, promised, down, up, line.port)
        )
    ports = as_first_released(plan, lines, ports) if plan.is_capped_at_plan else _as_on_record(ports)
    broken = [line.present_name for line in lines if hasattr(line, "promise") and not line.promise.holds]
    return Ports([port for port in ports if site in (None, port.site)], broken=broken)


def ports_in(change_set: ChangeSet, undo: bool = False) -> Ports:
    """The file that undoes it has its ports in the opposite order, and promises nothing."""
    if change_set.state == ChangeSet.State.OPEN and not undo and change_sets.is_outdated(change_set):
        raise Conflict(f"{change_set} is out of date: some of its ports are now meant to have other settings.")
    changes, names = change_set.changes, [change.line for change in change_set.changes]
    values = models.StoredSettings.by_key(key for change in changes for key in (change.before, change.after))
    records = models.Port.objects.in_bulk([change.port_id for change in changes])
    fields = ("line_name", *PROMISED, "basis")
    is_wanted = not undo and not change_sets.is_outdated(change_set)
    current = rows_where(qualifications().filter(stands=True), "line_name", names * is_wanted, *fields)
    promised = {name: rest[:3] if rest[6] == "approved" else rest[3:6] for name, *rest in current}
    found = Ports(needs=change_sets.other_dslams_needed(names * is_wanted), change_set=None if undo else change_set)
    found.undoes = change_set if undo else None
    for change in reversed(changes) if undo else changes:
        before, after = (values[key] for key in (change.before, change.after)[:: -1 if undo else 1])
        tier, *rates = promised.get(change.line, ("", None, None))
        row = Port.of(after, change.line, change.site, change.vectoring_group, tier, tuple(rates))
        row = replace(row, dslam=change_set.dslam, dslam_port=change.dslam_port, bonding_group=change.bonding_group)
        found.rows.append(row.after(before, records.get(change.port_id)))
    broken = rows_where(Promise.objects.filter(holds=False), "line_name", names * is_wanted, "line_name")
    found.broken = sorted(name for (name,) in broken)
    return found


def prefix_of(plan: Plan | None = None) -> str:
    """Of the names of the DSLAM's profiles, other than spectra."""
    return f"plan{plan.pk}" if plan and plan.is_capped_at_plan else "copperplan"


def _as_on_record(rows: Sequence[Port]) -> list[Port]:
    """With today's DSLAM, paid tier and loaded settings."""
    records = records_of(row.line for row in rows)
    ports, values = _port_records(records.values())
    promised = {row.line: row.promised_mbps for row in rows}

    def completed(row: Port) -> Port:
        if not (record := records.get(row.line)):
            return row
        port = ports.get(record.key)
        before = values.get(port.loaded_id or "") if port else None
        most_mbps, had_kbps = promised.get(record.bonding_group, row.promised_mbps), before and before.limits_kbps
        down, up = rate_limits_kbps(row.spectrum.profile, record.paid_mbps, most_mbps, had_kbps or (0, 0))
        return _placed(replace(row, max_down_kbps=down, max_up_kbps=up), record, port, before)

    return list(map(completed, rows))


def _port_records(lines: Iterable[LineRecord]) -> tuple[dict[int | None, models.Port], dict[str, Settings]]:
    """By line, and their settings by key."""
    batched = (models.Port.objects.filter(line__in=batch) for batch in batches(line.key for line in lines))
    ports = {port.line_id: port for batch in batched for port in batch}
    return ports, models.StoredSettings.by_key(key for p in ports.values() for key in (p.intended_id, p.loaded_id))


def _placed(row: Port, record: LineRecord, port: models.Port | None, before: Settings | None) -> Port:
    row = replace(row, dslam=record.dslam or row.site, dslam_port=record.dslam_port, bonding_group=record.bonding_group)
    return row.after(before, port)
