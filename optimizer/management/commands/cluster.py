import os
import signal
import threading
from typing import Any

import psutil
from django.core.management.base import BaseCommand
from django_q.cluster import Cluster

from dsm.memory import spare_what_is_loaded
from optimizer.queue.supervisor import kill_tree


class Command(BaseCommand):
    help = "Run a django-q cluster until standard input closes. Started by `worker`, `serve` and `demo`."
    requires_system_checks: list[str] = []

    def handle(self, *args: Any, **options: Any) -> None:
        if hasattr(os, "nice"):
            os.nice(10)  # pages come first on a shared machine
        spare_what_is_loaded()
        cluster = Cluster()
        cluster.start()
        threading.Thread(target=_end_with_input, daemon=True).start()
        cluster.sentinel.join()  # without it the workers would go on, but with no schedule and no replacements
        _end_all()


def _end_with_input() -> None:
    while os.read(0, 1024):
        pass
    _end_all()


def _end_all() -> None:
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)  # the group also holds workers whose parent has died
    kill_tree(psutil.Process())
