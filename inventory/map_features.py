"""The plant's tables as GeoJSON features, which the import reads back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dsm.geography.geojson import SKETCH, TABLE, Feature
from dsm.geography.paths import read_path
from dsm.sheets.columns import Column, spellings_of
from inventory.importing.tables import CABLES, SITES, TABLES

Tables = Mapping[str, tuple[list[str], Any]]  # each one's header and rows
LONGEST_SHAPEFILE_FIELD = 10


def layers_of(tables: Tables) -> dict[str, list[Feature]]:
    """A line is drawn at its end, and a cable without a geometry straight between its sites."""
    records = {name: [dict(zip(header, row, strict=True)) for row in rows] for name, (header, rows) in tables.items()}
    places = {site["site"]: [site.pop("longitude"), site.pop("latitude")] for site in records[SITES.name]}

    def feature(table: str, record: dict[str, Any]) -> Feature:
        run = record.pop("geometry", None)
        named = {"sites": ["site"], "cables": ["from", "to"], "lines": ["end"]}.get(table, [])
        points: Any = read_path(run) if run else [places[record[column]] for column in named]
        geometry = None
        if points and not any(None in point for point in points):
            is_line = table == CABLES.name
            geometry = {"type": "LineString" if is_line else "Point", "coordinates": points if is_line else points[0]}
        marks = {TABLE: table} | ({SKETCH: 1} if geometry and table == CABLES.name and not run else {})
        return {"type": "Feature", "geometry": geometry, "properties": record | marks}

    return {table: [feature(table, record) for record in own] for table, own in records.items() if own}


def drawn_layers(layers: Mapping[str, list[Feature]], with_short_names: bool) -> dict[str, Iterator[Feature]]:
    """Just the sites and the cables, for formats that are made for nothing else."""

    def of(table: str) -> Iterator[Feature]:
        columns = next(each.columns for each in TABLES if each.name == table)
        names = {column.header: _short_name(column, columns) for column in columns if with_short_names}
        for feature in layers[table]:
            yield feature | {
                "properties": {names.get(name, name): value for name, value in feature["properties"].items()}
            }

    return {table: of(table) for table in (SITES.name, CABLES.name) if table in layers}


def _short_name(column: Column, columns: Sequence[Column]) -> str:
    same = (
        word
        for word, (own, scale) in spellings_of(tuple(columns)).items()
        if own is column and scale == (1 if column.units else None)
    )
    return next(name for name in (column.header, *same) if len(name) <= LONGEST_SHAPEFILE_FIELD)
