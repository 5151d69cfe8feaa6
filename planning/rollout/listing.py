"""Port settings: those of one plan, or those that the lines should have now."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any

from django.conf import settings
from django.db.models import Q

from dsm.assignment.library import profile_name
from dsm.channel.bundle import DIRECTIONS
from dsm.channel.profiles import Profile
from dsm.errors import InputError
from dsm.masks import LineLimits
from inventory import models
from inventory.models.network import dpbo_from
from inventory.models.reports import unpack_limits
from inventory.validation.checks import some_of
from inventory.validation.reach import rows_where
from optimizer.models import Study, StudyLine
from planning.base.market import further_pairs
from planning.models import Plan, Promise
from planning.ports.port import Port, Spectrum, cap_kbps
from planning.qualification.qualifications import qualifications
from planning.rollout.first_release import as_first_released


@dataclass
class Ports:
    rows: list[Port] = field(default_factory=list)
    outdated: list[str] = field(default_factory=list)  # lines that are left out, as their studies are out of date
    broken: list[str] = field(default_factory=list)  # lines whose promises no longer hold
    unapproved_count: int = 0  # of lines that have their recommended settings

    @property
    def has_changes(self) -> bool:
        return any(port.is_changed for port in self.rows)

    def all_current(self) -> list[Port]:
        if self.outdated:
            raise InputError(
                f"The settings of {some_of(self.outdated)} are not up to date. Wait, or run `optimize --wait`."
            )
        return self.rows

    def profile_counts(self) -> dict[str, int]:
        """By DSLAM."""
        names: dict[str, set[str]] = {}
        for port in self.rows:
            names.setdefault(port.dslam, set()).add(port.spectrum.name)
        return {dslam: len(names[dslam]) for dslam in sorted(names)}

    def warnings(self) -> list[str]:
        found = [f"The promises to {some_of(self.broken)} no longer hold under these settings."] if self.broken else []
        if self.unapproved_count:
            found.append(f"The settings of {self.unapproved_count:,} of the lines are recommended, but not approved.")
        for dslam, count in self.profile_counts().items():
            if count > settings.SPECTRUM_PROFILES:
                found.append(f"{dslam} needs {count} spectrum profiles, and may have {settings.SPECTRUM_PROFILES}.")
        return found


def ports_now(
    site: str | None = None,
    dslam: str | None = None,
    changes: bool = False,
    approved: bool = False,
    studies: Iterable[Study] | None = None,
) -> Ports:
    """Under each line's approved plan or else the recommended one, by DSLAM and in the order of loading."""
    lines = models.Line.objects.exclude(status=models.LineStatus.CEASED)
    if studies is not None:
        lines = lines.filter(name__in=StudyLine.objects.filter(study__in=studies).values("line_name"))
    if site is not None and not (lines := lines.filter(port__name=site)).exists():
        raise InputError(f'No line is served from "{site[:100]}".')
    if dslam is not None and not (lines := lines.filter(Q(dslam=dslam) | Q(dslam="", port__name=dslam))).exists():
        raise InputError(f'No line is on the DSLAM "{dslam[:100]}".')
    planned_studies = StudyLine.objects.filter(line_name__in=Promise.objects.values("line_name")).values("study")
    in_a_plan = Q(name__in=StudyLine.objects.filter(study__in=planned_studies).values("line_name"))
    lines = lines.filter(in_a_plan) if approved else lines
    fields = ("line_name", "packed_limits", "tier", "planned_down_mbps", "planned_up_mbps")
    current = qualifications().filter(is_current=True, line_name__in=lines.values("name")).exclude(packed_limits=None)
    planned = {name: rest for name, *rest in current.values_list(*fields)}
    profiles = {profile.pk: profile.struct() for profile in models.Profile.objects.all()}
    sites = models.Site.objects.filter(pk__in=lines.values("port")).values_list("name", *models.DPBO_FIELDS)
    dpbo, found = {name: dpbo_from(values) for name, *values in sites}, Ports()

    @cache
    def spectrum(profile: int, packed: bytes) -> Spectrum:
        return _spectrum(profiles[profile], *unpack_limits(packed))

    for name, port, profile, group in lines.order_by().values_list(
        "name", "port__name", "profile_id", "vectoring_group__name"
    ):
        if name in planned:
            packed, tier, *promised = planned[name]
            found.rows.append(
                Port(name, port, spectrum(profile, bytes(packed)), dpbo[port], group, tier, tuple(promised), 0, 0)
            )
        else:
            found.outdated.append(name)
    found.rows = [port for port in _as_on_record(found.rows) if port.is_changed or not changes]
    found.rows.sort(key=lambda port: (port.dslam, port.turn, port.line))
    broken = Promise.objects.filter(holds=False, line_name__in=lines.values("name"))
    found.broken, found.outdated = sorted(broken.values_list("line_name", flat=True)), sorted(found.outdated)
    found.unapproved_count = lines.exclude(in_a_plan).count()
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
        spectrum, promised = _spectrum(profile, line.limits("down"), line.limits("up")), (line.down_mbps, line.up_mbps)
        down, up = (cap_kbps(profile, line.paid_mbps(way) or getattr(line, f"{way}_mbps")) for way in DIRECTIONS)
        group = pair.vectoring_group
        ports.append(Port(line.present_name, line.port, spectrum, dpbo, group, line.tier, promised, down, up))
    ports = as_first_released(plan, lines, ports) if plan.is_capped_at_plan else _as_on_record(ports)
    broken = [line.present_name for line in lines if hasattr(line, "promise") and not line.promise.holds]
    return Ports([port for port in ports if site in (None, port.site)], broken=broken)


