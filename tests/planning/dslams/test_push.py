"""Pushes to Debian's snmpd and netconfd."""

import os
import subprocess
from datetime import time

import pytest
from django.core.management import CommandError
from django.utils import timezone

from accounts.roles import allow_pushing
from inventory.models import Dslam, PortHistory, PushAccess
from optimizer.models import Job
from optimizer.queue.worker import run_next_job
from planning.base import maintenance
from planning.dslams import journal, pushing
from planning.dslams.pushing import _must_come_first
from planning.dslams.snmp import SnmpSession
from planning.models import ChangeSet, Push
from tests.dslams import netconfd, snmpd
from tests.dslams.access import allow
from tests.dslams.agent import BINDING, CHANNELS, LINES, MODES, TEMPLATES, S, index_of
from tests.planning.cabinet import ports, run
from tests.planning.dslams.conftest import PORTS


@pytest.fixture(autouse=True)
def alone(monkeypatch):
    """As if D1 had been loaded."""
    monkeypatch.setattr(pushing, "_must_come_first", lambda rows: [])


def waiting():
    return ports("--dslam", "D0", "--approved", "--changes")


def cell(server, port, column, table, at, under=""):
    values = server.state["values"]
    template = index_of(values[f"{BINDING}.{101 + PORTS.index(port)}"])
    return values[f"{table}.{at}.{index_of(values[f'{TEMPLATES}.{column}.{template}'])}{under}"][1]


def bound(server):
    return [oid for oid, _ in server.state["sets"] if oid.startswith(f"{BINDING}.")]


def failure(*arguments):
    with pytest.raises(CommandError):
        run("push", *arguments)
    return Push.objects.first()


def test_a_push_by_snmp_is_read_back_and_a_poll_finds_drift(d0, settings, viewer):
    wanted = waiting()
    with pytest.raises(CommandError, match="allowed for no DSLAM"):
        run("push")
    access = allow("D0", d0, is_allowed=False)
    assert failure("D0") is None
    PushAccess.objects.update(is_allowed=True)
    hour = timezone.localtime().hour
    settings.MAINTENANCE_WINDOW = time((hour + 2) % 24), time((hour + 3) % 24)
    assert failure() is None and "5 ports would be set" in run("push", "--dry-run") and not d0.state["sets"]
    settings.MAINTENANCE_WINDOW = None
    d0.change(adds_mode_rows=True)
    assert "1 port set" in run("push", "--line", "v4") and len(bound(d0)) == 1
    assert "4 ports set" in run("push") and not waiting() and "Nothing waits" in run("push")
    for row in wanted.values():
        points = (point.split(":") for point in row["mask_down"].split())
        mask = "".join(f"{int(tone):04x}{round(-2 * float(level)):02x}" for tone, level in points)
        assert cell(d0, row["dslam_port"], 2, MODES, 7, ".1") == mask
        assert cell(d0, row["dslam_port"], 3, CHANNELS, 6) == 1000 * int(row["max_down_kbps"])
        assert cell(d0, row["dslam_port"], 2, LINES, 6) == 3  # the operator's own choice
    assert all(oid.startswith((f"{BINDING}.", f"{S}.5.")) for oid, _ in d0.state["sets"])
    assert set(PortHistory.objects.values_list("source", flat=True)) == {"read-back"}
    assert "otherwise" not in run("poll")

    d0.change({f"{BINDING}.103": snmpd.text("DEFVAL")})
    assert "in the next change set: v4" in run("poll") and list(waiting()) == ["v4"]
    page = viewer.get(f"/rollout/dslams/{access.dslam_id}/").text
    assert "a downstream limit of 99,000 kbit/s" in page and "(shell)" in page and snmpd.WRITING not in page
    before = len(d0.state["sets"])
    assert "1 port set" in run("push") and len(d0.state["sets"]) == before + 1


@pytest.mark.parametrize("fault", ["refused", "ignored", "loses_sync", "max_profiles"])
def test_what_fails_half_way_is_undone(d0, settings, fault):
    order = [f"{BINDING}.{101 + PORTS.index(row['dslam_port'])}" for row in waiting().values()]
    allow("D0", d0)
    d0.change(**{fault: order[2:3]})
    settings.PUSH_TRIAL_S = 0.1
    if fault == "max_profiles":
        d0.change({f"{LINES}.48.{snmpd.named(f'other{n}')}": ["integer", 1] for n in range(39)})
        Dslam.objects.update(max_profiles=40)
    push = failure()
    assert set(d0.bindings().values()) == {"DEFVAL"} and len(waiting()) == 5 and not PortHistory.objects.exists()
    sent = {"max_profiles": [], "loses_sync": order[:1] * 2}.get(fault, [*order[:3], *order[1::-1]])
    assert bound(d0) == sent and push.state == ("undone" if sent else "failed")


