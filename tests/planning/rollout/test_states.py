"""Rollout states follow from the ports' history and all reports since, in whatever order those came."""

from datetime import timedelta

import pytest
from django.utils import timezone

from planning.models import Order, Promise
from tests.planning.cabinet import attach, expected_mbps, ports, qualified, report, report_file, run, settle


def night(number):
    return timezone.now().replace(hour=3, minute=0, second=0, microsecond=0) - timedelta(days=12 - number)


@pytest.fixture
def planned(cabinet):
    """What the lines should attain under a plan that was loaded on night 0."""
    run("plan", "approve", "--all")
    run("plan", "loaded", "--all", "--at", night(0).isoformat())
    settle()
    return expected_mbps("planned")


def state(line):
    return Promise.objects.get(line_name=line).rollout


def at_the_limits(less_kbps=0):
    return {name: [int(row[f"max_{way}_kbps"]) - less_kbps for way in ("down", "up")] for name, row in ports().items()}


def test_sync_rates_at_the_limits_verify_the_paid_tier_and_no_more(planned):
    before = {name: row.tier for name, row in qualified().items()}
    for number, less_kbps in enumerate((0, 4), 1):
        attach(report_file(at_the_limits(less_kbps), night(number), "sync"))
        assert {name: row.tier for name, row in qualified().items()} == before
        assert set(Promise.objects.values_list("rollout", "holds", "shows_headroom")) == {("verified", True, False)}


@pytest.mark.parametrize("rates_mbps", [(8, 1.1), (16.1, 0), (16.1, 0.5)])
def test_a_verified_line_that_syncs_under_its_paid_tier_is_short_until_it_recovers(planned, rates_mbps):
    report(planned, night(1))
    report({"v5": rates_mbps}, night(2), "sync")
    assert state("v5") == "short"
    report(planned, night(3))
    assert state("v5") == "verified"


def test_one_night_without_sync_hides_nothing_but_two_are_told(planned):
    report(planned, night(1))
    before = qualified()["v5"].tier
    report({"v5": (0, 0)}, night(2))
    assert (state("v5"), qualified()["v5"].tier) == ("verified", before)
    report({"v5": (0, 0)}, night(3))
    assert state("v5") == "no-sync"


def test_a_modem_that_is_often_off_at_night_is_given_a_week(planned):
    report({"v5": (0, 0)}, night(1))
    report({"v5": planned["v5"]}, night(2))
    for number, expected in ((3, "verified"), (5, "verified"), (10, "no-sync")):
        report({"v5": (0, 0)}, night(number))
        assert state("v5") == expected


def test_a_line_at_its_old_limit_after_an_upgrade_is_loaded_again(planned):
    old = at_the_limits()
    run("order", "v0", "Top", "--book")
    assert set(ports("--changes")) == {"v0"}
    run("plan", "loaded", "--all", "--at", night(1).isoformat())
    attach(report_file(old, night(2), "sync"))
    assert (state("v0"), Order.objects.get().state, set(ports("--changes"))) == ("not-set", "booked", {"v0"})
    run("plan", "loaded", "--all", "--at", night(3).isoformat())
    attach(report_file(at_the_limits(), night(4), "sync"))
    assert (state("v0"), Order.objects.get().state, ports("--changes")) == ("verified", "on-port", {})


def test_an_older_report_that_comes_late_overrides_nothing(planned):
    report(planned, night(2))
    report({"v5": (8, 1.1)}, night(1), "sync")
    assert state("v5") == "verified"


def test_a_wrong_report_can_be_removed(planned):
    report(expected_mbps("static"), night(1))
    assert ports("--changes")
    run("detach", "--day", f"{night(1):%Y-%m-%d}")
    settle()
    assert not ports("--changes") and {row.rollout for row in qualified().values()} == {"loaded"}


def test_a_mark_that_comes_after_its_reports_is_verified_by_them(cabinet):
    run("plan", "approve", "--all")
    settle()
    report(expected_mbps("planned"), night(2))
    assert state("v5") == "approved"
    run("plan", "loaded", "--all", "--at", night(1).isoformat())
    settle()
    assert set(Promise.objects.values_list("rollout", "holds")) == {("verified", True)}


def test_no_line_is_short_while_a_neighbours_dslam_waits(cabinet, tmp_path):
    run("plan", "approve", "--all")
    settle()
    (tmp_path / "ports.csv").write_text(run("export", "ports", "--dslam", "D0"))
    assert "still wait on D1" in run("plan", "loaded", "--file", tmp_path / "ports.csv", "--at", night(1).isoformat())
    report({"v0": (55, 20)}, night(2))
    assert state("v0") == "approved"
