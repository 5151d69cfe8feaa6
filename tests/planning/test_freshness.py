"""No figure passes for today's once it is not, and no planner's change is lost."""

import pytest
from django.urls import reverse

from inventory.models import Cable, Line, Site, Tier
from optimizer import sync
from optimizer.models import Job, Study
from optimizer.queue import jobs
from planning.models import Plan, Promise, Qualification
from planning.plans import drafting
from tests.plants import import_tables, study_of, work_queue


def settle():
    work_queue(Job.Priority.FIRST_POINTS)


def test_a_study_whose_jobs_were_cancelled_is_stale_until_it_is_computed(study, planner):
    Tier.objects.filter(name="Quick").update(price=30)
    for job in Job.objects.all():
        jobs.cancel(job)
    page = planner.get(study.get_absolute_url())
    assert page.context["study"].state == "stale" and "Compute it now" in page.text
    planner.post(reverse("study-update", args=[study.pk]))
    settle()
    assert planner.get(study.get_absolute_url()).context["study"].state == "current"


def test_a_retired_study_offers_nothing(study, candidates, planner):
    Line.objects.filter(name__in=["far", "near"]).delete()
    page = planner.get(reverse("candidate", args=[study.pk, candidates.recommended.key])).text
    assert "from before a change" in page and "Draft a plan from" not in page
    form = {"kind": "rate", "rate-direction": "down", "rate-group": 0, "rate-rate_mbps": 4}
    answer = planner.post(f"/studies/{study.pk}/ask/", form).text.partition('id="answer"')[2]
    assert "lines have gone" in answer
    assert planner.get(f"/api/runs/?study={study.pk}&is_current=true").json()["count"] == 0
    assert planner.get(f"/api/studies/{study.pk}/").json()["recommended"] is None


@pytest.mark.parametrize("path", ["", "report/"])
def test_a_promise_is_not_said_to_hold_before_its_recheck_even_in_another_study(approved, viewer, path, tmp_path):
    import_tables(tmp_path / "more", {"lines": "line,port,end,binder,profile\nw3,CO,West,2,adsl\n"})
    rows = "".join(f"{name},CO,East,1,adsl\n" for name in ("w1", "w2", "w3"))
    import_tables(tmp_path / "merge", {"lines": f"line,port,end,binder,profile\n{rows}"})
    assert Study.objects.get(pk=approved.study_id).retired
    page = viewer.get(f"/plans/{approved.pk}/{path}").text
    assert "have not been rechecked" in page and ">holds<" not in page
    settle()
    assert "rechecked" not in viewer.get(f"/plans/{approved.pk}/{path}").text


def test_the_report_of_an_outdated_draft_says_so(draft, viewer):
    Cable.objects.filter(name="Feeder").update(length_m=2600)
    assert "has changed since this draft" in viewer.get(f"/plans/{draft.pk}/report/").text


def test_masks_stay_behind_when_a_line_moves_to_another_dslam_but_not_when_its_site_is_renamed(approved):
    Site.objects.filter(name="RT").update(name="Cabinet")
    settle()
    assert Promise.objects.get(line_name="far").down_mbps == approved.lines.get(line_name="far").down_mbps
    Line.objects.filter(name="far").update(port=Site.objects.get(name="Cabinet"))
    Line.objects.filter(name="near").update(port=Site.objects.get(name="CO"))
    settle()
    for line in Qualification.objects.filter(line_name__in=["far", "near"]):
        assert (line.planned_down_mbps, line.planned_up_mbps) == (line.static_down_mbps, line.static_up_mbps)


def test_a_new_price_stops_the_approval_until_the_draft_is_saved_again(draft, planner):
    Tier.objects.update(price=5)
    with pytest.raises(drafting.Conflict, match="Save it again"):
        drafting.approve(draft, 1, [], planner.user)
    assert drafting.approve(drafting.edit(draft, 1, None, {}), 2, [], planner.user).revenue == 10


def test_approving_with_unsaved_changes_saves_them_first(draft, planner):
    planner.post(draft.get_absolute_url(), {"action": "approve", "version": 1, "name": "Spring"})
    assert Plan.objects.values_list("name", "state").get() == ("Spring", "draft")


def test_renamed_groups_show_at_once_and_a_colleague_cannot_overwrite_them(study, planner):
    address = f"/studies/{study.pk}/groups/"
    form = {"version": sync.groups_version(study), "name_0": "Old", "name_1": "New", "line_0": 0, "line_1": 1}
    assert "a name of its own" in planner.post(address, form | {"name_1": "Old"}).text
    planner.post(address, form)
    for late in ({"name_0": "Theirs"}, {"reset": ""}):
        assert "has changed since" in planner.post(address, form | late, follow=True).text
    assert planner.get(study.get_absolute_url()).context["groups"] == ["Old", "New"]


def test_regions_of_other_groups_are_not_drawn_on_the_same_axes(village, tmp_path, viewer):
    import_tables(tmp_path / "more", {"lines": "line,port,end,binder,profile\nthird,RT,East,1,adsl\n"})
    settle()
    sync.regroup(study_of("far"), {"far": "Old", "third": "Old", "near": "New"})
    settle()
    assert "share no axes" in viewer.get(f"/studies/{study_of('far').pk}/history/").text


def test_undo_does_not_take_away_a_colleagues_later_edit(study, planner):
    tried = study.what_ifs.create(name="Try")
    change = {"action": "profile", "profile-lines": "far", "profile-profile": "adsl2plus"}
    for _ in range(2):
        planner.post(tried.get_absolute_url(), change)
    for seen, left in ((1, 2), (2, 1)):
        planner.post(tried.get_absolute_url(), {"action": "undo", "edit_count": seen})
        assert len(study.what_ifs.get().edits) == left
