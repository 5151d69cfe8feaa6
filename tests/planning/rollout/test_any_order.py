"""An operator's jobs in any order, against a plain model of the DSLAMs and of what customers have bought.

COPPERPLAN_TEST_HISTORIES plays more than the usual few.
"""

import csv
import io
import json
import os
import tempfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command
from django.db.models import F
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from inventory.models import Line, PortHistory
from planning.models import Order, Promise
from tests.planning.cabinet import CABINET, HEADER, PTM, attach, expected_mbps, report_file, rows_of, run, settle
from tests.plants import import_tables

LINES = [f"v{n}" for n in range(6)]
TIER_MBPS = {"Base": (16, 1), "Fast": (40, 5), "Top": (66, 10)}  # Top needs the neighbours to make way
TIERS = "tier,down_mbps,up_mbps,price\nBase,16,1,20\nFast,40,5,30\nTop,66,10,45\n"
PORTS = [(f"D{n % 2}", f"1/{n}") for n in range(8)]
NOT_ON_A_PORT = ("line", "tier", "promised_down_mbps", "promised_up_mbps", "settings")
lines, picks = st.sampled_from(LINES), st.integers(0, 20)


def on_a_port(row):
    return {column: value for column, value in row.items() if column not in NOT_ON_A_PORT}


