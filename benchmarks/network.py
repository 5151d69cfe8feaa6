"""A whole network through `copperplan serve`: time to the planners' points, memory, disk, and page times meanwhile."""

import argparse
import csv
import io
import random
import re
import secrets
import subprocess
import time
from contextlib import suppress
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, OpenerDirector, ProxyHandler, build_opener

import numpy as np
import psutil

from benchmarks.town import Town, generated_town
from benchmarks.yardstick import baseline_seconds, load_case, print_table

FIRST_POINTS, BASELINES = 30, 40  # job priorities
PAUSE_S = 0.5  # between page requests
LONGEST_S = 3 * 3600
TRY_CATALOGUE = """
from django.contrib.auth.models import User
from planning.market import load_catalogue
from planning.models import CatalogueScenario
from planning.scenarios.catalogues import start
start(CatalogueScenario(name="Fewer tiers", tier_rows=load_catalogue().tiers[::2]), User.objects.get())
"""


def log_in(address: str, password: str) -> OpenerDirector:
    browser = build_opener(HTTPCookieProcessor(), ProxyHandler({}))
    (token,) = re.findall(r'csrfmiddlewaretoken" value="(\w+)', browser.open(f"{address}login/").read().decode())
    form = {"username": "bench", "password": password, "csrfmiddlewaretoken": token}
    browser.open(f"{address}login/", urlencode(form).encode())
    return browser


def some_page(town: Town, draw: random.Random) -> str:
    """The pages of a planner's day, for studies that have their points."""
    pages = ["", "studies/", f"search/?q=L{draw.randrange(100):05}"]
    if done := town.query("SELECT study_id, down_id, up_id FROM planning_outlook WHERE down_id IS NOT NULL"):
        study, down, up = draw.choice(done)
        candidate = f"studies/{study}/candidates/{down}-{up}/"
        pages += [f"studies/{study}/", f"studies/{study}/?direction=up", candidate, f"{candidate}lines/0/"]
    return draw.choice(pages)


def watch(
    town: Town, server: psutil.Process, browser: OpenerDirector, address: str, priority: int
) -> tuple[list[float], float]:
    """Until the jobs of this priority are done: seconds for each page, and the largest process in MB."""
    page_s, peak_mb, draw, give_up_s = [], 0.0, random.Random(0), time.monotonic() + LONGEST_S
    unfinished = f"SELECT 1 FROM optimizer_job WHERE state IN ('queued', 'running') AND priority <= {priority} LIMIT 1"
    while town.query(unfinished) and time.monotonic() < give_up_s:
        page, started_s = some_page(town, draw), time.perf_counter()
        browser.open(address + page).read()
        page_s.append(time.perf_counter() - started_s)
        with suppress(psutil.NoSuchProcess):
            peak_mb = max(peak_mb, *(child.memory_info().rss / 1e6 for child in [server, *server.children(True)]))
        time.sleep(PAUSE_S)
    if failed := town.query("SELECT title, error FROM optimizer_job WHERE error != ''"):
        raise SystemExit(f"Jobs failed: {failed[:5]}")
    return page_s, peak_mb


def database_mb(town: Town) -> float:
    return sum(path.stat().st_size for path in town.home.glob("copperplan.sqlite3*")) / 1e6


def overpromised(town: Town) -> int:
    """From `export rates` alone: the lines that are promised a tier above their rates."""
    with (town.tables / "tiers.csv").open() as file:
        tiers = {name: (float(down), float(up)) for name, down, up, _ in list(csv.reader(file))[1:]}
    rows = list(csv.reader(io.StringIO(town.run("export", "rates"))))[1:]
    return sum(float(row[3]) < tiers[row[5]][0] or float(row[4]) < tiers[row[5]][1] for row in rows if row[5])


def slowest_order_check_s(town: Town, browser: OpenerDirector, address: str) -> float:
    ((dearest,),) = town.query("SELECT name FROM inventory_tier ORDER BY price DESC LIMIT 1")
    lines = random.Random(0).sample(town.query("SELECT name FROM inventory_line"), 20)
    times_s = []
    for (line,) in lines:
        started_s = time.perf_counter()
        browser.open(f"{address}api/orders/check/?{urlencode({'line': line, 'tier': dearest})}").read()
        times_s.append(time.perf_counter() - started_s)
    return max(times_s)


def first_answer_s(town: Town) -> float:
    """Of a catalogue scenario, from the start of the command that asks for it."""
    started_s = time.perf_counter()
    town.run("shell", "--command", TRY_CATALOGUE)
    while not town.query("SELECT 1 FROM planning_cataloguescenario WHERE findings IS NOT NULL"):
        if failed := town.query("SELECT error FROM optimizer_job WHERE error != ''"):
            raise SystemExit(f"The scenario failed: {failed}")
        time.sleep(0.2)
    return time.perf_counter() - started_s


def measure(line_count: int, baseline_s: float, with_baselines: bool) -> dict[str, object]:
    with generated_town(line_count) as town:
        password = secrets.token_urlsafe()
        town.run("adduser", "bench", "--password-stdin", given=password)
        server = psutil.Popen(
            town.command("serve", "--port", 0), env=town.environment, stdout=subprocess.PIPE, text=True
        )
        try:
            address = server.stdout.readline().split()[-1]
            browser, started_s = log_in(address, password), time.perf_counter()
            town.run("import", town.tables)
            page_s, peak_mb = watch(town, server, browser, address, FIRST_POINTS)
            wall_s = time.perf_counter() - started_s
            ((study_count,),) = town.query("SELECT COUNT(*) FROM optimizer_study")
            figures: dict[str, object] = {
                "Studies": study_count,
                "From import to the planners' points and plans (s)": round(wall_s),
                "The same per study and direction, in baseline solves": round(wall_s / study_count / 2 / baseline_s, 2),
                "Largest process (MB)": round(peak_mb),
                "Database (MB)": round(database_mb(town)),
                "Pages meanwhile, median / 95th percentile (ms)": " / ".join(
                    f"{1e3 * s:.0f}" for s in np.percentile(page_s, [50, 95])
                ),
                "Lines promised a tier that their rates do not carry": overpromised(town),
                "Slowest of 20 order checks (ms)": round(1e3 * slowest_order_check_s(town, browser, address)),
            }
            if with_baselines:
                watch(town, server, browser, address, BASELINES)
                figures["With the comparison methods and confidence (s)"] = round(time.perf_counter() - started_s)
                figures["Database then (MB)"] = round(database_mb(town))
            return figures | {"A catalogue scenario's first answer (s)": round(first_answer_s(town), 1)}
        finally:
            server.terminate()
            server.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 10_000], metavar="LINES")
    parser.add_argument("--baselines", action="store_true", help="go on until the comparison methods are done too")
    arguments = parser.parse_args()
    baseline_s = baseline_seconds(load_case("binder-25"), repeats=3)
    measure(25, baseline_s, arguments.baselines)  # compiles the kernels
    columns = [measure(size, baseline_s, arguments.baselines) for size in arguments.sizes]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    print_table(
        f"One binder-25 baseline solve: {baseline_s:.2f} s", ["Lines", *(f"{size:,}" for size in arguments.sizes)], rows
    )


if __name__ == "__main__":
    main()
