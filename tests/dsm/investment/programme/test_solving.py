import random

import pytest
from msgspec.structs import replace

from dsm.errors import InputError
from dsm.investment.programme import solving
from dsm.investment.programme.assumptions import Assumptions
from dsm.investment.programme.case import NEVER, Case, Copper, Earning, Path, Site, Trench, Work
from dsm.investment.programme.cash_flow import Ledger
from dsm.investment.programme.explaining import alternatives
from dsm.investment.programme.findings import find
from dsm.investment.programme.rules import Floor, MostHomes, Notice, Timing, budget_of, read_rule
from dsm.investment.programme.solving import Effort, Impossible, solve
from tests.dsm.investment.programme.cases import random_case, random_rules
from yardstick.accountant import Accountant, spending


@pytest.mark.parametrize("seed", range(60))
def test_the_programme_equals_exhaustive_search(seed, monkeypatch):
    monkeypatch.setattr(solving, "FIRST_PATHS", 0)  # so that the bound has to show which paths can be left out
    case = random_case(seed, years=3 if seed % 3 == 0 else 2)
    rules, judge = random_rules(seed, case), Accountant(case)
    if (best := judge.best_npv(rules)) is None:
        with pytest.raises(Impossible):
            solve(case, rules, Effort())
        return
    found = solve(case, rules, Effort())
    assert judge.is_possible(found.schedule, rules) and (found.gap, found.has_timed_out) == (0, False)
    assert judge.npv(found.schedule) == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_the_books_agree_with_the_accountant_on_any_schedule(seed):
    case, draw = random_case(seed, years=5), random.Random(seed)
    judge = Accountant(case)
    schedule = {site.name: Path(*draw.choice(judge.paths(site))) for site in case.sites}
    ledger = Ledger(case, schedule)
    assert ledger.npv == pytest.approx(judge.npv(schedule))
    assert sum(each.npv for each in ledger.decisions()) == pytest.approx(ledger.npv)
    spent = [sum(each.cost for each in ledger.decisions() if each.year == year) for year in range(5)]
    assert spent == pytest.approx(spending(case, schedule)) == ledger.usage[0]


def cabinet(name, office="CO", **figures):
    """A hundred customers at 20 Mbit/s, whom vectoring would bring to 60."""
    vectored = Copper((Work("vectoring", "", 4000),), [60.0] * 100, Earning(0, 1500))
    usual = {"running_cost": 300, "fibre_cost": 60_000, "fibre_gain": Earning(0, 2500), "switch_off_cost": 1000}
    states = [Copper((), [20.0] * 100), vectored]
    return Site(name, office, [25.0] * 100, [15.0] * 100, [False] * 100, [2] * 100, states, **usual | figures)


def town():
    office = Site("CO", "CO", [], [], [], [], [Copper((), [])], running_cost=2000, switch_off_cost=0)
    return Case(
        [office, cabinet("A"), cabinet("B"), cabinet("C")], [Trench(("A", "B"), 9000)], 6, Assumptions(), 200, 150
    )


def rules_from(*texts):
    return [read_rule(text, 2027, 6, ["CO", "A", "B", "C"]) for text in texts]


def test_a_site_is_vectored_while_it_waits_for_fibre_and_the_office_goes_last():
    schedule = solve(town(), [budget_of([8000, 0, 70_000, 70_000, 70_000, 5000], 6)], Effort()).schedule
    waiting = [schedule[name] for name in "ABC"]
    assert sorted(path.fibre for path in waiting) == [2, 3, 4]
    assert all(path.upgrade == 0 for path in waiting if path.fibre > 2)
    assert schedule["CO"].off == max(path.off for path in waiting) < NEVER
    assert ["keeps CO from going off"] in [each.obstacles for each in alternatives(town(), [], schedule, "A", 2027)]


def test_an_impossible_set_is_refused_with_just_the_rules_that_clash():
    rules = rules_from("no vectoring at C", "all copper off by 2030", "at most 200 homes a year", "notice of 2 years")
    with pytest.raises(InputError) as refusal:
        find(town(), [budget_of([1e6], 6), *rules])
    assert [rule.text in str(refusal.value) for rule in rules] == [False, True, True, True]
    assert "budget" not in str(refusal.value)
    with pytest.raises(InputError, match=r'"nobody under 70 by 2028" and "no fibre at b before 2029" together at B'):
        find(town(), rules_from("nobody under 70 by 2028", "no fibre at b before 2029"))


