"""What is shown is what is drafted."""

import re

from inventory.models import Line, Profile, Site, Tier
from optimizer import sync
from optimizer.models import Job, Run, Study
from optimizer.results import current_results
from planning.models import Plan
from planning.offers.listing import stored_offers
from planning.offers.policies import policies
from planning.plans import drafting
from planning.rollout import steps
from tests.planning.cabinet import qualified, settle
from tests.plants import study_of, work_queue


def test_every_answer_keeps_its_address_and_drafts_as_shown(study, planner):
    form = {"kind": "rate", "rate-direction": "down", "rate-group": 0}
    addresses = [planner.post(f"/studies/{study.pk}/ask/", form | {"rate-rate_mbps": n}).url for n in (1, 2, 3, 4, 5)]
    page = planner.get(addresses[0])
    assert len(set(addresses)) == 5 and all(address in page.text for address in addresses)
    draft = planner.post(re.search(r'action="([^"]*/draft/)"', page.text)[1], follow=True).context
    assert [line.down_mbps for line in draft["plan"].lines.all()] == [row[3] for row in page.context["lines"]]
    assert draft["tally"] == page.context["tally"] and draft["changed_count"] == draft["tally"].changed_ports


def test_the_recommended_plan_is_the_best_offer_and_drafts_with_its_ports(study, planner):
    _, best, *offers = stored_offers(study.recommendation.offers)
    assert best.tally.gain >= max([0, *(offer.tally.gain for offer in offers)]) and best.tally.billing_gain > 0
    assert "making paid tiers hold" in planner.get(study.get_absolute_url()).text
    draft = planner.post(f"/studies/{study.pk}/candidates/{best.key}/draft/", follow=True).context
    assert draft["tally"] == best.tally and draft["changed_count"] == best.tally.changed_ports > 0
    assert "Draft this plan" not in planner.get(f"{study.get_absolute_url()}?offer=1-1").text


def test_a_change_of_dpbo_alone_is_a_changed_port(cabinet, planner):
    Line.objects.filter(name="v9").update(
        port=Site.objects.get(name="CO"), profile=Profile.objects.get(name="adsl2plus"), dslam="", dslam_port=""
    )
    settle()
    study = study_of("v0")
    for offer in stored_offers(study.recommendation.offers)[1:]:
        draft = planner.post(f"/studies/{study.pk}/candidates/{offer.key}/draft/", follow=True).context
        assert draft["changed_count"] == offer.tally.changed_ports


def test_approving_all_passes_over_an_edited_draft_and_refuses_picks_that_have_changed(cabinet, planner):
    planner.post("/offers/", {"step": "draft"})
    edited = drafting.edit(Plan.objects.get(), 1, None, {"v0": "Base"})
    page, shown = planner.get(edited.get_absolute_url()), planner.get("/offers/").context
    assert page.context["tally"].gain < shown["selected"].tally.gain - 20 and "a planner has chosen less" in page.text
    assert "have changed since" in planner.post("/offers/", {"step": "approve", "seen": "old"}, follow=True).text
    planner.post("/offers/", {"step": "approve", "seen": shown["seen"]})
    assert Plan.objects.get(state="approved") != edited and qualified()["v0"].tier == "Top"


def test_a_policy_that_has_been_approved_picks_the_same_plan_again(cabinet):
    studies = Study.objects.all()
    for policy in policies():
        assert not steps.for_studies("approve", studies, "ada", steps.Options(policy.key)).refused
        settle()
        assert not policy.pick(stored_offers(study_of("v0").recommendation.offers)).tally.changed_ports, policy.key


def test_a_planners_runs_are_listed_and_leave_the_region_alone(study, planner):
    before = current_results(study).all_runs
    for asked in ({"points": 2}, {"points": 3}, {"points": 2}, {"method": "dsb", "floors_mbps": [500, 0]}):
        run = {"study": study.pk, "direction": "down", "method": "frontier"} | asked
        assert planner.post("/api/runs/", run, content_type="application/json").status_code == 202
        work_queue(Job.Priority.REQUEST)
    two, three, floored = Run.objects.exclude(requested_by="")
    page = planner.get(f"/studies/{study.pk}/runs/")
    assert current_results(study).all_runs == before and {two, three, floored} <= set(page.context["runs"]["down"])
    assert two in planner.get(f"/studies/{study.pk}/region/?run={two.pk}").context["results"].all_runs
    for text in (page.text, planner.get(f"/points/{floored.points.get().pk}/", follow=True).text):
        assert "and not the 500 asked for" in text
    assert len(planner.get(f"/api/runs/{floored.pk}/").json()["missed_floors"]) == 1


def test_regrouping_spoils_no_draft(study, draft, planner):
    sync.regroup(study, dict.fromkeys(study.line_names, "All"))
    assert study_of("far").fingerprint != draft.fingerprint
    assert drafting.approve(draft, draft.version, [], planner.user).state == "approved"


def test_a_line_below_what_its_rates_carry_says_why(cabinet, viewer):
    row = qualified()["v0"]
    Tier.objects.create(name="Just", down_mbps=row.planned_down_mbps - 0.01, up_mbps=10, price=50)
    page = viewer.get(f"/lines/{Line.objects.get(name='v0').pk}/")
    assert "Its rates carry Just, but room is kept for new customers." in page.text
