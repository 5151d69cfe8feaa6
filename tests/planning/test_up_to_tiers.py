import json

import pytest
from django.core.management import CommandError

from inventory.importing import ImportRefused
from tests.planning.cabinet import PTM, attach, ports, qualified, report_file, rows_of, run, settle
from tests.plants import import_tables

HEADER = "tier,down_mbps,up_mbps,price,min_down_mbps,min_up_mbps\n"


def test_it_is_sold_and_verified_on_its_minimum_and_capped_at_its_full_rate(cabinet, tmp_path):
    with pytest.raises(CommandError):
        run("order", "v5", "Absurd")
    import_tables(tmp_path / "tiers", {"tiers": HEADER + "Absurd,300,10,99,30,\n"})
    settle()
    row = rows_of(run("export", "qualification"))["v5"]
    assert row["static_tier"] == "Absurd"
    assert json.loads(run("order", "v5", "Absurd", "--book"))["accepted"]
    settle()
    for step in ("approve", "loaded"):
        run("plan", step, "--all")
    assert int(ports("--approved")["v5"]["max_down_kbps"]) > 300_000
    attach(report_file({"v5": (45_000 / PTM, 10_500 / PTM)}, kind="sync"))
    assert qualified()["v5"].rollout == "verified" and qualified()["v5"].keeps_present_tier

    row = rows_of(run("export", "qualification"))["v5"]
    down, up = (
        [float(row[f"{kind}_{way}_mbps"]) for kind in ("minimum", "normal", "maximum")] for way in ("down", "up")
    )
    assert down == [30, float(row["planned_down_mbps"]), float(row["expected_planned_down_mbps"])]
    assert up == [10, 10, 10]


def test_a_minimum_above_the_rate_is_refused(cabinet, tmp_path):
    with pytest.raises(ImportRefused, match="minimum of 45 Mbit/s down lies above the tier's rate of 40"):
        import_tables(tmp_path / "tiers", {"tiers": "tier,min_down_mbps\nFast,45\n"})
