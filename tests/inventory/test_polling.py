import io
import socket
import threading
import time
import zipfile
from contextlib import contextmanager

import pytest
from django.contrib.admin.models import LogEntry
from django.core.management import CommandError, call_command
from django.utils import timezone

from inventory.models import Dslam, ReportHistory
from optimizer import nightly
from optimizer.models import Job
from optimizer.queue.worker import run_next_job
from optimizer.sync import sync_pending
from planning.models import NightlyReport
from tests.inventory import simulator
from tests.plants import import_tables, work_queue

ADD = "/admin/inventory/dslam/add/"
COMMUNITY = "s3cret-community"
PORTS = [(40_000 + 10 * n, 9000) for n in range(200)]
OLD_PORT = "1.3.6.1.2.1.2.2.1.2.9|4|adsl 1/1/1\n1.3.6.1.2.1.10.94.1.1.2.1.8.9|66|14200000\n"


@pytest.fixture(scope="module")
def agent():
    devices = {COMMUNITY: simulator.vdsl2_ports(PORTS[:60]), "full": simulator.vdsl2_ports(PORTS), "old": OLD_PORT}
    with simulator.simulated(devices | {"swapped": simulator.vdsl2_ports([*PORTS[:2], (5000, 40_000)])}) as port:
        yield port


@pytest.fixture
def dead_port():
    with simulator.free_udp_socket() as listener:
        yield listener.getsockname()[1]


@contextmanager
def relay(port, answers=1000, delay_s=0.0):
    """Passes so many requests on, and then falls silent."""

    def pass_on():
        for _ in range(answers):
            try:
                request, asker = front.recvfrom(65_535)
                back.sendto(request, ("127.0.0.1", port))
                time.sleep(delay_s)
                front.sendto(back.recv(65_535), asker)
            except OSError:
                return

    with simulator.free_udp_socket() as front, socket.socket(type=socket.SOCK_DGRAM) as back:
        front.settimeout(30)
        threading.Thread(target=pass_on, daemon=True).start()
        yield front.getsockname()[1]


def with_ports(tmp_path, dslams, count):
    rows = "".join(
        f"{name}-{n},{name},{name},{n // 20},300,vdsl2-17a,1/1/{n}\n" for name in dslams for n in range(1, count + 1)
    )
    sites = "site,kind\n" + "".join(f"{name},co\n" for name in dslams)
    import_tables(tmp_path, {"sites": sites, "lines": f"line,port,end,binder,drop_m,profile,dslam_port\n{rows}"})


def listed(name, port, community=COMMUNITY, **more):
    dslam = Dslam(name=name, host="127.0.0.1", port=port, **{key: more.pop(key) for key in [*more] if "key" not in key})
    dslam.seal({"community": community, **more})
    dslam.save()


def reported():
    return {
        each.line.name: each.reports[-1].attainable_down_mbps for each in ReportHistory.objects.select_related("line")
    }


@pytest.mark.slow
def test_good_devices_are_read_and_each_bad_one_is_named(live_db, agent, dead_port, tmp_path, settings, caplog, capsys):
    settings.POLL_TIMEOUT_S = 3
    with_ports(tmp_path, ["two", "three", "old", "swapped", "half"], 3)
    keys = {"authentication_key": simulator.AUTHENTICATION_KEY, "privacy_key": simulator.PRIVACY_KEY}
    listed("two", agent)
    listed("three", agent, version="3", user=simulator.USER, context=COMMUNITY, **keys)
    listed("wrong key", agent, version="3", user=simulator.USER, **keys | {"authentication_key": "not the right one"})
    listed("old", agent, "old")
    listed("swapped", agent, "swapped")
    listed("dead", dead_port)
    with relay(agent, answers=3) as half, relay(agent, delay_s=1) as slow:
        listed("half", half)
        with pytest.raises(CommandError, match="3 of 7 DSLAMs"):
            call_command("poll")
        listed("slow", slow)
        settings.POLL_DEADLINE_S = 2
        with pytest.raises(CommandError, match="1 of 1 DSLAMs"):
            call_command("poll", "slow")
    good = {
        f"{name}-{n + 1}": PORTS[n][0] / 1e3
        for name, count in (("two", 3), ("three", 3), ("swapped", 2))
        for n in range(count)
    }
    assert reported() == good | {"old-1": 14.2}
    outcomes = dict(Dslam.objects.values_list("name", "outcome"))
    causes = {
        "dead": "does not answer",
        "half": "stopped answering",
        "slow": "too slow",
        "swapped": "may be swapped",
        "two": "No line is recorded on vdsl 1/1/4",
    }
    assert all(cause in outcomes[name] for name, cause in causes.items()), outcomes
    told = f"{outcomes} {caplog.text} {capsys.readouterr()}"
    assert not any(secret in told for secret in (COMMUNITY, *keys.values(), "not the right one"))


def test_secrets_are_in_no_page_export_history_or_backup(live_db, admin, viewer, tmp_path):
    form = {
        "name": "D",
        "host": "127.0.0.1",
        "port": 16_161,
        "version": "2c",
        "authentication": "sha256",
        "privacy": "aes128",
    }
    assert "required" in admin.post(ADD, form | {"host": "", "community": COMMUNITY}).text
    assert COMMUNITY not in admin.post(ADD, form | {"port": 0, "community": COMMUNITY}).text
    admin.post(ADD, form | {"community": COMMUNITY})
    address = f"/admin/inventory/dslam/{Dslam.objects.get().pk}/change/"
    assert admin.post(address, form | {"name": "E"}).status_code == 302
    assert "not kept for another address" in admin.post(address, form | {"port": 16_162}).text
    assert Dslam.objects.get().secrets() == {"community": COMMUNITY}
    call_command("backup", tmp_path / "all.zip")
    files = [
        zipfile.ZipFile(tmp_path / "all.zip"),
        zipfile.ZipFile(io.BytesIO(b"".join(admin.get("/api/export/plant.zip")))),
    ]
    texts = [archive.read(name).decode() for archive in files for name in archive.namelist()]
    texts += [client.get(page, follow=True).text for client in (admin, viewer) for page in (address, "/api/history/")]
    assert not any(COMMUNITY in text for text in [*texts, *LogEntry.objects.values_list("change_message", flat=True)])


def test_nothing_is_polled_unless_it_is_listed(live_db):
    with pytest.raises(CommandError, match="No DSLAM is listed"):
        call_command("poll")


@pytest.mark.slow
def test_a_night_polls_twenty_dslams_of_which_one_is_dead(live_db, agent, dead_port, tmp_path, viewer):
    names = [f"D{number}" for number in range(20)]
    with_ports(tmp_path, names, 200)
    for name in names:
        listed(name, dead_port if name == "D3" else agent, "full")
    nightly.start()
    while Job.objects.filter(kind__in=("nightly", "poll"), state__in=Job.UNFINISHED).exists():
        assert run_next_job(Job.Priority.UPKEEP)
    sync_pending()
    Job.objects.exclude(kind="nightly-report").filter(state__in=Job.UNFINISHED).delete()  # no planning here
    Job.objects.update(not_before=timezone.now())
    work_queue(Job.Priority.FIRST_POINTS)
    assert len(reported()) == 19 * 200 and reported()["D19-200"] == PORTS[-1][0] / 1e3
    assert [row[2] for row in NightlyReport.objects.get().details["failed"]] == ["The poll of D3"]
    assert "The poll of D3 failed" in viewer.get("/status/").text
