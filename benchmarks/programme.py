"""A programme for a borough, against two rules of thumb; and the time for 500 cabinets."""

import argparse
import csv
import random
import time
from collections.abc import Iterable
from pathlib import Path as FilePath

import msgspec
from msgspec.structs import replace

from benchmarks.town import Town, generated_town
from benchmarks.yardstick import print_table, verdict
from dsm.investment.costs import EXAMPLE_COSTS, EXAMPLE_UPKEEP, Cost
from dsm.investment.programme.case import NEVER, Case, Earning, Path, Schedule, Site, Trench
from dsm.investment.programme.findings import effort_for, find
from dsm.investment.programme.rules import Rule, budget_of, read_rule
from dsm.investment.programme.solving import solve
from inventory import packing
from yardstick.accountant import Accountant, spending

YEARS, FIRST_YEAR = 10, 2030
BUDGETS_A_CABINET = (4_000, 8_000, 16_000)
OTHER_HOMES = 0.8  # for each line
CONSTRAINTS = ("notice of 2 years", "all copper off by 2039", "at most {homes} homes a year")


class _Basis(msgspec.Struct):
    case: Case


def rated_borough(town: Town, seed: int) -> Case:
    """With one night's report, further homes at the lines' joints, and the example costs."""
    town.environment |= {"COPPERPLAN_POINTS": "2", "COPPERPLAN_RUNS": "2"}  # rate regions have no part in it
    town.load_with_report()
    with (town.tables / "lines.csv").open() as file:
        ends, draw = [row["end"] for row in csv.DictReader(file)], random.Random(seed)
    homes = draw.choices(ends, k=round(OTHER_HOMES * len(ends)))
    town.give("import", "premises.csv", [{"premises": f"P{at}", "joint": end} for at, end in enumerate(homes)])
    with (costs := town.home / "costs.csv").open("w", newline="") as file:
        rows = ((kind, *cost) for kind, cost in (EXAMPLE_COSTS | EXAMPLE_UPKEEP).items())
        csv.writer(file).writerows([("project", *Cost._fields), *rows])
    town.run("invest", costs, "--years", YEARS, "--budget", 100_000, "--save", "Benchmark")
    return packing.unpack(town.query("SELECT packed_basis FROM planning_programme")[0][0], _Basis).case


def by_rule_of_thumb(case: Case, budget: float, ranked: Iterable[tuple[Site, int | None]]) -> Schedule:
    """Each year takes, in this order, all that still fits: a package, or with None fibre. A site is switched off as
    soon as that pays and fits, and the rule is followed only up to the year after which it would be worth most."""
    judge, schedule, ranked, kept = Accountant(case), case.idle, list(ranked), [case.idle]
    for year in range(case.years):
        for site in sorted(case.sites, key=lambda site: site.name == site.office):
            if (path := schedule[site.name]).off == NEVER and (path.fibre != NEVER or not site.bills):
                tried = schedule | {site.name: path._replace(off=year)}
                if judge.is_possible(tried, [budget_of([budget], case.years)]) and judge.npv(tried) > judge.npv(
                    schedule
                ):
                    schedule = tried
        for site, state in ranked:
            path = schedule[site.name]
            if path.fibre == NEVER and (not path.state if state else path.upgrade != year):
                tried = schedule | {site.name: Path(state, year) if state else path._replace(fibre=year)}
                if spending(case, tried)[year] <= budget and judge.is_possible(tried, []):
                    schedule = tried
        kept.append(schedule)
    return max(kept, key=judge.npv)


def best_payback_first(case: Case, budget: float) -> Schedule:
    """Of the projects that pay back within the years that are counted, by their first year's gain."""

    def payback_years(cost: float, earning: Earning, running_cost: float) -> float:
        gain = case.yearly(earning)[0] - case.bills_a_year * running_cost
        return cost / gain if gain > 0 else NEVER

    paybacks: list[tuple[float, Site, int | None]] = []
    for site in case.sites:
        for number, state in enumerate(site.states[1:], 1):
            running_cost = sum(work.running_cost for work in state.works)
            paybacks.append((payback_years(state.cost, state.gain, running_cost), site, number))
        paybacks.append((payback_years(_fibre_cost(case, site), site.fibre_gain, -site.running_cost), site, None))
    ranked = sorted((each for each in paybacks if each[0] <= case.horizon), key=lambda each: each[0])
    return by_rule_of_thumb(case, budget, (each[1:] for each in ranked))


def fibre_cheapest_first(case: Case, budget: float) -> Schedule:
    ranked = sorted(
        (site for site in case.sites if site.bills), key=lambda site: _fibre_cost(case, site) / sum(site.homes)
    )
    return by_rule_of_thumb(case, budget, ((site, None) for site in ranked))


