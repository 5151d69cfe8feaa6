"""When work is done, and by whom, with real clusters."""

from collections import Counter

import pytest

from tests.service.harness import Installation, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.each_database]
BURST = """
import time
from inventory.models import Cable
for step in range(1, 9):
    Cable.objects.filter(name="Feeder").update(length_m=2500 + 10 * step)
    time.sleep(0.3)
"""


def test_a_burst_of_edits_makes_one_run_per_study(service, installation):
    installation.start("worker")
    service.assert_sound()
    before = len(service.events("start"))
    installation.environment["COPPERPLAN_SETTLE_S"] = "8"
    installation.python(BURST)
    service.assert_sound()
    runs = Counter(event["key"] for event in service.events("start")[before:] if event["key"].startswith("run/"))
    assert set(runs.values()) == {1}
    assert len({key.split("/")[1] for key in runs}) == 1  # the other study was left alone
    assert installation.sql("SELECT DISTINCT revision FROM optimizer_run ORDER BY 1") == [(1,), (9,)]


def test_the_night_finds_a_change_that_no_signal_told_of_and_reports_it(service, installation):
    installation.sql("UPDATE inventory_cable SET length_m = 3000 WHERE name = 'Feeder'")
    installation.python("from optimizer import nightly; nightly.schedule_next_night()")
    installation.sql("UPDATE django_q_schedule SET next_run = '2020-01-01 03:00:00'")
    installation.start("worker")
    wait_until(lambda: installation.count("planning_nightlyreport"), "the report")
    service.assert_sound()
    assert installation.sql("SELECT new_line_count, failed_count FROM planning_nightlyreport") == [(4, 0)]
    assert installation.sql("SELECT revision FROM optimizer_study ORDER BY 1") == [(1,), (2,)]
    assert installation.count("django_q_schedule WHERE name = 'nightly' AND next_run > CURRENT_TIMESTAMP") == 1


def test_two_machines_share_the_queue_once_they_share_the_key(needs_postgresql, service, installation, tmp_path):
    other = Installation(tmp_path / "other-home")
    other.environment = installation.environment | {"COPPERPLAN_HOME": str(other.home)}
    service.switch_on("hold-all")
    installation.start("worker")
    service.process_at("hold-all")
    for command in (["worker"], ["serve", "--port=0", "--no-workers"]):
        refusal = other.run(*command, check=False)
        assert refusal.returncode and "COPPERPLAN_SECRET_KEY" in refusal.stderr and "Traceback" not in refusal.stderr

    other.environment["COPPERPLAN_SECRET_KEY"] = (installation.home / "secret_key").read_text()
    try:
        second = other.start("worker")
        wait_until(lambda: len({event["cluster"] for event in service.events("start")}) == 2, "both to take jobs")
        service.switch_off("hold-all")
        service.assert_sound()
        service.assert_each_job_ran_once()
        assert installation.count("optimizer_cluster WHERE completed_at IS NOT NULL") == 2
        assert "Traceback" not in second.log.read_text()
        assert {path.name for home in (installation.home, other.home) for path in home.iterdir()} == {"secret_key"}
    finally:
        other.stop()
