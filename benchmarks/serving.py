"""A town behind `copperplan serve`: its users' requests, and what its processes take meanwhile."""

import argparse
import json
import random
import re
import secrets
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, Request, build_opener

import numpy as np
import psutil

from benchmarks.town import Town

LINES_PER_CABINET = 130
PAUSE_S, LONGEST_S = 0.5, 3 * 3600
OFFERS, FIRST_POINTS, BASELINES = 25, 30, 40  # job priorities


def add_database_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--postgres", default="", metavar="URL", help="a server on which to make a scratch database")


def median_and_95th_ms(times_s: list[float]) -> str:
    return " / ".join(f"{1e3 * seconds:.0f}" for seconds in np.percentile(times_s, [50, 95]))


class Service:
    def __init__(self, town: Town, address: str, password: str, processes: list[psutil.Process]) -> None:
        self.town, self.address, self.processes = town, address, processes
        self.token = town.run("token", "bench").strip()
        self.lines = [name for (name,) in town.query("SELECT name FROM inventory_line ORDER BY id")]
        self.draw, self.peaks_mb = random.Random(0), [0.0, 0.0]  # of the web server, and of any other process
        self.page_s: dict[str, list[float]] = defaultdict(list)
        self._cpu_s: dict[int, float] = {}
        self.browser = build_opener(HTTPCookieProcessor(), ProxyHandler({}))
        form = self.browser.open(f"{address}login/").read().decode()
        (token,) = re.findall(r'csrfmiddlewaretoken"\s+value="(\w+)', form)
        login = {"username": "bench", "password": password, "csrfmiddlewaretoken": token}
        self.browser.open(f"{address}login/", urlencode(login).encode())

    def seconds_for(self, path: str, patch: Any = None) -> float:
        """Of a GET, or of a PATCH with this body."""
        request = Request(self.address + path)
        if patch:
            headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
            request = Request(self.address + path, json.dumps(patch).encode(), headers, method="PATCH")
        started_s = time.perf_counter()
        self.browser.open(request).read()
        return time.perf_counter() - started_s

    def open_some_page(self) -> None:
        """One of a planner's day, or an ordering system's question."""
        line = self.draw.choice(self.lines)
        pages = {"overview": "", "studies": "studies/", "search": f"search/?q={line}"}
        pages["qualification"] = f"api/qualifications/{line}/"
        if done := self.town.query(
            "SELECT study_id, down_id, up_id FROM planning_recommendation WHERE down_id IS NOT NULL"
        ):
            study, down, up = self.draw.choice(done)
            candidate = f"studies/{study}/candidates/{down}-{up}/"
            pages |= {"study": f"studies/{study}/", "offer": candidate, "line": f"{candidate}lines/0/"}
        name = self.draw.choice(list(pages))
        try:
            seconds = self.seconds_for(pages[name])
        except HTTPError as error:
            if error.code != 404 or name not in ("offer", "line"):  # those go with an edit to their study
                raise
        else:
            self.page_s[name].append(seconds)

    def watch_until(self, is_over: Callable[[], bool]) -> None:
        give_up_s = time.monotonic() + LONGEST_S
        while not is_over() and time.monotonic() < give_up_s:
            self.open_some_page()
            for _ in range(5):
                self._sample()
                time.sleep(PAUSE_S / 5)
        if failed := self.town.query("SELECT title, error FROM optimizer_job WHERE error != ''"):
            raise SystemExit(f"Jobs failed: {failed[:5]}")

    def has_done(self, priority: int) -> bool:
        unfinished = f"state IN ('queued', 'running') AND priority <= {priority}"
        return not self.town.query(f"SELECT 1 FROM optimizer_job WHERE {unfinished} LIMIT 1")

    @property
    def workers_cpu_s(self) -> float:
        """Of all processes under the servers, from their start; the web server and PostgreSQL are not among them."""
        return sum(self._cpu_s.values())

    @property
    def all_page_s(self) -> list[float]:
        return [seconds for own in self.page_s.values() for seconds in own]

    def _sample(self) -> None:
        if not self._cpu_s or self.draw.random() < 0.2:  # listing them costs more than reading them
            self._children = [child for parent in self.processes for child in parent.children(recursive=True)]
        for process in (*self.processes, *self._children):
            with suppress(psutil.NoSuchProcess):
                kind = process != self.processes[0]
                self.peaks_mb[kind] = max(self.peaks_mb[kind], process.memory_info().rss / 1e6)
                if process not in self.processes:
                    self._cpu_s[process.pid] = sum(process.cpu_times()[:2])


@contextmanager
def served(town: Town, clusters: int = 1) -> Iterator[Service]:
    """The machine's cores are shared among the clusters."""
    password = secrets.token_urlsafe()
    town.run("adduser", "bench", "--role", "admin", "--password-stdin", given=password)
    environment = town.environment | {"COPPERPLAN_WORKERS": str(max((psutil.cpu_count() or 1) // clusters, 1))}
    commands = [town.command("serve", "--port", 0), *[town.command("worker")] * (clusters - 1)]
    with ExitStack() as stack:
        processes = [psutil.Popen(each, env=environment, stdout=subprocess.PIPE, text=True) for each in commands]
        for process in processes:
            stack.callback(process.wait)
            stack.callback(process.terminate)
        yield Service(town, processes[0].stdout.readline().split()[-1], password, list(processes))
