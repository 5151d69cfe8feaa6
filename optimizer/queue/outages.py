"""Waiting for a database that is down, or on SQLite locked."""

import logging
import time
from collections.abc import Callable
from contextvars import ContextVar

from django.db import InterfaceError, OperationalError, connection, transaction

logger = logging.getLogger(__name__)
OUTAGE = (OperationalError, InterfaceError)
LOOK_AGAIN_S = 1.0
TRIES = 3


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def wait_for_database() -> None:
    """Returns once the database takes writes."""
    told = ""
    while True:
        try:
            with transaction.atomic(), connection.cursor() as cursor:  # on SQLite this takes the write lock
                cursor.execute("SELECT 1")
            return
        except OUTAGE as error:
            if told != (told := first_line(error)):
                logger.warning("Waiting for the database: %s", told)
            connection.close()
            time.sleep(LOOK_AGAIN_S)


def through_outage(write: Callable[[], object]) -> None:
    """Repeat a write once the database is back. An error that returns while the database is up is no outage."""
    for _ in range(TRIES - 1):
        try:
            write()
            return
        except OUTAGE:
            wait_for_database()
    write()


# Errors that work met after its cause was stored. A command that sets a list here can tell its user of them.
left_undone: ContextVar[list[Exception] | None] = ContextVar("left_undone", default=None)


def after_commit(work: Callable[[], object]) -> Callable[[], None]:
    """For work that the workers catch up on, so that an outage costs it only a line in the log."""

    def attempt() -> None:
        try:
            work()
        except OUTAGE as error:
            if (errors := left_undone.get()) is None:
                logger.warning("Left for later, as the database cannot be used: %s", first_line(error))
            else:
                errors.append(error)

    return attempt
