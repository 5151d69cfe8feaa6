import math

import numpy as np
import pytest

from dsm.channel.profiles import builtin_profiles
from dsm.measurement.reports import Report
from dsm.measurement.reports.history import DAY_S, MOST_REPORTS, is_news, summarise, with_reports

PROFILE = builtin_profiles()["vdsl2-17a"]


def nights(*mbps, changes=(), **last):
    """Oldest first."""
    reports = [
        Report(day * DAY_S, None, rate, **(last if day == len(mbps) - 1 else {})) for day, rate in enumerate(mbps)
    ]
    return summarise(with_reports([], reports), PROFILE, [day * DAY_S for day in changes])[0]


def floor_mbps(evidence):
    return evidence.down.mbps * math.exp(-2.05 * evidence.down.spread)


def test_the_history_is_bounded_and_a_repeated_report_counts_once():
    reports = [Report(day, None, 50) for day in range(100)]
    assert with_reports(reports[::2], reports) == reports[::-1][:MOST_REPORTS]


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
