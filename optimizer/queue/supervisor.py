"""Runs a django-q cluster and restarts it when it stalls, which django-q does not notice by itself."""

import contextlib
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import uuid
from pathlib import Path

import psutil
from django.conf import settings
from django.db import connection
from django.utils import timezone
from django_q.models import OrmQ
from django_q.tasks import async_task

from dsm.errors import InputError
from optimizer import busy_hour, nightly
from optimizer.models import Cluster
from optimizer.queue import catching_up, clusters, jobs
from optimizer.queue.broker import CLUSTER_VARIABLE, ClusterBroker
from optimizer.queue.outages import OUTAGE, first_line
from optimizer.queue.silence import LeaseWatch, Silence

logger = logging.getLogger(__name__)
TICK_S = 1.0
START_UP_S = 30  # allowed for a new cluster's imports on a busy machine


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


def kill_tree(process: psutil.Process) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in [*process.children(recursive=True), process]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()


class Supervisor:
    def __init__(self) -> None:
        self.name = f"{socket.gethostname()[:60]}/{uuid.uuid4().hex[:8]}"
        self.process: subprocess.Popen[bytes] | None = None
        self.restarts = 0
        self.leases = LeaseWatch(self.name)
        self.silence = Silence()

    def run(self, stop: threading.Event) -> None:
        outage = ""
        try:
            while not stop.is_set():
                try:
                    self._tick()
                    outage = ""
                except OUTAGE as error:
                    if outage != (outage := first_line(error)):
                        logger.warning("Waiting for the database: %s", outage)
                    connection.close()
                    self.leases, self.silence = LeaseWatch(self.name), Silence()  # everybody gets a new lease
                except InputError:
                    raise
                except Exception:
                    logger.exception("Queue upkeep failed")
                stop.wait(TICK_S)
        finally:
            with contextlib.suppress(*OUTAGE):
                self._stop_cluster()
                jobs.release(self.name)
                Cluster.objects.filter(name=self.name).delete()

    def _tick(self) -> None:
        cluster = self._report_in()
        clusters.require_same_key(clusters.supervised_clusters().filter(pk__lt=cluster.pk))
        if self.process is None:
            self._start_cluster()
        elif self.process.poll() is not None or self._has_stalled(cluster):
            logger.warning("The workers have stopped answering; restarting them.")
            self.restarts += 1
            self._stop_cluster()
        self._end_workers(self.leases.recover_lost())
        catching_up.queue_if_overdue()
        jobs.wake_workers()

    def _report_in(self) -> Cluster:
        state = {"seen_at": timezone.now(), "restarts": self.restarts}
        fixed = {"workers": settings.WORKERS, "started_at": timezone.now(), "key_digest": clusters.key_digest()}
        return Cluster.objects.update_or_create(name=self.name, defaults=state, create_defaults=state | fixed)[0]

    def _has_stalled(self, cluster: Cluster) -> bool:
        (quiet_s,) = self.silence.observe([(self.restarts, cluster.worked_at)])
        is_new = cluster.worked_at is None or cluster.worked_at < cluster.started_at
        if (is_new or quiet_s >= settings.JOB_LEASE_S / 6) and not OrmQ.objects.filter(key=self.name).exists():
            async_task("optimizer.queue.worker.canary", broker=ClusterBroker(self.name))
        return quiet_s > settings.JOB_LEASE_S + (START_UP_S if is_new else 0)

    def _end_workers(self, process_ids: set[int | None]) -> None:
        """A silent worker may be frozen rather than dead, and django-q only replaces the dead."""
        if process_ids and self.process:
            with contextlib.suppress(psutil.NoSuchProcess):
                for member in psutil.Process(self.process.pid).children(recursive=True):
                    if member.pid in process_ids:
                        member.kill()

    def _start_cluster(self) -> None:
        Cluster.objects.filter(name=self.name).update(started_at=timezone.now())
        nightly.schedule_next_night()
        busy_hour.schedule()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "copperplan", "cluster"],
            cwd=Path(__file__).parents[2],  # where the packages are, in a checkout too
            env=os.environ | {CLUSTER_VARIABLE: self.name, "COPPERPLAN_HOME": str(settings.HOME)},
            stdin=subprocess.PIPE,  # closes when we die, however we die, and the cluster then ends itself
            start_new_session=True,
        )

    def _stop_cluster(self) -> None:
        """By force: jobs write nothing before they finish, and django-q would first work off its backlog."""
        if self.process is not None:
            if hasattr(os, "killpg"):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.process.pid, signal.SIGKILL)
            elif self.process.poll() is None:
                kill_tree(psutil.Process(self.process.pid))
            self.process.communicate()
            self.process = None
        OrmQ.objects.filter(key=self.name).delete()
