"""The nightly loop on the living field, through the commands: sell, approve stepwise, load, and attach the report."""

import argparse
import csv
import io
import os
import random
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.yardstick import print_table, verdict
from yardstick.field import Conditions, Row
from yardstick.living import HISTORY_DAYS, Life, Living
from yardstick.plants.borough import write_borough

WANTED, FIRST_DAY, LAST_DAY = "Ultra", 7, 21
LIVES = {
    "usual": Life(evening_dbm_hz=-122),
    "other": Life(off_share=0.25, noisy_share=0.7, evening_dbm_hz=-125, evening_spread_db=11, estimate_spread=0.02),
}
NEWLY_TROUBLED = "lines newly troubled, per 1,000"
UPSET = "bad evenings of customers who bought nothing, per 1,000 lines"
UPSELL = "lasting upsell over that of selling on static spectra"
CHANGED = "ports whose spectrum has changed, %"
# By whether reports come in the evening. Upsell must reach its target, and the others stay under theirs.
TARGETS = {False: {NEWLY_TROUBLED: 4, UPSET: 25, UPSELL: 1.17, CHANGED: 60}, True: {UPSET: 5, UPSELL: 1.20}}


class Scene(NamedTuple):
    seed: int
    cabinets: int
    life: str
    in_the_evening: bool


class Operator:
    """Of one installation, in this process. Starting a process for each command would take most of the time."""

    def __init__(self, folder: Path) -> None:
        import django

        self.folder = folder
        few = {"COPPERPLAN_POINTS": "2", "COPPERPLAN_RUNS": "2", "COPPERPLAN_SETTLE_S": "0"}  # regions play no part
        os.environ |= few | {"COPPERPLAN_HOME": str(folder / "home"), "COPPERPLAN_TIME_ZONE": "UTC", "DATABASE_URL": ""}
        os.environ["DJANGO_SETTINGS_MODULE"] = "copperplan.settings"
        django.setup()
        self.run("migrate")

    def run(self, *arguments: object) -> str:
        from django.core.management import call_command

        with redirect_stdout(output := io.StringIO()), redirect_stderr(io.StringIO()):
            call_command(*map(str, arguments))
        return output.getvalue()

    def optimize(self) -> None:
        """As `optimize --wait` does, without starting workers."""
        from optimizer.models import Job
        from optimizer.queue.worker import run_next_job

        self.run("optimize")
        while run_next_job(Job.Priority.FIRST_POINTS):
            pass
        if errors := list(Job.objects.exclude(error="").values_list("error", flat=True)):
            raise RuntimeError(errors[0])

    def file_of(self, name: str, rows: Sequence[Mapping[str, object]]) -> Path:
        with (path := self.folder / name).open("w", newline="") as file:
            csv.writer(file).writerows([list(rows[0]), *(row.values() for row in rows)])
        return path

    def qualification(self) -> dict[str, Row]:
        self.optimize()
        return {row["line"]: row for row in csv.DictReader(io.StringIO(self.run("export", "qualification")))}

    def load_a_step(self, day: int) -> list[Row]:
        self.optimize()
        self.run("plan", "approve", "--all", "--stepwise")
        (path := self.folder / "ports.csv").write_text(text := self.run("export", "ports", "--approved"))
        if ports := list(csv.DictReader(io.StringIO(text))):
            self.run("plan", "loaded", "--file", path, "--at", f"{date.today() + timedelta(day - HISTORY_DAYS)}T05:00")
        return ports


