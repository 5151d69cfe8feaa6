import sqlite3
import threading
from contextlib import closing

import pytest
from django.db import OperationalError, connection, transaction

from inventory.models import Tier
from optimizer.locking import ahead_of_workers

pytestmark = pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL has no single write lock")


@pytest.fixture
def worker(live_db):
    with closing(sqlite3.connect(connection.settings_dict["NAME"], check_same_thread=False)) as worker:
        worker.execute("BEGIN IMMEDIATE")
        yield worker
    connection.close()


def patience_ms():
    return connection.connection.execute("PRAGMA busy_timeout").fetchone()[0]


def edit():
    with connection.execute_wrapper(ahead_of_workers), transaction.atomic():
        Tier.objects.create(name="New", down_mbps=1, up_mbps=1, price=1)


def test_an_editor_outwaits_a_worker_and_keeps_its_patience(worker):
    before_ms = patience_ms()
    threading.Timer(0.2, worker.rollback).start()
    edit()
    assert Tier.objects.filter(name="New").exists() and patience_ms() == before_ms


def test_an_editor_gives_up_on_a_lock_that_stays(worker):
    connection.connection.execute("PRAGMA busy_timeout = 50")
    with pytest.raises(OperationalError, match="locked"):
        edit()
    assert patience_ms() == 50
