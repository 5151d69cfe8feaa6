"""GeoJSON features as the rows of tables, and back."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from dsm.geography import sizes
from dsm.geography.paths import as_text, checked_point, joined
from dsm.sheets.columns import squashed
from dsm.sheets.grid import (
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_ROWS,
    Cell,
    Number,
    Sheet,
    Unreadable,
    too_many_cells,
    too_many_rows,
)

Feature = dict[str, Any]
TABLE, SKETCH = "table", "is_sketch"  # our own properties: a feature's table, and that its geometry is only for show
_WGS_84 = ("CRS84", ":4326")


def parsed(text: str) -> dict[str, Any]:
    """As a feature collection."""
    sizes.check_json(text)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"This is not JSON ({error}). Export it again as GeoJSON.") from None
    if isinstance(document, dict) and document.get("type") == "Feature":
        return {"features": [document], "crs": document.get("crs")}
    if not (isinstance(document, dict) and isinstance(document.get("features"), list)):
        raise Unreadable("This JSON holds no features. Export it as a GeoJSON feature collection.")
    return document


def other_system(document: Mapping[str, Any]) -> str | None:
    """The coordinate system that it declares, unless that is longitude and latitude."""
    crs = document.get("crs")
    properties = crs.get("properties") if isinstance(crs, dict) else None
    name = crs and str((properties.get("name") or properties.get("code")) if isinstance(properties, dict) else crs)
    return None if not name or f":{name}".endswith(_WGS_84) else name


def sheets_of(
    source: str, features: list[Any], table_of: Callable[[Iterable[str]], str], notes: list[str]
) -> list[Sheet]:
    """Lines are cables, and `table_of` tells the rest by their properties. Rows are numbered as the features are."""
    if len(features) > MOST_ROWS:
        raise too_many_rows()
    tables: dict[str, list[tuple[int, dict[str, Cell]]]] = defaultdict(list)
    areas = 0
    for number, feature in enumerate(features, 1):
        try:
            properties, geometry = dict(feature.get("properties") or {}), feature.get("geometry") or {}
            table, is_sketch = str(properties.pop(TABLE, None) or ""), properties.pop(SKETCH, None)
            if not table and "Polygon" in geometry.get("type", ""):
                areas += 1
                continue
            table = table or ("cables" if "LineString" in geometry.get("type", "") else table_of(properties))
            place = _place(geometry) if geometry and not is_sketch and table in ("sites", "cables") else {}
        except (AttributeError, KeyError, IndexError, OverflowError, TypeError, ValueError):
            raise Unreadable("This feature is malformed. Export the file again.", number) from None
        except Unreadable as error:
            raise Unreadable(str(error), number) from None
        stated = {name: value for name, value in properties.items() if not _is_given_by(place, name)}
        tables[table].append((number, {name: _cell(value) for name, value in (stated | place).items()}))
    if areas:
        notes.append(f"{source}: {areas:,} areas are left out. A site is a point, and a cable a line.")
    return [_sheet(source, table, rows) for table, rows in tables.items()]


def collection(features: Iterable[Feature]) -> Iterator[str]:
    """In pieces, a feature to a line."""
    yield '{"type": "FeatureCollection", "features": ['
    for number, feature in enumerate(features):
        yield f"{',' * bool(number)}\n{json.dumps(feature, ensure_ascii=False, default=float)}"
    yield "\n]}\n"


def _place(geometry: Mapping[str, Any]) -> dict[str, Any]:
    kind, coordinates = geometry["type"], geometry.get("coordinates")
    if coordinates == []:
        return {}
    if kind in ("LineString", "MultiLineString"):
        parts: Any = [coordinates] if kind == "LineString" else coordinates
        return {"geometry": as_text(joined(parts))}
    if kind == "Point" or (kind == "MultiPoint" and len(geometry["coordinates"]) == 1):
        east, north = checked_point(geometry["coordinates"] if kind == "Point" else geometry["coordinates"][0])
        return {"latitude": north, "longitude": east}
    raise Unreadable(f"A {str(kind)[:40]} is neither a site nor a cable. Use one point or one line.")


def _is_given_by(place: Mapping[str, Any], name: str) -> bool:
    """Tools often repeat the geometry among the properties."""
    return bool(place) and squashed(name) in ("latitude", "lat", "longitude", "lon", "lng", "long", "geometry", "wkt")


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(float(value) if abs(value) < 1e300 else 1e300, str(value).removesuffix(".0"))
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value)
    return text.encode(errors="replace").decode().strip()


def _sheet(source: str, table: str, rows: list[tuple[int, dict[str, Cell]]]) -> Sheet:
    header = list(dict.fromkeys(name for _, cells in rows for name in cells))
    if len(header) > MOST_COLUMNS:
        raise Unreadable(f"There are more than {MOST_COLUMNS} properties. Delete those that are not needed.")
    if len(header) * len(rows) > 2 * MOST_CELLS:
        raise too_many_cells()
    body = [(number, [cells.get(name, "") for name in header]) for number, cells in rows]
    return Sheet(f"{source}, {table}", table, [(0, [*header]), *(row for row in body if any(row[1]))])
