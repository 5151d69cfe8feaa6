"""Reports that come late, twice or wrong."""

import io
import itertools
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from dsm.measurement.reports.summarising import is_news
from inventory.changes import reports_arriving
from inventory.measurements.attaching import attach_captures
from inventory.models import TRACKED, Line, ReportHistory, Site
from inventory.reports.removing import remove_reports
from inventory.reports.storing import reread
from optimizer.models import Study
from tests.plants import study_of

JSON = "application/json"
HEADER = "line,measured_at,attainable_down_kbps\n"


@pytest.fixture(autouse=True)
def old_village(village):
    for model in TRACKED:
        model.history.update(history_date=timezone.now() - timedelta(days=60))


def day(ago):
    return timezone.localdate() - timedelta(days=ago)


def sheet(when, **kbps):
    return HEADER + "".join(f"{name},{when},{rate}\n" for name, rate in kbps.items())


def attach(text, **options):
    return attach_captures([("night.csv", io.BytesIO(text.encode()))], **options)


def night(ago, **kbps):
    return attach(sheet(f"{day(ago)} 03:00", **kbps))


def evidence(name):
    return next(pair.evidence for pair in study_of(name).bundle.pairs if pair.name == name)


def rates(name):
    return [each.attainable_down_mbps for row in ReportHistory.objects.filter(line__name=name) for each in row.reports]


def fingerprints():
    return dict(Study.objects.values_list("pk", "fingerprint"))


def set_port(ago, hour):
    """Of the cabinet, whose line shares a binder with "far"."""
    Site.objects.filter(name="RT").update(dpbo_esel_db=50)
    moment = timezone.localtime().replace(hour=hour, minute=0) - timedelta(days=ago)
    Site.history.filter(history_type="~").update(history_date=moment)


def test_what_is_in_force_does_not_depend_on_the_order():
    set_port(3, 10)
    nights, found = [(4, 2000), (2, 4000), (1, 4050)], []
    for order in itertools.permutations(nights):
        for ago, kbps in order:
            night(ago, far=kbps)
        found.append((evidence("far"), study_of("far").bundle.eras))
        for ago, _ in nights:
            remove_reports(day=day(ago))
    assert all(not is_news(each, found[0][0]) and eras == found[0][1] for each, eras in found)
    assert all(4 <= each.down.mbps <= 4.05 for each, _ in found)


@pytest.mark.parametrize("hours_ahead", [None, 5, -30])
def test_a_file_attached_twice_counts_once(hours_ahead, monkeypatch):
    now = timezone.now()
    text = sheet((now + timedelta(hours=hours_ahead)).isoformat() if hours_ahead else "", w1=5000)
    night(4, w1=9000), night(3, w1=9000), attach(text)
    monkeypatch.setattr(timezone, "now", lambda: now + timedelta(days=1))
    attach(text)
    assert "Counted once" in attach(text).notes[0]
    assert rates("w1") == [5, 9, 9] and evidence("w1").down.mbps == 9


@pytest.mark.parametrize("by_option", [False, True])
def test_a_date_alone_is_not_read_under_the_settings_of_its_midnight(by_option, tmp_path):
    night(5, far=2000)
    set_port(3, 10)
    (path := tmp_path / "r.csv").write_text(sheet("" if by_option else day(3), far=4000))
    call_command("attach", path, *["--measured-at", str(day(3))] * by_option, stdout=(out := io.StringIO()))
    assert "a date alone" in out.getvalue() and evidence("far").down.mbps == 2
    attach(sheet(day(2), far=4100))
    assert evidence("far").down.mbps == 4.1
    attach(sheet(f"{day(2)} 20:30", far=4100))
    assert rates("far") == [4.1, 4, 2]


def test_rereading_follows_a_change_that_is_recorded_late():
    night(4, far=2000), night(3, far=2000), night(2, far=4000)
    set_port(3, 10)
    assert evidence("far").down.mbps == 2
    reread(Line.objects.values_list("pk", flat=True))
    assert evidence("far").down.mbps == 4


