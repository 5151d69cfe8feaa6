"""Expected and promised rates of a borough, through the commands, as the simulated field judges them."""

import argparse
import csv
from collections.abc import Iterator
from typing import Any

from benchmarks.town import Town, generated_town
from benchmarks.yardstick import module, print_table, verdict

Judged = dict[str, float]
WORSE = {"length_bias": 1.15, "coupling_db": 4.0}
# Networks that are not the simulator's default. Without reports nothing can be known of them, so those rows stay out.
OTHERS = {
    "shorter, quieter": {"length_bias": 0.92, "coupling_db": -3.0, "noise_db": 2.0},
    "noisy, tapped, scattered": {"noise_db": 9.0, "tapped_share": 0.3, "length_spread": 0.14, "modem_db": 1.3},
}
# Each measure's target, and whether more is better.
RECORDS_ONLY = {"tiers_held": 0.975, "promised_rates_held": 0.93, "promised_over_true": 0.80, "expected_error": 0.08}
ALL_REPORTED = {"promised_rates_held": 0.96, "promised_over_true": 0.94, "expected_error": 0.02}
WITH_GAPS = {"tiers_held": 0.975, "promised_rates_held": 0.93, "promised_over_true": 0.0}  # the last is only shown
OTHER_HALF = {"tiers_held": 0.97, "expected_error": 0.07}


def qualification(town: Town) -> list[dict[str, str]]:
    town.environment |= {"COPPERPLAN_POINTS": "2", "COPPERPLAN_RUNS": "2"}  # rate regions have no part in it
    town.run("optimize", "--wait")
    return town.table("export", "qualification")


def field_of(town: Town, **conditions: float) -> Any:
    simulator = module("field")
    return simulator.Field(town.tables, simulator.Conditions(**conditions))


def scenes(cabinets: int, seed: int, name: str, conditions: dict[str, float]) -> Iterator[tuple[str, Judged, Judged]]:
    """What was given, what the field found, and the targets."""
    with generated_town(cabinets, seed + 1, "borough") as town:
        field = field_of(town, seed=seed, **conditions)
        town.run("import", town.tables)
        if not conditions:
            yield "Records only", field.judge(qualification(town)), RECORDS_ONLY
        else:
            town.give("attach", "report.csv", report := field.report(share=0.5))
            reported = {row["line"] for row in report}
            others = [row for row in qualification(town) if row["line"] not in reported]
            yield f"A report on half, {name}: the other half", field.judge(others), OTHER_HALF
        town.give("attach", "report.csv", field.report())
        yield f"A report on every line, {name}", field.judge(qualification(town)), ALL_REPORTED


def gap_scenes(cabinets: int, seed: int) -> Iterator[tuple[str, Judged, Judged]]:
    """Records with gaps, and none at all."""
    with generated_town(cabinets, seed + 1, "borough") as town:
        field = field_of(town, seed=seed)
        town.run("import", town.tables)
        town.give("import", "lines.csv", [{"line": line["line"], "binder": ""} for line in field.lines])
        yield "No binders", field.judge(qualification(town)), WITH_GAPS
        with (town.tables / "cables.csv").open(newline="") as file:
            cables = [{"cable": row["cable"], "length_m": "", "type": ""} for row in csv.DictReader(file)]
        town.give("import", "cables.csv", cables[::4])
        yield "Nor a quarter of the lengths and gauges", field.judge(qualification(town)), WITH_GAPS
        town.give("attach", "report.csv", field.report())
        yield "These gaps, and a report", field.judge(qualification(town)), ALL_REPORTED
    with generated_town(cabinets, seed + 1, "borough") as town:
        ports = {line["line"]: {key: line[key] for key in ("dslam", "dslam_port")} for line in field.lines}
        town.run("import", town.tables / "tiers.csv")
        town.give("import", "report.csv", [row | ports[row["line"]] for row in field.report()])
        yield "Nothing but a report", field.judge(qualification(town)), ALL_REPORTED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="of both the borough and the field")
    parser.add_argument("--cabinets", type=int, default=8)
    parser.add_argument("--gaps", action="store_true", help="judge records with gaps instead")
    arguments = parser.parse_args()
    found: dict[tuple[str, str, float], list[float]] = {}
    networks = {"usual": {}, "worse": WORSE, **OTHERS}.items()
    for seed in range(arguments.seeds):
        stories = [scenes(arguments.cabinets, seed, name, conditions) for name, conditions in networks]
        for story in [gap_scenes(arguments.cabinets, seed)] if arguments.gaps else stories:
            for given, judged, targets in story:
                for measure, target in targets.items():
                    found.setdefault((given, measure, target), []).append(judged[measure])
    rows = []
    for (given, measure, target), values in found.items():
        is_met = max(values) <= target if measure == "expected_error" else min(values) >= target
        rows.append([given, measure, " ".join(f"{value:.3f}" for value in values), target, verdict(is_met)])
    print_table("Static spectra on the simulated field", ["Given", "Measure", "By seed", "Target", ""], rows)
