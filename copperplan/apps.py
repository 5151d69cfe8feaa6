from typing import Any

from django.apps import AppConfig
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.signals import connection_created


class CopperplanConfig(AppConfig):
    name = "copperplan"

    def ready(self) -> None:
        from copperplan import sample_history, uploading
        from inventory.uploads import upload_waiting
        from optimizer.queue.handlers import HANDLERS

        HANDLERS[sample_history.JOB_KIND] = sample_history.handle
        HANDLERS[uploading.JOB_KIND] = uploading.handle
        upload_waiting.connect(uploading.queue)
        connection_created.connect(_without_jit)


def _without_jit(connection: BaseDatabaseWrapper, **kwargs: Any) -> None:
    """PostgreSQL overrates our subqueries, and would spend 100 ms compiling one that runs in ten."""
    if connection.vendor == "postgresql":
        with connection.wrap_database_errors:
            connection.connection.execute("SET jit = off")
