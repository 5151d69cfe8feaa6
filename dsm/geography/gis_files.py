"""KML, GeoPackage and zipped Shapefile, and other coordinate systems. They need the `gis` extra.

GDAL tells a file's kind by its content, and some of its drivers fetch other files or addresses. So it runs in a process
of its own, in which only the wanted drivers are registered.
"""

import io
import json
import lzma
import os
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Any

from dsm.geography import sizes
from dsm.geography.dbase import code_page_of
from dsm.geography.geojson import Feature
from dsm.sheets.grid import MOST_UNPACKED_BYTES, Unreadable

DRIVERS = {".gpkg": "GPKG", ".kml": "LIBKML", ".shp": "ESRI Shapefile"}
SUFFIXES = (".gpkg", ".kml", ".kmz", ".zip")
DEADLINE_S = 300
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_DAMAGE = (zlib.error, lzma.LZMAError, ValueError, OverflowError)


def read_features(name: str, data: bytes, encoding: str | None = None, notes: list[str] | None = None) -> list[Feature]:
    """Of all layers, in longitude and latitude."""
    suffix = Path(name).suffix.lower()
    with tempfile.TemporaryDirectory() as folder:
        files = _unpacked(data) if suffix in (".zip", ".kmz") else {f"0{suffix}": data}
        for table in [own for own in files if own.endswith(".dbf") and not files.get(f"{own[:-4]}.cpg", b"").strip()]:
            if code_page := code_page_of(files[table], encoding, [] if notes is None else notes):
                files[f"{table[:-4]}.cpg"] = code_page.encode()
        for own, content in files.items():
            if own.endswith(".kml"):
                sizes.check_kml(content)
            (Path(folder) / own).write_bytes(content)
        return _ask({"read": [str(Path(folder) / own) for own in files if Path(own).suffix in DRIVERS]})


def in_degrees(features: list[Feature], system: str) -> list[Feature]:
    return _ask({"features": features, "system": system})


def written(suffix: str, layers: Mapping[str, Iterable[Feature]]) -> bytes:
    """The content of a file with this suffix."""
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder) / f"plant{'.shp' if suffix == '.zip' else suffix}"
        _ask({"write": str(target), "layers": {name: list(features) for name, features in layers.items()}})
        if suffix != ".zip":
            return target.read_bytes()
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for part in sorted(Path(folder).iterdir()):
                archive.write(part, part.name)
        return packed.getvalue()


def _unpacked(data: bytes) -> dict[str, bytes]:
    """From any folder of the archive, under names of our own."""
    sizes.check_archive(data)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            paths = {each: PurePosixPath(each.filename.lower()) for each in archive.infolist()}
            wanted = (*_SHAPEFILE_PARTS, ".kml", ".gpkg")
            paths = {each: path for each, path in paths.items() if path.suffix in wanted and path.name[:2] != "._"}
            if sum(each.file_size for each in paths) > MOST_UNPACKED_BYTES:
                raise Unreadable(f"It unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB. Split it by office.")
            stems = sorted({path.with_suffix("") for path in paths.values()})
            files = {
                f"{stems.index(path.with_suffix(''))}{path.suffix}": archive.read(each) for each, path in paths.items()
            }
    except (zipfile.BadZipFile, RuntimeError, NotImplementedError, OSError, EOFError, *_DAMAGE) as error:
        raise Unreadable(f"The archive cannot be opened ({error}). Zip it again, without a password.") from None
    if not any(Path(name).suffix in DRIVERS for name in files):
        raise Unreadable("The archive holds no Shapefile, KML or GeoPackage. Unpack it, and give its files.")
    for number, stem in enumerate(stems):
        lacking = [part for part in _SHAPEFILE_PARTS[:4] if f"{number}{part}" not in files]
        if f"{number}.shp" in files and lacking:
            raise Unreadable(f"The Shapefile {stem.name} lacks its {' and '.join(lacking)}. Zip all of its parts.")
    return files


def _ask(request: Mapping[str, Any]) -> Any:
    if not (find_spec("pyogrio") and find_spec("pyproj")):
        raise Unreadable("This needs the gis extra: install copperplan[gis]. Or use GeoJSON in WGS 84 (EPSG:4326).")
    import pyogrio  # slow to load

    unwanted = ",".join(pyogrio.list_drivers().keys() - DRIVERS.values())
    environment = os.environ | {"GDAL_SKIP": unwanted, "OGR_SKIP": unwanted, "PROJ_NETWORK": "OFF"}
    command = [sys.executable, "-P", str(Path(__file__).with_name("gdal_process.py")), json.dumps(DRIVERS)]
    try:
        given = json.dumps(request, default=float).encode()
        done = subprocess.run(
            command, input=given, env=environment, capture_output=True, timeout=DEADLINE_S, check=True
        )
    except subprocess.SubprocessError:
        raise Unreadable("It is damaged, or too large to convert. Export it again, or split it by office.") from None
    if "error" in (answer := json.loads(done.stdout)):
        raise Unreadable(answer["error"])
    return answer["result"]
