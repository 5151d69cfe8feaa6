"""A fault's life, from the reports to the dispatcher and the ticket system."""

import csv
import hashlib
import hmac
import io
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from django.core.management import CommandError

from copperplan import environment
from dsm.channel.evidence import Character
from dsm.errors import InputError
from dsm.faults.search import Search
from dsm.plausible import PlausibleChannels
from dsm.plausible.learning import learn
from inventory.measurements.attaching import attach_captures
from inventory.models import Line, LineCondition, ReportHistory, Tier
from inventory.reports.removing import remove_reports
from optimizer import sync
from optimizer.models import Job
from optimizer.queue.worker import run_next_job
from planning.faults import searching
from planning.models import Fault, FaultEvent, NightlyReport
from planning.rollout import nightly_report
from tests.planning.cabinet import qualified, run, settle
from tests.plants import import_tables, study_of, work_queue
from tests.streets import WIRE, Streets, joint, time_of

WET, JOINT = {"K-A2": 0.2}, {"B31": joint(900, 3e-10)}
CROSSED = {"A11": "B32", "B32": "A11"}
NOTHING_FOUND = property(lambda search: [], lambda search, findings: None)
SECRET = "a long secret that only the ticket system shares with us"


@pytest.fixture
def streets(live_db, tmp_path, settings):
    """After five sound nights."""
    settings.REGION_POINTS = settings.REGION_RUNS = 2
    streets = Streets(joints=3, homes=3)
    import_tables(tmp_path / "streets", streets.tables())
    live(streets, 5)
    return streets


def live(streets, nights, **changes):
    """Up to the search, without the studies."""
    vars(streets).update(changes)
    attach_captures([("night.csv", io.BytesIO(streets.sheet(nights).encode()))])
    work_queue(Job.Priority.UPKEEP)


def exported():
    return list(csv.DictReader(io.StringIO(run("export", "faults"))))


def states():
    return dict(Fault.objects.values_list("at", "state"))


def post(client, fault, step, **data):
    return client.post(f"/api/faults/{fault.pk}/{step}/", data, content_type="application/json")


def test_the_export_is_the_same_whether_nights_come_singly_or_at_once(streets):
    vars(streets).update(wet=WET, parts=JOINT)
    header, *rows = streets.sheet(3).splitlines(keepends=True)
    for night in range(3):
        attach_captures([("n.csv", io.BytesIO((header + "".join(rows[18 * night : 18 * night + 18])).encode()))])
        with pytest.raises(CommandError, match="has not finished"):
            exported()
        work_queue(Job.Priority.UPKEEP)
    singly = exported()
    assert list(singly[0])[:9] == "fault,kind,at,line,since,confidence,lost_down_mbps,monthly_value,evidence".split(",")  # noqa: SIM905
    assert [(row["kind"], row["at"]) for row in singly] == [("wet-cable", "K-A2")] * 6 + [("bad-joint", "B31")]
    assert {row["since"] for row in singly} == {f"{time_of(5):%Y-%m-%d}"} and Fault.objects.count() == 2
    assert [row["worth_a_visit"] for row in singly[5:]] == ["yes", "no"]

    for night in (5, 6, 7):
        remove_reports(day=time_of(night).date())
    work_queue(Job.Priority.UPKEEP)
    assert not exported() and set(states().values()) == {"withdrawn"}
    attach_captures([("all.csv", io.BytesIO((header + "".join(rows)).encode()))])
    work_queue(Job.Priority.UPKEEP)
    assert exported() == singly


def test_a_faulty_line_teaches_nothing_and_its_repair_restores_its_tier(streets, viewer):
    Line.objects.update(tier=Tier.objects.get(name="Base"))
    settle()
    before = qualified()
    live(streets, 3, wet=WET)
    settle()
    bundle, during = study_of("A31").bundle, qualified()
    teachers = {bundle.pairs[line].name for line in PlausibleChannels(bundle).survey.lines}
    assert teachers == {"A11", "A12", "A13"}
    assert learn([bundle] * 3) == Character()  # 27 reported lines would be enough, but 9 sound ones are not
    assert (during["A31"].probable_fault, during["A31"].upgrade_tier, before["A31"].upgrade_tier) == (
        True,
        "Base",
        "Top",
    )
    (row,) = viewer.get("/api/diagnoses/?line=A31").json()["results"]
    assert (row["fault"], row["fault_number"]) == Fault.objects.values_list("evidence", "pk").get()

    live(streets, 1, wet={}, off={"A33"})
    assert states() == {"K-A2": "open"}
    live(streets, 1)
    settle()
    assert states() == {"K-A2": "repaired"} and Fault.objects.get().repaired_at == time_of(8)
    after = qualified()["A31"]
    assert (after.probable_fault, after.upgrade_tier) == (False, "Top")
    assert after.static_down_mbps == pytest.approx(before["A31"].static_down_mbps, rel=0.03)