class Loop:
    def __init__(self, scene: Scene, folder: Path) -> None:
        write_borough(folder / "plant", scene.cabinets, scene.seed)
        self.field = Living(folder / "plant", replace(Conditions(), seed=scene.seed), LIVES[scene.life])
        self.scene, self.operator = scene, Operator(folder)
        self.lines = {line["line"]: line for line in self.field.lines}
        self.paid = {name: line["tier"] for name, line in self.lines.items()}
        self.wishing = sorted(random.Random(scene.seed).sample(sorted(self.lines), len(self.lines) // 4))

    def play(self) -> dict[str, float]:
        operator, field, per_thousand = self.operator, self.field, 1000 / len(self.lines)
        wishes = [line | {"wanted_tier": WANTED * (name in self.wishing)} for name, line in self.lines.items()]
        operator.file_of("plant/lines.csv", wishes)
        operator.run("import", operator.folder / "plant")
        operator.run("attach", *(self.report(day, []) for day in range(FIRST_DAY)))
        troubled_anyway, first = field.troubled(LAST_DAY), operator.qualification()
        on_static = self.upsell_on_static_spectra({name: first[name]["static_tier"] for name in self.wishing})
        payload_mbps = field.payload_mbps()
        carried = sum(max(field.worth(payload_mbps[name]) - self.price(self.paid[name]), 0) for name in self.wishing)
        upset, unset, ports = 0, set[str](), list[Row]()
        for day in range(FIRST_DAY, LAST_DAY):
            unset |= self.sell()
            ports = operator.load_a_step(day)
            upset += sum(self.lines[name]["tier"] == self.paid[name] for name in field.upset(day, ports))
            operator.run("attach", self.report(day, ports))
        troubled, last = field.troubled(LAST_DAY, ports), operator.qualification()
        changed = sum(bool(port["mask_down"] or port["upbo"] or port["dpbo_esel_db"]) for port in ports)
        fallen = sum(self.price(last[name]["static_tier"]) < self.price(first[name]["static_tier"]) for name in first)
        self.ports, self.newly_troubled = ports, troubled - troubled_anyway
        return {
            NEWLY_TROUBLED: len(self.newly_troubled) * per_thousand,
            UPSET: upset * per_thousand,
            UPSELL: self.lasting_upsell(troubled) / on_static,
            CHANGED: 100 * changed / len(self.lines),
            "lasting upsell over all that static spectra carry in the quiet": self.lasting_upsell(troubled) / carried,
            "lines whose static_tier has fallen, %": 100 * fallen / len(self.lines),
            "ports ever said not to be set": len(unset),
            "lines": len(self.lines),
            "CPU time, s": time.process_time(),
        }

    def report(self, day: int, ports: list[Row]) -> Path:
        return self.operator.file_of(f"day{day}.csv", self.field.daily_report(day, ports, self.scene.in_the_evening))

    def sell(self) -> set[str]:
        """As billing would say it. Returns the lines whose ports are said not to be set."""
        rows, sold = self.operator.qualification(), []
        for name in self.wishing:
            offered, line = rows[name]["tier"], self.lines[name]
            if rows[name]["rollout"] == "verified" and self.price(offered) > self.price(line["tier"]):
                line["tier"] = offered
                sold.append({"line": name, "tier": offered})
        if sold:
            self.operator.run("import", self.operator.file_of("lines.csv", sold))
        return {name for name, row in rows.items() if row["rollout"] == "not-set"}

    def upsell_on_static_spectra(self, offered: Mapping[str, str]) -> float:
        """To every line with a wish at once, with no wait for a report."""
        for name, tier in offered.items():
            self.lines[name]["tier"] = max(self.paid[name], tier, key=self.price)
        upsell = self.lasting_upsell(self.field.troubled(LAST_DAY))
        for name in offered:
            self.lines[name]["tier"] = self.paid[name]
        return upsell

    def lasting_upsell(self, troubled: set[str]) -> float:
        lasting = set(self.wishing) - troubled
        return sum(self.price(self.lines[name]["tier"]) - self.price(self.paid[name]) for name in lasting)

    def price(self, tier: str) -> float:
        return float(self.field.tiers[tier]["price"]) if tier else 0.0


def played(scene: Scene) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        return Loop(scene, Path(folder)).play()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[5, 6], help="of the borough, the field and the wishes")
    parser.add_argument("--cabinets", type=int, default=3)
    parser.add_argument("--life", choices=LIVES, default="usual", help="the other has more homes off, and wilder noise")
    parser.add_argument("--evening", action="store_true", help="reports come from the busy hour, not from the night")
    asked = parser.parse_args()
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        found = list(pool.map(played, [Scene(seed, asked.cabinets, asked.life, asked.evening) for seed in asked.seeds]))
    rows = []
    for measure in found[0]:
        values, target = [each[measure] for each in found], TARGETS[asked.evening].get(measure)
        is_met = target is not None and (min(values) >= target if measure == UPSELL else max(values) <= target)
        rows.append(
            [measure, " ".join(f"{value:.3g}" for value in values), target or "", (target and verdict(is_met)) or ""]
        )
    print_table("The nightly loop on the living field", ["Measure", "By seed", "Target", ""], rows)
