"""The largest process while `serve` works out one vectored 35b cabinet of 400 lines, with everything."""

import csv
import re
import time
from pathlib import Path

from benchmarks.serving import BASELINES, served
from benchmarks.town import generated_town
from benchmarks.yardstick import print_table

LINE_COUNT, CABINETS_JOINED = 400, 5


def join_cabinets(tables: Path) -> None:
    """All streets of a borough are hung on its first cabinet."""
    for name in ("sites", "cables", "lines", "assignments", "vectoring_groups"):
        with (path := tables / f"{name}.csv").open() as file:
            header, *rows = csv.reader(file)
        rows = [row for row in rows if not re.fullmatch(r"(K-)?RT[2-9]", row[0])]
        rows = [[re.sub(r"^(K-|V-)?RT\d$", r"\1RT1", cell) for cell in row] for row in rows]
        if header[0] == "line":
            rows = [row for row in rows if int(row[0][1:]) <= LINE_COUNT]
        if name == "lines":
            rows = [[*row[:5], "vdsl2-35b-upbo", row[6], "V-RT1", *row[8:]] if row[1] == "RT1" else row for row in rows]
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([header, *rows])


def main() -> None:
    with generated_town(CABINETS_JOINED, 1, "borough") as town:
        join_cabinets(town.tables)
        town.load_with_report()
        started_s = time.perf_counter()
        with served(town) as service:
            service.watch_until(lambda: service.has_done(BASELINES))
            ((largest,),) = town.query("SELECT MAX(line_count) FROM optimizer_study")
            row = [largest, round(time.perf_counter() - started_s), *map(round, service.peaks_mb)]
    print_table("A vectored 35b cabinet", ["Lines in its study", "Seconds", "Web server (MB)", "Worker (MB)"], [row])
