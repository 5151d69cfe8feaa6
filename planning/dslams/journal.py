"""Who works on a push. Another may take it over once its process has gone, or has been silent for too long."""

import os
import socket
from contextlib import suppress
from datetime import timedelta
from typing import Any

import psutil
from django.conf import settings
from django.utils import timezone

from dsm.errors import InputError
from planning.models import Push

LEASE = timedelta(minutes=15)  # longer than any DSLAM is waited for between two entries of the log


class Busy(InputError):
    pass


def this_process() -> str:
    return f"{os.getpid()} {psutil.Process().create_time():.1f} {socket.gethostname()}"


def is_abandoned(push: Push) -> bool:
    if not push.holder or push.heartbeat_at < timezone.now() - LEASE - timedelta(seconds=settings.PUSH_TRIAL_S):
        return True
    pid, started, host = push.holder.split(" ", 2)
    if host != socket.gethostname():
        return False
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(int(pid))
        return abs(process.create_time() - float(started)) > 2 or process.status() == psutil.STATUS_ZOMBIE
    return True


def take_over(push: Push) -> None:
    mine = {"holder": this_process(), "heartbeat_at": timezone.now()}
    seen = Push.objects.filter(pk=push.pk, holder=push.holder, heartbeat_at=push.heartbeat_at)
    if not (is_abandoned(push) and seen.update(**mine)):
        raise Busy(f"{push} of {push.author} is under way. Wait for it.")
    push.refresh_from_db()


def write(push: Push, line: str = "", **fields: Any) -> None:
    """Every step passes through here first, so one who has lost the push sends nothing more."""
    now, printable = timezone.now(), "".join(filter(str.isprintable, line))
    push.log += f"{timezone.localtime(now):%H:%M:%S} {printable}\n" * bool(line)
    if not Push.objects.filter(pk=push.pk, holder=this_process()).update(log=push.log, heartbeat_at=now, **fields):
        raise Busy(f"{push} has been taken over by another process.")
    for name, value in fields.items():
        setattr(push, name, value)


def let_go(push: Push) -> None:
    Push.objects.filter(pk=push.pk, holder=this_process()).update(holder="")
