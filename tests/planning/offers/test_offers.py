import csv
import io
from collections import Counter, defaultdict

import pytest
from django.core.management import CommandError, call_command

from dsm.balancing import ALGORITHMS
from dsm.errors import InputError
from inventory.models import Line, Tier
from optimizer.models import Job, Run
from optimizer.recipes import Recipe
from optimizer.results import current_results
from planning.models import Plan, Recommendation
from planning.offers.candidates import Candidates
from planning.offers.listing import listed, stored_offers
from planning.web.regions.forms import RunForm
from tests.planning.cabinet import qualified, settle
from tests.plants import study_of, work_queue

TIERS = ("Base", "Fast", "Top", "Absurd")


def exported(*arguments):
    text = io.StringIO()
    call_command("export", *arguments, stdout=text)
    return list(csv.DictReader(io.StringIO(text.getvalue())))


def offers_of(line):
    return listed(stored_offers(study_of(line).recommendation.offers))


def test_the_exported_offers_are_real_choices_and_each_drafts_as_listed(cabinet, planner):
    lines = defaultdict(Counter)
    for row in exported("offers"):
        lines[row["offer"]][row["tier"]] = int(row["lines"])
    mixes = [[sum(own[tier] for tier in TIERS[at:]) for at in range(4)] for own in lines.values()]
    assert len(mixes) >= 2 and next(iter(lines)) == f"Most Top: {mixes[0][2]} lines"
    assert all(
        any(a > b for a, b in zip(one, other, strict=True)) for one in mixes for other in mixes if one is not other
    )
    for offer in offers_of("v0"):
        planner.post(f"/studies/{study_of('v0').pk}/candidates/{offer.key}/draft/")
        plan = Plan.objects.first()
        assert Counter(plan.lines.values_list("tier", flat=True)) == lines[offer.name]
        assert not plan.lines.filter(keeps_present_tier=False) and plan.rooms and offer.gives_up


def test_a_study_on_one_channel_has_offers_too(one_channel, study):
    assert all(not offer.tally.unserved for offer in offers_of("far"))
    assert max(offer.tally.at_least["Quick"] for offer in offers_of("far")) == 1
    assert [offer.name for offer in offers_of("w1")] == ["Most lines on every tier"]


def test_a_study_has_one_gain_and_money_follows_the_settings(cabinet, planner, settings):
    settings.CURRENCY, settings.PERIOD = "GBP", "quarter"
    study = study_of("v0")
    page = planner.get(study.get_absolute_url())
    best = page.context["selected"]
    assert "GBP per quarter" in page.text and best.tally.billed == 200
    assert best.tally.wishes == pytest.approx(50, abs=1) and best.tally.gain > 0
    planner.post(f"/studies/{study.pk}/candidates/{best.key}/draft/")
    gains = [
        planner.get("/").context["totals"]["gain"],
        planner.get("/").context["sites"][0]["gain"],
        planner.get("/studies/").context["page"][0].recommendation.gain,
        planner.get("/offers/summary/?site=RT").context["selected"].tally.gain,
        planner.get(f"/studies/{study.pk}/compare/?pick={best.key}").context["tally"].gain,
        planner.get(Plan.objects.get().get_absolute_url()).context["tally"].gain,
        planner.get(f"/api/studies/{study.pk}/").json()["recommended"]["gain"],
    ]
    assert gains == pytest.approx([best.tally.gain] * len(gains))
    settings.TAKE_UP = 0.5
    totals = planner.get("/").context["totals"]
    assert totals["take_up"] == totals["all_prospects"] / 2 > 0


def test_a_policy_approves_its_pick_and_the_offers_outlast_that_and_a_price(cabinet):
    before = offers_of("v0")
    call_command("plan", "approve", "--site", "RT", "--policy", "most:Top")
    Tier.objects.filter(name="Top").update(price=47)
    settle()
    assert sum(row.tier == "Top" for row in qualified().values()) == before[0].tally.at_least["Top"] > 2
    now = offers_of("v0")[0]
    assert (now.tally.mix, now.tally.changed_ports, now.tally.gain) == (before[0].tally.mix, 0, 0)
    assert Run.objects.filter(method="offers", points=before[0].key.partition("-")[0])
    with pytest.raises(InputError, match=r"no policy .* most:Top"):
        call_command("plan", "draft", "--all", "--policy", "most:Gold")


