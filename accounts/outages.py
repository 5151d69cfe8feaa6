"""Tells why the database cannot be used, in words that give nothing away."""

import errno
import shutil

from django.conf import settings
from django.db import DatabaseError, InterfaceError, OperationalError, connection

LEAST_FREE_BYTES = 1_000_000
DISK_FULL = "The disk is full, so nothing can be saved."
_CAUSES = {
    DISK_FULL: ("disk is full", "no space left", "could not extend"),
    "The database is locked by a long write.": ("database is locked",),
    "The database takes no writes.": ("readonly", "read-only"),
    "The database refuses the login.": ("authentication failed",),
    "The database's files cannot be read or written.": ("disk i/o", "unable to open", "malformed", "not a database"),
}


def cause_of(error: BaseException | None) -> str:
    """Empty if the error is no outage."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return DISK_FULL
    if not isinstance(error, DatabaseError | InterfaceError):
        return ""
    text = str(error).lower()
    cause = next((cause for cause, signs in _CAUSES.items() if any(sign in text for sign in signs)), "")
    if not (cause or isinstance(error, OperationalError | InterfaceError)):
        return ""
    return DISK_FULL if is_disk_full() else cause or "The database cannot be reached."


def is_disk_full() -> bool:
    """Only SQLite's disk can be seen from here."""
    return connection.vendor == "sqlite" and shutil.disk_usage(settings.HOME).free < LEAST_FREE_BYTES
