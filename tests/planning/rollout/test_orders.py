import re
from concurrent.futures import ThreadPoolExecutor

from django.db import connection

from inventory.models import Line, Tier
from planning.rollout import orders
from tests.planning.cabinet import ports, qualified, settle


def check(client, line, tier):
    return client.get("/api/orders/check/", {"line": line, "tier": tier})


def book(client, line, tier):
    return client.post("/api/orders/", {"line": line, "tier": tier}, content_type="application/json")


def test_each_lines_upgrade_tier_can_be_ordered(loaded, viewer):
    lines = qualified()
    assert any(row.upgrade_tier != row.tier for row in lines.values())
    for name, row in lines.items():
        assert check(viewer, name, row.upgrade_tier).json()["reason"] == ""
    assert not ports("--changes")


def test_a_refusal_gives_the_reason_and_an_alternative_that_is_accepted(loaded, planner):
    refused = book(planner, "v5", "Absurd")
    assert refused.status_code == 409 and "at most" in refused.json()["reason"]
    assert Line.objects.get(name="v5").tier.name == "Base"
    assert book(planner, "v5", refused.json()["alternative"]).status_code == 201
    for line, tier in (("nobody", "Top"), ("v5", "None such"), ("\0", "Top")):
        assert check(planner, line, tier).status_code == 400


def test_a_booking_changes_the_ports_that_it_names_and_takes_nothing_away(cabinet, planner, viewer):
    assert book(viewer, "v5", "Top").status_code == 403
    Tier.objects.filter(name="Top").update(down_mbps=66)  # more than static spectra give
    settle()
    answer = book(planner, "v5", "Top").json()
    assert answer["plan"] and answer["ports"][-1]["line"] == "v5" and answer["ports"][-1]["max_down_kbps"] > 66_000
    exported = ports("--approved")
    quieter = {name for name, row in exported.items() if row["mask_down"] or row["upbo"]}
    assert quieter | {"v5"} == {port["line"] for port in answer["ports"]}
    assert all(exported[port["line"]]["spectrum_profile"] == port["spectrum_profile"] for port in answer["ports"])
    settle()
    assert all(row.keeps_present_tier for row in qualified().values()) and qualified()["v5"].present_tier == "Top"


def test_two_orders_at_once_cannot_both_take_the_last_room(cabinet):
    # So fast that one line can have it, with all the others quiet, but no second.
    lines = list(Line.objects.filter(name__in=["v0", "v1"]))
    reasons = [orders.check(line, Tier.objects.get(name="Absurd")).reason for line in lines]
    reach_mbps = min(int(re.search(r"at most (\d+)", reason)[1]) for reason in reasons)
    tier = Tier.objects.create(name="Last", down_mbps=reach_mbps, up_mbps=1, price=60)
    assert all(orders.check(line, tier).accepted for line in lines)

    def order(line):
        try:
            return orders.book(line, tier, "shop").accepted
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(order, lines)) == [False, True]
    assert Line.objects.filter(tier=tier).count() == 1
