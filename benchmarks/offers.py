"""Every listed offer of a borough is drafted and exported, and the simulated field judges it."""

import argparse
from collections import Counter, defaultdict
from itertools import zip_longest

import numpy as np

from benchmarks.field import field_of, qualification
from benchmarks.town import Town, generated_town
from benchmarks.yardstick import print_table, verdict

LEAST_LINES = 15
DRAFT_ALL = """
from optimizer.models import Study
from planning.plans import drafting
from planning.offers.listing import listed
from planning.offers.listing import stored_offers
from planning.web.common import get_candidate
for study in Study.objects.all():
    for offer in listed(stored_offers(study.recommendation.offers)):
        drafting.draft(get_candidate(study, offer.key), offer.name, "benchmark")
"""
# Each measure's lowest and highest figure.
TARGETS = {
    f"Median offers of a study of {LEAST_LINES} lines or more": (3, np.inf),
    "Offers that are beaten or repeated": (0, 0),
    "Tiers held, over all offers": (0.98, 1),
    "The same for the worst offer": (0.95, 1),
    "Paid tiers lost": (0, 0.003),
    "Most spectrum profiles of an offer on a DSLAM": (0, 32),
}


def listing(town: Town, tiers: list[str]) -> tuple[float, int]:
    """From `export offers` alone."""
    counts: dict[str, dict[str, dict[str, int]]] = defaultdict(lambda: defaultdict(dict))
    for row in town.table("export", "offers"):
        counts[row["study"]][row["offer"]][row["tier"]] = int(row["lines"])
    sizes, beaten = dict(town.query("SELECT name, line_count FROM optimizer_study")), 0
    for offers in counts.values():
        mixes = np.array([[own.get(tier, 0) for tier in reversed(tiers)] for own in offers.values()]).cumsum(axis=1)
        beaten += int(((mixes[:, None] <= mixes).all(axis=2).sum(axis=1) > 1).sum())
    return float(np.median([len(offers) for study, offers in counts.items() if sizes[study] >= LEAST_LINES])), beaten


def measure(cabinets: int, seed: int, has_reports: bool) -> list[float]:
    with generated_town(cabinets, seed + 1, "borough") as town:
        field = field_of(town, seed=seed)
        town.run("import", town.tables)
        if has_reports:
            town.give("attach", "report.csv", field.report())
        qualification(town)
        town.run("shell", "--command", DRAFT_ALL)
        static, paid = field.payload_mbps(), {line["line"]: line["tier"] for line in field.lines}
        held, lost, profile_count = [], [], 0
        plans: dict[int, list[int]] = defaultdict(list)
        for study, plan in town.query("SELECT study_id, id FROM planning_plan"):
            plans[study].append(plan)
        # No two of a borough's studies share a binder, so the field takes an offer of each at once.
        for together in zip_longest(*plans.values()):
            ports = {plan: town.table("export", "plan", plan) for plan in together if plan}
            true = field.payload_mbps([port for own in ports.values() for port in own])
            for plan, own in ports.items():
                sold = town.query(f"SELECT line_name, tier FROM planning_planline WHERE plan_id = {plan}")
                held.append([field.carries(tier, true[name]) for name, tier in sold])
                lost += [
                    field.carries(paid[name], static[name]) > field.carries(paid[name], true[name]) for name, _ in sold
                ]
                profiles = {(port["dslam"], port["spectrum_profile"]) for port in own}
                profile_count = max(profile_count, *Counter(dslam for dslam, _ in profiles).values())
        judged = np.concatenate(held).mean(), min(map(np.mean, held)), np.mean(lost), profile_count
        return [*listing(town, list(field.tiers)), *map(float, judged)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="of both the borough and the field")
    parser.add_argument("--cabinets", type=int, default=8)
    arguments, rows = parser.parse_args(), []
    for given in ("Records only", "A report"):
        by_seed = [measure(arguments.cabinets, seed, given == "A report") for seed in range(arguments.seeds)]
        for (name, (least, most)), values in zip(TARGETS.items(), zip(*by_seed, strict=True), strict=True):
            is_met = least <= min(values) and max(values) <= most
            rows.append([given, name, " ".join(f"{value:.4g}" for value in values), verdict(is_met)])
    print_table("Offers on the simulated field", ["Given", "Measure", "By seed", ""], rows)
