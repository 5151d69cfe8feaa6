import os
import time
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.db import OperationalError
from django.utils import timezone

from accounts.roles import Role
from dsm.errors import InputError
from inventory.models import Cable, Tier
from optimizer import runs, sync
from optimizer.models import Job, PendingChange
from optimizer.queue import catching_up, jobs, silence, worker
from optimizer.queue.broker import ClusterBroker
from optimizer.queue.handlers import HANDLERS
from optimizer.recipes import Recipe
from optimizer.results import current_results
from tests.cast import user_with
from tests.plants import study_of, work_queue

pytestmark = pytest.mark.usefixtures("live_db")


@pytest.fixture
def queue_job(monkeypatch):
    def queue(handler, priority=Job.Priority.FIRST_POINTS):
        monkeypatch.setitem(HANDLERS, handler.__name__, handler)
        jobs.enqueue([Job(kind=handler.__name__, key=handler.__name__, title="Test", priority=priority)])
        return Job.objects.get(key=handler.__name__, state="queued")

    return queue


def nothing(job, progress):
    return lambda: "done"


def test_requests_go_first_and_baselines_last(village):
    asked = runs.request_run(study_of("far"), "up", Recipe("log-grid", 3, 9), user_with(Role.PLANNER))
    order = list(iter(lambda: jobs.claim_next("test"), None))
    assert order[0] == asked
    assert [job.priority for job in order] == sorted(job.priority for job in order)
    assert {job.study for job in order if job.priority == Job.Priority.FIRST_POINTS} == {
        study_of("far"),
        study_of("w1"),
    }


def test_a_job_waits_for_edits_to_settle():
    jobs.enqueue([Job(kind="any", key="any", priority=Job.Priority.FIRST_POINTS)], delay_s=60)
    assert jobs.claim_next("test") is None


def test_a_job_waits_for_its_running_twin(queue_job):
    queue_job(nothing)
    assert jobs.claim_next("one")
    queue_job(nothing)
    assert jobs.claim_next("two") is None


def test_a_crashing_job_fails_after_three_attempts_and_can_be_retried(queue_job):
    def crash(job, progress):
        raise ZeroDivisionError("boom")

    job = queue_job(crash)
    while worker.run_next_job():
        Job.objects.update(not_before=timezone.now())
    job.refresh_from_db()
    assert (job.state, job.attempts) == ("failed", 3)
    assert "ZeroDivisionError: boom" in job.error
    jobs.retry(job)
    assert jobs.claim_next("test") == job


def test_bad_input_fails_at_once(queue_job):
    def refuse(job, progress):
        raise InputError("too many lines")

    job = queue_job(refuse)
    worker.run_next_job()
    job.refresh_from_db()
    assert (job.state, job.attempts, job.error) == ("failed", 1, "too many lines")


def test_a_save_that_crashes_leaves_nothing_half_written(queue_job):
    def half(job, progress):
        return lambda: (Tier.objects.create(name="half", down_mbps=1, up_mbps=1, price=1), 1 / 0)

    job = queue_job(half)
    worker.run_next_job()
    job.refresh_from_db()
    assert job.state == "queued"
    assert not Tier.objects.exists()


def test_a_worker_that_lost_its_lease_stores_nothing(queue_job):
    saved = []

    def slow(job, progress):
        jobs.try_again(job, "Its worker seemed dead.")
        return lambda: saved.append(job)

    job = queue_job(slow)
    worker.run_next_job()
    job.refresh_from_db()
    assert (job.state, saved) == ("queued", [])


def test_cancelling_stops_a_running_job(queue_job, monkeypatch):
    monkeypatch.setattr(worker, "HEARTBEAT_S", 0.02)
    steps = []

    def long(job, progress):
        jobs.cancel(job)
        for step in range(1000):
            steps.append(step)
            progress(step / 1000)
            time.sleep(0.01)

    job = queue_job(long)
    worker.run_next_job()
    job.refresh_from_db()
    assert job.state == "cancelled"
    assert len(steps) < 1000


