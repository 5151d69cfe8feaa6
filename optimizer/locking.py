"""Keeps readers and workers from holding up the database's editors."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import OperationalError, connection, transaction

RETRY_MS = 3


@contextmanager
def at_one_moment() -> Iterator[None]:
    """For reading, and only outside a transaction."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with transaction.atomic():
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
                yield
        else:
            cursor.execute("BEGIN DEFERRED")  # atomic() would take the write lock
            try:
                yield
            finally:
                cursor.execute("ROLLBACK")


def ahead_of_workers(execute: Callable[..., Any], sql: str, *arguments: Any) -> Any:
    """An `execute_wrapper`. SQLite tries for its write lock ever more rarely, so busy workers would keep winning it."""
    if sql != "BEGIN IMMEDIATE":
        return execute(sql, *arguments)
    (patience_ms,) = connection.connection.execute("PRAGMA busy_timeout").fetchone()
    give_up_s = time.monotonic() + patience_ms / 1000
    connection.connection.execute(f"PRAGMA busy_timeout = {RETRY_MS}")
    try:
        while True:
            try:
                return execute(sql, *arguments)
            except OperationalError as error:
                is_busy = getattr(error.__cause__, "sqlite_errorname", "").startswith("SQLITE_BUSY")
                if not is_busy or time.monotonic() > give_up_s:
                    raise
    finally:
        connection.connection.execute(f"PRAGMA busy_timeout = {patience_ms}")
