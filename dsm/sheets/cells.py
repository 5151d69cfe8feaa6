"""From a cell to its text or its number."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dsm.sheets.columns import CURRENCIES, Heading, squashed
from dsm.sheets.grid import Cell, Number, Unreadable, Unusable
from dsm.sheets.numbers import is_currency, read_quantity

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad")) | dict.fromkeys(map(ord, "\u00a0\u202f"), " ")
_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+\d\d")
# The two ways of keeping a spreadsheet from reading text as a number, a formula or an error.
_GUARDED = re.compile(r"""="([^"]*)"|'('*[-=+@\d].*)|'('*#.*)""")
_NOTHING = {"-", "–", "—", "n/a", "na", "none", "null", "nan", "\\n"}
_CUSTOMARY_MARKS: dict[str | None, str] = {",": ".", ";": ","}


def read_text(cell: Cell) -> str:
    if isinstance(cell, Unusable):
        raise Unreadable(cell.reason)
    text = cell.shown if isinstance(cell, Number) else cell
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()
    if text in _SPREADSHEET_ERRORS:
        raise Unreadable(f"The cell shows the error {text}. Correct its formula.")
    return text if (inner := unguarded(text)) is None else inner


def unguarded(text: str) -> str | None:
    """The text inside a guard; None if there is no guard."""
    if not text.startswith(("=", "'")) or not (guarded := _GUARDED.fullmatch(text)):
        return None
    if guarded[3] and guarded[3].lstrip("'") not in _SPREADSHEET_ERRORS:
        return None
    return guarded[3] or guarded[2] or guarded[1]


def looks_damaged(text: str) -> bool:
    """Whether, without a guard, it would be taken for what a spreadsheet leaves of a value."""
    return text in _SPREADSHEET_ERRORS or bool(_ROUNDED.fullmatch(text))


def means_nothing(text: str) -> bool:
    return not text or text.casefold() in _NOTHING


def read_key(cell: Cell) -> str:
    """A record's name."""
    text = read_text(cell)
    if _ROUNDED.fullmatch(text) and not (isinstance(cell, str) and unguarded(cell)):
        raise Unreadable(f'"{text}" is a long number that a spreadsheet has rounded. Format the column as text.')
    return text


@dataclass
class NumberReader:
    accept: Callable[[float], Any]  # gives the field's value, or raises Unreadable
    heading: Heading
    decimal_mark: str | None  # where the user or other values settle it
    customary_mark: str | None  # the one that goes with the file's delimiter

    @classmethod
    def among(
        cls,
        accept: Callable[[float], Any],
        heading: Heading,
        marks: Mapping[Heading, set[str]],
        delimiter: str | None,
        decimal_mark: str | None = None,
    ) -> "NumberReader":
        """`marks` are the decimal marks that the values of each numeric column prove."""
        proven = marks[heading] or set().union(*marks.values())
        mark = decimal_mark or (next(iter(proven)) if len(proven) == 1 else None)
        return cls(accept, heading, mark, None if proven else _CUSTOMARY_MARKS.get(delimiter))

    def read(self, cell: Cell) -> Any:
        if isinstance(cell, Number):
            return self._converted(cell.value, self._scale(""))
        text = read_text(cell)
        readings, unit = read_quantity(text)
        scale = self._scale(unit)
        if len(set(readings.values())) == 1:
            return self._converted(next(iter(readings.values())), scale)
        return self._converted(readings[self.decimal_mark or self._likely_mark(text, readings, scale)], scale)

    def _likely_mark(self, text: str, readings: dict[str, float], scale: float) -> str:
        """For 1.234 and 1,234: the only possible reading, or the one that both delimiter and column speak for."""
        small, large = sorted(readings, key=readings.__getitem__)
        if not self._possible(readings[large], scale):
            return small
        if not self._possible(readings[small], scale):
            return large
        in_small_unit = scale < 0.01 or (self.heading.column.often_thousands and scale <= 1)  # kbit/s, metres, feet
        usual = large if in_small_unit else small
        if usual == self.customary_mark:
            return usual
        raise Unreadable(
            f'"{text}" could be {readings[small]:g} or {readings[large]:g}. Write it without a thousands separator '
            "and not with three decimals, or name the decimal mark (--decimal)."
        )

    def _possible(self, number: float, scale: float) -> bool:
        try:
            self._converted(number, scale)
        except Unreadable:
            return False
        return True

    def _scale(self, unit: str) -> float:
        column = self.heading.column
        if not unit:
            if self.heading.scale is None and column.needs_unit:
                raise Unreadable(f"The unit is missing. Name it in the heading, as in {column.header}.")
            return self.heading.scale or 1.0
        if column.units is CURRENCIES and is_currency(unit):
            return 1.0
        if squashed(unit) not in column.units:
            raise Unreadable(f'"{unit}" is not a unit of this column. Write the number alone.')
        return column.units[squashed(unit)]

    def _converted(self, number: float, scale: float) -> Any:
        value = round(number * scale, 6)  # so that 1.1 km is the same as 1100 m
        if not abs(value) < 1e15:
            raise Unreadable("The number is far too large. Correct it.")
        return self.accept(value)
