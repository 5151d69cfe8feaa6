import pytest

from inventory.models import Cable, Line
from optimizer.models import Job
from planning.models import Qualification, WhatIf
from planning.scenarios import what_if
from tests.plants import import_tables, study_of, work_queue

TERMINAL = {"name": "Mid", "cable": "Feeder", "distance_m": "2000", "move": "on", "profile": "adsl2plus"}


@pytest.fixture
def tried(study, planner):
    planner.post(f"/studies/{study.pk}/what-ifs/", {"name": "Try"})
    return WhatIf.objects.get()


def change(client, tried, action, **fields):
    return client.post(tried.get_absolute_url(), {"action": action} | {f"{action}-{k}": v for k, v in fields.items()})


def outcome(tried):
    work_queue(Job.Priority.REQUEST)
    return what_if.current_outcome(WhatIf.objects.get(pk=tried.pk))


def plant():
    """With the answers that the shop gets."""
    return [list(model.objects.values()) for model in (Line, Cable, Qualification)]


def test_a_what_if_leaves_the_inventory_alone_and_predicts_what_building_it_gives(
    one_channel, tried, planner, tmp_path
):
    before = plant()
    change(planner, tried, "terminal", **TERMINAL)
    change(planner, tried, "customers", count=2, port="RT", end="East", drop_m=30, profile="adsl")
    predicted = outcome(tried)
    assert predicted.line_names == ["far", "near", "New 1", "New 2"]
    assert plant() == before
    page = planner.get(tried.get_absolute_url())
    assert {line.name: line.change for line in page.context["comparison"].lines}["far"] == "gains"

    built = {
        "sites": "site,kind\nMid,rt\n",
        "cables": "cable,from,to,length_m,type\nFeeder,CO,Mid,2000,TP2\nRest,Mid,RT,500,TP2\n",
        "lines": "line,port,end,binder,drop_m,profile\n"
        "far,Mid,East,1,20,adsl2plus\nn1,RT,East,1,30,adsl\nn2,RT,East,1,30,adsl\n",
    }
    copy = what_if.changed_bundle(WhatIf.objects.get())
    import_tables(tmp_path / "built", built)
    real = study_of("far").equipment("down")
    imagined = type(real).of(copy, "down")
    assert sorted(imagined.promised_mbps(imagined.unrestricted())) == pytest.approx(
        sorted(real.promised_mbps(real.unrestricted()))
    )


def test_vectoring_raises_the_rates_of_the_vectored(one_channel, tried, planner):
    change(planner, tried, "move", lines=["far"], site="RT", profile="vdsl2-17a")
    change(planner, tried, "profile", lines=["near"], profile="vdsl2-17a")
    plain = outcome(tried)
    change(planner, tried, "vectoring", dslam="RT", residual_db=-30)
    assert min(outcome(tried).recommended_mbps["down"]) > 1.1 * min(plain.recommended_mbps["down"])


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


def test_a_plant_change_withdraws_the_outcome(tried, planner):
    change(planner, tried, "terminal", **TERMINAL)
    assert outcome(tried)
    Cable.objects.filter(name="Eastward").update(length_m=900)
    assert outcome(tried) is None
    assert "no longer fits" not in planner.get(tried.get_absolute_url()).text
    Line.objects.filter(name="far").delete()
    assert "no longer fits" in planner.get(tried.get_absolute_url()).text
