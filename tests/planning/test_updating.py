from datetime import timedelta

import pytest
from django.utils import timezone

from inventory.models import Cable, Line, Tier
from optimizer import nightly
from optimizer.models import Job, Run
from planning.models import NightlyReport, Qualification
from tests.plants import study_of, work_queue

pytestmark = pytest.mark.usefixtures("study")


def night():
    nightly.start()
    work_queue(Job.Priority.FIRST_POINTS)
    return NightlyReport.objects.first()


def test_a_new_price_list_needs_a_new_recommendation_but_no_new_region():
    Job.objects.all().delete()
    Tier.objects.create(name="Dear", down_mbps=3.5, up_mbps=0.3, price=500)
    assert set(Job.objects.values_list("kind", flat=True)) == {"outlook"}
    work_queue(Job.Priority.FIRST_POINTS)
    assert set(Qualification.objects.values_list("tier", flat=True)) == {"Dear"}


def test_a_customers_new_tier_touches_only_that_study():
    Job.objects.all().delete()
    Line.objects.filter(name="w1").update(tier=Tier.objects.get(name="Quick"))
    assert [job.study for job in Job.objects.all()] == [study_of("w1")]


def test_a_tier_that_nothing_can_carry_is_named():
    Line.objects.filter(name="far").update(tier=Tier.objects.create(name="Huge", down_mbps=90, up_mbps=1, price=99))
    work_queue(Job.Priority.FIRST_POINTS)
    assert [row.line_name for row in Qualification.objects.filter(keeps_present_tier=False)] == ["far"]
    assert study_of("far").recommendation.unserved_count == 1


def test_a_quiet_night_recomputes_nothing():
    assert night().new_line_count == 4
    runs = list(Run.objects.all())
    report = night()
    assert (report.changed_study_count, report.new_line_count, report.gained_count, report.lost_count) == (0, 0, 0, 0)
    assert list(Run.objects.all()) == runs


def test_the_report_names_who_lost_and_who_gained(viewer):
    night()
    Cable.objects.filter(name="Westward").update(length_m=4200)
    report = night()
    assert report.details["studies"] == [[study_of("w1").name, study_of("w1").pk]]
    assert ([row[0] for row in report.details["lost"]], report.gained_count) == (["w1", "w2"], 0)
    assert "Quick →" in viewer.get(f"/reports/{report.pk}/").text
    Cable.objects.filter(name="Westward").update(length_m=1500)
    assert [row[0] for row in night().details["gained"]] == ["w1", "w2"]


def test_new_settings_are_picked_up_at_night(settings):
    settings.REGION_POINTS = 5
    night()
    assert study_of("far").runs.filter(method="frontier").last().settings["points"] == 5


def test_pruning_keeps_current_runs_and_those_of_a_study_that_has_no_others():
    Cable.objects.filter(name="Westward").update(length_m=1600)
    work_queue(Job.Priority.FIRST_POINTS)
    Cable.objects.filter(name="Feeder").update(length_m=2600)
    Run.objects.update(created_at=timezone.now() - timedelta(days=99))
    nightly.prune()
    assert set(study_of("w1").runs.values_list("revision", flat=True)) == {1, 2}  # old, but outdated only today
    Run.objects.exclude(outdated_at=None).update(outdated_at=timezone.now() - timedelta(days=99))
    nightly.prune()
    assert set(study_of("w1").runs.values_list("revision", flat=True)) == {2}
    assert set(study_of("far").runs.values_list("revision", flat=True)) == {1}
