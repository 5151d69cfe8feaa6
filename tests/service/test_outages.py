"""A database that is down, and a disk that is full."""

import shutil
import subprocess
from types import SimpleNamespace

import pytest
from django.db import OperationalError, connection
from django.test import Client

from accounts.models import issue_token
from tests.plants import VILLAGE, write_tables
from tests.service.harness import ON_POSTGRESQL


def refusing(statements, cause):
    def execute(run, sql, *more):
        if sql.lstrip().startswith(statements):
            raise OperationalError(cause)
        return run(sql, *more)

    return connection.execute_wrapper(execute)


@pytest.fixture
def api(village, admin):
    return Client(raise_request_exception=False, headers={"authorization": f"Bearer {issue_token(admin.user, 'x')}"})


def test_with_the_database_down_pages_and_the_api_answer_503(api, viewer):
    viewer.raise_request_exception = False
    with refusing("", "connection to server at 10.1.2.3 failed"):
        answers = [api.get("/api/lines/"), viewer.get("/"), api.get("/health/")]
    assert all(
        each.status_code == 503 and "cannot be reached" in each.text and "10.1" not in each.text for each in answers
    )


def test_with_the_disk_full_reads_work_and_writes_answer_503(api, viewer, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=0))
    with refusing(("INSERT", "UPDATE"), "No space left on device"):
        assert api.get("/api/lines/").json()["count"] == 4 and viewer.get("/").status_code == 200
        tier = {"name": "New", "down_mbps": 1, "up_mbps": 1, "price": 1}
        answers = [api.post("/api/tiers/", tier, content_type="application/json"), api.get("/health/")]
    assert all(each.status_code == 503 and "disk is full" in each.text for each in answers)


@pytest.mark.slow
@pytest.mark.skipif(ON_POSTGRESQL, reason="limits the files of SQLite")
def test_an_import_that_runs_out_of_room_prints_neither_a_traceback_nor_success(installation, tmp_path):
    import resource

    installation.run("migrate")
    rows = "".join(f"x{n},CO,West,{10 + n // 20},10,adsl,Slow\n" for n in range(3000))
    plant, outcomes = write_tables(tmp_path / "plant", VILLAGE | {"lines": VILLAGE["lines"] + rows}), set()
    for most_bytes in range(200_000, 4_000_000, 400_000):  # the log of writes may grow this far
        done = subprocess.run(
            [*installation.command, "import", plant],
            env=installation.environment,
            preexec_fn=lambda most=most_bytes: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most)),
            capture_output=True,
            text=True,
        )
        assert "Traceback" not in done.stderr and bool(done.stdout) == (done.returncode == 0), done.stderr
        outcomes.add(done.stderr.partition(": ")[2][:20])
        if installation.count("inventory_line"):
            break
    assert "the database cannot " in outcomes
