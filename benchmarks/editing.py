"""Single edits to a large borough, and pages and the map meanwhile, while the workers are busy."""

import argparse
import time
from collections import defaultdict

from benchmarks.serving import LINES_PER_CABINET, Service, add_database_option, median_and_95th_ms, served
from benchmarks.town import generated_town
from benchmarks.yardstick import print_table

ROUNDS, PAGES_BETWEEN = 10, 3


def edits(service: Service, turn: int) -> dict[str, tuple[str, dict[str, object]]]:
    def some(table: str) -> int:
        return service.draw.randint(*service.town.query(f"SELECT MIN(id), MAX(id) FROM inventory_{table}")[0])

    return {
        "A line's address": (f"api/lines/{some('line')}/", {"address": f"{turn} New Street"}),
        "A sale": (f"api/lines/{some('line')}/", {"tier": "Max"}),
        "A line's drop": (f"api/lines/{some('line')}/", {"drop_m": 60 + turn}),
        "A cable's length": (f"api/cables/{some('cable')}/", {"length_m": 100 + turn}),
        "A price": (f"api/tiers/{some('tier')}/", {"price": 30 + turn}),
    }


def measure(service: Service) -> list[list[object]]:
    service.watch_until(
        lambda: bool(service.town.query("SELECT 1 FROM planning_recommendation WHERE down_id IS NOT NULL"))
    )
    times_s: dict[str, list[float]] = defaultdict(list)
    for turn in range(ROUNDS):
        for name, (path, body) in edits(service, turn).items():
            times_s[name].append(service.seconds_for(path, body))
            for _ in range(PAGES_BETWEEN):
                service.open_some_page()
                time.sleep(0.2)
        times_s["The map's cabinets"].append(service.seconds_for("map/sites.json"))
    times_s["Pages and qualifications"] = service.all_page_s
    times_s |= {f"… {name}": own for name, own in sorted(service.page_s.items())}
    return [[name, median_and_95th_ms(own)] for name, own in times_s.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", nargs="?", type=int, default=100_000)
    add_database_option(parser)
    asked = parser.parse_args()
    with generated_town(round(asked.lines / LINES_PER_CABINET), 1, "borough", asked.postgres) as town:
        town.load_with_report()
        with served(town) as service:
            print_table(f"{len(service.lines):,} lines", ["", "Median / 95th percentile (ms)"], measure(service))