def test_offers_that_are_out_of_date_are_not_exported_or_totalled(cabinet, viewer):
    assert "rows" in viewer.get("/offers/").context
    Line.objects.filter(name="v3").update(drop_m=900)
    with pytest.raises(CommandError, match="out of date"):
        exported("offers")
    assert "rows" not in viewer.get("/offers/").context


def test_those_who_asked_are_called_first_and_every_call_can_be_booked(cabinet, planner):
    calls = exported("calls")
    assert [(row["line"], row["offer_tier"], row["adds"]) for row in calls[:2]] == [
        ("v0", "Top", "25.0"),
        ("v1", "Top", "25.0"),
    ]
    assert len(calls) > 2
    for row in calls:
        assert planner.get("/api/orders/check/", {"line": row["line"], "tier": row["offer_tier"]}).json()["accepted"]
    planner.post("/api/orders/", {"line": "v0", "tier": "Top"}, content_type="application/json")
    left = [row.line_name for row in planner.get("/calls/").context["page"]]
    assert left and "v0" not in left


@pytest.mark.parametrize("rate_mbps", [45, 58, 65])
def test_an_answer_is_no_worse_than_any_listed_point(cabinet, planner, rate_mbps):
    study = study_of("v0")
    points = current_results(study).points("down")
    form = {"kind": "upgrade", "upgrade-direction": "down", "upgrade-base_mbps": 16, "upgrade-upgrade_mbps": rate_mbps}
    answer = planner.post(f"/studies/{study.pk}/ask/", form, follow=True).context
    assert answer["upgraded"] >= max(
        (point.net_mbps >= rate_mbps).sum() for point in points if min(point.net_mbps) >= 16
    )
    form = {"kind": "rate", "rate-direction": "down", "rate-group": 0, "rate-rate_mbps": 20 * rate_mbps}
    answer = planner.post(f"/studies/{study.pk}/ask/", form, follow=True).context
    assert answer["reached_mbps"] >= max(point.group_mbps[0] for point in points)


def test_the_selection_is_in_the_address_and_a_comparison_starts_from_today(cabinet, viewer):
    study, last = study_of("v0"), offers_of("v0")[-1]
    assert viewer.get(f"{study.get_absolute_url()}?offer={last.key}").context["selected"].key == last.key
    assert "has been replaced" in viewer.get(f"{study.get_absolute_url()}?offer=1-2").text
    static = Candidates(current_results(study)).static
    assert viewer.get(f"/studies/{study.pk}/region/?point={static.down.pk}").context["selected"].key == static.key
    there = viewer.get(f"/studies/{study.pk}/compare/", {"pick": f"{offers_of('v0')[0].key}:Top"}).context
    back = viewer.get(f"/studies/{study.pk}/compare/", {"pick": there["swapped"]}).context
    assert (there["labels"], back["labels"]) == (["Today", "Top"], ["Top", "Today"])
    assert there["comparison"].totals["gaining"] == back["comparison"].totals["losing"] > 0


def test_only_methods_that_can_take_a_study_are_offered(cabinet, village):
    work_queue(Job.Priority.FIRST_POINTS)
    for line, expected in (("v0", False), ("w1", True)):
        study = study_of(line)
        offered = dict(dict(RunForm(study).fields["method"].choices)["One point"])
        assert ("osb" in offered) == expected and offered.keys() | {"osb", "static"} == ALGORITHMS.keys()
    with pytest.raises(InputError, match="too many for osb"):
        Recipe("osb").find(study_of("v0").equipment("down"), lambda share: None)


def test_upgrades_that_nobody_asked_for_count_by_the_take_up(cabinet, viewer, settings):
    settings.TAKE_UP = 0.25
    Recommendation.objects.update(wishes_gain=14, billing_gain=-4, prospects_gain=40)
    assert viewer.get("/").context["totals"]["gain"] == 20