def test_a_modem_that_is_off_hides_nothing_and_an_idle_port_is_no_error(viewer):
    night(2, w1=9000)
    before = fingerprints()
    assert not night(1, w1=0, w2=0, idle=0).refused_rows and fingerprints() == before
    page = viewer.get(f"/lines/{Line.objects.get(name='w2').pk}/").text
    assert "out of sync" in page and "rerouted" not in page and "Remove" not in page


def test_whole_histories_are_announced():
    heard = []

    def hear(histories, **others):
        heard.append([[each.attainable_down_mbps for each in own] for own in histories.values()])

    reports_arriving.connect(hear)
    night(1, w1=9000), night(2, w1=8000), remove_reports(day=day(1)), remove_reports(day=day(2))
    reports_arriving.disconnect(hear)
    assert heard == [[[9]], [[9, 8]], [[8]], [[]]]


@pytest.mark.parametrize("ago", [1, 2], ids=["a new night", "over a good one"])
@pytest.mark.parametrize("way", ["command", "page", "api"])
def test_a_removed_file_has_never_come(way, ago, admin, tmp_path):
    night(3, w1=9000), night(2, w1=9100)
    before = fingerprints()
    (path := tmp_path / "wrong.csv").write_text(wrong := sheet(f"{day(ago)} 03:00", w1=3000, w2=3000))
    attach(wrong)
    assert fingerprints() != before
    newest = admin.get("/api/line-reports/?line=w1").json()["results"][0]["reports"][0]
    if way == "command":
        call_command("detach", path)
    elif way == "page":
        form = {"scope": "file", "file": newest["files"][0], "measured_at": newest["measured_at"]}
        page = admin.post(f"/lines/{Line.objects.get(name='w1').pk}/reports/remove/", form, follow=True)
        assert "Removed 2 reports of 2 lines." in page.text
    else:
        assert admin.post("/api/line-reports/remove/", {"file": newest["files"][0]}, JSON).json()["report_count"] == 2
    assert fingerprints() == before and (rates("w1"), rates("w2")) == ([9.1, 9], [])


def test_removing_a_file_leaves_what_its_correction_brought_too(tmp_path):
    (path := tmp_path / "wrong.csv").write_text(wrong := sheet(day(1), w1=9000, w2=300))
    attach(wrong), attach(sheet(day(1), w1=9000, w2=8000))
    call_command("detach", path)
    assert (rates("w1"), rates("w2")) == ([9], [8])
    with pytest.raises(CommandError, match="removed already"):
        call_command("detach", path)


def test_removing_one_report_or_one_day(admin):
    night(3, w1=9000, w2=8000), night(2, w1=9100, w2=8100), attach(sheet("", w1=9200, w2=8200))
    address = f"/lines/{Line.objects.get(name='w1').pk}/"
    (newest, _), *_ = admin.get(address).context["reports"]
    admin.post(f"{address}reports/remove/", {"scope": "report", "measured_at": newest.isoformat()})
    call_command("detach", "--line", "w2", "--measured-at", f"{day(3)}T03:00")
    assert (rates("w1"), rates("w2")) == ([9.1, 9], [8.2, 8.1])
    Line.objects.filter(name="w2").update(status="ceased")
    admin.post(f"{address}reports/remove/", {"scope": "day", "measured_at": f"{day(2)} 03:00"})
    assert (rates("w1"), rates("w2")) == ([9], [8.2])


def test_removing_needs_the_role_and_a_clear_choice(admin, planner):
    night(1, w1=9000)
    api, page = "/api/line-reports/remove/", f"/lines/{Line.objects.get(name='w1').pk}/reports/remove/"
    assert planner.post(api, {"day": day(1)}, JSON).status_code == 403
    assert planner.post(page, {"scope": "day", "measured_at": day(1)}).status_code == 403
    for unclear in ({}, {"line": "w1"}, {"day": day(1), "lines": "w2"}, {"day": day(1), "line": ""}, {"day": day(5)}):
        assert admin.post(api, unclear, JSON).status_code == 400
    assert "Say which" in admin.post(page, {"scope": "file", "measured_at": day(1)}, follow=True).text
    with pytest.raises(CommandError, match='no line "w9"'):
        call_command("detach", "--day", day(1), "--line", "w9")
    assert rates("w1") == [9]
