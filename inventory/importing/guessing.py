"""Our word for one of theirs, from its spelling and, for a heading, from the values under it."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from django.db import models

from dsm.sheets.columns import METRES, Column, squashed
from inventory.importing.report import Occurrence
from inventory.importing.tables import DETAIL_TABLES, DSLAMS, LOOPS, MAIN_TABLES, PREMISES, Table

LENGTH_UNITS = ("m", "km", "ft", "kft")
KNOWN_SHARE = 0.8  # of a column's values, for it to be sure by them alone
_TABLES = (*MAIN_TABLES, LOOPS, *DETAIL_TABLES, DSLAMS, PREMISES)
_NUMBER = re.compile(r"[-+]?\d[\d.,' ]*[A-Za-z/]{0,6}")


class Guess(NamedTuple):
    ours: str = ""
    is_sure: bool = False


def headings_of(column: Column) -> dict[str, str]:
    """Ours, by each of their spellings. A length's unit must be chosen with it."""
    units = LENGTH_UNITS if column.units is METRES else ("",)
    return {
        spelling + unit: column.header.removesuffix("_m") + f"_{unit}" if unit else column.header
        for unit in units
        for spelling in column.spellings
    }


def all_headings() -> list[str]:
    return sorted({ours for table in _TABLES for column in table.columns for ours in headings_of(column).values()})


def guess_value(word: str, choices: Sequence[str]) -> Guess:
    spellings = {squashed(choice): choice for choice in choices}
    if len(held := spellings.keys() & _phrases(word)) == 1:
        return Guess(spellings[held.pop()], is_sure=True)
    return Guess(next((spellings[each] for each in get_close_matches(squashed(word), spellings, 1)), ""))


def guess_heading(word: str, found: Occurrence) -> Guess:
    """Only a column that the sheet lacks, and that its values do not rule out."""
    free = [
        (table, column)
        for table in _TABLES
        for column in table.columns
        if not found.table or (table.name == found.table and column.header in found.free_columns)
    ]
    guesses, by_values = [], set()
    for table, column in free:
        spellings, share = headings_of(column), _share_that_fits(table, column, found.samples)
        is_named = not _is_numeric(table, column) and (share or 0) >= KNOWN_SHARE
        by_values |= {column.header} if is_named else set()
        if share is not None and share < 0.5 and _is_numeric(table, column):
            continue
        if alike := get_close_matches(squashed(word), spellings, 1, 0.8):
            guesses.append(Guess(spellings[alike[0]], is_named or column.required))
        elif held := sorted(spellings.keys() & _phrases(word), key=len):
            guesses.append(Guess(spellings[held[-1]], is_named or column.required))
    if len(sure := {guess for guess in guesses if guess.is_sure}) == 1:
        return sure.pop()
    if len(by_values) == 1 and not guesses:
        (ours,) = by_values
        return Guess(ours, is_sure=ours == "status")  # a tier's name may also be what a customer once had
    return Guess(guesses[0].ours if guesses else min(by_values, default=""))


def _phrases(word: str) -> set[str]:
    """Runs of whole words, so that Installation does not hold lat."""
    parts = [squashed(part) for part in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", word) if part][:12]
    return {"".join(parts[first:last]) for first in range(len(parts)) for last in range(first + 1, len(parts) + 1)}


def _is_numeric(table: Table, column: Column) -> bool:
    return isinstance(table.model_field(column), models.FloatField | models.IntegerField | models.DecimalField)


def _share_that_fits(table: Table, column: Column, samples: Sequence[str]) -> float | None:
    """None where any text would do."""
    field, reword = table.model_field(column), column.reword or str
    if not samples:
        return None
    if _is_numeric(table, column):
        return sum(bool(_NUMBER.fullmatch(reword(text))) for text in samples) / len(samples)
    known: Iterable[str]
    if field.choices:
        known = (*dict(field.choices), *column.words)
    elif field.related_model:
        known = field.related_model.objects.filter(name__in=list(map(reword, samples))).values_list("name", flat=True)
    else:
        return None
    words = set(map(squashed, known))
    return sum(squashed(reword(text)) in words for text in samples) / len(samples)
