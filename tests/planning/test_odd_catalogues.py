import numpy as np

from dsm.tiers.catalogue import NO_TIER, Catalogue
from dsm.tiers.catalogue import Tier as Listed
from dsm.tiers.market import Market
from inventory.models import Line, Tier
from optimizer import nightly
from optimizer.models import Job
from optimizer.results import current_results
from planning.models import NightlyReport, Qualification
from planning.offers.candidates import Candidates
from planning.offers.comparison import Comparison, ratings
from planning.plans import drafting
from tests.plants import study_of, work_queue


def settle():
    work_queue(Job.Priority.FIRST_POINTS)


def test_a_dearer_but_slower_tier_takes_no_present_tier_away(study, planner):
    Tier.objects.create(name="Business", down_mbps=2, up_mbps=0.1, price=500)
    settle()
    plan = drafting.draft(Candidates(current_results(study)).recommended, "", planner.user)
    far, near = plan.lines.all()
    assert far.tier_down_mbps >= 3.5 and far.keeps_present_tier and near.tier == "Business"
    assert Qualification.objects.get(line_name="far").tier == far.tier


def test_a_line_qualifies_for_the_tier_that_its_plan_names(draft, planner):
    Tier.objects.create(name="Slow for firms", down_mbps=1, up_mbps=0.1, price=15)
    drafting.approve(drafting.edit(draft, 1, None, {"near": "Slow"}), 2, [], planner.user)
    settle()
    assert Qualification.objects.get(line_name="near").tier == "Slow"


def test_losing_a_free_or_an_equally_dear_tier_counts():
    tiers = [Listed("Free", 1, 0, 0), Listed("Even", 4, 0, 20), Listed("Odd", 8, 0, 20), Listed("Firm", 3, 0, 90)]
    names = ["a", "b", "c"]
    market = Market(Catalogue(tiers), np.full(3, NO_TIER))
    sides = [np.array([down, np.ones(3)]) for down in ([1, 8, 8], [0.5, 5, 9])]
    before, after = (ratings(market, names, mbps, market.best(*mbps)) for mbps in sides)
    assert [line.change for line in Comparison(before, after).lines] == ["loses", "loses", ""]


def test_a_withdrawn_tier_is_no_gain_in_the_nightly_report(study):
    nightly.start()
    settle()
    Tier.objects.filter(name="Quick").delete()
    settle()
    nightly.start()
    settle()
    assert {"w1", "w2"} <= {row[0] for row in NightlyReport.objects.first().details["lost"]}


def test_every_tab_opens_without_any_tier(village, planner):
    Line.objects.update(tier=None)
    Tier.objects.all().delete()
    settle()
    study = study_of("far")
    plan = drafting.draft(Candidates(current_results(study)).recommended, "", planner.user)
    drafting.approve(plan, 1, [], planner.user)
    for address in ("/", study.get_absolute_url(), f"{study.get_absolute_url()}ask/", plan.get_absolute_url()):
        assert planner.get(address).status_code == 200
    assert Qualification.objects.get(line_name="far").tier == ""
