"""Line reports from the file to the planner's pages."""

import io
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.utils import timezone

from dsm.errors import InputError
from inventory.importing import import_plant
from inventory.measurements.attaching import AttachRefused, attach_captures
from inventory.models import TRACKED, Cable, Line, ReportHistory, Site
from optimizer import sync
from optimizer.models import Job, NetworkCharacter, Study
from optimizer.results import current_results
from planning.models import LineDiagnosis, Qualification
from planning.offers.candidates import Candidates
from planning.plans import drafting
from planning.rollout import steps
from tests.boroughs import as_csv, field_of
from tests.plants import ONE_CHANNEL, import_tables, study_of, work_queue

ATM = 0.9057
HEADER = "line,attainable_down_kbps,attainable_up_kbps,retrains\n"


def attach(rows, header=HEADER, **options):
    content = rows if isinstance(rows, bytes) else (header + rows).encode()
    return attach_captures([("night.csv", io.BytesIO(content))], **options)


def qualified(name):
    work_queue(Job.Priority.FIRST_POINTS)
    return Qualification.objects.get(line_name=name)


def evidence(name):
    return next(pair.evidence for pair in study_of(name).bundle.pairs if pair.name == name)


def test_by_command_upload_and_api(village, admin, planner, tmp_path):
    def file(kbps):
        return SimpleUploadedFile("night.csv", f"{HEADER}w1,{kbps},1100,0\nw2,900,9000,0\nnobody,9000,900,0\n".encode())

    (path := tmp_path / "night.csv").write_bytes(file(9000).read())
    call_command("attach", str(path), stdout=(out := io.StringIO()), stderr=(err := io.StringIO()))
    assert "Attached 1 report" in out.getvalue() and "row 3" in err.getvalue() and '"nobody"' in err.getvalue()
    assert qualified("w1").expected_static_down_mbps == pytest.approx(9 * ATM, abs=0.01)

    assert "swapped" in admin.post("/measurements/upload/", {"captures": file(9500)}).text
    assert planner.post("/api/line-reports/", {"files": file(1)}).status_code == 403
    answer = admin.post("/api/line-reports/", {"files": file(9600), "skip_unknown": True}).json()
    assert (answer["report_count"], len(answer["refused_rows"])) == (1, 1)
    (history,) = planner.get("/api/line-reports/?line=w1").json()["results"]
    assert [report["attainable_down_mbps"] for report in history["reports"]] == [9.6, 9.5, 9.0]
    assert "9.60" in planner.get(f"/lines/{Line.objects.get(name='w1').pk}/").text


def test_a_sheet_that_is_mostly_absurd_attaches_nothing(village):
    with pytest.raises(AttachRefused, match="most rows are refused"):
        attach("w1,90000,1000,0\nw2,900,9000,0\nfar,4000,900,0\n")
    assert not ReportHistory.objects.exists()


def test_a_night_without_news_recomputes_nothing(village):
    attach("w1,9000,1100,0\nfar,4000,1000,0\n")
    work_queue()
    job_count = Job.objects.exclude(kind="faults").count()
    assert attach("w1,9150,1090,1\nfar,3950,1010,0\n").news_count == 0
    sync.sync_everything()
    assert Job.objects.exclude(kind="faults").count() == job_count and len(ReportHistory.objects.first().reports) == 2
    attach("w1,7000,1090,1\nfar,3950,1010,0\n")
    assert set(Job.objects.filter(state="queued").exclude(study=None).values_list("study", flat=True)) == {
        study_of("w1").pk
    }


@pytest.mark.parametrize(
    ("change", "counts"),
    [
        (lambda: Line.objects.filter(name="far").update(port=Site.objects.get(name="RT")), False),
        (lambda: Line.objects.filter(name="far").update(binder=7), False),
        (
            lambda: Line.objects.get(name="far").assignments.create(cable=Cable.objects.get(name="Feeder"), binder=3),
            False,
        ),
        (lambda: Cable.objects.filter(name="Feeder").update(start=Site.objects.get(name="West")), False),
        (lambda: Cable.objects.filter(name="Feeder").update(length_m=2600, name="Main"), True),
        (lambda: Line.objects.filter(name="far").update(address="1 High Street", drop_m=40), True),
    ],
)
def test_a_report_is_set_aside_when_its_line_is_rerouted(village, change, counts):
    for model in TRACKED:
        model.history.update(history_date=timezone.now() - timedelta(days=9))
    attach("far,4000,1000,0\n", measured_at=timezone.now() - timedelta(days=2))
    change()
    assert bool(evidence("far")) == counts
    late = attach("far,4100,1000,0\n", measured_at=timezone.now() - timedelta(days=1))
    assert bool(evidence("far")) == counts == (not late.notes)
    attach("far,6000,1000,0\n")
    assert evidence("far").down.mbps == (4 if counts else 6)  # after two like nights, one odd one is no news


