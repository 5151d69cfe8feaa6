"""Refuses a map file that would take too much memory or time, by counting marks in it before it is parsed."""

import re

from dsm.sheets.grid import MOST_ROWS, Unreadable, too_many_rows

MOST_ARCHIVE_ENTRIES = 2_000
MOST_PARSED_BYTES = 600_000_000
MOST_KML_PARSING_BYTES = 400_000_000  # GDAL parses the whole file for each folder
_BYTES_FOR_A_MARK = {"[": 100, "{": 250, ",": 60, ":": 60}  # what each becomes in Python, roughly
_BYTES_FOR_A_TAG, _BYTES_FOR_A_COMMA = 250, 120
_FOLDER = re.compile(rb"<(?:\w{1,20}:)?(?:Folder|Document)[\s>/]")
_TOO_MUCH = "It holds too many features or points to be read at once. Split it by office, or simplify its lines."


def check_json(text: str) -> None:
    if sum(size * text.count(mark) for mark, size in _BYTES_FOR_A_MARK.items()) > MOST_PARSED_BYTES:
        raise Unreadable(_TOO_MUCH)


def check_kml(data: bytes) -> None:
    if data.count(b"Placemark") > 2 * MOST_ROWS:
        raise too_many_rows()
    if _BYTES_FOR_A_TAG * data.count(b"<") + _BYTES_FOR_A_COMMA * data.count(b",") > MOST_PARSED_BYTES:
        raise Unreadable(_TOO_MUCH)
    if (folders := sum(1 for _ in _FOLDER.finditer(data))) * len(data) > MOST_KML_PARSING_BYTES:
        raise Unreadable(
            f"It has {folders:,} folders, too many for a file of its size. Merge them, or export it as a GeoPackage."
        )


def check_archive(data: bytes) -> None:
    if data.count(b"PK\x01\x02") > MOST_ARCHIVE_ENTRIES:
        raise Unreadable(f"The archive has over {MOST_ARCHIVE_ENTRIES:,} files. Zip the map's own files alone.")
