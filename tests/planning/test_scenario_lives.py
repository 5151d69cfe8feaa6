"""Every kind of scenario from the API to the inventory: applying one yields what it showed."""

import re

import pytest

from inventory.models import BinderAssignment, Cable, Line, Tier
from planning.models import Recommendation
from planning.scenarios import state
from tests.planning.investment.conftest import STREETS, work_out
from tests.plants import import_tables, study_of

TIERS = [
    dict(zip(("name", "down_mbps", "up_mbps", "price"), row, strict=True))
    for row in (("Slow", 3, 0.4, 16), ("Base", 16, 1, 20), ("Fast", 35, 5, 31), ("Top", 60, 10, 44))
]
FAR = [f"f{n}" for n in range(4)]
TERMINAL = [
    {"kind": "add-terminal", "name": "Mid", "cable": "Lane", "distance_m": 200},
    {"kind": "move-lines", "lines": [*FAR, "n0", "n1", "n2", "n3", "n4"], "site": "Mid"},
]
VECTORING = [{"kind": "vectoring", "site": "RT", "residual_db": -25}]
TOLERANCE = 0.005  # of the revenue


@pytest.fixture
def start(live_db, tmp_path, settings, planner):
    settings.REGION_POINTS = settings.REGION_RUNS = 2
    import_tables(tmp_path / "streets", STREETS)
    work_out()

    def start(**asked):
        asked |= {"study": study_of("n0").pk} if "edits" in asked else {}
        return planner.post("/api/scenarios/", {"name": "Try"} | asked, content_type="application/json")

    return start


def worked_out(answer):
    assert answer.status_code == 202, answer.text
    work_out()
    return state.scenario_at(answer.json()["id"])


def preview(admin, scenario):
    page = admin.post(f"{scenario.get_absolute_url()}apply/", follow=True)
    assert "Nothing has been saved yet" in page.text, re.findall("error.*", page.text)
    confirmation = {name: re.search(rf'name="{name}" value="(\w+)"', page.text)[1] for name in ("upload", "digest")}
    return lambda: admin.post(page.request["PATH_INFO"], confirmation, follow=True).text


def revenue():
    """To expect under the recommended plans."""
    current = Recommendation.objects.filter(study__retired=False)
    return sum(each.billed - each.shortfall + each.wishes + 0.1 * each.prospects + each.gain for each in current)


@pytest.mark.parametrize(
    "asked",
    [{"edits": TERMINAL}, {"edits": VECTORING}, {"tiers": TIERS}, {"projects": {"costs": {"35b": {"fixed_cost": 1}}}}],
    ids=["terminal", "vectoring", "catalogue", "projects"],
)
def test_an_applied_scenario_yields_its_forecast_and_keeps_it(start, admin, asked):
    scenario, before = worked_out(start(**asked)), revenue()
    address = f"/api/scenarios/{scenario.key}/"
    shown = admin.get(address).json()
    forecast = shown["forecast"]
    assert shown["state"] == "current" and forecast["low_gain"] <= forecast["gain"] <= forecast["high_gain"]
    assert [each.gain for _, _, each in admin.get("/scenarios/").context["rows"]] == [forecast["gain"]]
    assert "Imported." in preview(admin, scenario)()
    work_out()
    assert revenue() - before == pytest.approx(forecast["gain"], abs=min(TOLERANCE * before, forecast["gain"] / 3))
    (kept,) = admin.get("/api/scenarios/").json()["results"]
    assert (kept["state"], kept["forecast"]) == ("applied", forecast)
    assert "Applied" in admin.get(scenario.get_absolute_url()).text
    assert "has been applied" in admin.post(f"{address}again/").text
    if asked == {"edits": TERMINAL}:
        assert BinderAssignment.objects.get(line__name="f0").cable.name == "Lane from Mid"


def test_a_preview_that_has_gone_stale_is_refused(start, admin):
    scenario = worked_out(start(edits=VECTORING))
    confirm = preview(admin, scenario)
    Cable.objects.filter(name="Road").update(length_m=1200)
    assert "has changed since this preview" in confirm()
    assert not Line.objects.exclude(vectoring_group=None) and state.state_of(state.scenario_at(scenario.key)) == "stale"


def test_a_catalogue_that_withdraws_a_tier_is_not_applied(start, admin):
    scenario = worked_out(start(tiers=TIERS[1:]))
    assert "cannot keep Slow" in admin.post(f"{scenario.get_absolute_url()}apply/", follow=True).text
    assert Tier.objects.get(name="Top").price == 45


def test_the_api_names_what_is_wrong(start, viewer):
    for asked, cause in (
        ({}, "Give a study"),
        ({"edits": [{"kind": "dig"}]}, "dig"),
        ({"edits": [{"kind": "fibre", "lines": ["nobody"]}]}, "no line nobody"),
        ({"edits": [{"kind": "change-profile", "lines": FAR, "profile": "g.slow"}]}, "no profile g.slow"),
        ({"edits": [VECTORING[0] | {"residual_db": 3}]}, "between -100 and 0"),
        ({"tiers": [TIERS[0], TIERS[0]]}, "Two tiers"),
        ({"tiers": [TIERS[0] | {"prise": 1}]}, "no such field"),
        ({"projects": {"costs": {"35b": "cheap"}}}, "must be numbers"),
    ):
        answer = start(**asked)
        assert answer.status_code == 400 and cause in answer.text, answer.text
    assert not state.all_scenarios() and viewer.get("/api/scenarios/what-if-1/").status_code == 404
    assert viewer.post("/api/scenarios/", {}).status_code == 403
