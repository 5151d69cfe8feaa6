"""Small random cases, with every kind of tie between sites."""

import random

from dsm.investment.programme.assumptions import Assumptions
from dsm.investment.programme.case import NEVER, Case, Copper, Earning, Site, Trench, Work
from dsm.investment.programme.rules import Floor, MostHomes, Notice, Timing, budget_of

# Each site with its office. An office may be outside the case.
SHAPES = (
    {"CO": "CO", "A": "CO", "B": "CO"},
    {"CO": "CO", "A": "CO", "B": "CO"},
    {"CO": "CO", "A": "CO", "B": "B"},
    {"A": "CO", "B": "CO", "C": "CO"},
)


def random_case(seed, years=3, shape=None):
    draw = random.Random(seed)
    shape = shape or draw.choice(SHAPES)
    sites = [_site(draw, name, shape) for name in shape]
    may_dig = [site for site in sites if site.bills and not site.has_fibre and site.office == "CO"]
    groups = [draw.sample(may_dig, draw.randint(2, len(may_dig))) for _ in range(2)] if len(may_dig) > 1 else []
    trenches = [Trench(tuple(site.name for site in group), draw.uniform(100, 1500)) for group in groups]
    assumptions = Assumptions(
        discount_rate=draw.choice((0, 0.05, 0.15)),
        years_after=draw.choice((0, 4, 8)),
        take_up=draw.uniform(0, 1),
        churn_if_slow=draw.uniform(0, 0.4),
        migration=draw.choice((0, 0.3, 0.6, 1)),
        lost_at_switch_off=draw.uniform(0, 0.6),
        fibre_premium=draw.uniform(0, 5),
    )
    return Case(sites, trenches, years, assumptions, draw.uniform(0, 150), draw.uniform(0, 200), 25)


def _site(draw, name, shape):
    count = 0 if name == "CO" and draw.random() < 0.2 else draw.randint(2, 4)
    today = [draw.uniform(5, 60) for _ in range(count)]
    others = [other for other in ("CO", "A", "B", "C") if other != name and shape.get(other, "CO") == shape[name]]

    def with_others(least, most):
        return {other: Earning(draw.uniform(least, most), 5) for other in others if count and draw.random() < 0.6}

    states = [Copper((), today, once_off=with_others(0, 15))]
    vectoring, terminal = Work("vectoring", "", draw.uniform(50, 900)), Work("terminal", "J", draw.uniform(50, 900), 3)
    for works in draw.choice(([(vectoring,)], [(terminal,)], [(vectoring,), (vectoring, terminal)])) if count else ():
        faster, gain = (
            [mbps * draw.uniform(0.9, 4) for mbps in today],
            Earning(draw.uniform(-5, 30), draw.uniform(0, 50)),
        )
        slowed = [(draw.uniform(15, 40), 10.0)] * (draw.random() < 0.2)
        states.append(Copper(works, faster, gain, with_others(-20, 10), with_others(-3, 25), slowed))
    return Site(
        name,
        shape[name],
        [draw.choice((0, 20, 30)) for _ in today],
        [draw.choice((3, 15, 50)) for _ in today],
        [draw.random() < 0.3 for _ in today],
        [draw.randint(1, 3) for _ in today],
        states,
        running_cost=draw.uniform(0, 150 if name == "CO" else 50),
        fibre_cost=None if draw.random() < 0.05 else draw.uniform(200, 2500),
        fibre_running_cost=draw.uniform(0, 5),
        fibre_gain=Earning(draw.uniform(0, 10), draw.uniform(0, 80)) if count else Earning(),
        switch_off_cost=None if draw.random() < 0.05 else draw.uniform(0, 400),
        has_fibre=bool(count) and draw.random() < 0.08,
    )


def random_rules(seed, case):
    draw, last = random.Random(-seed), case.years - 1
    site, year = draw.choice(case.sites).name, draw.randint(0, last)
    rules = [
        Timing("fibre then", "fibre", site, year, year),
        Timing("no vectoring", "vectoring", site, NEVER),
        Timing("all off", "switch-off", "", latest=last),
        Floor("floor", draw.uniform(8, 35), draw.randint(0, last)),
        Notice("notice", draw.randint(1, 2)),
        MostHomes("homes", draw.randint(5, 12)),
    ]
    budget = budget_of([draw.uniform(300, 4500) for _ in range(case.years)], case.years)
    return [rule for rule in rules if draw.random() < 0.25] + [budget] * (draw.random() < 0.85)
