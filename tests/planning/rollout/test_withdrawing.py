import pytest
from django.core.management import CommandError

from inventory.models import Line, Site, Tier
from optimizer.results import current_results
from planning.models import Plan, PlanLine
from planning.offers.candidates import Candidates
from planning.plans import drafting
from planning.rollout import steps
from tests.planning.cabinet import expected_mbps, ports, qualified, report, run, settle
from tests.plants import study_of


@pytest.fixture
def sold(cabinet):
    """An order that static spectra would not carry, on its port."""
    Tier.objects.filter(name="Top").update(down_mbps=66)
    settle()
    run("order", "v5", "Top", "--book")
    run("plan", "loaded", "--all")
    settle()


def draft_static(planner):
    return drafting.draft(Candidates(current_results(study_of("v5"))).static, "", planner.user)


def approve_another():
    Line.objects.update(wanted_tier=None)
    Line.objects.filter(name__in=["v8", "v9"]).update(wanted_tier=Tier.objects.get(name="Top"))
    settle()
    run("plan", "approve", "--all")


def test_a_withdrawal_takes_no_paid_tier_away_unasked(sold):
    before = ports()
    with pytest.raises(CommandError, match="1 line under the paid tier: v5"):
        run("plan", "withdraw", "--all")
    assert ports() == before and Plan.objects.get().state == "approved"
    run("plan", "withdraw", "--all", "--accept-losses")
    settle()
    assert not qualified()["v5"].keeps_present_tier


def test_nor_does_an_approval(sold, planner):
    static = draft_static(planner)
    assert PlanLine.objects.filter(plan=static, keeps_present_tier=False).exists()
    with pytest.raises(CommandError, match="v5"):
        run("plan", "approve", static.pk)
    run("plan", "approve", static.pk, "--accept-losses")
    assert Plan.objects.get(state="approved") == static


def test_nor_does_a_policy_that_picks_such_a_plan(sold, monkeypatch):
    monkeypatch.setattr(steps, "_picked", lambda study, policy: Candidates(current_results(study)).static)
    with pytest.raises(CommandError, match=r"v5.*[Aa]ccept"):
        run("plan", "approve", "--all")
    assert Plan.objects.get(state="approved").name == "Top for v5"


def test_two_planners_withdraw_one_plan(loaded, planner):
    first = Plan.objects.get()
    approve_another()
    address = f"/rollout/{Site.objects.get(name='RT').pk}/"
    seen = " ".join(map(str, planner.get(address).context["in_force"]))
    answers = [planner.post(address, {"step": "withdraw", "seen": seen}, follow=True).text for _ in range(2)]
    assert "Withdrew 1 plan" in answers[0] and "have changed since you looked" in answers[1]
    with pytest.raises(CommandError, match="give its number"):
        run("plan", "withdraw", "--all")
    assert Plan.objects.get(state="approved") == first


def test_withdrawing_a_plan_that_was_never_loaded_leaves_the_lines_verified(loaded, planner):
    report(expected_mbps("planned"))
    run("plan", "approve", draft_static(planner).pk)
    assert ports("--changes")
    run("plan", "withdraw", "--all")
    settle()
    assert not ports("--changes") and {row.rollout for row in qualified().values()} == {"verified"}


def test_static_spectra_are_not_withdrawn(loaded):
    for _ in range(3):
        run("plan", "withdraw", "--all")
    assert Plan.objects.count() == 2


def test_approving_again_changes_nothing(cabinet):
    for _ in range(2):
        run("plan", "approve", "--all")
    assert Plan.objects.count() == 1