def test_louder_ports_wait_for_another_dslams_quieter_ones(d0, monkeypatch):
    allow("D0", d0)
    monkeypatch.setattr(pushing, "_must_come_first", _must_come_first)
    said = run("push", "--dry-run")
    assert "wait until those on D1 are quieter" in said and "3 ports would be set" in said


class Killed(BaseException):
    pass


def test_a_killed_push_is_taken_up_and_can_still_be_undone(d0, monkeypatch):
    allow("D0", d0)
    bind = SnmpSession.bind

    def bind_two(session, bindings):
        bind(session, bindings)
        if len(bound(d0)) == 2:
            raise Killed

    with monkeypatch.context() as patched, pytest.raises(Killed):
        patched.setattr(SnmpSession, "bind", bind_two)
        patched.setattr(journal, "let_go", lambda push: None)
        run("push")
    assert failure().state == "running" and len(bound(d0)) == 2  # its process, this one, is alive
    (gone := subprocess.Popen(["true"])).wait()
    Push.objects.update(holder=journal.this_process().replace(str(os.getpid()), str(gone.pid), 1))
    d0.change(refused=[f"{BINDING}.{if_index}" for if_index in range(101, 106)])
    assert failure().state == "stuck"
    d0.change(refused=[])
    assert "2 ports put back" in run("push") and not waiting()
    assert list(Push.objects.values_list("state", flat=True)) == ["loaded", "undone"]


def test_it_stops_when_the_window_closes(d0, monkeypatch):
    allow("D0", d0)
    monkeypatch.setattr(maintenance, "is_open", lambda: len(bound(d0)) < 2)
    assert "3 wait for the next window" in run("push") and len(waiting()) == 3


def test_the_page_needs_its_own_permission_and_the_admin_keeps_secrets(d0, planner, admin):
    dslam = Dslam.objects.create(name="D0", make="standard")
    form = {"dslam": dslam.pk, "is_allowed": "on", "protocol": "snmp", "host": "127.0.0.1", "port": d0.port}
    form |= {"version": "2c", "authentication": "sha256", "privacy": "aes128"}
    assert admin.post("/admin/inventory/pushaccess/add/", form | {"community": snmpd.WRITING}).status_code == 302
    address = f"/admin/inventory/pushaccess/{PushAccess.objects.get().pk}/change/"
    assert snmpd.WRITING not in admin.get(address).text
    assert "not kept for another address" in admin.post(address, form | {"port": d0.port - 1}).text
    waiting()
    page = f"/rollout/change-sets/{ChangeSet.objects.get().pk}/"
    assert [client.post(page, {"push": ""}).status_code for client in (planner, admin)] == [403, 403]
    allow_pushing(planner.user, True)
    assert "will be pushed now" in planner.post(page, {"push": ""}, follow=True).text
    while Job.objects.filter(kind="push", state="queued").exists():
        assert run_next_job(Job.Priority.UPKEEP)
    assert Push.objects.values_list("author", "state").get() == (planner.user.username, "loaded")
    assert ChangeSet.objects.get().state == "loaded"


@pytest.mark.parametrize("target", ["candidate", "running"])
def test_a_push_by_netconf(approved_cabinet, shared, target):
    with netconfd.netconfd(shared / "standards", PORTS, f"--target={target}") as server:
        allow("D0", server, host_key=netconfd.paramiko.ECDSAKey.generate().get_base64())
        assert "host key" in failure().outcome and not server.logins
        PushAccess.objects.update(host_key=server.host_key)
        cuts = iter([False] * (1 + (target == "candidate")) + [True])  # the trial passes, and the rest breaks off
        server.cuts_off = lambda data: b"edit-config" in data[:400] and next(cuts, False)
        assert "broke off" in (push := failure()).outcome and push.state != "stuck" and len(waiting()) == 5
        assert run("push", "--dry-run").count("from <no-profiles-attached") == 5
        server.received = b""
        assert "5 ports set" in run("push") and not waiting()
        sent = server.received.decode()
        assert all(word in sent for word in (":lock", *(":validate", ":confirmed") * (target == "candidate")))
        assert not any(word in sent for word in ("enabled>", "configured-mode"))
