"""Writes the change history. django-simple-history hears of no bulk write, so every write is compared here."""

import getpass
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any, NamedTuple

from django.db import connection
from django.utils import timezone
from simple_history.models import HistoricalRecords

from inventory.validation.reach import batches, rows_where

States = dict[int, tuple[Any, ...]]  # the tracked values, by primary key

_LONGEST_REASON = 100
_reason: ContextVar[str] = ContextVar("reason", default="")


@contextmanager
def because(reason: str) -> Iterator[None]:
    """Names the cause of the changes inside it, for the history."""
    token = _reason.set(reason.encode(errors="replace").decode()[:_LONGEST_REASON])
    try:
        yield
    finally:
        _reason.reset(token)


@contextmanager
def acting_as(user: Any) -> Iterator[None]:
    """For work that a worker does at a user's request."""
    HistoricalRecords.context.request = SimpleNamespace(user=user, resolver_match=None)
    try:
        yield
    finally:
        del HistoricalRecords.context.request


def current_reason() -> str:
    if reason := _reason.get():
        return reason
    request = _request()
    if request is None:
        return "Command"
    return "Admin" if request.resolver_match and request.resolver_match.app_name == "admin" else "API"


def current_author() -> str:
    """By name, which outlasts the account."""
    if user := _user():
        return user.get_username()
    try:
        return f"{getpass.getuser()} (shell)"
    except (KeyError, OSError):  # a container's user may have no name
        return "(shell)"


def states(model: Any, keys: Collection[int]) -> States:
    return {row[0]: row[1:] for row in rows_where(model._base_manager.all(), "pk", keys, "pk", *_tracked(model))}


class Written(NamedTuple):
    is_added_or_removed: bool
    fields: set[str]  # that differ in some row
    new_names: dict[str, str | None]  # by old name; None for a row that has gone


def record_writes(model: Any, keys: Collection[int], before: States) -> Written:
    """One entry for each of these rows that is new or differs."""
    after, tracked = states(model, before), _tracked(model)
    changed, added = [key for key in after if after[key] != before[key]], [key for key in keys if key not in before]
    _copy_rows(model, changed, "~")
    _copy_rows(model, added, "+")
    fields = {
        name for key in changed for name, old, new in zip(tracked, before[key], after[key], strict=True) if old != new
    }
    new_names = {}
    if "name" in tracked:
        at = tracked.index("name")
        new_names = {old[at]: after[key][at] if key in after else None for key, old in before.items()}
        new_names = {old: new for old, new in new_names.items() if old != new}
    return Written(bool(added) or len(after) < len(before), fields, new_names)


def _copy_rows(model: Any, keys: list[int], history_type: str) -> None:
    """Within the database: building an object for each entry would take a third of a large import's time."""
    entry, quote = model.history.model, connection.ops.quote_name
    circumstances = {
        "history_type": history_type,
        "history_date": connection.ops.adapt_datetimefield_value(timezone.now()),
        "history_user_id": user.pk if (user := _user()) else None,
        "history_author": current_author(),
        "history_change_reason": current_reason(),
    }
    columns = ", ".join(quote(field.column) for field in entry.tracked_fields)
    with connection.cursor() as cursor:
        for batch in batches(sorted(keys)):
            cursor.execute(
                f"INSERT INTO {quote(entry._meta.db_table)} ({columns}, {', '.join(circumstances)}) "
                f"SELECT {columns}, {_marks(circumstances)} FROM {quote(model._meta.db_table)} "
                f"WHERE id IN ({_marks(batch)}) ORDER BY id",
                [*circumstances.values(), *batch],
            )


def _marks(values: Collection[Any]) -> str:
    return ", ".join(["%s"] * len(values))


def _tracked(model: Any) -> list[str]:
    return [field.attname for field in model.history.model.tracked_fields]


def _request() -> Any:
    return getattr(HistoricalRecords.context, "request", None)


def _user() -> Any:
    user = getattr(_request(), "user", None)
    return user if user and user.is_authenticated else None
