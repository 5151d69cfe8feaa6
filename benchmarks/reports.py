"""What plausible channels cost: attaching line reports against importing the plant, and a draw against one channel."""

import argparse
import random
import time
import tracemalloc

from msgspec.structs import replace

from benchmarks.town import Town, generated_town
from benchmarks.yardstick import print_table, timed
from dsm.channel import drawn_problems
from dsm.channel.bundle import Bundle
from dsm.masks import Equipment
from dsm.plausible import PlausibleChannels

LINES_PER_CABINET = 124
DRAWN = 4


def night(town: Town, number: int) -> list[dict[str, object]]:
    """Rates that wander by 1 %. They need not fit the plant, as no study is computed."""
    wander = random.Random(number)
    rows = town.query("SELECT l.name, p.name FROM inventory_line l JOIN inventory_profile p ON l.profile_id = p.id")
    return [
        {
            "line": line,
            "attainable_down_kbps": round((6000 if is_adsl else 50_000) * wander.gauss(1, 0.01)),
            "attainable_up_kbps": round((1000 if is_adsl else 15_000) * wander.gauss(1, 0.01)),
            "attenuation_down_db": round((45 if is_adsl else 12) + wander.gauss(0, 0.1), 1),
        }
        for line, is_adsl in ((line, profile.startswith("adsl")) for line, profile in rows)
    ]


def attaching(line_count: int) -> None:
    with generated_town(round(line_count / LINES_PER_CABINET), 1, "borough") as town:
        started_s = time.perf_counter()
        town.run("import", town.tables)
        import_s, rows = time.perf_counter() - started_s, []
        for number in range(3):
            report, (before,) = night(town, number), town.query("SELECT SUM(revision) FROM optimizer_study")
            started_s = time.perf_counter()
            town.give("attach", "night.csv", report)
            attach_s = time.perf_counter() - started_s
            ((revisions, studies),) = town.query("SELECT SUM(revision), COUNT(*) FROM optimizer_study")
            rows.append(
                [
                    number + 1,
                    len(report),
                    round(attach_s, 1),
                    round(attach_s / import_s, 2),
                    f"{revisions - before[0]} of {studies}",
                ]
            )
    print_table("Attaching", ["Night", "Rows", "Seconds", "Imports of the plant", "Studies to recompute"], rows)


def drawing(bundle: Bundle) -> list[object]:
    """Downstream. One channel is built for every draw of its couplings, which is timed only where it fits in memory."""
    tracemalloc.start()
    channels = PlausibleChannels(bundle)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    drawn_mbps, rating_s = timed(lambda: channels.drawn_mbps("down"), repeats=3)
    _, making_s = timed(lambda: PlausibleChannels(bundle), repeats=2)
    rating_s, making_s = rating_s / len(drawn_mbps), making_s / len(drawn_mbps) / 2
    row = [len(bundle.pairs), round(peak_mb), round(1e3 * rating_s, 3), round(1e3 * making_s, 3)]
    if len(bundle.pairs) > 100:
        return [*row, "", ""]
    fixed = replace(bundle, coupling=replace(bundle.coupling, model="fsan"))
    sent_mw_hz = (equipment := Equipment.of(fixed, "down")).sent_mw_hz(equipment.unrestricted())
    problems = drawn_problems(fixed, "down", range(DRAWN))
    _, fixed_s = timed(lambda: next(problems).line_rates_bps(sent_mw_hz, integer=True), repeats=DRAWN)
    return [*row, round(1e3 * fixed_s, 1), round(fixed_s / rating_s)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", nargs="?", type=int, default=100_000)
    line_count = parser.parse_args().lines
    bundles = []
    for kind, size in (("town", 25), ("borough", 60)):
        with generated_town(size, 1, kind) as town:
            town.run("import", town.tables)
            by_size = sorted((bundle for bundle, _ in town.studies()), key=lambda bundle: len(bundle.pairs))
            bundles += [[bundle for bundle in by_size if len(bundle.pairs) <= 100][-1], by_size[-1]][
                : 1 + (kind == "borough")
            ]
    header = ["Lines", "Peak (MB)", "Rating (ms)", "Making (ms)", "On one channel (ms)", "Times faster"]
    print_table("One draw", header, map(drawing, bundles))
    attaching(line_count)
