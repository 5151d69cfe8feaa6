import subprocess
import sys

import pytest

from tests.plants import write_tables
from tests.service.harness import CHECKOUT
from yardstick import FOLDER


@pytest.mark.slow
def test_the_papers_network_from_import_to_rates(installation):
    for name in ("POINTS", "RUNS"):
        del installation.environment[f"COPPERPLAN_{name}"]
    installation.run("import", FOLDER / "plants/master")
    assert "optimize --wait" in installation.run("export", "rates", check=False).stderr
    installation.run("optimize", "--wait")
    rates = installation.rates()
    assert list(rates) == ["L-CO", "L-RT1", "L-RT2", "L-RT3"]
    weakest = min(rates.values(), key=lambda row: float(row["planned_down_mbps"]))
    assert float(weakest["planned_down_mbps"]) > max(1, min(float(row["static_down_mbps"]) for row in rates.values()))
    assert float(rates["L-CO"]["planned_down_mbps"]) > float(rates["L-CO"]["static_down_mbps"])
    assert installation.run("optimize").stdout.startswith("0 of 1 studies")


@pytest.mark.slow
def test_a_measured_line_runs_through_to_tiers(installation, shared, tmp_path):
    tables = {
        "sites": "site,kind\nCO,co\nJ,joint\n",
        "cables": "cable,from,to,length_m,type\nC,CO,J,300,TP2\n",
        "lines": "line,port,end,binder,drop_m,profile\nmeasured,CO,J,1,10,vdsl2-17a\nmodelled,CO,J,1,30,vdsl2-17a\n",
        "tiers": "tier,down_mbps,up_mbps,price\nFast,25,2,30\nFastest,70,10,50\n",
    }
    installation.run("import", write_tables(tmp_path / "plant", tables))
    installation.run("attach", "measured", shared / "modems/broadcom/comtrend_vdsl2_17a_per_tone.txt")
    installation.run("optimize", "--wait")
    rates = installation.rates()
    # The record says 310 m, but the modem is on about 900 m and reports 49.2 Mbit/s.
    assert 35 < float(rates["measured"]["static_down_mbps"]) < 49.2 * 1.1 < float(rates["modelled"]["static_down_mbps"])
    assert rates["measured"]["tier"] == "Fast"


def test_bad_input_gets_a_message_and_no_traceback(installation):
    def refusal(*arguments):
        done = installation.run(*arguments, check=False)
        assert done.returncode and "Traceback" not in done.stderr
        return done.stderr

    assert "no such command" in refusal("optimise")
    installation.environment["COPPERPLAN_NIGHTLY_AT"] = "late"
    assert "COPPERPLAN_NIGHTLY_AT" in refusal("optimize")


def test_the_version_is_that_of_the_newest_stored_data(installation):
    newest = max((CHECKOUT / "tests/releases").glob("*.backup"), key=lambda path: [*map(int, path.stem.split("."))])
    assert installation.run("--version").stdout == f"copperplan {newest.stem}\n"


@pytest.mark.slow
def test_only_a_tile_server_that_is_named_may_be_asked(installation):
    allowed = "from django.conf import settings; print(settings.CONTENT_SECURITY_POLICY['DIRECTIVES']['img-src'])"
    assert "http" not in installation.python(allowed)
    installation.environment["COPPERPLAN_TILES"] = "https://{s}.tiles.example.net/{z}/{x}/{y}.png"
    assert "'https://*.tiles.example.net'" in installation.python(allowed)


def test_starting_loads_no_compiler():
    """It would slow every command, and look for its cache before a folder has been chosen."""
    code = "import sys, django; django.setup(); import copperplan.urls; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=CHECKOUT, check=False).returncode == 0
