"""From a text file's bytes to its characters."""

import re
from typing import NamedTuple

from dsm.sheets.code_pages import likely_code_page
from dsm.sheets.grid import Unreadable
from dsm.text import evident_encoding

_FOREIGN_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
_SAMPLED_WORDS = 4096


class Decoded(NamedTuple):
    text: str
    note: str | None = None  # set where the encoding is a guess


def decode(data: bytes, code_page: str | None = None) -> Decoded:
    """`code_page` applies to a file that is not Unicode."""
    if encoding := evident_encoding(data):
        return Decoded(_strictly(data, encoding))
    if b"\0" in data.rstrip(b"\0"):
        row = data[: data.index(0)].count(b"\n") + 1
        raise Unreadable("There is a NUL byte, which text does not hold. Save the table as CSV or xlsx.", row)
    try:
        return Decoded(_trimmed(data.decode()))
    except UnicodeDecodeError:
        pass
    if code_page:
        return Decoded(_strictly(data, code_page))
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(data)))
    guess = _likely_code_page(data, b" ".join(words[:_SAMPLED_WORDS]))
    example = words[0].decode(guess, errors="replace")[:40]
    note = f'not UTF-8, so read as {guess}, which gives "{example}". If that is wrong, name the code page (--encoding).'
    return Decoded(_strictly(data, guess), note)


def _likely_code_page(data: bytes, words: bytes) -> str:
    row = next(number for number, line in enumerate(data.splitlines(), 1) if not _is_utf8(line))
    sample = words.split(b" ")
    if 10 * sum(map(_is_utf8, sample)) >= len(sample):  # a word in a code page is seldom valid UTF-8 by chance
        raise Unreadable("This row is not UTF-8, though others are. Save the whole file as UTF-8.", row)
    if code_page := likely_code_page(words):
        return code_page
    raise Unreadable("This is not UTF-8, and its code page is unclear. Save it as UTF-8, or give --encoding.", row)


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return _trimmed(data.decode(encoding))
    except LookupError:
        raise Unreadable(f'"{encoding}" is not an encoding. Use a name such as cp1252.') from None
    except UnicodeError as error:
        row = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise Unreadable(f"This is not valid {encoding}. Save the file again as UTF-8.", row) from None


def _trimmed(text: str) -> str:
    """Without byte-order marks, which joined files hold anywhere, and the end-of-file byte of DOS."""
    return text.replace("\ufeff", "").rstrip("\x1a\0")
