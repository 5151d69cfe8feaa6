"""Numbers as people write them: either decimal mark, thousands separators, a unit or a currency."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from dsm.sheets.grid import Unreadable

DECIMAL_MARKS = {"point": ".", "comma": ","}

_CURRENCY = r"(?:R?\$|[€£¥₹]|[A-Z]{3})"
_QUANTITY = re.compile(rf"({_CURRENCY})? ?([-+]?[\d.,](?:[\d.,' ]*[\d.,])?(?:[eE][-+]?\d{{1,3}})?) ?(\D*)", re.ASCII)
_LONGEST = 40


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+"
    scientific = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)[eE][-+]?\d+"  # never with thousands: 1.200E+03 is 1200
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+|{scientific})")


_PATTERNS = {".": _pattern(".", ",' "), ",": _pattern(",", ".' ")}


class Quantity(NamedTuple):
    readings: dict[str, float]  # by the decimal mark under which the text is a number
    unit: str


def read_quantity(text: str) -> Quantity:
    """
    >>> read_quantity("1.234,5 m")
    Quantity(readings={',': 1234.5}, unit='m')
    """
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'").removeprefix("'")
    if len(plain) <= _LONGEST and (match := _QUANTITY.fullmatch(plain)):
        currency, digits, unit = match.groups()
        readings = {
            mark: float(re.sub(rf"[^\d{mark}eE+-]", "", digits).replace(mark, "."))
            for mark, pattern in _PATTERNS.items()
            if pattern.fullmatch(digits)
        }
        if readings and not (currency and unit):
            return Quantity(readings, currency or unit)
    raise Unreadable(f'"{text[:_LONGEST]}" is not a number. Write one such as 1250 or 12.5.')


def is_currency(unit: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, unit))


def proven_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those values that can be read in only one way."""
    marks: set[str] = set()
    for text in texts:
        if "." in text or "," in text:
            try:
                readings = read_quantity(text).readings
            except Unreadable:
                continue
            if len(readings) == 1:
                marks.update(readings)
    return marks
