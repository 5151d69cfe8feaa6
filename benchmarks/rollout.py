"""Plans for a borough, through the commands: plan, approve, load, report and sell. The simulated field judges them."""

import argparse
import random
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.field import WORSE, field_of, qualification
from benchmarks.town import Town, generated_town
from benchmarks.yardstick import print_table, verdict

WANTED = "Ultra"
Rows = list[dict[str, str]]


class Measure(NamedTuple):
    given: str
    name: str
    least: float = 0.0
    most: float = float("inf")


def without_wishes(town: Town, field: Any, given: str, least: float) -> Iterator[tuple[Measure, float]]:
    judged = field.judge(qualification(town), town.table("export", "ports"))
    yield (
        Measure(given, "true worth over that of static spectra", least),
        judged["worth_true"] / judged["worth_true_static"],
    )
    yield Measure(given, "tiers held", 0.98), judged["tiers_held"]


def with_wishes(town: Town, field: Any, seed: int) -> Iterator[tuple[Measure, float]]:
    paid = {line["line"]: line["tier"] for line in field.lines}
    wishing = random.Random(seed).sample(sorted(paid), len(paid) // 4)
    town.give(
        "import", "lines.csv", [line | {"wanted_tier": WANTED * (line["line"] in wishing)} for line in field.lines]
    )
    static = field.payload_mbps()

    def price(tier: str) -> float:
        return float(field.tiers[tier]["price"]) if tier else 0.0

    def true_upsell(rates: dict[str, Any]) -> float:
        return sum(field.worth(rates[name]) - price(paid[name]) for name in wishing)

    def sold_upsell(rows: Rows, column: str, rates: dict[str, Any]) -> float:
        """A sold tier that the line does not carry earns no more than what it does carry."""
        tiers = {row["line"]: row[column] for row in rows}
        return sum(min(price(tiers[name]), field.worth(rates[name])) - price(paid[name]) for name in wishing)

    sold_today = sold_upsell(qualification(town), "static_tier", static)
    town.run("plan", "approve", "--all")
    approved, ports = qualification(town), town.table("export", "ports")
    planned, judged, given = field.payload_mbps(ports), field.judge(approved, ports), f"A quarter want {WANTED}"
    profiles = defaultdict(set)
    for port in ports:
        profiles[port["dslam"]].add(port["spectrum_profile"])
    yield Measure(given, "true upsell over that of static spectra", 1.18), true_upsell(planned) / true_upsell(static)
    yield Measure(given, "paid tiers lost", most=0.003), judged["present_tiers_lost"] / judged["lines"]
    yield Measure(given, "tiers held", 0.98), judged["tiers_held"]
    yield Measure(given, "most spectrum profiles on a DSLAM", most=32), max(map(len, profiles.values()))
    yield (
        Measure(given, "sold upsell over that sold on static spectra"),
        sold_upsell(approved, "tier", planned) / sold_today,
    )

    town.run("plan", "loaded", "--all")
    town.give("attach", "report.csv", field.report(ports, day=2))
    verified, given = qualification(town), "Loaded, and a second report"
    sold = sold_upsell(verified, "tier", planned)
    yield Measure(given, "sold upsell over that sold on static spectra", 1.10), sold / sold_today
    yield Measure(given, "sold upsell over the true one of static spectra", 1.10), sold / true_upsell(static)
    yield Measure(given, "tiers held", 0.98), field.judge(verified, ports)["tiers_held"]
    yield Measure(given, "lines verified"), sum(row["rollout"] == "verified" for row in verified) / len(verified)
    yield Measure(given, "ports wrongly said not to be set"), sum(row["rollout"] == "not-set" for row in verified)


def loop(cabinets: int, seed: int, conditions: dict[str, float]) -> Iterator[tuple[Measure, float]]:
    with generated_town(cabinets, seed + 1, "borough") as town:
        field = field_of(town, seed=seed, **conditions)
        town.run("import", town.tables)
        if not conditions:  # records alone tell nothing of an unusual network
            yield from without_wishes(town, field, "No wish, records only", 1.0)
        town.give("attach", "report.csv", field.report())
        yield from without_wishes(town, field, "No wish, a report", 1.01)
        yield from with_wishes(town, field, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="of the borough, the field and the wishes")
    parser.add_argument("--cabinets", type=int, default=8)
    parser.add_argument("--worse", action="store_true", help="longer cables and more crosstalk than on record")
    arguments = parser.parse_args()
    found: dict[Measure, list[float]] = defaultdict(list)
    for seed in range(arguments.seeds):
        for measure, value in loop(arguments.cabinets, seed, WORSE if arguments.worse else {}):
            found[measure].append(value)
    rows = []
    for (given, name, least, most), values in found.items():
        target = f"at least {least:g}" if least else f"at most {most:g}" if most < float("inf") else ""
        is_met = least <= min(values) and max(values) <= most
        rows.append([given, name, " ".join(f"{value:.4g}" for value in values), target, target and verdict(is_met)])
    print_table("Plans on the simulated field", ["Given", "Measure", "By seed", "Target", ""], rows)
