"""Write a synthetic plant as four CSV files: town.py FOLDER LINES [SEED]."""

from __future__ import annotations

import csv
import random
import sys
from pathlib import Path

LINES_PER_LEG, LEGS_PER_CABINET, CABINETS_PER_OFFICE = 50, 4, 10


def write_town(folder: Path, count: int, seed: int = 0) -> None:
    """Offices feed cabinets; each cabinet has legs of five joints; a third of the lines stay on the office."""
    draw = random.Random(seed)
    sites, cables, lines = [("site", "kind")], [("cable", "from", "to", "length_m", "type")], []

    def extend(start: str, site: str, kind: str, shortest: int, longest: int, cable_type: str) -> None:
        sites.append((site, kind))
        cables.append((f"K-{site}", start, site, str(draw.randint(shortest, longest)), cable_type))

    for leg in range(-(-count // LINES_PER_LEG)):
        area = leg // LEGS_PER_CABINET
        office, cabinet = f"CO{area // CABINETS_PER_OFFICE + 1}", f"RT{area + 1}"
        if leg % (LEGS_PER_CABINET * CABINETS_PER_OFFICE) == 0:
            sites.append((office, "co"))
        if leg % LEGS_PER_CABINET == 0:
            extend(office, cabinet, "rt", 300, 2500, "TP2")
        joints = [f"{cabinet}-{leg % LEGS_PER_CABINET + 1}{letter}" for letter in "ABCDE"]
        for start, joint in zip([cabinet, *joints], joints):
            extend(start, joint, "joint", 40, 180, draw.choice(("TP1", "TP2")))
        for number in range(leg * LINES_PER_LEG, min(count, (leg + 1) * LINES_PER_LEG)):
            port, profile, tier = (
                (office, "adsl2plus", "Lite") if draw.random() < 1 / 3 else (cabinet, "vdsl2-17a", "Home")
            )
            lines.append(
                (f"L{number + 1:06}", port, draw.choice(joints), number // 25 + 1, draw.randint(5, 60), profile, tier)
            )

    tables = {
        "sites": sites,
        "cables": cables,
        "lines": [("line", "port", "end", "binder", "drop_m", "profile", "tier"), *lines],
        "tiers": [
            ("tier", "down_mbps", "up_mbps", "price"),
            ("Lite", 2, 0.25, 15),
            ("Basic", 6, 0.5, 20),
            ("Home", 16, 0.75, 27),
            ("Fast", 30, 3, 35),
            ("Max", 50, 10, 45),
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with open(folder / f"{name}.csv", "w", newline="") as file:
            csv.writer(file).writerows(rows)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    write_town(Path(sys.argv[1]), *map(int, sys.argv[2:]))
