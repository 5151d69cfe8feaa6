"""Records by their natural keys, with references as names: the form that files and checks share."""

from collections.abc import Iterable, Sequence
from typing import Any

from inventory.validation.layout import Key


def lookups(model: Any, fields: Iterable[str]) -> list[str]:
    """For `values_list`."""
    return [f"{name}__name" if model._meta.get_field(name).is_relation else name for name in fields]


def key_from(parts: Sequence[Any]) -> Key:
    return parts[0] if len(parts) == 1 else tuple(parts)


def key_parts(key: Key) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def label(key: Key) -> str:
    """Only the installation's own coupling setting has an empty key."""
    return " / ".join(str(part) for part in key_parts(key) if part is not None) or "All offices"
