"""The gain that the recommended plans show, against what they add on the simulated field."""

import argparse
import json
import random
from typing import Any

from benchmarks.field import field_of, qualification
from benchmarks.town import Town, generated_town
from benchmarks.yardstick import print_table

TAKE_UP, WANTED = 0.1, "Ultra"
SHOWN = """
import json
from optimizer.models import Study
from planning.offers.policies import current_offers, totals
tally = totals(current_offers(Study.objects.all()))[1].tally
print(json.dumps([tally.gain, tally.low_gain, tally.high_gain]))
"""


def true_gain(town: Town, field: Any, wishing: set[str]) -> float:
    """With wishes, the other lines are quiet until they order, and so lose no prospect."""
    sides, gain = (field.payload_mbps(), field.payload_mbps(town.table("export", "ports"))), 0.0
    for line in field.lines:
        paid = float(field.tiers[line["tier"]]["price"]) if line["tier"] else 0.0
        share = 1.0 if line["line"] in wishing else 0.0 if wishing else TAKE_UP
        before, after = (field.worth(rates[line["line"]]) - paid for rates in sides)
        gain += min(after, 0) - min(before, 0) + share * (max(after, 0) - max(before, 0))
    return gain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="of the borough, the field and the wishes")
    parser.add_argument("--cabinets", type=int, default=2)
    arguments, rows = parser.parse_args(), []
    for seed in range(arguments.seeds):
        with generated_town(arguments.cabinets, seed + 1, "borough") as town:
            field = field_of(town, seed=seed)
            town.run("import", town.tables)
            town.give("attach", "report.csv", field.report())
            names = [line["line"] for line in field.lines]
            for wishing in (set(), set(random.Random(seed).sample(names, len(names) // 4))):
                lines = [line | {"wanted_tier": WANTED * (line["line"] in wishing)} for line in field.lines]
                town.give("import", "lines.csv", lines)
                qualification(town)
                shown = json.loads(town.run("shell", "--command", SHOWN).splitlines()[-1])
                figures = (f"{each:.1f}" for each in (*shown, true_gain(town, field, wishing)))
                rows.append([seed, len(names), len(wishing), *figures])
    print_table("Gain of the recommended plans", ["Seed", "Lines", "Wishes", "Shown", "Low", "High", "True"], rows)
