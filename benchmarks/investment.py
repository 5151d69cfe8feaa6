"""Building projects on a borough: what evaluating them costs, and their predicted gains against the simulated field."""

import argparse
import csv
import resource
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.town import Town, generated_town
from benchmarks.yardstick import module, print_table, verdict

COSTS = "project,fixed_cost,cost_per_line\n" + "".join(
    f"{kind},1000,10\n" for kind in ("vectoring", "35b", "bonding", "terminal", "fibre")
)
JUDGED = ("vectoring", "terminal")
MOST_ERROR, MOST_TIMES_PLANNING = 0.25, 5
APPLY = """
from inventory.importing import import_plant
from planning.scenarios.investment import applying
from planning.scenarios.investment import scenarios
from planning.models import Scenario
scenario = Scenario.objects.first()
own = [each for each in scenario.appraisal.options if [step.kind for step in each.steps] == ["{kind}"]]
best = {{each.site: each for each in sorted(own, key=lambda each: each.figures.gain) if each.site.startswith("RT")}}
scenarios.choose(scenario, list(best.values()))
changes = applying.changes_of(scenario)
import_plant([changes.file("benchmark")], removing=changes.removing, holding="benchmark")
for each in best.values():
    print(each.site, each.figures.gain, each.figures.low_gain, each.figures.high_gain)
"""


def _timed(job: Callable[[], object]) -> tuple[float, float]:
    """Seconds of the clock, and of CPU."""
    started_s, before = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    job()
    return time.monotonic() - started_s, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _field(tables: Path, seed: int) -> Any:
    return module("field").Field(tables, module("field").Conditions(seed=seed))


def _worth_by_cabinet(town: Town, seed: int) -> dict[str, float]:
    """Of the plant as it stands in the inventory, under its recommended plans."""
    town.run("optimize", "--wait")
    town.run("export", "plant", tables := town.home / "now")
    for path in tables.iterdir():
        path.write_text(path.read_text(encoding="utf-8-sig"))
    field, worth = _field(tables, seed), dict[str, float]()
    rates = field.payload_mbps(town.table("export", "ports"))
    for line in field.lines:
        cabinet = line["end"].partition("-")[0]
        worth[cabinet] = worth.get(cabinet, 0) + field.worth(rates[line["line"]])
    return worth


def _imported(town: Town, seed: int, with_report: bool) -> Path:
    town.run("import", town.tables)
    if with_report:
        town.give("attach", "report.csv", _field(town.tables, seed).report())
    (costs := town.home / "costs.csv").write_text(COSTS)
    return costs


def judged(kind: str, cabinets: int, seed: int, with_report: bool) -> list[object]:
    with generated_town(cabinets, seed + 1, "borough") as town:
        town.environment |= {"COPPERPLAN_POINTS": "2", "COPPERPLAN_RUNS": "2"}  # rate regions have no part in it
        costs = _imported(town, seed, with_report)
        with costs.open("w", newline="") as file:
            csv.writer(file).writerows([("project", "fixed_cost"), (kind, 1000)])
        before = _worth_by_cabinet(town, seed)
        town.run("invest", costs, "--take-up", 100, "--save", "All")
        printed = town.run("shell", "-v0", "-c", APPLY.format(kind=kind)).splitlines()
        predicted = {site: list(map(float, figures)) for site, *figures in map(str.split, printed)}
        after = _worth_by_cabinet(town, seed)
    true = {site: after[site] - before[site] for site in predicted}
    errors = [abs(predicted[site][0] / max(true[site], 1) - 1) for site in predicted]
    inside = sum(low <= true[site] <= high for site, (_, low, high) in predicted.items())
    total, true_total = sum(each[0] for each in predicted.values()), sum(true.values())
    return [
        *(kind, "a report" if with_report else "records", seed, round(total), round(true_total)),
        *(f"{total / true_total - 1:+.1%}", f"{max(errors):.0%}", f"{inside} of {len(true)}"),
        verdict(max(errors) <= MOST_ERROR),
    ]


def speed() -> None:
    with generated_town(14, 1, "borough") as town:
        costs = _imported(town, 0, with_report=True)
        planning = _timed(lambda: town.run("optimize", "--wait"))
        investing, again = (_timed(lambda: town.run("invest", costs, "--budget", 100_000)) for _ in range(2))
    rows = [
        [name, *(round(seconds) for seconds in spent), f"{spent[1] / planning[1]:.1f}"]
        for name, spent in (("First planning", planning), ("All projects", investing), ("Another budget", again))
    ]
    title = f"An office of 14 cabinets: {verdict(investing[1] <= MOST_TIMES_PLANNING * planning[1])}"
    print_table(title, ["", "Seconds", "CPU seconds", "Times first planning"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="of both the borough and the field")
    parser.add_argument("--cabinets", type=int, default=5)
    parser.add_argument("--projects", nargs="+", choices=JUDGED, default=JUDGED)
    parser.add_argument("--speed", action="store_true", help="time an office of 14 cabinets instead")
    arguments = parser.parse_args()
    if arguments.speed:
        return speed()
    rows = [
        judged(kind, arguments.cabinets, seed, with_report)
        for kind in arguments.projects
        for with_report in (True, False)
        for seed in range(arguments.seeds)
    ]
    header = ["Project", "Given", "Seed", "Predicted", "True", "Error", "Worst cabinet", "Within its range", ""]
    print_table("Built at every cabinet, with all upgrades taken up", header, rows)
