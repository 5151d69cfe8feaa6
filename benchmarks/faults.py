"""Faults on the living field, through the commands; and with --lines, the CPU time of a night's search."""

import argparse
import random
import sys
from collections import Counter
from datetime import date, timedelta
from typing import Any

from benchmarks.town import Town, generated_town
from benchmarks.yardstick import print_table, verdict
from yardstick.field import Conditions
from yardstick.living import HISTORY_DAYS, Life, Living

DAYS, LINES_PER_CABINET, MOST_ROWS = 20, 124, 100_000
APPROVAL_DAY, STEP_DAYS = 7, (7, 9, 11, 13)
Rows = list[dict[str, Any]]
# Whether there are evening reports and a plan, how the field lives, and the least share of harmful faults to find.
SCENES: dict[str, tuple[bool, bool, Life, float]] = {
    "night": (False, False, Life(faults=40), 0.8),
    "evening": (True, False, Life(faults=40), 0.9),
    "plan": (False, True, Life(faults=40, evening_dbm_hz=-122), 0.8),
    "sound": (False, False, Life(), 0),
    "sound-plan": (False, True, Life(evening_dbm_hz=-122), 0),
    "old": (False, False, Life(faults=40, first_fault_day=-7), 0),
}
# Searches each office as the job does, and prints the CPU time.
SEARCH = """
import time
from django.db import transaction
from optimizer.models import Job
from planning.faults import searching
for _ in range(2):  # the first round loads the modules and opens the faults
    started_s = time.process_time()
    for job in Job.objects.filter(kind="faults", state="queued"):
        save = searching.handle(job, print)
        with transaction.atomic():
            save()
print(time.process_time() - started_s)
"""


def play(scene: str, cabinets: int, seed: int, is_quick: bool) -> Counter[str]:
    has_evenings, has_plan, life, _ = SCENES[scene]
    with generated_town(cabinets, seed, "borough") as town:
        town.environment |= {"COPPERPLAN_POINTS": "2", "COPPERPLAN_RUNS": "2"}  # rate regions have no part in it
        field, ports = Living(town.tables, Conditions(seed=seed), life), list[dict[str, str]]()
        town.run("import", town.tables)
        waiting: Rows = []
        for day in range(DAYS):
            if has_plan and day == APPROVAL_DAY:
                _attach(town, waiting)
                planned = _approve(town, field, seed)
            if has_plan and day in STEP_DAYS:
                ports += _load(town, planned[STEP_DAYS.index(day) :: len(STEP_DAYS)], day)
            for in_the_evening in (True, False)[not has_evenings :]:
                waiting += field.daily_report(day, ports, in_the_evening)
        _attach(town, waiting)
        town.run(*(("shell", "-c", SEARCH) if is_quick else ("optimize", "--wait")))
        listed = town.table("export", "faults", *["--allow-gaps"] * is_quick)
        judged = field.judge_faults(listed, DAYS - 1) | {"lines": len(field.lines)}
        print(f"{scene}, seed {seed}: {judged}", file=sys.stderr)
        return Counter(judged)


def _attach(town: Town, waiting: Rows) -> None:
    town.give("attach", "reports.csv", waiting)
    waiting.clear()


def _approve(town: Town, field: Living, seed: int) -> Rows:
    """A quarter of the lines want the dearest tier."""
    wishing = random.Random(seed).sample(field.lines, len(field.lines) // 4)
    town.give("import", "lines.csv", [line | {"wanted_tier": "Ultra" * (line in wishing)} for line in field.lines])
    town.run("optimize", "--wait")
    town.run("plan", "approve", "--all", "--accept-losses")
    return town.table("export", "ports", "--approved")


def _load(town: Town, ports: Rows, day: int) -> Rows:
    """Some of the plan's ports, at 05:00 before that day's evening."""
    morning = date.today() + timedelta(day - HISTORY_DAYS)
    town.run("plan", "loaded", "--file", town.write("step.csv", ports), "--at", f"{morning}T05:00")
    return ports


def judge(scenes: list[str], cabinets: int, seeds: list[int], is_quick: bool) -> None:
    rows = []
    for scene in scenes:
        total: Counter[str] = sum((play(scene, cabinets, seed, is_quick) for seed in seeds), Counter())
        least_found = SCENES[scene][3]
        measures = [("listed", "lines", 0.0, 0.003)]
        if SCENES[scene][2].faults:
            measures = [("found", "harmful", least_found, 1), ("right_kind", "found", 0.9, 1)]
            measures += [("shared_placed", "shared_found", 0.75, 1), ("needless", "listed", 0, 0.1)]
        for part, whole, least, most in measures:
            share = total[part] / max(total[whole], 1)
            target = f"at least {least:.0%}" if least else f"at most {most:.1%}" if most < 1 else ""
            figure = f"{total[part]} of {total[whole]}, {share:.1%}"
            rows.append([scene, f"{part} of {whole}", figure, target, target and verdict(least <= share <= most)])
    print_table(f"Faults, over seeds {seeds}", ["Scene", "Measure", "Reached", "Target", ""], rows)


def time_search(line_count: int, nights: int) -> None:
    """Offices are searched one by one, so the time grows with the lines."""
    with generated_town(round(line_count / LINES_PER_CABINET), 1, "borough") as town:
        field, rows = Living(town.tables, life=Life(faults=40)), Rows()
        town.run("import", town.tables)
        # Making reports takes far longer than searching them, so a sound and a faulty pair of days stand for all.
        sound, faulty = ([field.daily_report(day + later) for later in (0, 1)] for day in (0, DAYS))
        for night in range(nights):
            dated = {"measured_at": f"{date.today() + timedelta(night - nights)} 03:00"}
            rows += [row | dated for row in (faulty if night > nights - 10 else sound)[night % 2]]
            if len(rows) > MOST_ROWS or night == nights - 1:
                _attach(town, rows)
        cpu_s, count = float(town.run("shell", "-c", SEARCH).split()[-1]), len(field.lines)
    row = [count, nights, round(cpu_s, 1), round(cpu_s * 100_000 / count), verdict(cpu_s * 100_000 / count <= 60)]
    print_table("A night's search", ["Lines", "Nights", "CPU s", "For 100,000 lines", "At most 60"], [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--cabinets", type=int, default=6)
    parser.add_argument("--quick", action="store_true", help="search without waiting for the studies of the last night")
    parser.add_argument("--lines", type=int, help="time the search on so many, and judge nothing")
    parser.add_argument("--nights", type=int, default=30, help="in the lines' histories, with --lines")
    given = parser.parse_args()
    if given.lines:
        time_search(given.lines, given.nights)
    else:
        judge(given.scenes, given.cabinets, given.seeds, given.quick)
