"""The test's side: switches faults on and off, and judges the database afterwards."""

import json
from collections import Counter
from contextlib import suppress

import psutil

from dsm.region import METHODS
from tests.plants import VILLAGE, write_tables
from tests.service.harness import is_gone, wait_until

LEASE_S = 8
UNFINISHED = "optimizer_job WHERE state IN ('queued', 'running')"


class FaultyService:
    def __init__(self, installation, folder):
        self.installation, self.folder = installation, folder
        self.faults = folder / "faults"
        self.faults.mkdir()
        (self.faults / "journal").touch()
        installation.environment |= {
            "DJANGO_SETTINGS_MODULE": "tests.service.faults.settings",
            "FAULTS": str(self.faults),
            "COPPERPLAN_LEASE_S": str(LEASE_S),
        }

    def plant(self, **tables):
        return write_tables(self.folder / "plant", VILLAGE | tables)

    def import_village(self, feeder_m=2500):
        self.installation.run("import", self.plant(cables=VILLAGE["cables"].replace("2500", str(feeder_m))))

    def switch_on(self, fault):
        (self.faults / fault).touch()

    def switch_off(self, fault):
        (self.faults / fault).unlink()

    def events(self, name):
        lines = (self.faults / "journal").read_text().split("\n")[:-1]
        return [event for event in map(json.loads, lines) if event["event"] == name]

    def process_at(self, fault):
        return psutil.Process(wait_until(lambda: self.events(fault), f"a process to reach {fault}")[0]["pid"])

    def failures(self):
        return self.installation.sql("SELECT title, attempts, error FROM optimizer_job WHERE state = 'failed'")

    def wait_until_idle(self):
        busy = f"SELECT 1 FROM {UNFINISHED} UNION ALL SELECT 1 FROM optimizer_pendingchange"
        wait_until(lambda: not self.installation.sql(busy), "the queue to empty")

    def assert_each_job_ran_once(self):
        assert set(Counter(event["job"] for event in self.events("start")).values()) == {1}

    def assert_sound(self, except_study_of=None):
        """Once idle, each study has exactly one whole, current result per method and direction."""
        self.wait_until_idle()
        sql, count = self.installation.sql, self.installation.count
        study_of = dict(sql("SELECT line_name, study_id FROM optimizer_member"))
        assert len(study_of) == count("inventory_line") > 0
        assert not count(
            "optimizer_run WHERE method != 'offers' AND id NOT IN (SELECT run_id FROM optimizer_operatingpoint)"
        )
        expected = {(method, way): 1 for method in ("static", "revenue", "offers", *METHODS) for way in ("down", "up")}
        for study in set(study_of.values()) - {study_of.get(except_study_of)}:
            current = (
                f"study_id = {study} AND fingerprint = (SELECT fingerprint FROM optimizer_study WHERE id = {study})"
            )
            assert Counter(sql(f"SELECT method, direction FROM optimizer_run WHERE {current}")) == expected
            assert not count(f"optimizer_job WHERE study_id = {study} AND state = 'failed'")
            assert count(f"planning_recommendation WHERE study_id = {study} AND shown_inputs = wanted_inputs") == 1
            assert count(f"planning_qualification WHERE study_id = {study}") == list(study_of.values()).count(study)


def kill_all(*roots):
    """As a power cut would: nobody gets to tidy up."""
    family = [member for root in roots for member in [root, *root.children(recursive=True)]]
    for step in (psutil.Process.suspend, psutil.Process.kill):
        for member in family:
            with suppress(psutil.NoSuchProcess):
                step(member)
    wait_until(lambda: all(map(is_gone, family)), "the processes to end")
