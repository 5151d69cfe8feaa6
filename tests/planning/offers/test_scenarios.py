import pytest

from inventory.models import Line, Tier
from optimizer.models import Job
from planning.models import CatalogueScenario
from planning.scenarios import state
from planning.scenarios.trying import findings_of
from tests.planning.cabinet import settle
from tests.plants import work_queue

LIVE = [("Base", 16, 1, 20), ("Fast", 40, 5, 30), ("Top", 58, 10, 45), ("Absurd", 300, 10, 99)]


def submit(client, rows, **more):
    form = {"form-TOTAL_FORMS": len(rows), "form-INITIAL_FORMS": len(LIVE), **more}
    for number, row in enumerate(rows):
        form |= {
            f"form-{number}-{key}": value
            for key, value in zip(("name", "down_mbps", "up_mbps", "price"), row, strict=True)
        }
    return client.post("/catalogues/", form)


def latest():
    return findings_of(CatalogueScenario.objects.first())


def test_the_live_catalogue_gains_nothing_and_has_the_figures_of_the_recommended_plans(cabinet, planner):
    address = submit(planner, LIVE).url
    settle()
    found, shown = latest(), planner.get("/offers/").context["selected"].tally
    assert (found.forecast.gain, found.forecast.low_gain, found.forecast.high_gain) == (0, 0, 0)
    for name in ("billed", "wishes", "prospects", "shortfall", "at_least", "carriers"):
        assert getattr(found.planned.live, name) == getattr(shown, name)
    assert planner.get(address).context["state"] == "current"
    Line.objects.filter(name="v1").update(drop_m=200)
    assert planner.get(address).context["state"] == "stale"


def test_a_catalogue_that_fails_customers_loses_their_billing(cabinet, planner):
    address = submit(planner, [("Base", 200, 1, 29), *LIVE[1:]]).url
    settle()
    assert latest().forecast.paid_tiers_gain <= -90 and latest().forecast.gain < 0
    assert "cannot be promised: 10, against 0 today" in planner.get(address).text


def test_a_network_is_tried_in_turns(cabinet, village, planner, monkeypatch):
    settle()
    monkeypatch.setattr(state, "TURN_S", 0)
    address = submit(planner, [("Base", 16, 1, 22), *LIVE[1:]]).url
    work_queue(Job.Priority.REQUEST)
    assert f"1 of {latest().study_count} studies" in planner.get(address).text
    settle()
    assert latest().forecast.lines == Line.objects.count() and planner.get(address).context["state"] == "current"


def test_another_price_list_and_a_withdrawn_tier_leave_the_live_ones_alone(cabinet, planner):
    submit(planner, [("Base", 16, 1, 22), LIVE[1], ("", 58, 10, 45), LIVE[3], ("Near", 52, 8, 41), ("", "", "", "")])
    settle()
    tried = latest().planned.tried
    assert (tried.billed, tried.wishes) == pytest.approx((220, 2 * (41 - 22)), abs=0.5)
    assert [(tier.name, tier.price) for tier in Tier.objects.all()] == [(row[0], row[3]) for row in LIVE]


def test_a_proposal_earns_what_it_said_when_it_is_tried(cabinet, village, planner):
    settle()
    address = submit(planner, LIVE, action="propose", tier_count=1).url
    settle()
    gains = [tally.gain for _, tally in latest().ranked]
    assert gains == sorted(gains, reverse=True) and gains[0] > gains[-1]
    planner.post(address, {"proposal": 1})
    settle()
    assert len(CatalogueScenario.objects.first().tiers) == 1 and latest().forecast.gain == gains[0]


@pytest.mark.parametrize(
    ("rows", "more", "cause"),
    [
        ([*LIVE, LIVE[0]], {}, "Two tiers are called"),
        ([*LIVE, ("New", "fast", 1, 1)], {}, "Enter a number"),
        ([*LIVE, ("", 30, 1, 25)], {}, "required"),
        ([*LIVE, ("New", 30, 1, -5)], {}, "greater than or equal to 0"),
        ([("", *row[1:]) for row in LIVE], {}, "at least one tier"),
        ([*LIVE, ("Bargain", 500, 1, 1)], {"action": "propose", "tier_count": 3}, "no faster one may be cheaper"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(cabinet, planner, rows, more, cause):
    assert cause in submit(planner, rows, **more).text
    assert not CatalogueScenario.objects.exists()
