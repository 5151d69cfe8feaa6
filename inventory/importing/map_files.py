"""Plant tables from GeoJSON and GIS files, and what a cable's geometry says in place of missing columns."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dsm.geography import geojson, gis_files, paths
from dsm.sheets.columns import spellings_of, squashed
from dsm.sheets.decoding import decode
from dsm.sheets.grid import Sheet, Unreadable
from inventory.importing.records import Record, Records
from inventory.importing.report import ImportReport
from inventory.importing.tables import CABLES, LINES, SITES
from inventory.importing.values import field_number
from inventory.models import Cable, Site
from inventory.validation.checks import some_of
from inventory.validation.reach import rows_where

GEOJSON_SUFFIXES = (".geojson", ".json")
SUFFIXES = (*GEOJSON_SUFFIXES, *gis_files.SUFFIXES, ".shp")
_ENDS = ("start", "end")
SITE_WITHIN_M = 25.0  # of a cable's end


def map_sheets(name: str, data: bytes, notes: list[str], encoding: str | None) -> list[Sheet]:
    if (suffix := Path(name).suffix.lower()) == ".shp":
        raise Unreadable("A Shapefile has several parts. Zip them all, and give the archive.")
    if suffix in GEOJSON_SUFFIXES:
        text, note = decode(data, encoding)
        notes += [f"{name}: {note}"] * bool(note)
        features, system = (document := geojson.parsed(text))["features"], geojson.other_system(document)
        features = gis_files.in_degrees(features, system) if system else features
    else:
        features = gis_files.read_features(name, data, encoding, guesses := list[str]())
        notes += [f"{name}: {guess}" for guess in guesses]
    if not (sheets := geojson.sheets_of(name, features, _table_of, notes)):
        raise Unreadable("It holds no sites and no cables. Export it again, or leave it out.")
    return sheets


def _table_of(properties: Iterable[str]) -> str:
    words = set(map(squashed, properties)) - {"name"}
    named = (table for table in (SITES, LINES, CABLES) if words & spellings_of(table.columns[:1]).keys())
    return next(named, SITES).name


def follow_geometry(records: Records, report: ImportReport) -> None:
    """Gives a cable the length and the ends of its geometry, where neither the files nor the plant have them."""
    drawn = {name: record for name, record in records[CABLES].items() if record.values.get("geometry")}
    stored = dict(rows_where(Cable.objects.all(), "name", drawn, "name", "length_m"))
    runs, measured = {name: paths.read_path(record.values["geometry"]) for name, record in drawn.items()}, []
    for name, record in drawn.items():
        if record.values.get("length_m", stored.get(name)) is None:
            try:
                length_m = round(paths.length_m(runs[name]), 1)
                record.values["length_m"] = field_number(Cable._meta.get_field("length_m"), length_m)
                measured.append(name)
            except Unreadable as error:
                report.refuse(record.source, record.row, record.heading("geometry"), f"Its length of {error}")
    if measured:
        report.notes.append(f"the length of {some_of(measured)} is taken from the geometry.")
    loose = {name: record for name, record in records[CABLES].items() if not all(map(record.heading, _ENDS))}
    for (name,) in rows_where(Cable.objects.all(), "name", list(loose), "name"):
        del loose[name]
    findable = {name: record for name, record in loose.items() if name in drawn and not any(map(record.heading, _ENDS))}
    for name, record in loose.items():
        if name not in findable and record.heading("geometry"):  # without that column, the header is refused
            message = f"{name} is new, so it needs both from and to, or a geometry in place of both."
            report.refuse(record.source, record.row, record.heading("geometry"), message)
    if findable:
        _find_ends(findable, runs, records, report)


def _find_ends(
    cables: dict[str, Record], runs: dict[str, list[paths.Point]], records: Records, report: ImportReport
) -> None:
    from scipy.spatial import KDTree  # slow to load

    places = {name: rest for name, *rest in Site.objects.values_list("name", "longitude", "latitude")}
    for name, record in records[SITES].items():
        if "latitude" in record.values:
            places[name] = [record.values.get("longitude"), record.values["latitude"]]
    names = [name for name, place in places.items() if None not in place]
    scale = paths.metres_per_degree(next(iter(runs.values()))[0][1])
    tree = KDTree(np.reshape([places[name] for name in names], (-1, 2)) * scale)
    for name, record in cables.items():
        for field, point in (("start", runs[name][0]), ("end", runs[name][-1])):
            distance_m, nearest = tree.query(point * scale)
            if distance_m <= SITE_WITHIN_M:
                record.values[field] = names[nearest]
            else:
                message = (
                    f"No site lies within {SITE_WITHIN_M:g} m of the {field} of {name}. Add one, or name from and to."
                )
                report.refuse(record.source, record.row, record.heading("geometry"), message)
