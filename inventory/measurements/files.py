"""The captures and line reports in a batch of files and zip archives, within stated limits."""

import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from dsm.errors import InputError
from dsm.measurement import MAX_CAPTURE_BYTES
from dsm.sheets.grid import MOST_FILE_BYTES

MOST_FILES = 2_000
MOST_BATCH_BYTES = 200_000_000  # unpacked
LIMITS = (
    f"A capture may have {MAX_CAPTURE_BYTES // 10**6} MB, a line report {MOST_FILE_BYTES // 10**6} MB; "
    f"a batch {MOST_FILES:,} files and, unpacked, {MOST_BATCH_BYTES // 10**6} MB."
)

_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ENTRY_MARK = b"PK\x01\x02"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, NotImplementedError, RuntimeError)


class CaptureFile(NamedTuple):
    name: str  # within its archive, if it came in one
    content: bytes

    def line_names(self) -> list[str]:
        """The names of the lines that it may be named after. In an archive, folders can spell a name like 1/1/7."""
        path = PurePosixPath(unicodedata.normalize("NFC", self.name))
        return [str(path), str(path).removesuffix(path.suffix), path.name, path.stem]  # 10.1.7 is not line 10.1


def is_clutter(name: str) -> bool:
    """What file managers leave in folders and archives."""
    path = PurePosixPath(name)
    return "__MACOSX" in path.parts or path.name.startswith(".") or path.name.lower() in ("thumbs.db", "desktop.ini")


def opened(paths: list[Path]) -> Iterator[tuple[str, IO[bytes]]]:
    for path in paths:
        members = [each for each in sorted(path.rglob("*")) if each.is_file()] if path.is_dir() else [path]
        for member in members:
            name = member.relative_to(path).as_posix() if path.is_dir() else member.name
            if member == path or not is_clutter(name):
                with member.open("rb") as file:
                    yield name, file


def unpacked(files: Iterable[tuple[str, IO[bytes]]]) -> list[CaptureFile]:
    """Archives are opened. A batch over the limits is refused before any capture is parsed."""
    batch: list[CaptureFile] = []
    room_bytes = MOST_BATCH_BYTES
    for name, file in files:
        content = file.read(MOST_FILE_BYTES + 1)
        if content.startswith(_ZIP_MARKS):
            content += file.read(MOST_BATCH_BYTES)
            found = list(_members(name, content, room_bytes))
        else:
            found = [CaptureFile(name, content)]
        batch += found
        room_bytes -= sum(len(each.content) for each in found)
        if room_bytes < 0 or len(batch) > MOST_FILES:
            raise InputError(f"This batch is too large. {LIMITS} Split it.")
    return batch


def _members(name: str, content: bytes, room_bytes: int) -> Iterator[CaptureFile]:
    too_large = InputError(f"{name} is too large. {LIMITS} Split it.")
    # Counted before the directory is parsed; folders and clutter have entries too.
    if len(content) > MOST_BATCH_BYTES or content.count(_ZIP_ENTRY_MARK) > 4 * MOST_FILES:
        raise too_large
    try:
        archive = zipfile.ZipFile(BytesIO(content))
    except _ZIP_FAULTS:
        raise InputError(f"{name} is a damaged zip archive. Pack it again.") from None
    if _WORKBOOK_PARTS & set(archive.namelist()):
        yield CaptureFile(name, content)
        return
    entries = [
        entry for entry in archive.infolist() if not (entry.filename.endswith("/") or is_clutter(entry.filename))
    ]
    sizes = [entry.file_size for entry in entries]
    if sum(sizes) > room_bytes or len(entries) > MOST_FILES or max(sizes, default=0) > MOST_FILE_BYTES:
        raise too_large
    for entry in entries:
        yield CaptureFile(entry.filename.replace("\\", "/"), _content(archive, entry, name))


def _content(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> bytes:
    # Only these two methods are unpacked no further than the size that is asked for.
    if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} has a password or an unusual compression. Pack it again as a plain zip archive.")
    try:
        with archive.open(entry) as member:
            return member.read(entry.file_size + 1)
    except _ZIP_FAULTS:
        raise InputError(f"{name} is damaged at {entry.filename}. Pack it again.") from None
