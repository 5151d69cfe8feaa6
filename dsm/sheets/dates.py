"""Dates as exports write them. Whether 01/02 is January or February is never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from dsm.sheets.cells import read_text
from dsm.sheets.grid import Cell, Unreadable, Unusable

_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:[ ,T]+(.+))?", re.ASCII)
_NAMED = ("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y")
_CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p")
_SERIAL_DAY = re.compile(r"[3-6]\d{4}([.,]\d+)?", re.ASCII)  # a spreadsheet's date that has lost its format
SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIX_TIME = re.compile(r"1\d{9}(\d{3})?", re.ASCII)


class DateReader:
    """For one column. Its moments are naive unless they name their zone."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        matches = [_NUMERIC.fullmatch(cell) for cell in set(cells) if isinstance(cell, str)]
        leading = [(int(match[1]), int(match[3])) for match in matches if match and len(match[1]) <= 2]
        day_first, month_first = any(first > 12 for first, _ in leading), any(second > 12 for _, second in leading)
        self._day_first = None if day_first == month_first else day_first

    def read(self, cell: Cell) -> datetime:
        if isinstance(cell, Unusable) and cell.moment:
            return cell.moment
        text = read_text(cell)
        if _UNIX_TIME.fullmatch(text):
            return datetime.fromtimestamp(int(text[:10]), UTC)
        if _SERIAL_DAY.fullmatch(text):
            return SPREADSHEET_EPOCH + timedelta(days=float(text.replace(",", ".")))
        with suppress(ValueError):
            return datetime.fromisoformat(text.replace(" UTC", "Z"))
        if match := _NUMERIC.fullmatch(text):
            text = " ".join(filter(None, [self._in_order(match), match[5]]))
        for day in ("%Y-%m-%d", *_NAMED):
            for layout in (day, *(f"{day} {clock}" for clock in _CLOCKS)):
                with suppress(ValueError):
                    return datetime.strptime(text, layout)
        raise Unreadable(f'"{read_text(cell)[:40]}" is not a date. Write one such as 2026-03-01 or 2026-03-01 14:30.')

    def _in_order(self, match: re.Match[str]) -> str:
        first, mark, second, last = match.groups()[:4]
        if len(first) == 4:
            return f"{first}-{second}-{last}"
        day_first = mark == "." or int(first) == int(second) or self._day_first
        if day_first is None:
            raise Unreadable(f'In "{match[0]}" either number could be the month. Write dates such as 2026-03-01.')
        day, month = (first, second) if day_first else (second, first)
        return f"{'20' * (len(last) == 2)}{last}-{month}-{day}"
