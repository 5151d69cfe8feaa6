"""Evenings, storms, verdicts, rollbacks and remedies, on made-up reports."""

import pytest
from msgspec.structs import replace

from dsm.assignment.library import ladders
from dsm.assignment.loudness import loudness_db
from dsm.channel.evidence import Port
from dsm.channel.limits import LineLimits
from dsm.channel.port_settings import Settings
from dsm.channel.profiles import builtin_profiles
from dsm.measurement.reports import Report
from dsm.measurement.reports.evenings import STATIC, evenings_of
from dsm.measurement.reports.storms import with_shared_days
from dsm.measurement.reports.summarising import summarise
from dsm.stability.remedies import Treatment, may_relax, propose
from dsm.stability.rollback import harms
from dsm.stability.verdict import Service, verdict_of

DAY, HOUR = 86_400, 3600
PROFILE = builtin_profiles()["vdsl2-17a-upbo"]
PORT, SERVICE = Port(PROFILE), Service(PROFILE, (16, 1))
_, MILD, *_, DEEP = sorted(ladders(PROFILE, 32).down, key=lambda limits: -loudness_db(PORT, "down", limits))


def nights(*errors, **figures):
    """Of the evenings from day 0 on, each read at 03:00 after it."""
    usual = {"sync_down_mbps": 17, "sync_up_mbps": 1.1, "margin_down_db": 20, "margin_up_db": 20, "retrains": 0}
    return [
        Report((day + 1) * DAY + 3 * HOUR, errored_seconds=count, **usual | figures)
        for day, count in reversed(list(enumerate(errors)))
    ]


def loaded(day, down=LineLimits()):  # noqa: B008
    return day * DAY + 5 * HOUR, Settings(PROFILE, down=down, max_down_kbps=17_000, max_up_kbps=1100)


def judged(reports, loadings=(), service=SERVICE):
    evenings = evenings_of(reports, loadings)
    return evenings, service.moods(evenings)


@pytest.mark.parametrize(
    ("reports", "word"),
    [
        (nights(3, 5, 4), "stable"),
        (nights(*[200] * 8), "stable"),
        (nights(3, 5, 4, 90), "uneasy"),
        (nights(*[3] * 12, 3000, 3000), "uneasy"),
        (nights(3, 3000, 4, 3000, 3, 3), "troubled"),
        (nights(3, 3, 3, retrains=4), "troubled"),
        (nights(3, 3, 3, sync_down_mbps=12, margin_down_db=6), "troubled"),
        (nights(3, 3, 3, sync_down_mbps=12), "stable"),  # held back by its limit, with margin to spare
        (nights(None, None, retrains=None), "unknown"),
    ],
)
def test_a_line_in_a_word(reports, word):
    assert verdict_of(*judged(reports)).word == word


def test_the_retrains_of_a_new_setting_are_not_the_lines():
    reports = [replace(nights(3, 150)[0], retrains=3), *nights(3)]
    assert judged(reports)[1][0] == "bad"
    assert judged(reports, [loaded(1), (DAY + 6 * HOUR, loaded(1, MILD)[1])])[1][0] == "calm"


def test_counters_tell_of_the_settings_of_the_evening_before():
    evenings = evenings_of(nights(3, 3), [(2 * DAY + 2 * HOUR, loaded(0, DEEP)[1])])
    assert evenings[0].masks == STATIC


def shared(histories, day, uncut=()):
    marked = histories | with_shared_days(histories, [day], 0, lambda _: set(uncut))
    return next(each.shared for each in marked[0] if each.unix_time // DAY == day + 1)


def test_a_storm_strikes_the_lines_that_no_plan_has_touched_too():
    storm = {n: nights(3, 3, 3, 3, 3000) for n in range(12)}
    assert shared(storm, 4, uncut=range(6)) == "errors" and shared(storm, 3) == ""
    our_own_doing = storm | {n: nights(3, 3, 3, 3, 3) for n in range(6, 12)}
    assert shared(our_own_doing, 4, uncut=range(6, 12)) == ""
    assert shared({n: nights(3, 3, 3, 3, 3000, 3000) for n in range(12)}, 5) == ""
    stormy = [replace(storm[0][0], shared="errors"), *storm[0][1:]]
    assert verdict_of(*judged(stormy)).word == "stable" and not summarise(stormy, PROFILE, ())[0].is_unstable


def test_a_power_cut_excuses_retrains_but_not_an_evening_of_errors():
    cut = {n: [replace(nights(3, 3, 3000 * (n == 0))[0], retrains=4), *nights(3, 3)] for n in range(8)}
    marked = with_shared_days(cut, [2], 0, lambda _: set())
    assert [judged(marked[n])[1][0] for n in (0, 1)] == ["bad", "calm"]


@pytest.mark.parametrize(
    ("last", "restored"), [(6, []), (80, [(MILD, LineLimits())]), (3000, [STATIC])], ids=["calm", "warning", "bad"]
)
def test_a_warning_goes_one_step_back_and_a_bad_evening_all_the_way(last, restored):
    reports, loadings = nights(*[3] * 7, last), [loaded(6, MILD), loaded(7, DEEP)]
    assert [harm.restored for harm in harms(PORT, *judged(reports, loadings))] == restored
    assert not summarise(reports, PROFILE, (), 0, loadings)[0].is_unstable


def test_errors_that_a_line_always_had_roll_nothing_back():
    assert not list(harms(PORT, *judged(nights(3, 3, 90, 3, 3, 3, 3, 80), [loaded(7, DEEP)])))
    assert not list(harms(PORT, *judged(nights(*[3] * 20, 3000), [loaded(0, DEEP)])))
    assert list(harms(PORT, *judged(nights(*[3] * 20, 3000, 3000), [loaded(0, DEEP)])))


def test_a_remedy_fits_the_trouble_and_spares_the_guaranteed_rate_first():
    def proposed(reports, now=Treatment()):  # noqa: B008
        return propose(SERVICE, now, evenings_of(reports)).treatment

    assert proposed(nights(3000, 3000, sync_down_mbps=40, margin_down_db=6)) == Treatment(added_margin_db=3)
    assert proposed(nights(3000, 3000, sync_down_mbps=40)).limits_kbps == (32_000, PROFILE.port_limit_kbps(1))
    at_busy_hour = [
        replace(each, unix_time=each.unix_time - 6 * HOUR) for each in nights(3000, 3000, sync_down_mbps=40)
    ]
    assert proposed(at_busy_hour) == proposed(nights(3000, 3000)) == Treatment(retransmits=True)
    assert proposed(nights(3000, 3000), Treatment(retransmits=True)) == Treatment(0, True, (13_600, 880))
    assert propose(SERVICE, Treatment(), evenings_of(nights(3, 3, sync_down_mbps=12, margin_down_db=6))) is None


def test_only_three_quiet_weeks_relax_it():
    assert may_relax(*judged(nights(3000, *[3] * 21)), DAY)
    assert not may_relax(*judged(nights(3000, *[3] * 20)), DAY)
    assert not may_relax(*judged(nights(*[3] * 20, 3000, *[3] * 5)), DAY)
