"""Faults that the service must get over by itself, with real processes, on the database in DATABASE_URL."""

import time
from contextlib import closing

import psutil
import pytest
from playwright.sync_api import expect

from tests.service.browsing import go_to, log_in
from tests.service.faults.service import LEASE_S, UNFINISHED, kill_all
from tests.service.harness import ON_POSTGRESQL, fetch, is_gone, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.each_database]


@pytest.mark.parametrize("moment", ["hold-run", "hold-save"])
def test_a_worker_killed_mid_run(service, installation, moment):
    service.switch_on(moment)
    installation.start("worker")
    service.process_at(moment).kill()
    service.switch_off(moment)
    service.assert_sound()
    assert installation.count("optimizer_job WHERE title LIKE 'Static%' AND attempts > 1") >= 1


@pytest.mark.parametrize("victim", ["workers", "sentinel"])
def test_idle_processes_killed(service, installation, victim):
    _, address, _ = installation.start_site("serve")
    service.wait_until_idle()
    workers = [psutil.Process(event["pid"]) for event in service.events("worker")[-2:]]
    # Both workers, as only the one next in line holds the lock that stalls django-q.
    for process in workers if victim == "workers" else [workers[0].parent()]:
        process.kill()
    service.import_village(feeder_m=2600)
    service.assert_sound()
    assert all(map(is_gone, workers))
    wait_until(lambda: fetch(f"{address}health/")[0] == 200, "health")


@pytest.mark.parametrize("fault", ["endless", "endless-in-c"])
def test_a_run_past_its_deadline(service, installation, fault):
    service.switch_on(fault)
    installation.start("worker")
    service.assert_sound(except_study_of="far")
    assert [error for _, _, error in service.failures()] == ["It ran past its deadline of 2 s."]
    if fault == "endless-in-c":
        workers = [process for process in installation.processes[0].children(recursive=True) if not is_gone(process)]
        stuck = [process for process in workers if process.pid == service.events(fault)[0]["pid"]]
        wait_until(lambda: all(map(is_gone, stuck)), "the stuck worker to end")


def test_a_worker_frozen_in_compiled_code_is_replaced(service, installation):
    fault = "endless-in-c-with-the-gil"
    service.switch_on(fault)
    installation.start("worker")
    frozen = service.process_at(fault)
    service.switch_off(fault)
    service.assert_sound()
    assert is_gone(frozen)


def test_the_database_away_for_longer_than_a_lease(request, service, installation):
    if ON_POSTGRESQL:
        server = request.getfixturevalue("own_postgres")
        request.addfinalizer(installation.stop)  # before the server goes
        installation.environment["DATABASE_URL"] = server.url
        service.import_village()
    service.switch_on("hold-run")
    _, address, _ = installation.start_site("serve")
    held = service.process_at("hold-run")
    wait_until(lambda: installation.count(UNFINISHED) == 1, "the other jobs")

    with closing(installation.connect()) as database:
        server.crash() if ON_POSTGRESQL else database.execute("BEGIN IMMEDIATE")
        service.switch_off("hold-run")  # so that its result is ready while there is nowhere to put it
        time.sleep(LEASE_S + 3)
        assert fetch(f"{address}health/")[0] == 503
        server.start() if ON_POSTGRESQL else database.execute("ROLLBACK")

    service.assert_sound()
    assert not is_gone(held)
    assert installation.sql("SELECT max(attempts) FROM optimizer_job WHERE title LIKE 'Static%'") == [(1,)]
    service.import_village(feeder_m=2600)
    service.assert_sound()
    wait_until(lambda: fetch(f"{address}health/")[0] == 200, "health")


def test_the_database_down_at_start(own_postgres, empty_service, installation):
    installation.environment |= {"DATABASE_URL": own_postgres.url}
    own_postgres.crash()
    worker = installation.start("worker")
    _, address, _ = installation.start_site("serve", "--no-workers")
    wait_until(lambda: "Waiting for the database" in worker.log.read_text(), "the worker to say why it waits")
    assert fetch(f"{address}health/") == (503, '{"healthy": false, "trouble": "The database cannot be reached."}')
    own_postgres.start()
    wait_until(lambda: fetch(f"{address}health/")[0] == 200, "health")
    assert [process.poll() for process in installation.processes] == [None, None]


def test_every_task_delivered_twice(service, installation):
    service.switch_on("twice")
    installation.start("worker")
    service.assert_sound()
    deliveries = [event["id"] for event in service.events("task")]
    assert len(deliveries) > 1.5 * len(set(deliveries))
    service.assert_each_job_ran_once()


@pytest.mark.parametrize(("fault", "cause"), [("raise", "this study always crashes"), ("die", "Its worker died")])
def test_a_study_that_always_crashes(service, installation, page, fault, cause):
    service.switch_on(fault)
    _, address, password = installation.start_site("demo")
    service.assert_sound(except_study_of="far")
    failures = service.failures()
    assert len(failures) == installation.count(
        "optimizer_job j JOIN optimizer_member m USING (study_id) WHERE line_name = 'far'"
    )
    assert all(attempts == 3 and cause in error for _, attempts, error in failures)

    service.switch_off(fault)
    log_in(page, address, "demo", password)
    go_to(page, "Plant", "Status")
    buttons = page.locator("#failures").get_by_role("button", name="Retry")
    for left in range(len(failures), 0, -1):
        expect(buttons).to_have_count(left)
        buttons.first.click()
    expect(buttons).to_have_count(0)
    service.assert_sound()


def test_the_whole_service_killed_during_an_import(empty_service, installation):
    service = empty_service
    for moment, lines_left in (("hold-before-commit", 0), ("hold-after-commit", 4)):
        site, _, _ = installation.start_site("serve")
        service.switch_on(moment)
        importer = installation.start("import", service.plant())
        service.process_at(moment)
        kill_all(site, importer)
        service.switch_off(moment)
        assert installation.count("inventory_line") == installation.count("inventory_historicalline") == lines_left
        assert installation.count("inventory_site") == lines_left
        assert installation.count("optimizer_study") == 0
    installation.start_site("serve")
    service.assert_sound()


def test_a_killed_supervisor_leaves_no_orphans_and_its_successor_takes_over(service, installation):
    service.switch_on("hold-run")
    supervisor = installation.start("worker")
    service.process_at("hold-run")
    family = supervisor.children(recursive=True)
    assert len(family) >= 4
    supervisor.kill()
    wait_until(lambda: all(map(is_gone, family)), "the orphans to end", patience_s=30)
    service.switch_off("hold-run")
    installation.start("worker")
    service.assert_sound()


def test_stopping_the_workers_hands_their_jobs_back(service, installation):
    service.switch_on("hold-all")
    supervisor = installation.start("worker")
    service.process_at("hold-all")
    supervisor.terminate()
    assert supervisor.wait(60) == 0
    assert installation.sql("SELECT DISTINCT state, attempts FROM optimizer_job") == [("queued", 0)]
    assert installation.count("optimizer_cluster") == 0
