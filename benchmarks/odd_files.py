"""Files that are damaged, or far larger or odder than any real one: each with its name and what its refusal says."""

import io
import json
import random
import zipfile
from collections.abc import Iterable


def zipped(members: Iterable[tuple[str, bytes]]) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members:
            archive.writestr(name, content)
    return packed.getvalue()


def kml(body: str) -> bytes:
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'.encode()


def placemark(number: int) -> str:
    return f"<Placemark><name>s{number}</name><Point><coordinates>-1,52</coordinates></Point></Placemark>"


def cable(kind: str, coordinates: object) -> bytes:
    shape = {"type": kind, "coordinates": coordinates}
    return json.dumps({"features": [{"geometry": shape, "properties": {"name": "K"}}]}).encode()


def shuffled_parts(count: int) -> list[list[list[float]]]:
    parts = [[[-1, 52 + n / 1e5], [-1, 52 + (n + 1) / 1e5]][:: (-1) ** n] for n in range(count)]
    random.Random(0).shuffle(parts)
    return parts


def damaged_kmz() -> bytes:
    data = bytearray(zipped([("doc.kml", kml("".join(map(placemark, range(50)))))]))
    data[37:60] = b"\xff" * 23
    return bytes(data)


def features(repeated: bytes, count: int) -> bytes:
    return b'{"features":[' + (repeated + b",") * count + repeated + b"]}"


REPORT = b"line,attainable_down_kbps\n"
ODD_INPUTS = {
    "damaged.kmz": (damaged_kmz, "cannot be opened"),
    "huge number.geojson": (lambda: cable("LineString", [[10**400, 1], [1, 1]]), "malformed"),
    "brackets.geojson": (lambda: features(b"[[[[]]]]", 5_400_000), "too many features or points"),
    "braces.geojson": (lambda: features(b"{}", 16_000_000), "too many features or points"),
    "parts.geojson": (lambda: cable("MultiLineString", shuffled_parts(20_000)), "Merge or simplify"),
    "points.geojson": (lambda: cable("LineString", [[-1, 52]] * 2_000_000), "Merge or simplify"),
    "folders.kml": (lambda: kml("".join(f"<Folder>{placemark(n)}</Folder>" for n in range(3000))), "3,001 folders"),
    "placemarks.kmz": (lambda: zipped([("doc.kml", kml(placemark(0) * 2_800_000))]), "more than 500,000 rows"),
    "files.zip": (lambda: zipped((f"{n}.kml", b"") for n in range(30_000)), "over 2,000 files"),
    "commas report.csv": (lambda: REPORT + b"w1,9000" + b"," * 45_000_000, "over 1,000,000 characters"),
    "cells report.csv": (lambda: REPORT + (b"ab," * 240 + b"ab\n") * 66_000, "8,000,000 cells"),
}