def test_a_fault_outlasts_the_history_and_comes_back_under_its_number(streets):
    live(streets, 2, parts={"B31": WIRE.open_tap(12)})  # like a home's stub, so only its past shows it
    (first,) = exported()
    live(streets, 40)
    assert min(report.unix_time for report in ReportHistory.objects.first().reports) > time_of(5).timestamp()
    assert [(row["fault"], row["kind"], row["since"]) for row in exported()] == [
        (first["fault"], "bridged-tap", first["since"])
    ]
    assert LineCondition.objects.get().fault == "steady"
    live(streets, 2, parts={})
    assert states() == {"B31": "repaired"}
    live(streets, 2, parts={"B31": WIRE.open_tap(12)})
    assert [row["fault"] for row in exported()] == [first["fault"]]


def test_a_dismissed_fault_stays_quiet_unless_it_worsens(streets, planner, viewer):
    live(streets, 2, wet={"K-A2": 0.06})
    fault = Fault.objects.get()
    assert [post(viewer, fault, "dismiss", reason="x").status_code, post(planner, fault, "dismiss").status_code] == [
        403,
        400,
    ]
    assert post(planner, fault, "dismiss", reason="The street gets fibre").json()["state"] == "dismissed"
    assert post(planner, fault, "send").status_code == 409
    live(streets, 3)
    assert not exported() and set(LineCondition.objects.values_list("fault", flat=True)) == {"steady"}
    live(streets, 3, wet=WET)
    assert {row["fault"] for row in exported()} == {str(fault.pk)}
    assert [event.what for event in fault.events.all()] == ["opened", "dismissed", "reopened"]


def test_what_technicians_found_is_tallied_and_a_price_moves_the_value(streets, planner):
    live(streets, 2, wet=WET, parts=JOINT)
    wet, bad = Fault.objects.all()
    for fault, found in ((wet, "wet-cable"), (bad, "nothing")):
        assert [post(planner, fault, step).json()["state"] for step in ("acknowledge", "send", "send")] == [
            "acknowledged",
            "sent",
            "sent",
        ]
        assert post(planner, fault, "found", found=found).json()["found"] == found
    assert "1 of 2 times" in planner.get("/faults/").text
    assert [row["id"] for row in planner.get("/api/faults/?line=B31&is_open=true").json()["results"]] == [bad.pk]
    assert [row["id"] for row in planner.get("/api/faults/?worth_a_visit=true").json()["results"]] == [wet.pk]
    Tier.objects.filter(name="Base").update(price=5)
    Line.objects.filter(name="B31").update(name="=B31")
    work_queue(Job.Priority.UPKEEP)
    assert Fault.objects.get(pk=wet.pk).value_parts["billing"] == 2 * wet.value_parts["billing"] > 0
    assert [(row["fault"], row["at"]) for row in exported()][-1] == (str(bad.pk), "'=B31")


def test_crossed_ports_are_corrected_in_the_records(streets, planner, admin, tmp_path):
    live(streets, 2, reads_as=CROSSED)
    fault, ports = Fault.objects.get(), Line.objects.filter(name__in=CROSSED).values_list("dslam_port", flat=True)
    before = list(ports.all())
    assert post(planner, fault, "correct-records").status_code == 403
    assert planner.post(fault.get_absolute_url(), {"step": "correct"}).status_code == 403
    assert [post(admin, fault, "correct-records").status_code for _ in range(2)] == [200, 200]
    import_tables(tmp_path / "older", streets.tables())
    assert list(ports.all()) == before[::-1]
    live(streets, 2, reads_as={})
    assert states() == {"A11": "repaired"}