def prefix_of(plan: Plan | None = None) -> str:
    """Of the names of the DSLAM's profiles, other than spectra."""
    return f"plan{plan.pk}" if plan and plan.is_capped_at_plan else "copperplan"


@lru_cache(4096)
def _spectrum(profile: Profile, down: LineLimits, up: LineLimits) -> Spectrum:
    return Spectrum(profile_name(profile, down, up), profile, down, up)


def _as_on_record(ports: Sequence[Port]) -> list[Port]:
    """With today's DSLAM, paid tier and loaded settings.

    A line without a tier keeps the rate limits that it has, or else may pass what it is promised. Every pair of a
    bond gets the limits of the whole service, since either may have to carry most of it.
    """
    names, fields = [port.line for port in ports], ("dslam", "dslam_port", "tier__down_mbps", "tier__up_mbps")
    records = {name: rest for name, *rest in rows_where(models.Line.objects.all(), "name", names, "name", *fields)}
    groups = further_pairs(names)
    groups |= {first: first for first in groups.values()}
    promised = {port.line: port.promised_mbps for port in ports}
    fields = ("line__name", "packed_limits", "max_down_kbps", "max_up_kbps")
    history = rows_where(models.PortSetting.objects.all(), "line__name", names, "since", "pk", *fields)
    loaded: dict[str, Any] = {
        name: (*unpack_limits(packed), *caps) for _, _, name, packed, *caps in sorted(history, key=lambda row: row[:2])
    }

    def completed(port: Port) -> Port:
        if port.line not in records:
            return replace(port, dslam=port.site)
        (dslam, dslam_port), group = records[port.line][:2], groups.get(port.line, "")
        paid_mbps, most_mbps = records.get(group, records[port.line])[2:], promised.get(group, port.promised_mbps)
        had = loaded.get(port.line, port.loaded)
        down, up = (
            cap_kbps(port.spectrum.profile, paid or most) if paid or not kept else kept
            for paid, most, kept in zip(paid_mbps, most_mbps, had[2:], strict=True)
        )
        port = replace(port, dslam=dslam or port.site, dslam_port=dslam_port, bonding_group=group)
        return replace(port, max_down_kbps=down, max_up_kbps=up, loaded=had)

    return list(map(completed, ports))
