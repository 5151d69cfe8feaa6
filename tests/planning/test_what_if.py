import pytest

from inventory.models import Cable, Line
from optimizer.models import Job
from planning.models import Qualification, WhatIf
from planning.scenarios import state, trying
from tests.plants import work_queue

TERMINAL = {"name": "Mid", "cable": "Feeder", "distance_m": "2000", "move": "on", "profile": "adsl2plus"}


@pytest.fixture
def tried(study, planner):
    planner.post(f"/studies/{study.pk}/what-ifs/", {"name": "Try"})
    return WhatIf.objects.get()


def change(client, tried, action, **fields):
    return client.post(tried.get_absolute_url(), {"action": action} | {f"{action}-{k}": v for k, v in fields.items()})


def outcome(tried):
    work_queue(Job.Priority.REQUEST)
    return trying.findings_of(WhatIf.objects.get(pk=tried.pk))


def plant():
    """With the answers that the shop gets."""
    return [list(model.objects.values()) for model in (Line, Cable, Qualification)]


def test_a_what_if_leaves_the_inventory_alone_and_starts_from_the_recommended_plan(tried, planner, candidates):
    before = plant()
    change(planner, tried, "terminal", **TERMINAL)
    change(planner, tried, "customers", count=2, port="RT", end="East", drop_m=30, profile="adsl")
    lines = {line.name: line for line in outcome(tried).comparison.lines}
    assert plant() == before
    assert [lines[name].change for name in ("far", "New 1", "New 2")] == ["gains", "new", "new"]
    for line in candidates.recommended.lines:
        assert lines[line.name].before[:3] == pytest.approx((line.down_mbps, line.up_mbps, line.tier), abs=0.001)


def test_vectoring_raises_the_rates_of_the_vectored(one_channel, tried, planner):
    change(planner, tried, "move", lines=["far"], site="RT", profile="vdsl2-17a")
    change(planner, tried, "profile", lines=["near"], profile="vdsl2-17a")
    plain = outcome(tried).comparison.after
    change(planner, tried, "vectoring", dslam="RT", residual_db=-30)
    assert outcome(tried).comparison.after["far"].down_mbps > plain["far"].down_mbps


@pytest.mark.parametrize(
    ("action", "fields", "message"),
    [
        ("terminal", TERMINAL | {"distance_m": "9000"}, "must lie along it"),
        ("terminal", TERMINAL | {"name": "RT"}, "already"),
        ("move", {"lines": ["near"], "site": "CO"}, "does not pass CO"),
        ("customers", {"count": 1, "port": "East", "end": "CO", "drop_m": 1, "profile": "adsl"}, "No cable"),
        ("vectoring", {"dslam": "RT", "residual_db": -20}, "no VDSL2 line"),
    ],
)
def test_an_impossible_change_is_refused_with_its_cause(tried, planner, action, fields, message):
    assert message in change(planner, tried, action, **fields).text
    assert WhatIf.objects.get().edits == []


def test_a_plant_change_makes_the_outcome_stale(tried, planner):
    change(planner, tried, "terminal", **TERMINAL)
    assert outcome(tried) and state.state_of(WhatIf.objects.get()) == "current"
    Cable.objects.filter(name="Eastward").update(length_m=900)
    assert "has moved on" in planner.get(tried.get_absolute_url()).text
    assert "no longer fits" not in planner.get(tried.get_absolute_url()).text
    Line.objects.filter(name="far").delete()
    assert "no longer fits" in planner.get(tried.get_absolute_url()).text
