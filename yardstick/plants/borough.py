"""Write a synthetic plant shaped like a real one: borough.py FOLDER CABINETS [SEED].

Loop lengths follow BT's national distributions (Ofcom, 2008). Cabinets hold about 130 lines, run the standard
power back-off, and a quarter of them are vectored. Lines from the office change binder at the cabinet, which
chains a cabinet's binders together. Places are made up.
"""

from __future__ import annotations

import csv
import math
import random
import sys
from pathlib import Path

CABINETS_PER_OFFICE = 14
TIERS = [
    ("Lite", 3, 0.4, 18),
    ("Basic", 8, 0.6, 22),
    ("Home", 15, 0.8, 26),
    ("Plus", 30, 5, 31),
    ("Fast", 50, 10, 36),
    ("Max", 70, 18, 42),
    ("Ultra", 100, 30, 50),
]
HEADERS = {
    "sites": ("site", "kind", "dpbo_esel_db", "latitude", "longitude"),
    "cables": ("cable", "from", "to", "length_m", "type"),
    "lines": (
        "line",
        "port",
        "end",
        "binder",
        "drop_m",
        "profile",
        "tier",
        "vectoring_group",
        "address",
        "dslam",
        "dslam_port",
    ),
    "assignments": ("line", "cable", "binder"),
    "vectoring_groups": ("vectoring_group", "site", "residual_db"),
    "tiers": ("tier", "down_mbps", "up_mbps", "price"),
}


class Borough:
    def __init__(self, seed: int) -> None:
        self.draw = random.Random(seed)
        self.tables: dict[str, list[tuple]] = {name: [] for name in HEADERS} | {"tiers": list(TIERS)}
        self.place_m: dict[str, tuple[float, float]] = {}
        self.ports_used: dict[str, int] = {}

    def add_site(self, site: str, kind: str, east_m: float, north_m: float, esel_db: float | str = "") -> None:
        self.place_m[site] = east_m, north_m
        self.tables["sites"].append(
            (site, kind, esel_db, f"{52 + north_m / 111_200:.6f}", f"{-1 + east_m / 68_500:.6f}")
        )

    def extend(self, start: str, site: str, kind: str, length_m: int, bearing: float, cable_type: str) -> None:
        east_m, north_m = self.place_m[start]
        esel_db = round(length_m * 20.4 / 500) / 2 if kind == "rt" else ""
        self.add_site(
            site,
            kind,
            east_m + 0.8 * length_m * math.sin(bearing),
            north_m + 0.8 * length_m * math.cos(bearing),
            esel_db,
        )
        self.tables["cables"].append((f"K-{site}", start, site, length_m, cable_type))

    def add_cabinet(self, number: int) -> None:
        draw, office, cabinet = self.draw, f"CO{number // CABINETS_PER_OFFICE + 1}", f"RT{number + 1}"
        if office not in self.place_m:
            self.add_site(
                office, "co", 9000 * (number // CABINETS_PER_OFFICE % 30), 9000 * (number // CABINETS_PER_OFFICE // 30)
            )
        feeder_m = round(min(max(draw.lognormvariate(math.log(2300), 0.5), 300), 4500))
        self.extend(
            office, cabinet, "rt", feeder_m, 2 * math.pi * (number + draw.random()) / CABINETS_PER_OFFICE, "TP2"
        )
        group = f"V-{cabinet}" if number % 4 == 3 else ""
        if group:
            self.tables["vectoring_groups"].append((group, cabinet, -25))
        binder, from_office, legs = 0, 0, draw.randint(2, 5)
        for leg in range(legs):
            reach_m, count = min(draw.lognormvariate(math.log(750), 0.5), 2200), draw.randint(5, 9)
            bearing, start, joints = 2 * math.pi * (leg + draw.random() / 2) / legs, cabinet, {}
            for index in range(count):
                joint, step_m = (
                    f"{cabinet}-{leg + 1}{'ABCDEFGHI'[index]}",
                    round(reach_m / count * draw.uniform(0.5, 1.5)),
                )
                self.extend(
                    start, joint, "joint", step_m, bearing + draw.gauss(0, 0.3), draw.choice(("TP1", "TP2", "TP2"))
                )
                joints[joint], start = joints.get(start, 0) + step_m, joint
            for _ in range(draw.choice((1, 1, 2))):
                binder += 1
                for _ in range(draw.randint(15, 40)):
                    end, name = draw.choice(list(joints)), f"L{len(self.tables['lines']) + 1:06}"
                    if draw.random() < 0.2:
                        port, profile, vectoring, tier = (
                            office,
                            "adsl2plus",
                            "",
                            "Lite" if feeder_m + joints[end] < 3000 else "",
                        )
                        self.tables["assignments"].append((name, f"K-{cabinet}", from_office // 25 + 1))
                        from_office += 1
                    else:
                        port, profile, vectoring = cabinet, "vdsl2-17a-upbo", group
                        tier = draw.choice(
                            ("Home", "Plus")
                            if joints[end] < 450
                            else ("Basic", "Home")
                            if joints[end] < 900
                            else ("Lite",)
                        )
                    used = self.ports_used[port] = self.ports_used.get(port, -1) + 1
                    self.tables["lines"].append(
                        (
                            name,
                            port,
                            end,
                            binder,
                            draw.randint(5, 50),
                            profile,
                            tier,
                            vectoring,
                            f"{int(name[1:]) % 997 + 1} Street {cabinet[2:]}-{leg + 1}",
                            f"{port}-D{used // 384 + 1}",
                            f"1/{used % 384 // 48 + 1}/{used % 48 + 1}",
                        )
                    )


def write_borough(folder: Path, cabinets: int, seed: int = 0) -> None:
    borough = Borough(seed)
    for number in range(cabinets):
        borough.add_cabinet(number)
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in borough.tables.items():
        if rows:
            with open(folder / f"{name}.csv", "w", newline="") as file:
                csv.writer(file).writerows([HEADERS[name], *rows])


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    write_borough(Path(sys.argv[1]), *map(int, sys.argv[2:]))
