"""Bytes to text, however an editor, terminal or spreadsheet saved them."""

from dsm.errors import InputError
from dsm.text import evident_encoding

_CONTAINERS = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


def decode_text(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32; anything else is read as Windows-1252, whose ASCII all Windows code pages share."""
    for signature, kind in _CONTAINERS.items():
        if content.startswith(signature):
            raise InputError(f"this is {kind} that holds no line report; save its content as plain text or CSV")
    if encoding := evident_encoding(content):
        try:
            return content.decode(encoding).replace("\ufeff", "")
        except UnicodeDecodeError as error:
            raise InputError(f"the {encoding.upper()} text is damaged at byte {error.start}; save it again") from None
    try:
        return content.decode("utf-8").replace("\ufeff", "")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