def test_a_wrong_record_is_listed_apart(live_db, tmp_path, viewer, settings):
    settings.REGION_POINTS = settings.REGION_RUNS = 2
    streets = Streets(joints=3, homes=3)
    import_tables(tmp_path / "streets", streets.tables())
    live(streets, 2, longer_m={"B22": 400})
    settle()
    assert not exported() and "Wrong record at B22" in viewer.get("/faults/?show=records").text
    Line.objects.filter(name="B22").update(drop_m=418)
    settle()
    assert Fault.objects.get(kind="wrong-record", at="B22").state == "withdrawn"


def test_the_nightly_report_tells_of_each_fault_once(streets, viewer):
    live(streets, 2, wet=WET)
    for _ in range(2):
        nightly_report.handle(Job(pk=0), lambda share: None)()
    second, first = NightlyReport.objects.all()
    assert (first.fault_count, second.fault_count) == (1, 0)
    assert "Wet cable at K-A2" in viewer.get(f"/reports/{first.pk}/").text


@pytest.fixture
def tickets(settings):
    """A ticket system of this test's own, which gives the `answers` in turn and then 204."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            signed = hmac.new(
                SECRET.encode(), self.headers["Copperplan-Timestamp"].encode() + b"." + body, hashlib.sha256
            )
            server.posts.append(
                (self.headers["Copperplan-Signature"] == f"sha256={signed.hexdigest()}", json.loads(body))
            )
            self.send_response(server.answers.pop(0) if server.answers else 204)
            self.send_header("Location", "/moved")
            self.end_headers()

        do_GET = do_POST

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.posts, server.answers = [], []
        settings.FAULT_WEBHOOK, settings.FAULT_WEBHOOK_SECRET = f"http://127.0.0.1:{server.server_port}/hook", SECRET
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def post_events():
    Job.objects.exclude(kind="fault-webhook").delete()
    Job.objects.filter(state="queued").update(not_before=time_of(0))
    run_next_job()
    return list(Job.objects.filter(state="failed").values_list("error", flat=True))


def test_the_webhook_is_signed_and_loses_nothing_while_its_receiver_fails(streets, tickets, planner):
    live(streets, 2, wet=WET)
    post(planner, Fault.objects.get(), "send")
    tickets.answers += [503, 302]
    assert "it answered 503" in post_events()[0] and "it answered 302" in post_events()[0]
    assert not post_events() and not FaultEvent.objects.filter(awaits_webhook=True).exists()
    assert [(is_signed, body["event"]) for is_signed, body in tickets.posts] == [(True, "opened")] * 3 + [
        (True, "sent")
    ]
    assert (tickets.posts[0][1]["fault"]["at"], len(tickets.posts[0][1]["fault"]["lines"])) == ("K-A2", 6)

    live(streets, 2, wet={})
    tickets.answers.append(422)
    assert "is not posted again" in post_events()[0]
    sync.sync_everything()
    assert not Job.objects.filter(kind="fault-webhook", state="queued").exists()


@pytest.mark.parametrize(
    ("address", "cause"), [("tickets/hook", "must be an address"), ("http://127.0.0.1/x", "_SECRET")]
)
def test_a_webhook_needs_an_address_and_a_secret(monkeypatch, address, cause):
    monkeypatch.setenv("COPPERPLAN_FAULT_WEBHOOK", address)
    with pytest.raises(InputError, match=cause):
        environment.webhook("FAULT_WEBHOOK")


def test_a_borderline_fault_does_not_come_and_go_on_the_same_reports(streets, monkeypatch):
    live(streets, 3, parts=JOINT)
    seen = []
    for is_found in (False, True, False):
        with monkeypatch.context() as patch:
            if not is_found:
                patch.setattr(Search, "findings", NOTHING_FOUND, raising=False)
            searching.on_plant_changed(None, None)
            work_queue(Job.Priority.UPKEEP)
        seen.append(states()["B31"])
    assert seen == ["withdrawn", "open", "open"]
    monkeypatch.setattr(Search, "findings", NOTHING_FOUND, raising=False)
    live(streets, 1)
    assert states() == {"B31": "withdrawn"}
