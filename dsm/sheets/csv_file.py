"""Delimited text as a sheet."""

import csv
import io
import re
from collections import deque
from collections.abc import Container, Iterator
from itertools import islice

from dsm.sheets.columns import squashed
from dsm.sheets.grid import MOST_ROWS, MOST_TITLE_ROWS, Cell, Sheet, Unreadable, filled_rows, too_many_rows

_DELIMITERS = ",;\t|"
_LONGEST_HEADER, _LONGEST_ROW = 20_000, 1_000_000  # characters


def read_csv(source: str, title: str, text: str, headings: Container[str]) -> Sheet:
    """`headings` are the squashed spellings that a header may hold."""
    if text.count("\n") > 4 * MOST_ROWS:
        raise too_many_rows()
    # Some exports end rows with two carriage returns, which would double every row number.
    text = text.replace("\r\r\n", "\n")
    delimiter = _delimiter(text, headings)
    widths: deque[int] = deque(maxlen=2)
    sheet = Sheet(source, title, filled_rows(_records(text, delimiter, widths)), delimiter)
    if text and not text.endswith(("\n", "\r")):
        sheet.last_row = "short" if widths[-1] < widths[0] else "unended"
    return sheet


def _delimiter(text: str, headings: Container[str]) -> str:
    """The one that brings out a header. Counting them instead would fall for decimal commas and titles."""
    filled = (line[:_LONGEST_HEADER] for line in io.StringIO(text, newline=None) if re.search(r"\w", line))
    head = list(islice(filled, MOST_TITLE_ROWS))

    def known(mark: str) -> int:
        return max((sum(squashed(cell) in headings for cell in line.split(mark)) for line in head), default=0)

    return max(_DELIMITERS, key=known)


def _records(text: str, delimiter: str, widths: deque[int]) -> Iterator[list[Cell]]:
    # Spaces that line columns up after a closing quote are not an error worth a refusal.
    text = re.sub(rf'(?<!")" +(?={re.escape(delimiter)}|\r|\n|\Z)', '"', text)
    row = length = 0

    def lines() -> Iterator[str]:
        nonlocal length
        for line in io.StringIO(text, newline=""):
            if (length := length + len(line)) > _LONGEST_ROW:
                raise Unreadable(f"This row has over {_LONGEST_ROW:,} characters. Look for missing line ends.", row + 1)
            yield line

    try:
        for record in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True):
            row, length = row + 1, 0
            widths.append(len(record))
            yield [cell.strip() for cell in record] if any(record) else []
    except csv.Error as error:
        if "field limit" in str(error):
            raise Unreadable("A cell is far too long. Look for a quote that is never closed.", row + 1) from None
        raise Unreadable('A quote is left open or out of place. Close it, or write "" for a quote.', row + 1) from None
