"""What a release stored must open, whole, in every later one. Never regenerate a release's files: migrate."""

import json
from pathlib import Path

import pytest

from tests.planning.cabinet import rows_of
from tests.service.harness import Installation, fresh_database

RELEASES = sorted(Path(__file__).parent.glob("*.backup"))
RATES = ("static_down_mbps", "static_up_mbps", "planned_down_mbps", "planned_up_mbps")
READ = "import json; from tests.releases.reading import everything; print(json.dumps(everything()))"


def assert_kept(then, now, place="everything"):
    """Later releases may add fields and records, but lose or change none."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{place}: {key} is gone"
            assert_kept(value, now[key], f"{place}/{key}")
    elif isinstance(then, list) and then and isinstance(then[0], dict):
        assert len(now) >= len(then), place
        assert_kept(_by_key(then), _by_key(now), place)
    elif "/eras/" in place and isinstance(then, list):  # a port's limits are stored by position, and may grow
        assert now[: len(then)] == then and not any(now[len(then) :]), place
    else:
        assert now == then, place


def _by_key(records):
    """The history lists the newest first, so it grows at its start."""
    start = -len(records) if "at" in records[0] else 0
    return {_key(record, index): record for index, record in enumerate(records, start)}


def _key(record, index):
    return (record.get("endpoint"), record["id"]) if "id" in record else record.get("line", index)


def test_there_is_a_release_to_open():
    assert RELEASES


@pytest.mark.slow
@pytest.mark.each_database
@pytest.mark.parametrize("backup", RELEASES, ids=lambda path: path.stem)
def test_a_releases_data_opens_whole(backup, tmp_path):
    with fresh_database() as database_url:
        installation = Installation(tmp_path / "home", database_url)
        installation.run("restore", backup)
        stored = json.loads(backup.with_suffix(".json").read_text())
        assert_kept(stored, json.loads(installation.python(READ)))
        opened = installation.rates()
        installation.run("optimize", "--wait", "--all")
        recomputed = installation.rates()
    assert opened.keys() == recomputed.keys() == {row["line"] for row in stored["qualifications"]}
    # Reports count for less as they age, so the rates of their studies move with the day on which this runs.
    ageing = {
        row["study"] for row in stored["qualifications"] if stored.get(f"reports of {row['line']}", {}).get("count")
    }
    for row in stored["qualifications"]:
        line = row["line"]
        assert [opened[line]["tier"], *(float(opened[line][name]) for name in RATES)] == [
            row[name] for name in ("tier", *RATES)
        ]
        if row["study"] in ageing:
            continue
        assert recomputed[line]["tier"] == row["tier"], line
        for column in RATES:
            # A later search may recommend other spectra, but static and approved ones are the same.
            if column.startswith("static") or row["basis"] == "approved":
                assert float(recomputed[line][column]) == pytest.approx(row[column], rel=0.03), (line, column)


@pytest.mark.slow
@pytest.mark.each_database
def test_ports_that_were_loaded_with_0_2_0_need_no_loading_again(tmp_path):
    with fresh_database() as database_url:
        installation = Installation(tmp_path / "home", database_url)
        installation.run("restore", Path(__file__).with_name("0.2.0.backup"))
        for _ in range(2):
            export = ("export", "ports", "--approved", "--dslam", "D1")
            every, waiting = (rows_of(installation.run(*export, *flags).stdout) for flags in ([], ["--changes"]))
            assert (set(every), set(waiting)) == ({"v1", "v2", "v2b", "v3"}, {"v3"})  # its order was never loaded
            installation.run("optimize", "--wait")
