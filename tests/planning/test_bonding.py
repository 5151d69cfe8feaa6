import numpy as np
import pytest
from django.core.management import call_command

from dsm.channel.bonding import bonded_mbps
from inventory.importing import ImportRefused
from inventory.models import Line, Tier
from planning.models import Promise
from planning.rollout import orders
from tests.planning.cabinet import expected_mbps, ports, qualified, report, settle
from tests.plants import import_tables


@pytest.fixture
def bond(cabinet, tmp_path):
    def bond(rows="v9,v8"):
        import_tables(tmp_path / "bonds", {"bonds": f"line,bonded_to\n{rows}\n"})
        settle()

    return bond


def test_a_fast_pair_counts_for_four_times_the_slowest():
    assert bonded_mbps(np.array([[10, 10], [50, 5], [20, 0]])) == pytest.approx([19.4, 24.25, 0])


def test_a_bonded_line_is_sold_what_its_pairs_carry_together(bond):
    single = expected_mbps("static")
    bond()
    first, second = qualified()["v8"], qualified()["v9"]
    assert expected_mbps("static")["v8"] == pytest.approx(0.97 * np.add(single["v8"], single["v9"]), rel=0.03)
    assert (first.static_tier, second.tier, second.present_tier, second.bonded_to) == ("Top", "", "", "v8")
    assert (first.billed, second.billed, second.upgrade_tier) == (20, 0, "")
    top = Tier.objects.get(name="Top")
    assert orders.book(Line.objects.get(name="v8"), top, "ada").accepted
    assert "further pair of v8" in orders.check(Line.objects.get(name="v9"), top).reason
    settle()
    rows = ports()
    assert [rows[name]["bonding_group"] for name in ("v7", "v8", "v9")] == ["", "v8", "v8"]
    assert rows["v8"]["max_down_kbps"] == rows["v9"]["max_down_kbps"] != rows["v7"]["max_down_kbps"]

    Line.objects.filter(name="v9").update(status="ceased")
    settle()
    assert expected_mbps("static")["v8"][0] < 1.2 * single["v8"][0]


def test_a_report_verifies_a_bonded_line_by_all_of_its_pairs(bond):
    Line.objects.filter(name="v8").update(tier=Tier.objects.get(name="Top"))
    bond()
    for step in ("approve", "loaded"):
        call_command("plan", step, "--all")
    settle()
    planned = expected_mbps("planned")
    report(planned | {"v8": np.array(planned["v8"]) / 0.97 - planned["v9"]})
    promise = Promise.objects.get(line_name="v8")
    assert promise.rollout == "verified" and promise.attained_down_mbps == pytest.approx(planned["v8"][0], rel=0.03)


@pytest.mark.parametrize(
    ("rows", "cause"), [("v9,v9", "itself"), ("v9,v8\nv8,v7", "further pair itself"), ("v9,x", "port or end")]
)
def test_bonds_that_cannot_be(bond, tmp_path, rows, cause):
    import_tables(tmp_path / "x", {"lines": "line,port,end,binder,profile\nx,CO,Street,2,adsl\n"})
    with pytest.raises(ImportRefused, match=cause):
        bond(rows)
