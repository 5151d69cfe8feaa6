import math
import random

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel.evidence import Attained
from dsm.channel.profiles import builtin_profiles
from dsm.measurement.reports import Report
from dsm.measurement.reports.history import MOST_IN_A_NIGHT, MOST_NIGHTS, counting, with_reports
from dsm.measurement.reports.report import DAY_S
from dsm.measurement.reports.summarising import is_news, summarise

PROFILE = builtin_profiles()["vdsl2-17a"]


def nights(*mbps, changes=(), **last):
    """Oldest first."""
    reports = [
        Report(day * DAY_S, None, rate, **(last if day == len(mbps) - 1 else {})) for day, rate in enumerate(mbps)
    ]
    return summarise(with_reports([], reports), PROFILE, [day * DAY_S for day in changes])[0]


def on(day, attainable=None, sync=None, margin=None, **others):
    return Report(day * DAY_S, None, attainable, sync_down_mbps=sync, margin_down_db=margin, **others)


def shown(*reports, changes=()):
    """The evidence, and the day for which it holds."""
    evidence, moment = summarise(counting(with_reports([], reports)), PROFILE, [day * DAY_S for day in changes])
    return evidence, moment / DAY_S


def floor_mbps(evidence):
    return evidence.down.mbps * math.exp(-2.05 * evidence.down.spread)


def test_the_history_is_bounded_and_a_repeated_report_counts_once():
    reports = [on(day, 50) for day in range(100)]
    kept = with_reports(reports[::2], reports)
    assert counting(kept) == reports[::-1][:MOST_NIGHTS] and len(kept) < MOST_NIGHTS + 5
    assert counting(kept[1:]) == reports[-2::-1][:MOST_NIGHTS]


def test_one_odd_night_lowers_the_promise_and_two_move_the_level():
    once, twice = nights(50, 50, 50, 30), nights(50, 50, 50, 30, 30)
    assert (once.down.mbps, twice.down.mbps) == (50, 30) and 27 < floor_mbps(once) < 30
    assert nights(50, 50, 90).down == nights(50).down


def test_a_dip_is_forgotten_and_rates_from_other_settings_do_not_mix():
    assert floor_mbps(nights(40, *[50] * 25)) > floor_mbps(nights(*[50] * 25, 40)) + 3
    assert nights(50, 50, 50, 70, changes=[2.5]).down == nights(70).down


def test_wandering_by_a_hundredth_is_hardly_ever_news():
    draw, news = np.random.default_rng(0), 0
    for mbps in (50 * draw.normal(1, 0.01, (200, 12))).tolist():
        news += any(is_news(nights(mbps[0]), nights(*mbps[:count])) for count in range(2, 13))
    assert news <= 1
    assert is_news(nights(50), nights(50, 46)) and is_news(nights(50), nights(50, 54))


@pytest.mark.parametrize(
    ("last", "is_unstable"), [({"retrains": 1}, False), ({"retrains": 9}, True), ({"errored_seconds": 5000}, True)]
)
def test_instability(last, is_unstable):
    assert nights(50, 50, **last).is_unstable == is_news(nights(50), nights(50, 50, **last)) == is_unstable


@pytest.mark.parametrize("changes", [(), [0.5]])
@pytest.mark.parametrize(
    "later", [{"sync": 11}, {"sync": 11, "margin": 20}, {"sync": 11, "margin": 31}, {"is_out_of_sync": True}]
)
def test_reports_that_show_less_displace_nothing(later, changes):
    first = on(0, 12, retrains=9)
    assert shown(first, *(on(day, **later) for day in range(1, 50)), changes=changes) == shown(first)


def test_a_floor_does_not_displace_a_margin_and_a_clipped_margin_is_a_floor():
    assert shown(on(0, sync=11, margin=9), on(1, sync=12), changes=[0.5]) == shown(on(0, sync=11, margin=9))
    assert [shown(on(0, sync=11, margin=db))[0].down.at_least for db in (None, 25, 31)] == [True, False, True]


