"""The code page of a Shapefile's attributes, where no .cpg file names it."""

import codecs
import re

from dsm.sheets.code_pages import likely_code_page
from dsm.sheets.decoding import decode
from dsm.sheets.grid import Unreadable

_HEADER_LENGTH_AT, _LANGUAGE_AT = slice(8, 10), slice(29, 30)
_FOREIGN_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*")
_SAMPLED_WORDS = 4096


def code_page_of(table: bytes, given: str | None, notes: list[str]) -> str:
    """Empty leaves it to the table's own mark. Many programs write UTF-8 under the mark of Latin-1."""
    records = table[int.from_bytes(table[_HEADER_LENGTH_AT], "little") :]
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(records)))[:_SAMPLED_WORDS]
    if 2 * sum(word.decode(errors="ignore").encode() == word for word in words) > len(words):
        return "UTF-8"
    if words and given:
        decode(b" ".join(words), given)  # names what is wrong with it
        return codecs.lookup(given).name.upper()
    if not words or any(table[_LANGUAGE_AT]):
        return ""
    if not (guess := likely_code_page(b" ".join(words))):
        raise Unreadable("A Shapefile in it has no .cpg, and its code page is unclear. Add that, or give --encoding.")
    example = words[0].decode(guess, errors="replace")[:40]
    notes.append(f'no .cpg, so read as {guess}, which gives "{example}". If that is wrong, give --encoding.')
    return guess.upper()