class Operator(RuleBasedStateMachine):
    def __init__(self, folder):
        super().__init__()
        call_command("flush", "--noinput")
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        self.dslams = {}  # what is really on each port
        self.port_of, self.paid = dict(zip(LINES, PORTS, strict=False)), dict.fromkeys(LINES, "Base")
        self.orders = []  # those that stand: number, line, and the tier before
        self.billing_views, self.downloads, self.unmarked, self.unsent_reports = [dict(self.paid)], [], [], []
        plant = CABINET | {"tiers": TIERS, "lines": self.lines_table(self.paid)}
        import_tables(self.folder / "plant", plant)
        settle()

    def lines_table(self, tiers):
        ports = {name: ",".join(port) for name, port in self.port_of.items()}
        return HEADER + "".join(
            f"{name},RT,Street,1,{5 * n},vdsl2-17a-upbo,{tiers[name]},{'Top' * (n < 2)},{ports[name]}\n"
            for n, name in enumerate(LINES)
        )

    def saved(self, text, suffix):
        (path := self.folder / f"{len(list(self.folder.iterdir()))}.{suffix}").write_text(text)
        return path

    @initialize(is_planned=st.booleans())
    def start(self, is_planned):
        if is_planned:
            self.approve("gain", stepwise=False)
            self.load_all_that_is_asked_for()

    @rule(policy=st.sampled_from(["gain", "headroom", "most:Fast"]), stepwise=st.booleans())
    def approve(self, policy, stepwise):
        settle()
        with suppress(CommandError):  # if it would take a paid tier away
            run("plan", "approve", "--all", "--policy", policy, *["--stepwise"] * stepwise)

    @rule()
    def withdraw(self):
        with suppress(CommandError):
            run("plan", "withdraw", "--site", "RT")

    @rule(dslam=st.sampled_from(["D0", "D1"]), changes=st.booleans(), as_json=st.booleans())
    def download(self, dslam, changes, as_json):
        if any(own == dslam for own, _ in self.port_of.values()):
            export = ["export", "ports", "--approved", "--dslam", dslam, *["--changes"] * changes]
            if rows := rows_of(text := run(*export)):
                file = self.saved(run(*export, "--format", "json"), "json") if as_json else self.saved(text, "csv")
                self.downloads.append((file, dslam, rows))

    @rule(pick=picks, is_marked_at_once=st.booleans())
    def load(self, pick, is_marked_at_once):
        """Any file, however old."""
        if self.downloads:
            file, dslam, rows = self.downloads.pop(pick % len(self.downloads))
            self.dslams |= {(row["dslam"], row["dslam_port"]): on_a_port(row) for row in rows.values()}
            self.unmarked.append((file, dslam, datetime.now(UTC)))
            if is_marked_at_once:
                self.mark(len(self.unmarked) - 1, False)

    @rule(line=lines, tier=st.sampled_from(list(TIER_MBPS)))
    def serve_an_order_and_forget_to_mark_it(self, line, tier):
        self.book(line, tier)
        self.download(self.port_of[line][0], changes=False, as_json=False)
        self.load(-1, False)

    @rule(pick=picks, twice=st.booleans())
    def mark(self, pick, twice):
        if self.unmarked:
            file, dslam, at = self.unmarked.pop(pick % len(self.unmarked))
            for _ in range(1 + twice):
                run("plan", "loaded", "--file", file, "--dslam", dslam, "--at", at.isoformat())

    @rule()
    def load_all_that_is_asked_for(self):
        while self.unmarked:
            self.mark(-1, False)  # the newest first
        if rows := rows_of(text := run("export", "ports", "--approved", "--changes")):
            self.downloads.append((self.saved(text, "csv"), "", rows))
            self.load(len(self.downloads) - 1, True)

    @rule(line=lines, tier=st.sampled_from(list(TIER_MBPS)))
    def book(self, line, tier):
        with suppress(CommandError):
            answer = json.loads(run("order", line, tier, "--book"))
            if tier != self.paid[line]:
                self.orders.append((answer["order"], line, self.paid[line]))
            self.paid[line] = tier

    @rule(pick=picks)
    def cancel(self, pick):
        if self.orders:
            number, line, before = order = self.orders[pick % len(self.orders)]
            with suppress(CommandError):  # if a later order stands
                run("order", "--cancel", number, "--accept-losses")
                self.orders.remove(order)
                self.paid[line] = before

    @rule()
    def billing_catches_up(self):
        self.billing_views.append(dict(self.paid))

    @rule(pick=picks)
    def sync(self, pick):
        """With any of billing's exports."""
        (self.folder / "lines.csv").write_text(self.lines_table(self.billing_views[pick % len(self.billing_views)]))
        run("import", "--sync", self.folder / "lines.csv")

    @rule(line=lines, port=st.sampled_from(PORTS))
    def move(self, line, port):
        """A line that is there takes this one's port."""
        self.port_of = {name: self.port_of[line] if own == port else own for name, own in self.port_of.items()}
        self.port_of[line] = port
        rows = "".join(f"{name},{','.join(own)}\n" for name, own in self.port_of.items())
        import_tables(self.folder / "move", {"lines": "line,dslam,dslam_port\n" + rows})

    @rule(kind=st.sampled_from(["sync", "static", "planned"]))
    def poll(self, kind):
        """Attainable rates may well mislead: the product then asks for more than it needs, and never for less."""
        if kind == "sync":
            rows = {name: self.dslams[port] for name, port in self.port_of.items() if port in self.dslams}
            kbps = {name: [int(row[f"max_{way}_kbps"]) - 4 for way in ("down", "up")] for name, row in rows.items()}
        else:
            settle()
            kbps = {name: [1000 * mbps / PTM for mbps in own] for name, own in expected_mbps(kind).items()}
        if kbps:
            self.unsent_reports.append(report_file(kbps, kind="sync" if kind == "sync" else "attainable"))

    @rule(pick=picks, is_kept=st.booleans())
    def attach_a_report(self, pick, is_kept):
        if self.unsent_reports:
            attach(text := self.unsent_reports[pick % len(self.unsent_reports)])
            if not is_kept:
                self.unsent_reports.remove(text)

    @rule(troubled=st.sampled_from([None, *LINES]))
    def an_evening_passes(self, troubled):
        """All that has happened so far moves back in time, since no report may lie ahead."""
        while self.unmarked:
            self.mark(0, False)
        PortHistory.objects.update(since=F("since") - timedelta(days=2))
        rows = (f"{name},{datetime.now(UTC).isoformat()},{3600 if name == troubled else 2}\n" for name in LINES)
        attach("line,measured_at,errored_seconds\n" + "".join(rows))

    @invariant()
    def customers_keep_what_they_have_bought(self):
        assert dict(Line.objects.values_list("name", "tier__name")) == self.paid

    def teardown(self):
        for _ in range(7):
            self.load_all_that_is_asked_for()
            if not Promise.objects.filter(steps_left__gt=0).exists():
                break
            self.an_evening_passes(None)
        assert not Promise.objects.filter(steps_left__gt=0).exists()
        settle()
        assert not rows_of(run("export", "ports", "--approved", "--changes"))
        intended = rows_of(run("export", "ports", "--approved"))
        for name, row in intended.items():
            assert self.dslams[self.port_of[name]] == on_a_port(row), name
        for name, port in self.port_of.items():
            if port in self.dslams or any(line == name for _, line, _ in self.orders):
                for way, mbps in zip(("down", "up"), TIER_MBPS[self.paid[name]], strict=True):
                    assert 1000 * mbps < int(self.dslams[port][f"max_{way}_kbps"]) < 1060 * mbps, name
        assert not Order.objects.filter(state="booked").exists()
        listed = csv.DictReader(io.StringIO(run("order", "--list")))
        assert {int(row["id"]) for row in listed if row["state"] != "cancelled"} >= {n for n, _, _ in self.orders}


@pytest.mark.slow
@pytest.mark.each_database
def test_every_port_ends_with_its_intended_settings_and_every_order_with_its_limit(live_db, tmp_path, request):
    service = request.getfixturevalue("settings")
    service.REGION_POINTS = service.REGION_RUNS = 2
    histories = int(os.environ.get("COPPERPLAN_TEST_HISTORIES", 10))
    run_state_machine_as_test(
        lambda: Operator(tmp_path),
        settings=settings(
            max_examples=histories,
            stateful_step_count=40,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
