"""From a cell to a field's value, under the same validators as in the admin."""

import json
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models

from dsm.sheets.cells import read_key
from dsm.sheets.grid import Cell, Unreadable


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
