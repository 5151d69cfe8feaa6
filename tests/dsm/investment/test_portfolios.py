import itertools

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.investment import portfolios
from dsm.investment.options import Figures, Option, Step
from dsm.investment.portfolios import Chooser


def option(site, cost, gain, lifted=0, at="", harmed=0):
    figures = Figures(cost, gain, 0.8 * gain, 1.2 * gain, lifted, harmed)
    return Option(
        site, (Step("terminal" if at else "fibre", at, 1, None, figures),), figures, np.float32(gain).tobytes()
    )


def random_options(seed):
    draw = np.random.default_rng(seed)
    return [
        option(site, int(draw.integers(1, 60)) * 100, float(draw.integers(-20, 200)), int(draw.integers(-2, 30)), at)
        for site in "ABCDE"
        for at in draw.choice(["", "", "J1", "J2"], 3)
    ]


def every_set(options):
    by_site = [[None, *(each for each in options if each.site == site)] for site in "ABCDE"]
    for chosen in itertools.product(*by_site):
        joints = [each.steps[0].at for each in chosen if each and each.steps[0].at]
        if len(joints) == len(set(joints)):
            yield [each.figures for each in chosen if each]


@pytest.mark.parametrize("seed", range(6))
def test_the_choice_equals_exhaustive_search(seed):
    options = random_options(seed)
    totals = np.array(
        [
            [sum(getattr(each, name) for each in own) for name in ("cost", "gain", "lifted_count")]
            for own in every_set(options)
        ]
    )
    chooser = Chooser(options)
    for budget in (0, 900, 4000, 11_000, None):
        affordable = totals[totals[:, 0] <= (np.inf if budget is None else budget)]
        richest, widest = (chooser.portfolio("", chooser.best(budget, aim)).figures for aim in ("gain", "lines"))
        assert (richest.gain, widest.lifted_count) == (affordable[:, 1].max(), affordable[:, 2].max())
        assert richest.cost == affordable[affordable[:, 1] == richest.gain, 0].min()
        assert widest.cost <= affordable[:, 0].max()


def test_the_curve_rises_and_the_portfolios_differ_within_the_budget():
    options = [
        option("A", 100, 50, 1),
        option("B", 100, 10, 20),
        option("C", 100, 60, 5, harmed=2),
        option("D", 900, 70),
    ]
    chooser = Chooser(options)
    curve = [each.figures for each in chooser.curve("gain", None)]
    assert [each.gain for each in curve] == sorted(each.gain for each in curve)
    assert (curve[0].cost, curve[-1].cost) == (0, 1200)
    assert {each.label: each.places for each in chooser.diverse(100)} == {
        "Most gain": [2],
        "Most lines lifted": [1],
        "Nobody loses a tier": [0],
    }


def test_a_longest_payback_binds_each_project_of_a_package():
    quick, slow = option("A", 100, 50), option("A", 100, 1, 9)
    both = Option("A", quick.steps + slow.steps, option("A", 200, 51, 9).figures, np.float32(51).tobytes())
    options = [quick, both, option("B", 120, 10), option("C", 121, 10), option("D", 1, -1, 5)]
    assert Chooser(options).best(None) == [1, 2, 3]
    limited = Chooser(options, longest_payback=12)
    assert limited.best(None) == [0, 2]
    assert {place for each in limited.diverse(1000) + limited.curve("lines", None) for place in each.places} == {0, 2}


def test_a_portfolio_that_hardly_differs_or_lifts_no_more_is_not_listed():
    large, small = option("A", 1000, 100, 5), option("A", 50, 1, at="J")
    both = Option("A", large.steps + small.steps, option("A", 1050, 101, 5).figures, np.float32(101).tobytes())
    doubtful = replace(both, figures=replace(both.figures, low_gain=0))
    assert [each.label for each in Chooser([large, doubtful]).diverse(None)] == ["Most gain"]
    assert [each.label for each in Chooser([large, option("B", 1000, 100)]).diverse(None)] == ["Most gain"]


def test_nothing_is_built_where_nothing_gains():
    for options in ([], [option("A", 100, -5)]):
        assert [each.places for each in Chooser(options).diverse(1000)] == [[]]
        assert len(Chooser(options).curve("lines", 1000)) == 1


def test_a_project_that_loses_money_never_pays_back():
    assert [Figures(cost=100, gain=gain).payback for gain in (20, 0, -5)] == [5, None, None]


def test_a_stop_at_the_time_limit_comes_with_its_gap(monkeypatch):
    chooser = Chooser(random_options(0))
    assert chooser.portfolio("", chooser.best(4000)).gap is None
    monkeypatch.setattr(portfolios, "has_timed_out", lambda highs: True)
    assert chooser.portfolio("", chooser.best(4000)).gap == pytest.approx(0, abs=1e-6)
