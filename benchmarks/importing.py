"""Times the real `copperplan import` command, with its history and study sync, on towns of growing size.

./run benchmark importing [LINES ...]
"""

import argparse
import csv
import os
import random
import subprocess
import sys
import time
from typing import NamedTuple

from benchmarks.town import Town, generated_town

MOST_WALL_S, MOST_PEAK_MB = 60, 1000
MOST_SYNC_S, SYNC = 30, "sync with 1 % changed"
MOST_GROWTH = 1.25  # of the time per line, from the smallest town to the largest


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def import_cost(town: Town, *options: str) -> Cost:
    command = town.command("import", town.tables, *options)
    start_s = time.perf_counter()
    process = subprocess.Popen(command, env=town.environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def change_lines(town: Town) -> set[str]:
    """Drops one line in 200 from the export, and lengthens as many. Gives their names."""
    with (path := town.tables / "lines.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    changed = random.Random(0).sample(rows, len(rows) // 100)
    dropped = {row["line"] for row in changed[::2]}
    for row in changed[1::2]:
        row["drop_m"] = str(float(row["drop_m"]) + 30)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([list(rows[0]), *(row.values() for row in rows if row["line"] not in dropped)])
    return {row["line"] for row in changed}


def sync_cost(town: Town) -> Cost:
    study_of = dict(town.query("SELECT line_name, study_id FROM optimizer_member"))
    touched = {study_of[name] for name in change_lines(town)}
    cost = import_cost(town, "--sync")
    stale = {study for (study,) in town.query("SELECT id FROM optimizer_study WHERE revision > 1 OR retired")}
    if stale != touched:
        sys.exit(f"The sync touched {len(touched)} studies, but {len(stale)} went stale.")
    return cost


def measure(line_count: int) -> dict[str, Cost]:
    with generated_town(line_count) as town:
        return {step: import_cost(town) for step in ("first import", "same files again")} | {SYNC: sync_cost(town)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[10_000, 100_000], metavar="LINES")
    sizes = sorted(parser.parse_args().sizes)
    print("| Lines | Step | Wall (s) | CPU (s) | Peak memory (MB) |\n|---:|---|---:|---:|---:|")
    first = {}
    for size in sizes:
        costs = measure(size)
        first[size] = costs["first import"]
        for step, cost in costs.items():
            print(f"| {size:,} | {step} | {cost.wall_s:.1f} | {cost.cpu_s:.1f} | {cost.peak_mb:.0f} |", flush=True)
    largest = first[sizes[-1]]
    growth = (largest.cpu_s / sizes[-1]) / (first[sizes[0]].cpu_s / sizes[0])
    print(f"\nCPU time per line, largest against smallest: {growth:.2f}")
    if costs[SYNC].wall_s > MOST_SYNC_S:
        sys.exit(f"Missed: a sync should take under {MOST_SYNC_S} s.")
    if largest.wall_s > MOST_WALL_S or largest.peak_mb > MOST_PEAK_MB or growth > MOST_GROWTH:
        sys.exit(f"Missed: the targets are {MOST_WALL_S} s, {MOST_PEAK_MB} MB and a ratio of {MOST_GROWTH}.")


if __name__ == "__main__":
    main()