def _fibre_cost(case: Case, site: Site) -> float:
    return (site.fibre_cost or 0) + sum(trench.cost for trench in case.trenches_of[site.name])


def multiplied(case: Case, cabinets: int) -> Case:
    """Copies of the borough. Each site's costs, gains and bills are drawn anew, within 30 % of its own."""
    draw, sites, trenches = random.Random(0), list[Site](), list[Trench]()

    def varied(earning: Earning) -> Earning:
        return Earning(earning.in_full * draw.uniform(0.7, 1.3), earning.by_take_up * draw.uniform(0.7, 1.3))

    for copy in range(-(-cabinets // sum(site.name != site.office for site in case.sites))):
        for site in case.sites:
            dear, rich = draw.uniform(0.7, 1.3), draw.uniform(0.7, 1.3)
            states = [
                replace(
                    state,
                    works=tuple(
                        replace(work, at=work.at and f"{work.at}/{copy}", cost=dear * work.cost) for work in state.works
                    ),
                    gain=varied(state.gain),
                    on_neighbours={f"{name}/{copy}": each for name, each in state.on_neighbours.items()},
                    once_off={f"{name}/{copy}": each for name, each in state.once_off.items()},
                )
                for state in site.states
            ]
            site = replace(site, name=f"{site.name}/{copy}", office=f"{site.office}/{copy}", states=states)
            site = replace(site, bills=[rich * bill for bill in site.bills], fibre_gain=varied(site.fibre_gain))
            sites.append(replace(site, fibre_cost=site.fibre_cost and site.fibre_cost * draw.uniform(0.7, 1.3)))
        for trench in case.trenches:
            trenches.append(
                Trench(tuple(f"{name}/{copy}" for name in trench.sites), trench.cost * draw.uniform(0.7, 1.3))
            )
    return replace(case, sites=sites, trenches=trenches)


def compare(case: Case) -> None:
    judge, rows = Accountant(case), []
    for budget in (each * sum(site.name != site.office for site in case.sites) for each in BUDGETS_A_CABINET):
        found = solve(case, rules := [budget_of([budget], YEARS)], effort_for(case))
        schedules = found.schedule, best_payback_first(case, budget), fibre_cheapest_first(case, budget)
        assert all(judge.is_possible(each, rules) for each in schedules)
        own, *others = map(judge.npv, schedules)
        beaten = [f"{npv:,.0f} ({own / npv - 1:+.0%})" if npv > 0 else f"{npv:z,.0f}" for npv in others]
        rows.append([f"{budget:,}", f"{own:,.0f}", f"{found.gap:.2%}", *beaten, verdict(own > max(others))])
    header = ["Budget a year", "Programme", "Gap", "Best payback first", "Fibre, cheapest first", ""]
    print_table("Net present value, by the accountant", header, rows)


def speed(case: Case) -> None:
    cabinets, rows = sum(site.name != site.office for site in case.sites), []
    homes = sum(sum(site.homes) for site in case.sites) // 6
    strict = [read_rule(text.format(homes=homes), FIRST_YEAR, YEARS, ()) for text in CONSTRAINTS]
    for each, constraints in ((BUDGETS_A_CABINET[0], []), (BUDGETS_A_CABINET[1], []), (30_000, strict)):
        rules: list[Rule] = [budget_of([each * cabinets], YEARS), *constraints]
        started_s = time.process_time()
        found, spent_s = solve(case, rules, effort_for(case)), time.process_time() - started_s
        is_met = found.gap <= 0.01 and spent_s <= 60 and Accountant(case).is_possible(found.schedule, rules)
        rows.append([f"{each * cabinets:,}", len(constraints), f"{found.gap:.2%}", round(spent_s, 1), verdict(is_met)])
    print_table(
        f"{cabinets} cabinets over {YEARS} years", ["Budget a year", "Constraints", "Gap", "CPU seconds", ""], rows
    )
    started_s = time.process_time()
    find(case, [budget_of([BUDGETS_A_CABINET[1] * cabinets], YEARS)])
    print(f"With the other choices, the budget's cost and the six variants: {time.process_time() - started_s:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cabinets", type=int, default=14, help="of the borough that is rated")
    parser.add_argument("--keep", type=FilePath, metavar="FILE", help="holds the rated borough for the next run")
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.exists():
        case = packing.unpack(arguments.keep.read_bytes(), Case)
    else:
        with generated_town(arguments.cabinets, arguments.seed, "borough") as town:
            case = rated_borough(town, arguments.seed)
        if arguments.keep:
            arguments.keep.write_bytes(packing.pack(case))
    compare(case)
    speed(multiplied(case, 500))
