"""A borough with its reports through `copperplan serve`: CPU to the first results, memory, disk and page times."""

import argparse
import csv
import io
import time
from urllib.parse import urlencode

from benchmarks.serving import (
    BASELINES,
    FIRST_POINTS,
    LINES_PER_CABINET,
    OFFERS,
    Service,
    add_database_option,
    median_and_95th_ms,
    served,
)
from benchmarks.town import Town, generated_town
from benchmarks.yardstick import baseline_seconds, load_case, print_table

TRY_CATALOGUE = """
from django.contrib.auth.models import User
from planning.base.market import load_catalogue
from planning.models import CatalogueScenario
from planning.scenarios.catalogues import start
start(CatalogueScenario(name="Fewer tiers", tier_rows=load_catalogue().tiers[::2]), User.objects.get())
"""


def overpromised(town: Town) -> int:
    """From `export rates` alone: the lines that are promised a tier above their rates."""
    with (town.tables / "tiers.csv").open() as file:
        tiers = {name: (float(down), float(up)) for name, down, up, _ in list(csv.reader(file))[1:]}
    rows = list(csv.reader(io.StringIO(town.run("export", "rates"))))[1:]
    return sum(float(row[3]) < tiers[row[5]][0] or float(row[4]) < tiers[row[5]][1] for row in rows if row[5])


def slowest_order_check_s(service: Service) -> float:
    ((dearest,),) = service.town.query("SELECT name FROM inventory_tier ORDER BY price DESC LIMIT 1")
    queries = (urlencode({"line": line, "tier": dearest}) for line in service.draw.sample(service.lines, 20))
    return max(service.seconds_for(f"api/orders/check/?{query}") for query in queries)


def slowest_new_address_s(service: Service) -> float:
    joints = service.town.query("SELECT name FROM inventory_site WHERE kind = 'joint' ORDER BY id")
    queries = (urlencode({"joint": joint}) for (joint,) in service.draw.sample(joints, 10))
    return max(service.seconds_for(f"api/addresses/check/?{query}") for query in queries)


def first_answer_s(town: Town) -> float:
    """Of a catalogue scenario, from the start of the command that asks for it."""
    started_s = time.perf_counter()
    town.run("shell", "--command", TRY_CATALOGUE)
    while not town.query("SELECT 1 FROM planning_cataloguescenario WHERE findings IS NOT NULL"):
        if failed := town.query("SELECT error FROM optimizer_job WHERE error != ''"):
            raise SystemExit(f"The scenario failed: {failed}")
        time.sleep(0.2)
    return time.perf_counter() - started_s


def measure(line_count: int, baseline_s: float, asked: argparse.Namespace) -> dict[str, object]:
    with generated_town(max(round(line_count / LINES_PER_CABINET), 1), 1, "borough", asked.postgres) as town:
        town.load_with_report()
        started_s = time.perf_counter()
        with served(town, asked.clusters) as service:

            def cost(of_what: str) -> dict[str, object]:
                line_s = service.workers_cpu_s / len(service.lines)
                per_line = f"{1e3 * line_s:.1f} / {line_s / baseline_s:.3f}"
                return {
                    f"{of_what} (s)": round(time.perf_counter() - started_s),
                    f"{of_what}, CPU a line (ms / baseline solves)": per_line,
                }

            figures: dict[str, object] = {"Lines": len(service.lines)}
            service.watch_until(lambda: service.has_done(OFFERS))
            figures |= cost("Promised rates, offers and plans")
            service.watch_until(lambda: service.has_done(FIRST_POINTS))
            figures |= cost("With the rate regions") | {"Database (MB)": round(town.database_mb())}
            if asked.baselines:
                service.watch_until(lambda: service.has_done(BASELINES))
                figures |= cost("Everything") | {"Database then (MB)": round(town.database_mb())}
            return figures | {
                "Web server / largest worker (MB)": " / ".join(f"{mb:.0f}" for mb in service.peaks_mb),
                "Pages meanwhile, median / 95th percentile (ms)": median_and_95th_ms(service.all_page_s),
                **{f"… {name}": median_and_95th_ms(own) for name, own in sorted(service.page_s.items())},
                "Lines promised a tier that their rates do not carry": overpromised(town),
                "Slowest of 20 order checks (ms)": round(1e3 * slowest_order_check_s(service)),
                "Slowest of 10 new addresses (ms)": round(1e3 * slowest_new_address_s(service)),
                "A catalogue scenario's first answer (s)": round(first_answer_s(town), 1),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 10_000], metavar="LINES")
    parser.add_argument("--baselines", action="store_true", help="go on until the comparison methods are done too")
    parser.add_argument("--clusters", type=int, default=1, help="among which the cores are shared")
    add_database_option(parser)
    asked = parser.parse_args()
    with generated_town(25) as town:  # compiles the kernels
        town.load_with_report()
        town.run("optimize", "--wait")
    baseline_s = baseline_seconds(load_case("binder-25"), repeats=10)
    columns = [measure(size, baseline_s, asked) for size in asked.sizes]
    rows = [[name, *(column.get(name, "") for column in columns)] for name in columns[-1]]
    print_table(f"One binder-25 baseline solve: {baseline_s:.2f} s", ["", *(f"{size:,}" for size in asked.sizes)], rows)
