"""The process that `gis_files` starts. It reads one request as JSON, and writes the answer."""

import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from pyogrio import errors, raw
from pyproj import Transformer
from pyproj.exceptions import ProjError

Feature = dict[str, Any]
# What GDAL adds to every KML feature.
KML_FIELDS = {"id", "description", "timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility"}
KML_FIELDS |= {"drawOrder", "icon", "snippet"}
QGIS_TABLES = {"layer_styles", "qgis_projects", "qgis_layer_metadata"}  # which it saves beside the layers
MOST_SHAPE_BYTES = 30_000_000  # 16 for a point


class Refusal(Exception):
    pass


def read(path: str) -> list[Feature]:
    features: list[Feature] = []
    for layer, _ in pyogrio.list_layers(path):
        if layer.lower() in QGIS_TABLES:
            continue
        meta, _, shapes, columns = raw.read(path, layer=layer, datetime_as_string=True, force_2d=True)
        if shapes is not None and sum(len(shape or b"") for shape in shapes) > MOST_SHAPE_BYTES:
            raise Refusal("It holds too many points to be read at once. Split it by office, or simplify its lines.")
        fields = dict(zip(meta["fields"], (column.tolist() for column in columns), strict=True))
        if path.endswith(".kml"):
            fields = {name: values for name, values in fields.items() if name not in KML_FIELDS and any(values)}
        count = len(columns[0]) if shapes is None and columns else 0 if shapes is None else len(shapes)
        found = [
            {
                # GDAL gives NaN for a missing number, which alone differs from itself.
                "properties": {name: own[row] if own[row] == own[row] else None for name, own in fields.items()},
                "geometry": None
                if shapes is None
                else json.loads(shapely.to_geojson(shapely.from_wkb(shapes[row])) or "null"),
            }
            for row in range(count)
        ]
        is_placed = any(feature["geometry"] for feature in found)
        if is_placed and not meta["crs"]:
            raise Refusal("It declares no coordinate system. Set one in your GIS, and export it again.")
        features += in_degrees(found, meta["crs"]) if is_placed else found
    return features


def in_degrees(features: list[Feature], system: str) -> list[Feature]:
    transformer = Transformer.from_crs(system, "OGC:CRS84", always_xy=True)

    def moved(coordinates: Any) -> Any:
        if coordinates and not isinstance(coordinates[0], list):
            return transformer.transform(*coordinates[:2])
        return [moved(each) for each in coordinates]

    for feature in features:
        if (geometry := feature.get("geometry")) and "coordinates" in geometry:
            geometry["coordinates"] = moved(geometry["coordinates"])
    return features


def write(target: Path, layers: dict[str, list[Feature]], driver: str) -> None:
    for number, (layer, features) in enumerate(layers.items()):
        shapes = [each["geometry"] and shapely.from_geojson(json.dumps(each["geometry"])).wkb for each in features]
        kind = next((each["geometry"]["type"] for each in features if each["geometry"]), None)
        names = list(dict.fromkeys(name for each in features for name in each["properties"]))
        is_one_file = target.suffix != ".shp"
        raw.write(
            str(target if is_one_file else target.with_stem(layer)),
            np.array(shapes, dtype=object) if kind else None,
            [_column([each["properties"].get(name) for each in features]) for name in names],
            names,
            layer=layer,
            driver=driver,
            geometry_type=kind,
            crs=kind and "EPSG:4326",
            encoding="UTF-8",
            append=is_one_file and number > 0,
        )


def _column(values: list[Any]) -> np.ndarray:
    return np.array(values, dtype=object if any(isinstance(value, str) for value in values) else float)


def answer(request: dict[str, Any], drivers: dict[str, str]) -> Any:
    if "read" in request:
        return [feature for path in request["read"] for feature in read(path)]
    if "write" in request:
        return write(target := Path(request["write"]), request["layers"], drivers[target.suffix])
    return in_degrees(request["features"], request["system"])


def main() -> None:
    try:
        reply = {"result": answer(json.load(sys.stdin), json.loads(sys.argv[1]))}
    except Refusal as refusal:
        reply = {"error": str(refusal)}
    except ProjError:
        reply = {"error": "Its coordinate system is unknown. Export it in WGS 84 (EPSG:4326)."}
    except (errors.DataSourceError, errors.DataLayerError) as error:
        cause = re.sub(r"\S*[/\\]\S*", "It", str(error).partition(";")[0])[:200]
        reply = {"error": f"It is not the KML, GeoPackage or Shapefile that its name says, or is damaged ({cause})."}
    json.dump(reply, sys.stdout, default=str)


if __name__ == "__main__":
    main()
