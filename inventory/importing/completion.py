"""Fills in what a sheet does not say of new lines, and notes what the records leave unknown."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from django.db.models import Count

from inventory.importing.records import Record, Records
from inventory.importing.report import ImportReport
from inventory.importing.tables import CABLES, DSLAMS, LINES, SITES
from inventory.models import Dslam, Line, Site, SiteKind
from inventory.names import loosely
from inventory.validation.checks import some_of

USUAL_PROFILES = {SiteKind.OFFICE.value: "adsl2plus", SiteKind.TERMINAL.value: "vdsl2-17a"}


class ServingSites:
    """Offices and terminals, stored or about to be."""

    def __init__(self, records: Records) -> None:
        kinds = dict(Site.objects.exclude(kind=SiteKind.JOINT).values_list("name", "kind"))
        kinds |= {name: record.values["kind"] for name, record in records[SITES].items() if "kind" in record.values}
        self.kinds = {name: kind for name, kind in kinds.items() if kind != SiteKind.JOINT}
        known = Line.objects.exclude(dslam="").order_by().values_list("dslam", "port__name").distinct()
        self._by_dslam = {loosely(dslam): site for dslam, site in (*((name, name) for name in self.kinds), *known)}
        sites = dict(Dslam.objects.values_list("name", "site__name"))
        sites |= {name: record.values["site"] for name, record in records[DSLAMS].items() if "site" in record.values}
        self._on_record = {loosely(dslam): site for dslam, site in sites.items()}

    def of_dslam(self, dslam: str) -> str | None:
        """Where it is on record, or where its lines are served from, or else the site of its name."""
        if site := self._on_record.get(loosely(dslam)):
            return str(site)
        return dslam if dslam in self.kinds else self._by_dslam.get(loosely(dslam))


def complete_lines(added: Mapping[str, Record], records: Records, report: ImportReport) -> None:
    lacking = {name: record for name, record in added.items() if not all(map(record.values.get, ("port", "profile")))}
    if not lacking:
        return
    sites, guessed = ServingSites(records), defaultdict(list)
    usual: dict[str, Counter[str]] = defaultdict(Counter)
    for port, profile, count in (
        Line.objects.order_by().values_list("port__name", "profile__name").annotate(Count("pk"))
    ):
        usual[port][profile] = count
    for name, record in lacking.items():
        values = record.values
        if "port" not in values and "dslam" in values and not record.heading("port"):
            if site := sites.of_dslam(values["dslam"]):
                values["port"] = site
            else:
                remedy = "Add a port column with its office or terminal, or give the DSLAM a site in the dslams table."
                report.refuse(
                    record.source,
                    record.row,
                    record.heading("dslam"),
                    f'No site is known for the DSLAM "{values["dslam"]}". {remedy}',
                )
        if not values.get("profile") and (port := values.get("port")) in sites.kinds:
            values["profile"] = max(usual[port], key=usual[port].__getitem__, default=USUAL_PROFILES[sites.kinds[port]])
            guessed[values["profile"]].append(name)
    report.notes += [
        f"without a profile, {some_of(names)} got {profile}, the usual one at the site."
        for profile, names in guessed.items()
    ]


def note_unknowns(records: Records, report: ImportReport) -> None:
    def lacking(given: Mapping[str, Record], fields: Iterable[str]) -> list[str]:
        return [name for name, record in given.items() if all(record.values.get(field) is None for field in fields)]

    unknown = {
        "binder": lacking(records[LINES], ("binder", "pair")),
        "length": lacking(records[CABLES], ("length_m",)),
        "gauge": lacking(records[CABLES], ("cable_type",)),
    }
    report.notes += [
        f"the {noun} of {some_of(names)} is unknown, so promises are lower until a line report is attached."
        for noun, names in unknown.items()
        if names
    ]