def test_changes_since_a_report_are_added_to_it(village, tmp_path):
    attach("far,3500,1000,0\n", measured_at=timezone.now() - timedelta(days=1))  # older than the import
    assert (reported := qualified("far").expected_static_down_mbps) == pytest.approx(3.5 * ATM, abs=0.01)
    import_tables(tmp_path / "new", {"lines": "line,port,end,binder,profile\nn1,RT,East,1,adsl\nn2,RT,East,1,adsl\n"})
    assert (crowded := qualified("far").expected_static_down_mbps) < 0.9 * reported
    Site.objects.filter(name="RT").update(dpbo_esel_db=50)
    assert qualified("far").expected_static_down_mbps > 1.2 * crowded
    attach("far,3600,1000,0\n")
    assert qualified("far").expected_static_down_mbps == pytest.approx(3.6 * ATM, abs=0.01)


def test_a_report_under_a_loaded_plan_is_read_under_its_masks(study, planner):
    candidates = Candidates(current_results(study))
    quietest = min(candidates.results.points("down"), key=lambda point: point.net_mbps[1])
    plan = drafting.draft(candidates.around(quietest), "", planner.user)
    drafting.approve(plan, plan.version, [], planner.user, accept_losses=True)
    steps.mark_loaded(plan)
    before = qualified("near")
    assert before.expected_planned_down_mbps < 0.85 * before.expected_static_down_mbps
    attach(f"near,{round(1000 * before.expected_planned_down_mbps / ATM)},,0\n")
    after = qualified("near")
    assert after.expected_planned_down_mbps == pytest.approx(before.expected_planned_down_mbps, abs=0.01)
    assert after.expected_static_down_mbps == pytest.approx(before.expected_static_down_mbps, rel=0.05)


def test_a_report_ages_overnight(village, monkeypatch):
    attach("w1,9000,1100,0\n")
    later = timezone.now() + timedelta(days=100)
    monkeypatch.setattr(timezone, "now", lambda: later)
    sync.sync_everything()
    assert evidence("w1").age_days == 90


def test_a_faulty_line_is_offered_no_upgrade(village, planner):
    attach("w1,10000,1100,12\nw2,9500,1100,0\n")
    faulty, sound = qualified("w1"), qualified("w2")
    assert (faulty.probable_fault, faulty.static_tier, faulty.upgrade_tier, sound.upgrade_tier) == (
        True,
        "Slow",
        "Slow",
        "Quick",
    )
    assert [row["line"] for row in planner.get("/api/diagnoses/?has_fault=true").json()["results"]] == ["w1"]
    plan = drafting.draft(Candidates(current_results(study_of("w1"))).static, "", planner.user)
    with pytest.raises(InputError, match="probably faulty"):
        drafting.edit(plan, plan.version, None, {"w1": "Quick"})


def test_the_confidence_setting_moves_promises_only(village, settings):
    before = qualified("far")
    settings.CONFIDENCE = 0.8
    sync.sync_everything()
    after = qualified("far")
    assert after.expected_static_down_mbps == before.expected_static_down_mbps > after.static_down_mbps
    assert after.static_down_mbps > 1.1 * before.static_down_mbps


def test_on_one_channel_a_report_can_only_lower_a_rate(village, tmp_path):
    import_tables(tmp_path / "fsan", ONE_CHANNEL)
    before = qualified("w1"), qualified("w2")
    attach("w1,7000,900,0\nw2,12000,1400,0\n")
    assert 5.6 < qualified("w1").static_down_mbps == qualified("w1").expected_static_down_mbps < 7 * 48 / 53
    assert before[0].static_down_mbps > 7 and qualified("w2").static_down_mbps == before[1].static_down_mbps
    assert "one channel" in LineDiagnosis.objects.get(line_name="w1").reason


def test_a_cabinet_is_one_study_and_the_accuracy_page_tells_the_truth(live_db, viewer, tmp_path):
    field = field_of(tmp_path, 1, 1, seed=4, length_bias=1.12, coupling_db=3)
    import_plant([tmp_path])
    attach(as_csv(field.report(share=0.6)))
    work_queue(Job.Priority.FIRST_POINTS)
    assert list(Study.objects.values_list("line_count", flat=True)) == [len(field.lines)] and len(field.lines) > 250
    assert NetworkCharacter.in_force().length_bias.mean == pytest.approx(1.12, abs=0.04)

    unreported = LineDiagnosis.objects.filter(is_reported=False).values("line_name")
    rows = Qualification.objects.filter(line_name__in=unreported).values()
    judged = field.judge([row | {"line": row["line_name"]} for row in rows])
    shown = viewer.get("/accuracy/").context["total"]
    assert judged["tiers_held"] > 0.97 and judged["expected_error"] < 0.09
    assert shown.line_count > 20 and shown.error_percent == pytest.approx(100 * judged["expected_error"], abs=3)
    assert shown.held_share > 0.9
