"""A few clearly different programmes, what each rule costs, and what holds when the assumptions are off."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import msgspec
import numpy as np
from msgspec.structs import replace

from dsm.errors import InputError
from dsm.investment.programme.case import NEVER, Case, Schedule, Site
from dsm.investment.programme.cash_flow import Decision, Ledger
from dsm.investment.programme.rules import SWITCH_OFF, Rule, Timing, budget_of, limits_of
from dsm.investment.programme.solving import Effort, Impossible, NotFound, Solution, conflict_among, solve
from dsm.progress import Progress, ignore_progress

TIME_LIMIT_S = 60.0
GAPS = ((6, 0.0), (60, 0.005), (np.inf, 0.01))  # by the most sites
SIDE_GAP, SIDE_TIME_SHARE = 0.01, 1 / 6  # of the searches beside the main one
CLEARLY = 0.1  # better by this share, in value, peak spending or slow homes
SLOW_HOME_COSTS = {"Value and reach": 0.5, "Reach first": 20.0}  # in what building costs a home
LOWER_PEAKS = (0.5, 0.75)
OFF_BY = {"lower": 2 / 3, "higher": 4 / 3}


class Choice(msgspec.Struct, frozen=True):
    label: str
    schedule: Schedule
    npv: float
    spending: float
    peak_spending: float
    slow_homes: int  # after the last year
    gap: float  # for its own aim
    has_timed_out: bool


class RuleCost(msgspec.Struct, frozen=True):
    """What the best programme would be worth more without the rule; None if that was not found."""

    text: str
    cost: float | None
    has_timed_out: bool = False


class Variant(msgspec.Struct, frozen=True):
    """One assumption a third off."""

    label: str
    npvs: list[float]  # of each programme, carried out unchanged
    best: Choice | None  # None if the rules cannot be kept then, or no way was found


class Findings(msgspec.Struct, frozen=True):
    choices: list[Choice]  # the first is worth most
    rule_costs: list[RuleCost]
    variants: list[Variant]

    def years_in_variants(self, case: Case, decision: Decision) -> list[int | None]:
        """When each variant's best programme does the same; None where it does not."""
        site = case.named[decision.site]

        def year_in(schedule: Schedule) -> int | None:
            path = schedule[site.name]
            has_it = (decision.project, decision.at) in site.states[path.state].package
            year = {"fibre": path.fibre, SWITCH_OFF: path.off}.get(decision.project, path.upgrade if has_it else NEVER)
            return None if year == NEVER else year

        return [year_in(variant.best.schedule) if variant.best else None for variant in self.variants]


def choice_of(case: Case, label: str, solution: Solution) -> Choice:
    ledger = Ledger(case, solution.schedule)
    spent, slow = ledger.total.building, sum(ledger.slow_homes(site)[-1] for site in case.sites)
    figures = ledger.npv, float(spent.sum()), float(spent.max()), round(slow)
    return Choice(label, solution.schedule, *figures, float(solution.gap), bool(solution.has_timed_out))


def effort_for(case: Case, time_limit_s: float = TIME_LIMIT_S) -> Effort:
    return Effort(next(gap for most, gap in GAPS if len(case.sites) <= most), time_limit_s)


