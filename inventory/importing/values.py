"""From a cell to a field's value, under the same validators as in the admin."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models

from dsm.sheets.cells import read_key
from dsm.sheets.grid import Cell, Unreadable
from inventory.checks import some_of

_MOST_HINTED_NAMES = 50_000  # looking for a near match is slow, so each column has a budget


def validated(field: Any, value: Any) -> Any:
    try:
        field.run_validators(value)
    except ValidationError as error:
        raise Unreadable(f'"{str(value)[:40].removesuffix(".0")}" is refused. {error.messages[0]}') from None
    return value


def read_definition(model: Any, text: str) -> Any:
    try:
        definition = json.loads(text)
        if b"\\u0000" in json.dumps(definition, allow_nan=False, ensure_ascii=False).encode() or definition is None:
            raise ValueError("it holds a null")
        model(name="entry", definition=definition).clean()
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"This is not JSON ({error}). Copy the definition from the admin.") from None
    except ValidationError as error:
        raise Unreadable(f"The definition is refused: {error.messages[0].rstrip('.')}. Correct it.") from None
    return definition


def read_name(field: Any, cell: Cell) -> str:
    return validated(field, read_key(cell))


def field_number(field: Any, value: float) -> Any:
    if isinstance(field, models.DecimalField):
        return validated(field, Decimal(repr(value)))
    if isinstance(field, models.IntegerField):
        if value != int(value):
            raise Unreadable(f"{value:g} is not a whole number. Correct it.")
        return validated(field, int(value))
    return validated(field, float(value))


def loosely(name: str) -> str:
    """Without case and spacing. Other punctuation counts: 1-12 is not 11-2."""
    return re.sub(
        r"[\s_]+|(?<!\d)-|-(?!\d)",
        "",
        unicodedata.normalize("NFKC", name).casefold().replace(",", ".").replace("–", "-"),
    )


class Names:
    """The records that a column may refer to."""

    def __init__(self, noun: str, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self.noun = noun
        self.names = set(names)
        self._hint_budget = _MOST_HINTED_NAMES
        self._loose: dict[str, set[str]] = defaultdict(set)
        for name in self.names:
            self._loose[loosely(name)].add(name)
        for alias, name in (aliases or {}).items():
            if name in self.names:
                self._loose.setdefault(loosely(alias), {name})

    def find(self, text: str) -> str:
        if text in self.names:
            return text
        matches = sorted(self._loose.get(loosely(text), ()))
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise Unreadable(f'"{text}" could be the {self.noun} {" or ".join(matches)}. Spell it exactly.')
        raise Unreadable(f'There is no {self.noun} "{text[:100]}". {self._remedy(text[:100])}')

    def _remedy(self, text: str) -> str:
        if self.noun not in ("site", "cable", "line") and self.names:
            return f"Use one of: {some_of(sorted(self.names), shown=20)}."
        self._hint_budget -= len(self.names)
        close = get_close_matches(text, self.names, n=1, cutoff=0.7) if self._hint_budget > 0 else []
        advice = f'correct the name (the nearest is "{close[0]}")' if close else "correct the name"
        return f"Add it to the {self.noun.replace(' ', '_')}s table, or {advice}."
