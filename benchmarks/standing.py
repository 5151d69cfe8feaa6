"""How many answers a change withholds, and how those that stand compare with the recomputed ones."""

import argparse
from collections.abc import Callable

from benchmarks.town import Town, generated_town
from benchmarks.yardstick import print_table
from yardstick.living import Living
from yardstick.plants.borough import TIERS

RANK = {"": 0} | {name: rank for rank, (name, *_) in enumerate(TIERS, 1)}
STATIC = ("static_down_mbps", "static_up_mbps")
HEADER = [
    *("Change", "Lines", "Withheld", "Standing", "Static tier lost", "Plan's tier lost", "Upgrade tier lost"),
    *("Static rate over 5 % lower", "Worst (%)"),
]


def judged(town: Town, label: str, change: Callable[[], object]) -> list[object]:
    change()
    rows = town.table("export", "qualification", "--allow-gaps")
    town.run("optimize", "--wait")
    later = {row["line"]: row for row in town.table("export", "qualification")}
    pairs = [(row, later[row["line"]]) for row in rows if row["being_updated"] == "yes"]
    lost = [
        sum(RANK[new[key]] < RANK[old[key]] for old, new in pairs) for key in ("static_tier", "tier", "upgrade_tier")
    ]
    falls = [max(1 - (float(new[key]) + 1e-3) / (float(old[key]) + 1e-3) for key in STATIC) for old, new in pairs]
    counts = len(rows), sum(not row["as_of"] for row in rows), len(pairs)
    return [label, *counts, *lost, sum(fall > 0.05 for fall in falls), round(100 * max(falls, default=0), 1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cabinets", type=int, default=2)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    with generated_town(given.cabinets, given.seed, "borough") as town:
        town.environment |= {"COPPERPLAN_POINTS": "2", "COPPERPLAN_RUNS": "2"}
        field = Living(town.tables)
        town.run("import", town.tables)
        town.run("optimize", "--wait")

        def attach(day: int) -> Callable[[], object]:
            return lambda: town.give("attach", "night.csv", field.daily_report(day))

        rows = [judged(town, f"Report of night {night}", attach(50 + night)) for night in (1, 2, 3)]
        ceased = [{"line": field.lines[0]["line"], "status": "ceased"}]
        rows.append(judged(town, "One line ceased", lambda: town.give("import", "lines.csv", ceased)))
    print_table("Standing answers", HEADER, rows)
