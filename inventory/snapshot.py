"""An office's copper as the frozen bundle that the numerics work on."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any

import msgspec
from django.db.models import F, OuterRef, Q, Subquery

from dsm.channel import bundle
from dsm.channel.electrical_length import esel_db_along
from dsm.channel.options import Alien, Coupling, Dpbo, Tap
from dsm.errors import InputError
from inventory.dslams import with_dslam_limits
from inventory.estimates import estimates_at
from inventory.models import (
    DPBO_FIELDS,
    AlienDisturber,
    BinderAssignment,
    BridgedTap,
    Cable,
    CableType,
    CouplingModel,
    CouplingSetting,
    Line,
    LineStatus,
    MeasuredCoupling,
    Profile,
    Site,
    SiteKind,
    VectoringGroup,
)
from inventory.models.details import live_bonds
from inventory.models.network import dpbo_from
from inventory.reports.conditions import with_faults
from inventory.reports.evidence import with_evidence
from inventory.topology import Forest, Span, binder_of
from inventory.unknowns import UNKNOWN_BINDER, CableRow, cables_from, with_unknowns_settled
from inventory.validation.reach import connected_sites, rows_where

Place = tuple[int | None, int | None]  # a binder and a pair


def office_ids() -> list[int]:
    return list(Site.objects.filter(kind=SiteKind.OFFICE).order_by("pk").values_list("pk", flat=True))


def load_office(office_id: int, only_end: int | None = None) -> bundle.Bundle:
    """The office's planned and active lines, sorted by name; empty if there is no such office.

    With `only_end`, just those that end at this site, which is quick but leaves out their crosstalk.
    """
    records, site_ids = records_and_sites(office_id, only_end)
    records = with_dslam_limits(records, site_ids)
    return with_evidence(with_faults(_with_first_names(records, site_ids), site_ids), site_ids)


def load_records(office_id: int) -> bundle.Bundle:
    """The same without its line reports."""
    return records_and_sites(office_id)[0]


def records_and_sites(office_id: int, only_end: int | None = None) -> tuple[bundle.Bundle, list[int]]:
    offices = dict(Site.objects.filter(pk=office_id, kind=SiteKind.OFFICE).values_list("pk", "name"))
    site_ids = list(connected_sites(offices))
    forest, cables = _tree(offices.values(), site_ids)
    site_ids = site_ids if only_end is None else [only_end]
    pairs = _pairs(site_ids, forest, cables)
    groups = {pair.vectoring_group for pair in pairs} - {None}
    used = {name: cables[name] for name in sorted({name for pair in pairs for name, _ in pair.route})}
    records = bundle.Bundle(
        pairs=pairs,
        cables=_with_aliens(used, site_ids),
        cable_types=_library(CableType, {cable.cable_type for cable in used.values()}),
        profiles=_library(Profile, {pair.profile for pair in pairs}),
        dpbo=_dpbo({pair.port for pair in pairs}),
        vectoring_residual_db=dict(rows_where(VectoringGroup.objects.all(), "name", groups, "name", "residual_db")),
        coupling=_coupling(office_id, site_ids, {pair.name for pair in pairs}),
    )
    return with_unknowns_settled(records), site_ids


def _with_first_names(records: bundle.Bundle, site_ids: list[int]) -> bundle.Bundle:
    def of(model: Any, site: str) -> dict[str, str]:
        first = model.history.filter(id=OuterRef("pk")).order_by("history_id").values("name")[:1]
        rows = model.objects.annotate(first_name=Subquery(first)).filter(first_name__isnull=False)
        return dict(rows_where(rows.exclude(first_name=F("name")), site, site_ids, "name", "first_name"))

    lines, cables = of(Line, "end"), of(Cable, "start")
    return msgspec.structs.replace(
        records,
        pairs=tuple(msgspec.structs.replace(pair, first_name=lines.get(pair.name)) for pair in records.pairs),
        cables={
            name: msgspec.structs.replace(cable, first_name=cables.get(name)) for name, cable in records.cables.items()
        },
    )


def route_of(line: Line) -> list[bundle.Cable]:
    """The line's cables from its port to its end."""
    forest, cables = tree_around(line.end_id)
    assigned = line.assignments.values_list("cable__name", flat=True)
    return [cables[name] for name in forest.route(line.port.name, line.end.name, assigned) or ()]


def feeder_of(site: Site) -> list[bundle.Cable]:
    """The cables from its office to the site."""
    forest, cables = tree_around(site.pk)
    return [cables[name] for name in forest.route(forest.office_of.get(site.name, ""), site.name) or ()]


def suggested_esel_db(site: Site) -> float | None:
    """DPBO's electrical length for a terminal; None unless its feeder's lengths are known."""
    feeder = feeder_of(site)
    if not feeder or not all(cable.is_length_known for cable in feeder):
        return None
    return esel_db_along(feeder, _library(CableType, {cable.cable_type for cable in feeder}))


def tree_around(site_id: int) -> tuple[Forest, dict[str, bundle.Cable]]:
    kinds = connected_sites([site_id])
    offices = Site.objects.filter(pk__in=[pk for pk, kind in kinds.items() if kind == SiteKind.OFFICE])
    return _tree(offices.values_list("name", flat=True), kinds)


def binders_along(line: Line, route: Iterable[bundle.Cable]) -> list[int | None]:
    """None where the records do not tell."""
    places = {name: place for name, *place in line.assignments.values_list("cable__name", "binder", "pair")}
    return [binder_of(*places.get(cable.name, (line.binder, line.pair)), cable.binder_size) for cable in route]  # type: ignore[call-arg]