def test_findings_hold_what_searches_of_their_own_give():
    case, rules = town(), [budget_of([150_000], 6), *rules_from("fibre at C in 2031", "no terminal")]
    found, judge = find(case, rules), Accountant(case)
    best, *others = found.choices
    assert others and all(judge.is_possible(each.schedule, rules) and each.npv < best.npv for each in others)
    assert min(each.peak_spending for each in others) <= 0.75 * best.peak_spending
    freed = judge.npv(solve(case, rules[:1], Effort()).schedule)
    assert [each.cost for each in found.rule_costs[1:]] == pytest.approx([freed - best.npv, 0], abs=0.01)
    assert freed > best.npv + 1000
    low, high, cheap, dear, patient, impatient = found.variants
    assert low.npvs[0] < best.npv < high.npvs[0] and dear.npvs[0] < best.npv < cheap.npvs[0]
    costlier = replace(case, assumptions=Assumptions(discount_rate=0.08 * 4 / 3))
    assert impatient.npvs[0] == pytest.approx(Accountant(costlier).npv(best.schedule)) and patient.npvs[0] > best.npv
    forced = next(each for each in Ledger(case, best.schedule).decisions() if each[:2] == ("C", "fibre"))
    assert found.years_in_variants(case, forced) == [4] * 6


def test_whatever_would_be_worth_more_at_a_site_has_an_obstacle():
    seen = set()
    for seed in range(25):
        case = random_case(seed, shape={"CO": "CO", "A": "CO", "B": "CO"})
        rules, judge = [budget_of([1500], 3), Notice("notice", 1)], Accountant(case)
        schedule = solve(case, rules, Effort()).schedule
        for name in schedule:
            chosen, *others = alternatives(case, rules, schedule, name, 2027)
            assert (chosen.path, chosen.obstacles) == (schedule[name], [])
            for other in others:
                changed = schedule | {name: other.path}
                assert other.npv - chosen.npv == pytest.approx(judge.npv(changed) - judge.npv(schedule), abs=1e-6)
                assert judge.is_possible(changed, rules) != bool(other.obstacles)
                assert other.obstacles or other.npv <= chosen.npv + 0.01
                seen |= {text.split()[0] for text in other.obstacles}
    assert {"breaks", "goes", "A,"} <= seen


def test_a_search_that_is_cut_short_says_so_and_its_gap_holds(monkeypatch):
    monkeypatch.setattr(solving, "FIRST_PATHS", 0)
    case = random_case(3, years=6, shape=dict.fromkeys(["CO", *"ABCDEFG"], "CO"))
    rules, judge = [budget_of([2000], 6)], Accountant(case)
    hasty, best = solve(case, rules, Effort(0, 0)), solve(case, rules, Effort())
    assert hasty.has_timed_out and hasty.gap > 0 and not best.has_timed_out
    assert judge.npv(hasty.schedule) - 0.01 <= judge.npv(best.schedule) <= judge.npv(hasty.schedule) * (1 + hasty.gap)


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ("Fiber at  a in 2030.", Timing("", "fibre", "A", 3, 3)),
        ("switch off at CO by year 2", Timing("", "switch-off", "CO", 0, 1)),
        ("vectoring everywhere from 2028", Timing("", "vectoring", "", 1, NEVER)),
        ("no terminal at B", Timing("", "terminal", "B", NEVER, NEVER)),
        ("all copper off by 2032", Timing("", "switch-off", "", 0, 5)),
        ("Nobody under 30 Mbit/s by 2028", Floor("", 30, 1)),
        ("notice of 18 months", Notice("", 2)),
        ("at most 2,000 homes a year", MostHomes("", 2000)),
    ],
)
def test_sentences(text, rule):
    assert replace(*rules_from(text), text="") == rule


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fibre at A in 2040", "runs from 2027 to 2032"),
        ("fibre at Z in 2030", 'no office or terminal "Z"'),
        ("gfast at A in 2030", "is no project"),
        ("fibre soon", "not understood"),
    ],
)
def test_sentences_that_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        rules_from(text)
