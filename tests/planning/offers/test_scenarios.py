import pytest

from inventory.models import Line, Tier
from optimizer.models import Job
from planning.models import CatalogueScenario
from planning.scenarios.catalogues import findings_of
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


def test_the_live_catalogue_as_a_scenario_gives_the_overviews_figures(cabinet, planner):
    address = submit(planner, LIVE).url
    work_queue(Job.Priority.REQUEST)
    assert "0 of 1" in planner.get(address).text
    settle()
    found = latest()
    assert found.static.tried == found.static.live and found.planned.tried == found.planned.live
    assert not planner.get(address).context["is_outdated"]
    Line.objects.filter(name="v1").update(drop_m=200)
    assert planner.get(address).context["is_outdated"]


def test_another_price_list_and_a_withdrawn_tier_leave_the_live_ones_alone(cabinet, planner):
    submit(planner, [("Base", 16, 1, 22), LIVE[1], ("", 58, 10, 45), LIVE[3], ("Near", 52, 8, 41), ("", "", "", "")])
    settle()
    tried = latest().planned.tried
    assert (tried.billed, tried.wishes, set(tried.carriers)) == (220, 2 * (41 - 22), {"Base", "Fast", "Near", "Absurd"})
    assert [(tier.name, tier.price) for tier in Tier.objects.all()] == [(row[0], row[3]) for row in LIVE]


def test_a_proposal_earns_what_it_said_when_it_is_tried(cabinet, planner):
    address = submit(planner, LIVE, action="propose", tier_count=2).url
    settle()
    best = latest().proposals[0]
    assert len(best.tiers) == 2 and best.added >= latest().static.live.added
    planner.post(address, {"proposal": 1})
    work_queue(Job.Priority.REQUEST)
    assert (latest().static.tried.added, latest().static.tried.reached) == (pytest.approx(best.added), best.reached)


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
