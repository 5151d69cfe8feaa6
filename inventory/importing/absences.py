"""Stored records that a full export lacks, and what a sync does with them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from inventory.importing.headers import Header
from inventory.importing.records import Record, Records
from inventory.importing.report import ImportReport, TableChanges
from inventory.importing.tables import ASSIGNMENTS, CABLES, DETAIL_TABLES, LINES, PREMISES, SITES, TABLES, TAPS, Table
from inventory.keys import key_from, label, lookups
from inventory.models import BinderAssignment, BridgedTap, Cable, Line, LineStatus, Site, SiteKind, VectoringGroup
from inventory.topology import Islands
from inventory.validation.checks import some_of
from inventory.validation.layout import Key
from inventory.validation.reach import batches, rows_where

LARGE_SHARE, FEWEST_LARGE = 0.1, 10
Keys = dict[Table, dict[Key, int]]  # with their ids


def absent_records(whole: Collection[Table], records: Records) -> Keys:
    """Of the tables that were given whole. A ceased line is not missed."""
    absent: Keys = {table: {} for table in TABLES}
    for table in whole:
        rows = table.model.objects.order_by()
        rows = rows.exclude(status=LineStatus.CEASED) if table is LINES else rows
        stored = (
            (key_from(key), pk) for pk, *key in rows.values_list("pk", *lookups(table.model, table.model.key_fields))
        )
        absent[table] = {key: pk for key, pk in sorted(stored, key=str) if key not in records[table]}
    return absent


def note_absent(absent: Keys, report: ImportReport, advice: str) -> None:
    for table, keys in absent.items():
        if keys:
            count = f"{len(keys):,} stored {table.name.replace('_', ' ')}"
            report.notes.append(
                f"not in these files, and kept: {count} ({some_of(map(label, keys))}). {advice}".strip()
            )


def cease_absent_lines(absent: Keys, records: Records, header: Header, report: ImportReport) -> None:
    """A ceased line that is listed again, in a sheet without a status, is back in use."""
    for record in records[LINES].values():
        if not record.heading("status") and record.header.complete:
            record.values.setdefault("status", None)
    unsaid = [name for name, record in records[LINES].items() if record.values.get("status", "") is None]
    stored = dict(rows_where(Line.objects.filter(status=LineStatus.PLANNED), "name", unsaid, "name", "status"))
    for name in unsaid:
        records[LINES][name].values["status"] = stored.get(name, LineStatus.ACTIVE.value)
    if names := list(absent[LINES]):
        report.notes.append(f"ceased, since they are not in these files: {some_of(names)}.")
    for name in names:
        records[LINES][name] = Record("The stored plant", 0, header, {"name": name, "status": LineStatus.CEASED.value})


def large_loss(absent: Keys) -> str:
    """Empty unless so much would go that a file may have been cut off."""
    for table, keys in absent.items():
        rows = table.model.objects.exclude(status=LineStatus.CEASED) if table is LINES else table.model.objects.all()
        if len(keys) > FEWEST_LARGE and len(keys) > LARGE_SHARE * (count := rows.count()):
            verb = "cease" if table is LINES else "remove"
            return f"This sync would {verb} {len(keys):,} of {count:,} {table.name}. The file may be cut off."
    return ""


def removals(absent: Keys, records: Records) -> Keys:
    """Details and premises go. A cable goes once others join its sites, and with a site that nothing needs."""
    gone: Keys = {table: dict(absent[table]) if table in (*DETAIL_TABLES, PREMISES) else {} for table in TABLES}
    if not (absent[CABLES] or absent[SITES]):
        return gone
    ends = {name: (start, end) for name, start, end in Cable.objects.values_list("name", "start__name", "end__name")}
    for name, record in records[CABLES].items():
        old = ends.get(name, ("", ""))
        ends[name] = record.values.get("start", old[0]), record.values.get("end", old[1])
    islands, cables_at = Islands(), defaultdict(set)
    for office in Site.objects.filter(kind=SiteKind.OFFICE).values_list("name", flat=True):
        islands.join("", office)  # a site is fed once any office reaches it
    for name in sorted(ends, key=absent[CABLES].__contains__):
        first, second = map(islands.root, ends[name])
        if first == second and name in absent[CABLES]:
            gone[CABLES][name] = absent[CABLES][name]
            continue
        islands.join(first, second)
        for site in ends[name]:
            cables_at[site].add(name)
    unneeded = absent[SITES].keys() - _sites_in_use(absent[SITES], records, gone[PREMISES])
    while leaves := [
        site for site in unneeded if len(cables_at[site]) <= 1 and cables_at[site] <= absent[CABLES].keys()
    ]:
        for site in leaves:
            unneeded.remove(site)
            gone[SITES][site] = absent[SITES][site]
            for cable in list(cables_at[site]):
                gone[CABLES][cable] = absent[CABLES][cable]
                for end in ends[cable]:
                    cables_at[end].discard(cable)
    for pk, line, cable in rows_where(
        BinderAssignment.objects.all(), "cable", gone[CABLES].values(), "pk", "line__name", "cable__name"
    ):
        gone[ASSIGNMENTS][line, cable] = pk
    for pk, line, site in rows_where(
        BridgedTap.objects.all(), "site", gone[SITES].values(), "pk", "line__name", "site__name"
    ):
        gone[TAPS][line, site] = pk
    return gone


def unused_groups(groups: dict[Key, int], records: Records) -> dict[Key, int]:
    """Those of these vectoring groups that have no line after the import."""
    in_use = {record.values.get("vectoring_group") for record in records[LINES].values()}
    for name, group in rows_where(
        Line.objects.all(), "vectoring_group", groups.values(), "name", "vectoring_group__name"
    ):
        if name not in records[LINES] or "vectoring_group" not in records[LINES][name].values:
            in_use.add(group)
    return {name: pk for name, pk in groups.items() if name not in in_use}


def add_named(gone: Keys, keys_by_table: Mapping[str, Iterable[Sequence[str | None]]]) -> None:
    for table in DETAIL_TABLES:
        wanted, fields = (
            set(map(tuple, keys_by_table.get(table.name, ()))),
            lookups(table.model, table.model.key_fields),
        )
        rows = rows_where(table.model.objects.all(), fields[0], {key[0] for key in wanted}, "pk", *fields)
        gone[table] |= {key_from(key): pk for pk, *key in rows if tuple(key) in wanted}


def _sites_in_use(sites: dict[Key, int], records: Records, gone_premises: Collection[Key]) -> set[Any]:
    """After the import. A ceased line still needs its route."""
    in_use = {
        each.values.get(field)
        for own in records.values()
        for each in own.values()
        for field in ("port", "end", "site", "joint")
    }
    for name, site in rows_where(PREMISES.model.objects.all(), "joint", sites.values(), "name", "joint__name"):
        if name not in gone_premises and not (name in records[PREMISES] and "joint" in records[PREMISES][name].values):
            in_use.add(site)
    for field in ("port", "end"):
        for name, site in rows_where(Line.objects.all(), field, sites.values(), "name", f"{field}__name"):
            if name not in records[LINES] or field not in records[LINES][name].values:
                in_use.add(site)
    return in_use | {site for (site,) in rows_where(VectoringGroup.objects.all(), "site", sites.values(), "site__name")}


def report_removals(gone: Keys, report: ImportReport) -> None:
    for table, keys in gone.items():
        if keys:
            changes = report.tables.setdefault(table.name, TableChanges([column.header for column in table.columns]))
            changes.removed = [label(key) for key in keys]
            report.notes.append(f"{table.name.replace('_', ' ')} removed: {some_of(changes.removed)}.")


def remove(gone: Keys) -> None:
    for table in reversed(TABLES):
        for batch in batches(gone[table].values()):
            table.model.objects.filter(pk__in=batch).delete()
