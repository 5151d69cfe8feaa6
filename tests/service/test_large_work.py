"""What would keep a request waiting goes to the queue. `uploads` and `sync` are told that anything is large."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.roles import Role
from inventory import uploads
from inventory.models import Cable, Line, ReportHistory, Tier
from optimizer import sync
from optimizer.models import Job, PendingChange
from planning.rollout import orders
from tests.cast import user_with
from tests.planning.cabinet import qualified, settle
from tests.plants import work_queue

IMPORT = "/admin/inventory/plantupload/"


@pytest.fixture
def large(village, monkeypatch):
    settle()
    monkeypatch.setattr(uploads, "MOST_BYTES_IN_REQUEST", 0)
    monkeypatch.setattr(sync, "MOST_LINES_IN_REQUEST", 0)


def patch(client, record, **values):
    address = f"/api/{record._meta.verbose_name_plural}/{record.pk}/"
    assert client.patch(address, values, content_type="application/json").status_code == 200


def waited_for(client, answer):
    assert "Queued" in client.get(answer.url).text
    work_queue(Job.Priority.REQUEST)
    return client.get(answer.url, follow=True)


def test_an_edit_is_answered_before_its_studies_follow_and_passes_nothing_off_as_current(large, admin):
    before = qualified()["far"].planned_down_mbps
    patch(admin, Line.objects.get(name="far"), address="1 Mill Lane")
    assert not PendingChange.objects.exists() and not Job.objects.filter(state="queued", priority__lt=40).exists()
    patch(admin, Tier.objects.get(name="Quick"), price="27.00")
    assert PendingChange.objects.exists() and qualified()["far"].is_current
    patch(admin, Cable.objects.get(name="Feeder"), length_m=3500)
    assert not qualified()["far"].is_current
    assert not orders.check(Line.objects.get(name="far"), Tier.objects.get(name="Quick")).accepted
    settle()
    assert qualified()["far"].is_current and qualified()["far"].planned_down_mbps < before


def test_an_upload_is_previewed_and_imported_by_a_worker_under_its_users_name(large, admin, planner):
    file = SimpleUploadedFile("tiers.csv", b"tier,down_mbps,up_mbps,price\nQuick,7,0.5,31.50\n")
    started = admin.post(IMPORT, {"files": file})
    assert planner.get(started.url).status_code == 404
    preview = waited_for(admin, started)
    assert "31.5" in preview.text and Tier.objects.get(name="Quick").price == 26
    confirmed = admin.post(IMPORT, {"upload": preview.context["upload"].pk, "digest": preview.context["digest"]})
    assert "Imported. tiers: 0 added, 1 changed" in waited_for(admin, confirmed).text
    entry = Tier.history.first()
    assert (entry.price, entry.history_author, entry.history_change_reason) == (31.5, "admin", "Import of tiers.csv")


def test_a_worker_reports_what_it_refuses(large, admin):
    file = SimpleUploadedFile("tiers.csv", b"tier,down_mbps,up_mbps,price\nQuick,fast,0.5,31\n")
    assert "is not a number" in waited_for(admin, admin.post(IMPORT, {"files": file})).text


def test_a_report_is_attached_by_a_worker(large, admin):
    file = SimpleUploadedFile("night.csv", b"line,attainable_down_kbps\nw1,7000\n")
    started = admin.post("/measurements/upload/", {"captures": file})
    assert not ReportHistory.objects.exists()
    assert "Attached 1 report" in waited_for(admin, started).text and ReportHistory.objects.exists()


def test_an_upload_is_only_its_own_users_to_confirm(large, admin, client):
    file = SimpleUploadedFile("tiers.csv", b"tier,down_mbps,up_mbps,price\nQuick,7,0.5,31.50\n")
    preview = waited_for(admin, admin.post(IMPORT, {"files": file}))
    client.force_login(user_with(Role.ADMIN, "another"))
    client.post(IMPORT, {"upload": preview.context["upload"].pk, "digest": preview.context["digest"]})
    work_queue(Job.Priority.REQUEST)
    assert Tier.objects.get(name="Quick").price == 26