def find(
    case: Case, rules: Sequence[Rule], time_limit_s: float = TIME_LIMIT_S, progress: Progress = ignore_progress
) -> Findings:
    effort = effort_for(case, time_limit_s)
    side = Effort(effort.gap and SIDE_GAP, time_limit_s * SIDE_TIME_SHARE)
    try:
        richest = choice_of(case, "Most value", solve(case, rules, effort))
    except Impossible:
        raise InputError(conflict_among(case, rules, side.time_limit_s)) from None
    shares = iter(np.linspace(0, 1, 14 + len(rules))[1:])

    def search(label: str, case: Case, rules: Sequence[Rule], slow_home_cost: float = 0.0) -> Choice | None:
        progress(float(next(shares, 1.0)))
        with suppress(Impossible, NotFound):
            return choice_of(case, label, solve(case, rules, side, slow_home_cost))
        return None

    others = list(filter(None, _for_other_aims(case, rules, richest, search)))
    if (better := max([richest, *others], key=lambda each: each.npv)) is not richest:  # within the gap
        richest = replace(better, label=richest.label, gap=richest.gap, has_timed_out=richest.has_timed_out)
    choices = [richest]
    for other in others:
        if all(_is_clearly_better(other, kept) for kept in choices):
            choices.append(other)
    costs = []
    for rule in rules:
        free = search("", case, [each for each in rules if each is not rule])
        cost = max(free.npv - richest.npv, 0.0) if free else None
        costs.append(RuleCost(rule.text, cost, bool(free and free.has_timed_out)))
    variants = []
    for label, varied in _varied(case):
        best, unchanged = search(label, varied, rules), Ledger(varied, richest.schedule)
        if (unchanged.usage <= limits_of(rules, case.years) + 1e-6).all() and (not best or unchanged.npv >= best.npv):
            best = choice_of(
                varied, label, Solution(richest.schedule, best.gap if best else 0.0, not best or best.has_timed_out)
            )
        npvs = [unchanged.npv, *(Ledger(varied, each.schedule).npv for each in choices[1:])]
        variants.append(Variant(label, npvs, best))
    return Findings(choices, costs, variants)


def _for_other_aims(
    case: Case, rules: Sequence[Rule], richest: Choice, search: Callable[..., Choice | None]
) -> Iterator[Choice | None]:
    """All keep the rules."""
    for share in LOWER_PEAKS if richest.peak_spending else ():
        if lower := search(
            "Lower peak spending", case, [*rules, budget_of([share * richest.peak_spending], case.years)]
        ):
            yield lower
            break
    if any(richest.schedule[site.name].fibre != site.idle.fibre for site in case.sites):
        yield search("Copper only", case, [*rules, Timing("no fibre", "fibre", "", NEVER)])
    dearest = sum(max(site.fibre_cost or 0, *(state.cost for state in site.states)) for site in case.sites)
    per_home = (dearest + sum(each.cost for each in case.trenches)) / max(
        sum(sum(site.homes) for site in case.sites), 1
    )
    for label, factor in SLOW_HOME_COSTS.items() if richest.slow_homes else ():
        yield search(label, case, rules, factor * (per_home + case.connection_cost))


def _is_clearly_better(one: Choice, other: Choice) -> bool:
    """In at least one respect. Doing nothing is no programme."""
    figures = ((-each.npv, each.peak_spending, each.slow_homes) for each in (one, other))
    return bool(one.spending) and any(own < its - CLEARLY * abs(its) for own, its in zip(*figures, strict=True))


def _varied(case: Case) -> Iterator[tuple[str, Case]]:
    for name, vary in (("Take-up", _with_take_up), ("Costs", _with_costs), ("Discount rate", _with_discount_rate)):
        for word, factor in OFF_BY.items():
            yield f"{name} a third {word}", vary(case, factor)


def _with_take_up(case: Case, factor: float) -> Case:
    shares = {
        name: min(factor * getattr(case.assumptions, name), 1) for name in ("take_up", "migration", "fibre_take_up")
    }
    return replace(case, assumptions=replace(case.assumptions, **shares))


def _with_discount_rate(case: Case, factor: float) -> Case:
    return replace(case, assumptions=replace(case.assumptions, discount_rate=factor * case.assumptions.discount_rate))


def _with_costs(case: Case, factor: float) -> Case:
    """Of building, connecting and switching off."""
    sites = list(map(partial(_site_with_costs, factor), case.sites))
    trenches = [replace(trench, cost=factor * trench.cost) for trench in case.trenches]
    return replace(case, sites=sites, trenches=trenches, connection_cost=factor * case.connection_cost)


def _site_with_costs(factor: float, site: Site) -> Site:
    states = [
        replace(state, works=tuple(replace(work, cost=factor * work.cost) for work in state.works))
        for state in site.states
    ]
    fibre_cost, off_cost = (cost and factor * cost for cost in (site.fibre_cost, site.switch_off_cost))
    return replace(site, states=states, fibre_cost=fibre_cost, switch_off_cost=off_cost)
