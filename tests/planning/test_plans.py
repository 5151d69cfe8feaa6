from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from dsm.errors import InputError
from inventory.models import Cable, Line, Tier
from optimizer import nightly
from optimizer.models import Job, Run, Study
from optimizer.results import current_results
from planning.models import Plan, Promise, Qualification
from planning.offers.candidates import Candidates
from planning.plans import drafting
from planning.qualification.qualifications import RATE_COLUMNS, table
from planning.rollout.listing import ports_of
from tests.plants import import_tables, study_of, work_queue


def settle():
    work_queue(Job.Priority.FIRST_POINTS)


def is_broken(plan):
    return drafting.with_broken(Plan.objects.all()).get(pk=plan.pk).is_broken


def exported():
    return {row[0]: row[1 : len(RATE_COLUMNS)] for row in table(RATE_COLUMNS)}


def stored(plan):
    return list(Plan.objects.filter(pk=plan.pk).values()), list(plan.lines.values())


def test_exported_rates_follow_the_approved_plan_at_once(candidates, planner):
    assert exported()["far"][2] == candidates.recommended.down.net_mbps[0]
    plan = drafting.draft(candidates.static, "", planner.user)
    assert exported()["far"][2] == candidates.recommended.down.net_mbps[0]
    drafting.approve(plan, 1, [], planner.user, accept_losses=True)
    assert exported()["far"][2] == exported()["far"][0] == candidates.static.down.net_mbps[0]


def test_taking_a_tier_away_must_be_accepted(candidates, planner):
    plan = drafting.draft(candidates.static, "", planner.user)
    with pytest.raises(InputError, match="lose their present tier: far"):
        drafting.approve(plan, 1, [], planner.user)


def test_a_cheaper_tier_in_a_plan_does_not_cap_a_port_below_what_is_paid_for(draft, planner):
    drafting.approve(drafting.edit(draft, 1, None, {"far": "Slow"}), 2, [], planner.user, accept_losses=True)
    far = Qualification.objects.get(line_name="far")
    assert (far.tier, far.keeps_present_tier) == ("Medium", True)
    assert ports_of(draft).rows[0].max_down_kbps > 3500


def test_a_new_approval_supersedes_the_old_with_who_and_when(approved, candidates, admin):
    second = drafting.approve(
        drafting.draft(candidates.recommended, "Second", admin.user), 1, [approved.pk], admin.user
    )
    approved.refresh_from_db()
    assert (approved.state, approved.approved_by, approved.superseded_by) == ("superseded", "planner", second)
    assert (second.state, second.approved_by) == ("approved", "admin")
    assert second.approved_at > approved.approved_at


def test_an_approval_that_has_not_seen_the_plan_in_force_is_refused(approved, candidates, admin):
    with pytest.raises(drafting.Conflict, match="approved by planner"):
        drafting.approve(drafting.draft(candidates.recommended, "", admin.user), 1, [], admin.user)


def test_of_two_approvals_at_the_same_moment_one_is_refused(candidates, planner):
    def approve(plan):
        try:
            return drafting.approve(plan, 1, [], planner.user).state
        except drafting.Conflict:
            return "refused"
        finally:
            connection.close()

    drafts = [drafting.draft(candidates.recommended, "", planner.user) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(approve, drafts)) == ["approved", "refused"]


def test_an_edit_of_an_older_version_is_refused(draft, planner):
    drafting.edit(draft, 1, "Mine", {"near": "Slow"})
    for step in (lambda: drafting.edit(draft, 1, "Theirs", {}), lambda: drafting.approve(draft, 1, [], planner.user)):
        with pytest.raises(drafting.Conflict, match="edited this draft"):
            step()
    assert (Plan.objects.get().name, draft.lines.get(line_name="near").price) == ("Mine", 10)


def test_a_line_cannot_be_given_a_tier_that_it_does_not_carry(draft):
    Tier.objects.create(name="Huge", down_mbps=100, up_mbps=1, price=99)
    with pytest.raises(InputError, match="do not carry"):
        drafting.edit(draft, 1, None, {"far": "Huge"})


def test_a_tier_raised_after_drafting_stops_the_approval(draft, planner):
    Tier.objects.update(down_mbps=50)
    with pytest.raises(drafting.Conflict, match="have changed"):
        drafting.approve(draft, 1, [], planner.user, accept_losses=True)


def test_a_draft_for_an_older_plant_cannot_be_approved(draft, candidates, planner):
    Cable.objects.filter(name="Feeder").update(length_m=2600)
    for step in (
        lambda: drafting.approve(draft, 1, [], planner.user),
        lambda: drafting.draft(candidates.static, "", planner.user),
    ):
        with pytest.raises(drafting.Conflict, match="plant has changed"):
            step()


def test_an_approved_plan_refuses_every_change(approved):
    line = approved.lines.first()
    for step in (
        approved.save,
        approved.delete,
        line.save,
        lambda: drafting.edit(approved, 1, "x", {}),
        lambda: drafting.discard(approved, 1),
    ):
        with pytest.raises(InputError, match="never changes"):
            step()


def test_a_plant_change_flags_a_broken_promise_and_leaves_the_plan_as_it_was(approved):
    before = stored(approved)
    Cable.objects.filter(name="Feeder").update(length_m=6000)
    assert exported()["far"] == (None,) * 5
    settle()
    assert is_broken(approved)
    assert [promise.line_name for promise in Promise.objects.filter(holds=False)] == ["far"]
    assert exported()["far"][2] < 1 and exported()["far"][4] == ""
    assert stored(approved) == before

    Cable.objects.filter(name="Feeder").update(length_m=2500)
    settle()
    assert not is_broken(approved)
    assert exported()["far"][2] == approved.lines.get(line_name="far").down_mbps


def test_a_new_line_on_static_spectra_breaks_its_neighbours_promise(approved, tmp_path):
    import_tables(tmp_path / "new", {"lines": "line,port,end,binder,profile\nloud,RT,East,1,adsl\n"})
    settle()
    assert is_broken(approved)


def test_a_promise_follows_its_line_when_the_study_splits(approved, planner):
    Line.objects.filter(name="near").update(binder=5)
    settle()
    assert set(Qualification.objects.filter(line_name__in=["far", "near"]).values_list("basis", flat=True)) == {
        "approved"
    }
    for line, state in (("far", "approved"), ("near", "superseded")):
        plan = drafting.draft(Candidates(current_results(study_of(line))).recommended, "", planner.user)
        drafting.approve(plan, 1, [approved.pk], planner.user)
        approved.refresh_from_db()
        assert approved.state == state


def test_an_approved_plan_outlives_pruning_and_its_lines(approved, viewer):
    before = stored(approved)
    Line.objects.all().delete()
    long_ago = timezone.now() - timedelta(days=99)
    Run.objects.update(created_at=long_ago, outdated_at=long_ago)
    Study.objects.update(changed_at=long_ago)
    nightly.prune()
    assert (Run.objects.count(), list(Study.objects.all())) == (0, [approved.study])
    assert stored(approved) == before
    for path in ("", "report/", "files/ports.csv"):
        assert b"far" in viewer.get(f"/plans/{approved.pk}/{path}").content
