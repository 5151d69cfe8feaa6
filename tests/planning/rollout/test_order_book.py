import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.management import CommandError
from django.db import connection

from inventory.models import Line, Tier
from planning.models import Order
from planning.rollout import orders
from tests.planning.cabinet import CABINET, HEADER, ports, qualified, rows_of, run, settle
from tests.plants import import_tables


def book(line, tier, *flags):
    return json.loads(run("order", line, tier, "--book", *flags))


def states():
    return list(Order.objects.order_by("pk").values_list("state", flat=True))


def paid(line):
    return Line.objects.get(name=line).tier.name


def sync(tmp_path, lines):
    (tmp_path / "lines.csv").write_text(lines)
    return run("import", "--sync", tmp_path / "lines.csv")


def test_an_order_outlasts_yesterdays_billing_export_and_is_confirmed_by_todays(loaded, tmp_path, capsys):
    number = book("v5", "Fast")["order"]
    assert f"order {number}" in sync(tmp_path, CABINET["lines"]) + capsys.readouterr().err
    assert (paid("v5"), states()) == ("Fast", ["booked"])
    assert int(ports("--changes")["v5"]["max_down_kbps"]) > 40_000
    run("plan", "loaded", "--all")
    assert states() == ["on-port"]
    sync(tmp_path, CABINET["lines"].replace("25,vdsl2-17a-upbo,Base", "25,vdsl2-17a-upbo,Fast"))
    assert states() == ["confirmed"]
    with pytest.raises(CommandError, match="would lose a paid tier"):
        run("order", "--cancel", number)
    run("order", "--cancel", number, "--accept-losses")
    assert (paid("v5"), states()) == ("Base", ["cancelled"])
    assert int(ports("--changes")["v5"]["max_down_kbps"]) < 17_000


def test_an_order_without_a_plan_is_in_the_file_of_changes(cabinet, planner):
    assert book("v5", "Fast")["plan"] is None
    ((name, row),) = ports("--approved", "--changes").items()
    assert name == "v5" and int(row["max_down_kbps"]) > 40_000 and not row["mask_down"]
    run("plan", "loaded", "--all")
    assert states() == ["on-port"] and not ports("--approved", "--changes")


def test_no_call_is_ready_before_its_plan_is_loaded(cabinet):
    run("plan", "approve", "--all")
    settle()
    assert {row["ready"] for row in rows_of(run("export", "calls")).values()} == {"no"}
    run("plan", "loaded", "--all")
    settle()
    assert rows_of(run("export", "calls"))["v0"]["ready"] == "yes"


def test_a_reference_books_once(loaded):
    first, again = (book("v5", "Fast", "--reference", "shop-1") for _ in range(2))
    assert first["order"] == again["order"] and again["is_repeat"] and Order.objects.count() == 1
    with pytest.raises(CommandError, match="is that of order"):
        book("v6", "Fast", "--reference", "shop-1")
    run("order", "--cancel", first["order"])
    with pytest.raises(CommandError, match="cancelled"):  # a retry that comes late
        book("v5", "Fast", "--reference", "shop-1")
    assert paid("v5") == paid("v6") == "Base"


def test_a_stale_page_downgrades_nobody(loaded, planner):
    address = f"/lines/{Line.objects.get(name='v0').pk}/order/"
    assert 'name="present_tier" value="Base"' in planner.get(address, {"tier": "Fast"}).text
    book("v0", "Top")
    assert "now pays for Top" in planner.post(address, {"tier": "Fast", "present_tier": "Base"}, follow=True).text
    assert paid("v0") == "Top"
    assert "Downgrade to Fast" in planner.get(address, {"tier": "Fast"}).text
    planner.post(address, {"tier": "Fast", "present_tier": "Top"})
    assert (paid("v0"), states()) == ("Fast", ["replaced", "booked"])


def test_orders_are_listed_and_cancelled_by_page_and_api(loaded, planner, viewer):
    first, second = (book(line, "Fast", "--reference", f"<b>{line}")["order"] for line in ("v5", "v6"))
    assert "&lt;b&gt;v5" in viewer.get("/orders/").text
    assert [row["line"] for row in viewer.get("/api/orders/", {"line": "v6"}).json()["results"]] == ["v6"]
    assert viewer.post(f"/api/orders/{first}/cancel/").status_code == 403
    for _ in range(2):
        answer = planner.post(f"/api/orders/{first}/cancel/", content_type="application/json")
        assert answer.json()["cancelled_by"] == "planner"
    planner.post("/orders/", {"cancel": second})
    assert states() == ["cancelled"] * 2 and len({row["max_down_kbps"] for row in ports().values()}) == 1


def test_a_cancelled_order_gives_the_wish_back(loaded):
    run("order", "--cancel", book("v0", "Top")["order"])
    assert Line.objects.get(name="v0").wanted_tier.name == "Top"


def test_sixteen_orders_at_once_wait_their_turn(cabinet, tmp_path):
    more = "".join(f"v{n},RT,Street,1,9,vdsl2-17a-upbo,Base,,D0,2/{n}\n" for n in range(10, 16))
    import_tables(tmp_path / "more", {"lines": HEADER + more})
    settle()
    tier = Tier.objects.get(name="Fast")

    def order(line):
        try:
            return orders.book(line, tier, "shop").accepted
        finally:
            connection.close()

    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(order, Line.objects.all())) == [True] * 16
    settle()
    assert len(ports("--approved", "--changes")) == 16 and all(row.keeps_present_tier for row in qualified().values())
