"""Waits for the queue to empty, working it with processes of our own while no cluster does."""

import multiprocessing
import time
import uuid
from collections.abc import Callable
from multiprocessing.process import BaseProcess

from django.conf import settings

from optimizer.models import Job
from optimizer.queue import jobs
from optimizer.queue.clusters import working_clusters
from optimizer.queue.silence import LeaseWatch
from optimizer.queue.stand_in import work_until_stopped

POLL_S = 0.25
KEPT_TO_THEIR_TIME = ("push",)  # which may be hours away


def wait_for_jobs(least_urgent: int, show_left: Callable[[int], None]) -> None:
    name = f"command/{uuid.uuid4().hex[:8]}"
    unfinished = Job.objects.filter(state__in=Job.UNFINISHED, priority__lte=least_urgent)
    unfinished = unfinished.exclude(kind__in=KEPT_TO_THEIR_TIME)
    stand_ins: list[BaseProcess] = []
    leases = LeaseWatch(name)
    try:
        while left := unfinished.count():
            show_left(left)
            silent_ids = leases.recover_lost()
            for stand_in in stand_ins:
                if stand_in.pid in silent_ids:
                    stand_in.kill()
            stand_ins = [stand_in for stand_in in stand_ins if stand_in.is_alive()]
            if len(stand_ins) < min(left, settings.WORKERS) and not working_clusters().exists():
                stand_ins.append(_start_stand_in(name, least_urgent))
            else:
                time.sleep(POLL_S)
        show_left(0)
    finally:
        for stand_in in stand_ins:
            stand_in.kill()
            stand_in.join()
        jobs.release(name)


def _start_stand_in(name: str, least_urgent: int) -> BaseProcess:
    stand_in = multiprocessing.get_context("spawn").Process(
        target=work_until_stopped, args=(name, int(least_urgent)), daemon=True
    )
    stand_in.start()
    return stand_in