def test_a_sync_rate_that_no_limit_holds_back_does_count():
    def level(sync, margin, **options):
        return shown(on(0, 50), on(1, sync=sync, margin=margin), on(2, sync=sync, margin=margin), **options)[0].down

    assert [level(*later).mbps for later in ((20, 6), (20, 2), (80, 6), (80, 2), (49, 6))] == [20, 20, 80, 50, 50]
    assert level(20, 6, changes=[0.5]) == Attained(20, margin_db=6)


def test_only_quiet_days_in_sync_clear_instability():
    def is_unstable(**later):
        return shown(on(0, 50, retrains=9), *(on(day, retrains=0, **later) for day in (1, 2, 3)))[0].is_unstable

    assert is_unstable(is_out_of_sync=True) and not is_unstable(attainable=50)


def test_reports_count_by_nights():
    usual, polls = [on(day, 50) for day in range(3)], [on(3 + hour / 24, 30 - (hour == -5)) for hour in range(-6, 6)]
    assert shown(*usual, *polls)[0].down.mbps == 50
    kept = with_reports(usual, polls)
    assert len(kept) == len(usual) + MOST_IN_A_NIGHT and {polls[1], polls[-1]} < set(kept)
    assert summarise(kept, PROFILE, (), utc_offset_s=DAY_S / 2)[0].down.mbps < 31  # there, noon falls between them


def test_a_later_report_of_the_same_moment_corrects_or_completes_it():
    assert counting(with_reports([on(0, 90)], [on(0, 50)])) == [on(0, 50)]
    assert shown(on(0, 50), on(0, retrains=9))[0] == shown(on(0, 50, retrains=9))[0]


def test_a_report_without_a_time_is_known_again_by_its_file():
    first, dated = on(1, sync=11, is_undated=True, files=("a",)), on(0, sync=11, files=("a",))
    assert with_reports([first], [replace(first, unix_time=5 * DAY_S)]) == [first]
    assert len(with_reports([first], [replace(first, unix_time=5 * DAY_S, files=("b",))])) == 2
    assert counting(with_reports([], [first, dated])) == counting(with_reports([], [dated, first])) == [dated]


def test_a_date_alone_is_some_time_of_that_day():
    before, dated = on(0.1, 50), on(1, 30, is_date_only=True)
    assert shown(before, dated, changes=[1.4]) == shown(before)
    assert shown(dated, changes=[1.4])[0].down is None
    assert shown(before, dated, changes=[0.5, 2.1]) == shown(dated)
    assert shown(replace(dated, attached_s=1.3 * DAY_S), changes=[1.4]) == shown(dated)
    assert counting(with_reports([], [dated, on(1.9, 30)])) == [on(1.9, 30)]
    assert len(counting(with_reports([], [dated, on(1.9, 31), on(2.1, 30)]))) == 3


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_arrival_changes_nothing(seed):
    draw, reports = random.Random(seed), []
    for hour in draw.sample(range(24 * draw.choice((3, 50))), 70):
        mbps = draw.choice((20, 49, 50))
        kinds = [{"attainable": mbps}, {"sync": mbps}, {"sync": 11, "margin": 20}, {"is_out_of_sync": True}]
        reports.append(on(hour / 24 + 0.01, **draw.choice(kinds), retrains=draw.choice((None, 0, 0, 9))))
    reports += {day: on(day, 50, is_date_only=True) for day in draw.sample(range(50), 5)}.values()
    expected = counting(with_reports([], reports))
    for _ in range(5):
        history = []
        for report in draw.sample(reports + reports[:20], len(reports) + 20):
            history = with_reports(history, [report])
        assert summarise(counting(history), PROFILE, [2.5 * DAY_S]) == summarise(expected, PROFILE, [2.5 * DAY_S])
