"""A generated town in an installation of its own, for the benchmarks of the service."""

import csv
import io
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psycopg

from dsm.channel.bundle import Bundle
from inventory.packing import unpack_bundle
from yardstick.field import Field
from yardstick.plants.borough import write_borough
from yardstick.plants.town import write_town

CHECKOUT = Path(__file__).resolve().parents[1]
GENERATORS = {"town": write_town, "borough": write_borough}


class Town:
    """In a scratch folder and a scratch database, so that no town lands in a real one."""

    def __init__(self, scratch: Path, database_url: str = "") -> None:
        self.home, self.tables, self.database_url = scratch / "home", scratch / "tables", database_url
        self.environment = os.environ | {"COPPERPLAN_HOME": str(self.home), "DATABASE_URL": database_url}

    def command(self, *arguments: object) -> list[str]:
        return [sys.executable, str(CHECKOUT / "manage.py"), *map(str, arguments)]

    def run(self, *arguments: object, given: str = "") -> str:
        command = self.command(*arguments)
        done = subprocess.run(command, env=self.environment, input=given, text=True, capture_output=True, check=False)
        if done.returncode:
            raise SystemExit(f"{' '.join(map(str, arguments))} failed: {done.stderr}")
        return done.stdout

    def table(self, *arguments: object) -> list[dict[str, str]]:
        """What a command prints as CSV."""
        return list(csv.DictReader(io.StringIO(self.run(*arguments))))

    def give(self, command: str, name: str, rows: Sequence[Mapping[str, object]]) -> str:
        """Runs `import` or `attach` on a file of these rows."""
        return self.run(command, self.write(name, rows))

    def write(self, name: str, rows: Sequence[Mapping[str, object]]) -> Path:
        with (path := self.home / name).open("w", newline="") as file:
            csv.writer(file).writerows([list(rows[0]), *(row.values() for row in rows)])
        return path

    def load_with_report(self) -> None:
        """Imports the tables, and attaches one night's report from the simulated field."""
        self.run("import", self.tables)
        self.give("attach", "report.csv", Field(self.tables).report())

    def database_mb(self) -> float:
        if self.database_url:
            return self.query("SELECT pg_database_size(current_database())")[0][0] / 1e6
        return sum(path.stat().st_size for path in self.home.glob("copperplan.sqlite3*")) / 1e6

    def query(self, sql: str) -> list[Any]:
        if self.database_url:
            with psycopg.connect(self.database_url) as server:
                return server.execute(sql).fetchall()
        with closing(sqlite3.connect(self.home / "copperplan.sqlite3", timeout=60)) as database:
            return database.execute(sql).fetchall()

    def studies(self) -> list[tuple[Bundle, list[int]]]:
        """Each study's bundle and groups."""
        rows = self.query("SELECT packed_bundle, group_of_line FROM optimizer_study ORDER BY id")
        return [(unpack_bundle(bundle), json.loads(groups)) for bundle, groups in rows]


@contextmanager
def _scratch_database(server_url: str) -> Iterator[str]:
    if not server_url:
        yield ""
        return
    name = f"benchmark_copperplan_{uuid.uuid4().hex[:10]}"
    with psycopg.connect(server_url, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield urlsplit(server_url)._replace(path=f"/{name}").geturl()
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def generated_town(size: int, seed: int = 0, kind: str = "town", postgres_url: str = "") -> Iterator[Town]:
    """With its tables written and an empty database, but not yet imported. A borough's size is in cabinets."""
    with tempfile.TemporaryDirectory() as scratch, _scratch_database(postgres_url) as database_url:
        town = Town(Path(scratch), database_url)
        GENERATORS[kind](town.tables, size, seed)
        town.run("migrate")
        yield town
