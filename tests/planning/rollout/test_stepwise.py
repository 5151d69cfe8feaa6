"""Steps, rollbacks and remedies, through the commands."""

import json

import pytest
from django.core.management import CommandError
from django_q.models import Schedule

from inventory.models import Dslam, Site
from optimizer import busy_hour
from optimizer.models import Job
from planning.models import ChangeSet, Plan, Rollback
from tests.planning.cabinet import attach, ports, qualified, report_file, rows_of, run, settle
from tests.planning.nights import load, moment, night


def spectra(rows):
    return {name: row["spectrum_profile"] for name, row in rows.items()}


def waiting():
    return ports("--approved", "--changes")


def listed():
    return rows_of(run("stability"))


@pytest.fixture
def plan(cabinet):
    night(*range(6))
    assert "steps" in run("plan", "approve", "--all", "--stepwise")
    return Plan.objects.get()


def arrive(folder):
    """Returns the next day."""
    day = 6
    while load(day, folder):
        night(day)
        day += 1
    return day


def test_a_step_waits_for_every_dslam_and_for_an_evening_under_the_last(plan, tmp_path):
    goal, first = spectra(rows_of(run("export", "plan", plan.pk))), spectra(ports("--approved"))
    assert first != goal and plan.step_count >= 3
    assert "must finish its steps" in run("plan", "approve", "--all", "--stepwise")
    load(6, tmp_path, "--dslam", "D0")
    night(6)
    assert spectra(ports("--approved")) == first
    load(7, tmp_path)
    night(6)  # the same file again, of an evening before the step was whole
    assert not waiting() and {row.rollout for row in qualified().values()} == {"approved"}
    night(7, usual=3000)  # a storm
    assert not waiting() and not Rollback.objects.exists()
    night(8)
    for day in range(9, 8 + plan.step_count):
        assert load(day, tmp_path) and not waiting()
        night(day)
    assert not waiting() and spectra(ports("--approved")) == goal
    assert ChangeSet.objects.first().reason == f"Plan {plan.pk}, step {plan.step_count} of {plan.step_count}"


def test_all_at_once_cuts_the_steps_short(plan):
    settle()
    run("plan", "approve", "--all")
    assert spectra(ports("--approved")) == spectra(rows_of(run("export", "plan", Plan.objects.first().pk)))
    with pytest.raises(CommandError, match="goes with"):
        run("plan", "withdraw", "--all", "--stepwise")


def test_a_troubled_line_gets_its_spectrum_back_for_good(plan, tmp_path, viewer):
    day = arrive(tmp_path)
    settle()
    assert json.loads(run("order", "v0", "Top", "--book"))["accepted"]
    load(day, tmp_path)
    cut = [name for name, row in ports("--approved").items() if row["mask_down"] and name not in ("v0", "v1")]
    # Fewer than make a storm each night.
    night(day, **dict.fromkeys(cut[:4], 3600))
    assert {name: row["mask_down"] for name, row in waiting().items()} == dict.fromkeys(cut[:4], "")
    assert ChangeSet.objects.first().reason.startswith("Rollback of")
    row = listed()[cut[0]]
    assert (row["began_with_plan"], row["rolled_back_for"]) == (str(plan.pk), "3,600 errored seconds")
    night(day + 1, **dict.fromkeys(cut[4:], 3600))
    assert not qualified()["v0"].keeps_present_tier and "v0" in listed()[cut[0]]["sales_at_risk"]
    assert "The sale of Top to" in viewer.get("/stability/").text
    assert not qualified()[cut[0]].probable_fault

    load(day + 2, tmp_path)
    assert listed()[cut[0]]["stability"] == "recovering"
    with pytest.raises(CommandError, match="until it is stable again"):
        run("order", cut[0], "Fast")
    night(*range(day + 2, day + 8))
    assert listed()[cut[0]]["stability"] == "stable"
    run("plan", "approve", "--all", "--accept-losses")
    assert not any(ports("--approved")[name]["mask_down"] for name in cut[:4])


def test_removing_a_wrong_report_takes_its_rollback_back(plan, tmp_path):
    name = next(name for name, row in load(6, tmp_path).items() if row["mask_down"])
    night(6, **{name: 3600})
    assert not ports("--approved")[name]["mask_down"]
    run("detach", "--line", name, "--measured-at", moment(7, 3))
    assert ports("--approved")[name]["mask_down"] and not Rollback.objects.exists()


def test_a_remedy_is_proposed_accepted_and_relaxed(cabinet, tmp_path, planner):
    night(0, 1, 2)
    with pytest.raises(CommandError, match="No remedy is proposed"):
        run("stability", "--accept", "v4")
    night(3, 4, v4=2000)
    assert listed()["v4"]["proposed_remedy"] == "retransmission" and qualified()["v4"].static_tier == "Base"
    assert "Add a report from about 20:30" in planner.get("/stability/").text
    run("stability", "--accept", "v4")
    assert {name: row["protection"][:14] for name, row in load(5, tmp_path).items()} == {"v4": "retransmission"}
    night(*range(5, 25))
    assert not waiting() and listed()["v4"]["remedy"] == "retransmission"
    night(25)
    assert [row["protection"] for row in waiting().values()] == [""] and "v4" not in listed()


def test_a_mask_explains_more_upstream_than_downstream(loaded):
    masked = next(name for name, row in ports("--approved").items() if row["mask_down"])
    plain = next(name for name, row in ports("--approved").items() if not row["mask_down"])
    attach(report_file({masked: (12_500, 23_000)}))
    assert qualified()[masked].expected_planned_down_mbps < 13
    with pytest.raises(Exception, match="may be swapped"):
        attach(report_file({plain: (12_500, 23_000)}))


def test_dslams_are_polled_at_the_busy_hour(cabinet, settings):
    Dslam.objects.update_or_create(
        name="D0", defaults={"site": Site.objects.get(name="RT"), "host": "127.0.0.1", "is_polled": True}
    )
    busy_hour.schedule()
    busy_hour.start()
    assert f"{Schedule.objects.get().next_run:%H:%M}" == "20:30" and Job.objects.filter(kind="poll").count() == 1
    settings.BUSY_HOUR_AT = None
    busy_hour.schedule()
    assert not Schedule.objects.exists()


def test_without_reports_promises_are_called_estimates(cabinet, viewer):
    assert "a promised rate is an estimate" in viewer.get("/").text
