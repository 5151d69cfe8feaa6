"""A file's sheets, whichever kind of file it is."""

from collections.abc import Container
from pathlib import Path

from dsm.sheets.csv_file import read_csv
from dsm.sheets.decoding import decode
from dsm.sheets.grid import MOST_FILE_BYTES, Sheet, Unreadable
from dsm.sheets.workbook import read_workbook

ZIP_MARK = b"PK\x03\x04"


def read_sheets(
    name: str, data: bytes, headings: Container[str], notes: list[str], encoding: str | None = None
) -> list[Sheet]:
    """`headings` are the squashed spellings that a header may hold. What had to be guessed is added to `notes`."""
    if len(data) > MOST_FILE_BYTES:
        raise Unreadable(
            f"It is over {MOST_FILE_BYTES // 10**6} MB. Split it by office, and give each part on its own."
        )
    if data.startswith(ZIP_MARK):
        return read_workbook(name, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("This is an old xls workbook, or one with a password. Save it as xlsx without a password.")
    text, note = decode(data, encoding)
    if note:
        notes.append(f"{name}: {note}")
    return [read_csv(name, Path(name).stem, text, headings)]
