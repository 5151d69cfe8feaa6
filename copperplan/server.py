"""The production web server, with the workers beside it."""

import socket
import threading
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from waitress import create_server

from copperplan import kernels
from copperplan.database import wait_and_bring_up_to_date
from dsm.errors import InputError
from dsm.memory import share_one_heap, spare_what_is_loaded
from optimizer.queue.clusters import require_same_key, supervised_clusters
from optimizer.queue.outages import through_outage
from optimizer.queue.supervisor import Supervisor, stop_on_signals

DEFAULT_PORT = 8000


def add_port_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help=f"default {DEFAULT_PORT}; 0 takes any free port")


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host} port {port} ({error}). Choose another with --port.") from error


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def _guards() -> dict[str, Any]:
    # Waitress stores a whole body before Django sees it. Up to twice the limit, Django words the refusal.
    guards: dict[str, Any] = {"max_request_body_size": 2 * settings.MOST_UPLOAD_BYTES}
    if settings.PUBLIC_URL:  # waitress drops these headers from anybody else
        guards["trusted_proxy"] = settings.PROXY_ADDRESS
        guards["trusted_proxy_headers"] = {"x-forwarded-for", "x-forwarded-proto", "x-forwarded-host"}
    return guards


def _warm_up() -> None:
    kernels.load()
    spare_what_is_loaded()


def serve(listener: socket.socket, announcement: str, with_workers: bool = True, database_ready: bool = True) -> None:
    """Answer requests until Ctrl-C or SIGTERM."""
    share_one_heap()
    server = create_server(get_wsgi_application(), sockets=[listener], threads=6, ident="Copperplan", **_guards())
    threading.Thread(target=server.run, daemon=True).start()
    threading.Thread(target=_warm_up, daemon=True).start()
    if settings.PUBLIC_URL:
        announcement += f"\nThe proxy at {settings.PROXY_ADDRESS} serves it as {settings.PUBLIC_URL.geturl()}"
    announcement += "\nPress Ctrl-C to stop."
    if database_ready:
        stop = stop_on_signals()
        print(announcement, flush=True)
    else:  # meanwhile /health/ says what is wrong, and a signal ends us at once
        print(announcement, flush=True)
        wait_and_bring_up_to_date()
        stop = stop_on_signals()
    if with_workers:
        Supervisor().run(stop)
    else:
        through_outage(lambda: require_same_key(supervised_clusters()))
        stop.wait()