def recorded_m(line: Line, route: list[bundle.Cable]) -> float | None:
    is_known = all(cable.is_length_known for cable in route)
    return line.drop_m + sum(cable.length_m for cable in route) if is_known else None


def _tree(offices: Iterable[str], site_ids: Iterable[int]) -> tuple[Forest, dict[str, bundle.Cable]]:
    """The cables among these sites, each turned to lead away from its office."""
    fields = ("pk", "name", "start__name", "end__name", "length_m", "cable_type__name", "binder_size")
    oldest_first = sorted(rows_where(Cable.objects.all(), "start", site_ids, *fields))
    rows, office_names = {name: CableRow(*values) for _, name, *values in oldest_first}, list(offices)
    forest = Forest(office_names, {name: Span(row.start, row.end) for name, row in rows.items()})
    ends = {feed.cable: end for end, feed in forest.feeds.items()} | forest.beside
    turned = {name: rows[name]._replace(start=forest.feeds[end].site, end=end) for name, end in ends.items()}
    return forest, cables_from(turned, office_names)


def _pairs(site_ids: list[int], forest: Forest, cables: dict[str, bundle.Cable]) -> tuple[bundle.Pair, ...]:
    @cache
    def route(
        port: str, end: str, own: Place, assigned: tuple[tuple[str, Place], ...]
    ) -> tuple[bundle.Hop, ...] | None:
        places = dict(assigned)
        if (names := forest.route(port, end, places)) is None:
            return None
        binders = (binder_of(*places.get(name, own), cables[name].binder_size) for name in names)
        return tuple(
            (name, UNKNOWN_BINDER if binder is None else binder) for name, binder in zip(names, binders, strict=True)
        )

    estimates, (assignments, taps) = estimates_at(site_ids), _details(site_ids)
    bonds = dict(rows_where(live_bonds(), "line__end", site_ids, "line__name", "bonded_to__name"))
    lines = Line.objects.exclude(status=LineStatus.CEASED)
    fields = ("name", "port__name", "end__name", "binder", "pair", "profile__name", "drop_m", "vectoring_group__name")
    pairs = []
    for name, port, end, binder, pair, profile, drop_m, group in sorted(rows_where(lines, "end", site_ids, *fields)):
        path = route(port, end, (binder, pair), tuple(assignments.get(name, ())))
        if path is None:  # only a write that went around the checks leaves this
            raise InputError(f"line {name} has no route from its port {port} to {end}; correct the line or its cables")
        own_taps = tuple(sorted(taps.get(name, ()), key=lambda tap: tap.site or ""))
        details = estimates.get(name), own_taps, group
        pairs.append(bundle.Pair(name, port, end, path, profile, drop_m, *details, bonded_to=bonds.get(name)))
    return tuple(pairs)


def _details(site_ids: list[int]) -> tuple[dict[str, list[tuple[str, Place]]], dict[str, list[Tap]]]:
    """By line: its cross-connects, and its bridged taps."""
    assignments, taps = defaultdict(list), defaultdict(list)
    fields = ("line__name", "cable__name", "binder", "pair")
    for line, cable, binder, pair in sorted(rows_where(BinderAssignment.objects.all(), "line__end", site_ids, *fields)):
        assignments[line].append((cable, (binder, pair)))
    for line, site, length_m in rows_where(
        BridgedTap.objects.all(), "line__end", site_ids, "line__name", "site__name", "length_m"
    ):
        taps[line].append(Tap(length_m, site))
    return assignments, taps


def _with_aliens(cables: dict[str, bundle.Cable], site_ids: list[int]) -> dict[str, bundle.Cable]:
    aliens = defaultdict(list)
    fields = ("cable__name", "kind", "count", "binder")
    for name, *values in sorted(rows_where(AlienDisturber.objects.all(), "cable__start", site_ids, *fields), key=str):
        aliens[name].append(Alien(*values))
    return {name: msgspec.structs.replace(cable, aliens=tuple(aliens[name])) for name, cable in cables.items()}


def _dpbo(ports: set[str]) -> dict[str, Dpbo]:
    rows = rows_where(Site.objects.all(), "name", ports, "name", *DPBO_FIELDS)
    return {name: dpbo for name, *values in rows if (dpbo := dpbo_from(values))}


def _coupling(office_id: int, site_ids: list[int], line_names: set[str]) -> Coupling:
    """Holds only what the chosen model uses, so that an idle seed or matrix makes no study stale."""
    settings = CouplingSetting.objects.filter(Q(office=office_id) | Q(office=None))
    default = CouplingSetting(model=CouplingModel.PLAUSIBLE)
    setting = max(settings, key=lambda setting: setting.office_id is not None, default=default)
    measured_db: list[Any] = []
    if setting.model in (CouplingModel.MEASURED, CouplingModel.PLAUSIBLE):
        fields = ("victim__name", "disturber__name", "offset_db")
        rows = rows_where(MeasuredCoupling.objects.all(), "victim__end", site_ids, *fields)
        measured_db = sorted(row for row in rows if line_names.issuperset(row[:2]))
    model = CouplingModel.FSAN if setting.model == CouplingModel.MEASURED else setting.model
    seed = setting.seed if model in (CouplingModel.STATISTICAL, CouplingModel.PLAUSIBLE) else 0
    return msgspec.convert({"model": str(model), "seed": seed, "measured_db": measured_db}, Coupling)


def _library(model: type[CableType] | type[Profile], names: set[str]) -> dict[str, Any]:
    return dict(sorted((entry.name, entry.struct()) for entry in model.objects.filter(name__in=names)))
