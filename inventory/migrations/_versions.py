"""For the migrations that put the format version before binary fields. Like them, it is never edited."""

from typing import Any

from django.db import migrations


def add_version(table: str, column: str) -> migrations.RunPython:
    """Within the database, since a network's reports are hundreds of megabytes."""

    def rewrite(on_sqlite: str, on_postgresql: str) -> Any:
        def run(apps: Any, editor: Any) -> None:
            value = on_sqlite if editor.connection.vendor == "sqlite" else on_postgresql
            editor.execute(f"UPDATE {table} SET {column} = {value} WHERE length({column}) > 0")

        return run

    return migrations.RunPython(
        rewrite(f"CAST(x'01' || {column} AS BLOB)", f"decode('01', 'hex') || {column}"),
        rewrite(f"substr({column}, 2)", f"substr({column}, 2)"),
    )
