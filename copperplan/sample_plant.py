"""The demo's plant: the papers' four-line network, and the made-up town of Ashford."""

import csv
import random
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

Row = tuple[str, tuple[object, ...]]  # table, values

# Simulated, for two in three of Ashford's lines. One of them is faulty, and another retrains often.
SAMPLE_REPORT = Path(__file__).with_name("sample_report.csv")
HEADERS = {
    "sites": ("site", "kind"),
    "cables": ("cable", "from", "to", "length_m", "type"),
    "lines": ("line", "port", "end", "binder", "drop_m", "profile", "tier", "address", "wanted_tier"),
    "tiers": ("tier", "down_mbps", "up_mbps", "price"),
}
TIERS = [
    ("Starter", 1, 0.125, 14),
    ("Everyday", 5, 0.5, 19),
    ("Streaming", 12, 0.6, 25),
    ("Family", 25, 4, 32),
    ("Turbo", 40, 8, 39),
    ("Ultra", 60, 12, 48),
]
LINES_PER_BINDER = 25
WISHES = {"adsl2plus": "Everyday", "vdsl2-17a": "Ultra"}  # of one customer in five; Mill Street has none
# Street, feeder length in metres, the cabinets along it, and the share of lines still served from the office.
STREETS = [
    ("Mill", 1400, ["Mill cabinet"], 0.4),
    ("Harbour", 2300, ["Harbour cabinet"], 0.3),
    ("Church", 900, ["Church cabinet", "Orchard cabinet"], 0.25),
    ("Market", 250, [], 0.0),
]


def write_sample_plant(folder: Path) -> None:
    rows = [*(("tiers", tier) for tier in TIERS), *_paper_network(), *_town(random.Random(7))]
    for table, header in HEADERS.items():
        with (folder / f"{table}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *(values for name, values in rows if name == table)])


def _paper_network() -> Iterator[Row]:
    """Figure 3 of the diverseSB paper: an office and three remote terminals along one cable."""
    ports = {0: "Paper CO", 2000: "Paper RT1", 3000: "Paper RT2", 4000: "Paper RT3"}
    ends = {distance_m: f"Paper {distance_m} m" for distance_m in (5000, 6000, 6500, 7000)}
    sites = ports | ends
    for distance_m, site in sites.items():
        yield "sites", (site, "joint" if distance_m in ends else "rt" if distance_m else "co")
    for near_m, far_m in pairwise(sites):
        yield "cables", (f"To {sites[far_m]}", sites[near_m], sites[far_m], far_m - near_m, "TP2")
    for port, end in zip(ports.values(), ends.values(), strict=True):
        yield "lines", (f"{port} line", port, end, 1, 0, "adsl", "Starter", "", "")


def _town(draw: random.Random) -> Iterator[Row]:
    office = "Ashford CO"
    yield "sites", (office, "co")
    for binder, (street, feeder_m, cabinets, office_share) in enumerate(STREETS, start=1):
        joints = [f"{street} {number}" for number in range(1, 5)]
        route = [office, *cabinets, *joints]
        for near, far in pairwise(route):
            length_m = feeder_m if near == office else 350 if far in cabinets else draw.randrange(60, 160, 10)
            yield "sites", (far, "rt" if far in cabinets else "joint")
            yield "cables", (f"To {far}", near, far, length_m, "TP1" if near in joints else "TP2")
        for number in range(LINES_PER_BINDER):
            if number < office_share * LINES_PER_BINDER:
                port, profile, tier = office, "adsl2plus", "Starter"
            else:
                port, profile, tier = cabinets[number % len(cabinets)] if cabinets else office, "vdsl2-17a", "Streaming"
            line = f"{street.upper()}-{number + 1:02}"
            end, drop_m, address = draw.choice(joints), draw.randint(10, 50), f"{number + 1} {street} Street"
            wish = WISHES[profile] if number % 5 == 2 and street != "Mill" else ""
            yield "lines", (line, port, end, binder, drop_m, profile, tier, address, wish)