def test_an_edit_during_a_run_leaves_that_result_stale_and_a_new_run_follows(village, monkeypatch):
    def edit_meanwhile(job, progress):
        save = runs.compute_run(job, progress)
        Cable.objects.filter(name="Feeder").update(length_m=3000)
        return save

    Job.objects.exclude(study=study_of("far"), kind=runs.JOB_KIND).delete()
    with monkeypatch.context() as patch:
        patch.setitem(HANDLERS, runs.JOB_KIND, edit_meanwhile)
        worker.run_next_job()
    stale = study_of("far").runs.get().points.get()
    assert current_results(study_of("far")).static("down") is None
    work_queue(Job.Priority.FIRST_POINTS)
    assert current_results(study_of("far")).static("down").net_mbps[0] < stale.net_mbps[0]


def test_a_job_taken_over_while_it_saves_stores_nothing(queue_job):
    def overtaken(job, progress):
        return lambda: (Tier.objects.create(name="late", down_mbps=1, up_mbps=1, price=1).pk, jobs.cancel(job))

    queue_job(overtaken)
    worker.run_next_job()
    assert not Tier.objects.exists()


def test_a_failure_on_old_inputs_goes_when_its_twin_succeeds(queue_job):
    queue_job(nothing)
    old = jobs.claim_next("test")
    queue_job(nothing)
    jobs.fail(old, "The old inputs were bad.")
    worker.run_next_job()
    assert list(Job.objects.values_list("state", flat=True)) == ["done"]


def test_a_database_error_that_is_no_outage_counts_as_a_crash(queue_job):
    def too_much(job, progress):
        def save():
            raise OperationalError("too many variables")

        return save

    job = queue_job(too_much)
    worker.run_next_job()
    job.refresh_from_db()
    assert (job.state, job.attempts) == ("queued", 1)
    assert "too many variables" in job.error


@pytest.fixture
def watch_for(monkeypatch):
    """Lets the lease watch of the cluster "here" look after each of these steps of time."""
    clock = SimpleNamespace(now_s=0)
    monkeypatch.setattr(silence, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    watch = silence.LeaseWatch("here")

    def look(steps_s):
        silent = set()
        for step_s in steps_s:
            clock.now_s += step_s
            silent |= watch.recover_lost()
        return silent

    return look


def test_a_silent_job_is_taken_back_after_a_lease(queue_job, watch_for, settings):
    queue_job(nothing)
    jobs.claim_next("here")
    assert watch_for([1] * settings.JOB_LEASE_S) == set()
    assert watch_for([1, 1]) == {os.getpid()}
    assert Job.objects.get().state == "queued"


def test_neither_an_outage_nor_a_wrong_clock_costs_a_lease(queue_job, watch_for):
    queue_job(nothing)
    jobs.claim_next("elsewhere")
    watch_for([1, 3600, 1])
    for beat in range(20):
        Job.objects.update(heartbeat_at=timezone.now() - timedelta(hours=1, seconds=-beat))
        watch_for([2])
    assert Job.objects.get().state == "running"


def test_a_change_that_always_crashes_its_sync_is_not_tried_without_end(monkeypatch):
    PendingChange.objects.create(office_id=1)
    PendingChange.objects.update(created_at=timezone.now() - timedelta(minutes=1))
    with monkeypatch.context() as patch:
        patch.setattr(sync, "sync_pending", lambda: 1 / 0)
        for _ in range(5):
            catching_up.queue_if_overdue()
            Job.objects.update(not_before=timezone.now())
            worker.run_next_job()
    assert list(Job.objects.values_list("state", "attempts")) == [("failed", 3)]
    PendingChange.objects.all().delete()
    catching_up.queue_if_overdue()
    assert not Job.objects.exists()


def test_a_task_signed_with_another_key_is_dropped_with_a_hint(queue_job, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr("django_q.conf.Conf.SECRET_KEY", "another")
        queue_job(nothing)
    broker = ClusterBroker(list_key="copperplan")
    assert broker.dequeue() == []
    assert "COPPERPLAN_SECRET_KEY" in caplog.text
    jobs.wake_workers()
    assert len(broker.dequeue()) == 1
