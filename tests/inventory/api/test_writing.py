import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from inventory.models import Cable, Line, Site, Tier

LINE = {"name": "new", "port": "CO", "end": "West", "binder": 2, "profile": "adsl"}


def fed(name, start):
    feed = {"name": f"To {name}", "start": start, "length_m": 80, "cable_type": "TP1"}
    return {"name": name, "kind": "joint", "feed": feed}


def test_a_bulk_write_sends_one_signal_for_its_offices(live_db, api, signals):
    office = {Site.objects.get(name="CO").pk}
    names = [{"name": f"new {number}"} for number in range(5)]
    assert api.send("post", "lines/bulk/", [LINE | name for name in names]).status_code == 201
    assert api.send("patch", "lines/bulk/", [name | {"drop_m": 5} for name in names]).status_code == 200
    assert Line.objects.filter(drop_m=5).count() == 5
    assert api.send("post", "lines/bulk-delete/", names).status_code == 204
    assert signals == [office] * 3


def test_a_bulk_write_reports_every_item_and_saves_none(api, signals):
    items = [LINE, LINE | {"name": "a", "end": "Nowhere", "dropm": 3}, LINE | {"name": "b", "port": "RT"}, 7, LINE]
    refused = api.send("post", "lines/bulk/", items)
    assert refused.status_code == 400
    errors = {item["index"]: item["errors"] for item in refused.json()["items"]}
    assert {index: set(fields) for index, fields in errors.items()} == {
        1: {"end", "dropm"},
        2: {"port"},
        3: {"non_field_errors"},
        4: {"name"},
    }
    assert "not on the route" in errors[2]["port"][0]
    assert (Line.objects.count(), signals) == (4, [])


def test_a_bulk_change_names_what_it_cannot_find(api):
    items = [{"name": "w1", "drop_m": 1}, {"name": "gone"}, {"drop_m": 1}, {"id": "1"}, {"name": "w1"}]
    messages = [str(item["errors"]) for item in api.send("patch", "lines/bulk/", items).json()["items"]]
    for message, cause in zip(messages, ["no line with name", "Say which", "no line with id", "Item 0"], strict=True):
        assert cause in message
    assert Line.objects.get(name="w1").drop_m == 10


def test_items_are_checked_together(api, settings):
    settings.BINDER_PAIRS = 2
    api.send("post", "lines/", LINE | {"binder": 3})
    assert "room for 2 pairs" in api.send("patch", api.path_of("lines", "new"), {"binder": 2}).json()["binder"][0]
    swap = [{"name": "new", "binder": 2}, {"name": "w1", "binder": 3}]
    assert api.send("patch", "lines/bulk/", swap).status_code == 200
    crowd = [LINE | {"name": name, "binder": 9} for name in "abc"]
    assert [item["index"] for item in api.send("post", "lines/bulk/", crowd).json()["items"]] == [2]


def test_a_site_comes_with_its_cable_and_may_feed_the_next(api):
    assert "feed" in api.send("post", "sites/", {"name": "Lone", "kind": "joint"}).json()
    assert "feed" in api.send("post", "sites/", fed("Lone", "Nowhere")).json()
    assert api.send("post", "sites/bulk/", [fed("A", "West"), fed("B", "A")]).status_code == 201
    line = api.send("post", "lines/", LINE | {"end": "B", "drop_m": 5}).json()
    api.send("post", "binder-assignments/", {"line": "new", "cable": "To A", "binder": 6})
    route = api.get(f"lines/{line['id']}/route/").json()
    assert [(hop["cable"], hop["binder"]) for hop in route["cables"]] == [("Westward", 2), ("To A", 6), ("To B", 2)]
    assert route["length_m"] == 1500 + 80 + 80 + 5


def test_cables_keep_the_plant_a_tree(api):
    ring = {"name": "Ring", "start": "East", "end": "West", "length_m": 10, "cable_type": "TP1"}
    assert "closes a loop" in api.send("post", "cables/", ring).json()["end"][0]
    feeder = api.path_of("cables", "Feeder")
    assert "Line far is 21,120 m" in api.send("patch", feeder, {"length_m": 19_900}).json()["non_field_errors"][0]
    assert api.send("patch", feeder, {"name": "Main", "length_m": 900}).status_code == 200
    assert Cable.objects.get(name="Main").length_m == 900


def test_dpbo_belongs_to_remote_terminals(api):
    assert api.send("patch", api.path_of("sites", "RT"), {"dpbo_esel_db": 40}).json()["dpbo_esel_db"] == 40
    assert "dpbo_esel_db" in api.send("patch", api.path_of("sites", "CO"), {"dpbo_esel_db": 40}).json()


def test_a_library_entry_is_checked(api):
    for definition in ({"nonsense": 1}, [], "text"):
        assert "definition" in api.send("post", "profiles/", {"name": "mine", "definition": definition}).json()


@pytest.mark.parametrize(
    ("kind", "name", "cause"),
    [
        ("tiers", "Slow", "tier of 3 lines"),
        ("profiles", "adsl", "profile of 4 lines"),
        ("cable-types", "TP1", "of 1 cable."),
        ("sites", "RT", "port of 1 line."),
        ("cables", "Feeder", "No cable path leads"),
    ],
)
def test_deleting_what_is_in_use_is_a_conflict(api, signals, kind, name, cause):
    for refused in (
        api.send("delete", api.path_of(kind, name)),
        api.send("post", f"{kind}/bulk-delete/", [{"name": name}]),
    ):
        assert refused.status_code == 409 and cause in refused.text
    assert name in api.names(f"{kind}/") and not signals


def test_a_use_that_only_the_deletion_finds_is_a_conflict_too(api, monkeypatch):
    monkeypatch.setattr("inventory.api.writing._refuse_those_in_use", lambda *_: None)
    refused = api.send("delete", api.path_of("tiers", "Slow"))
    assert refused.status_code == 409 and "In use by the line" in refused.json()["detail"]


def test_a_bulk_delete_is_all_or_nothing(api):
    refused = api.send("post", "tiers/bulk-delete/", [{"name": "Quick"}, {"name": "Slow"}])
    assert [item["index"] for item in refused.json()["items"]] == [1]
    assert Tier.objects.count() == 3


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ('{"drop_m": NaN}', 400, "finite"),
        ('{"drop_m": 1e999}', 400, "finite"),
        ('{"drop_m": "nan"}', 400, "valid number"),
        ('{"drop_m": true}', 400, "valid number"),
        ('{"drop_m": 1e300}', 400, "2000"),
        (f'{{"binder": {10**400}}}', 400, "$.binder is too large"),
        ('{"name": "a\\u0000"}', 400, "NUL"),
        ('{"port": "a\\u0000"}', 400, "NUL"),
        ('{"name": "\\ud800"}', 400, "UTF-8"),
        (b'{"name": "\xff"}', 400, "UTF-8"),
        ('{"name": "a\\tb"}', 400, "line breaks, tabs"),
        ('{"port": 1}', 400, "name of the site"),
        ("[]", 400, "one JSON object"),
        ("[" * 100_000, 400, "JSON"),
        (json.dumps({"address": "x" * 5_000_000}), 413, "up to 5 MB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_bodies_get_a_clear_refusal(api, body, status, cause):
    before = list(Line.objects.values())
    refused = api.send("patch", api.path_of("lines", "w1"), body)
    assert refused.status_code == status and cause in str(refused.json())
    assert list(Line.objects.values()) == before


def test_a_bulk_request_is_limited(api):
    assert "1 to 1,000" in api.send("post", "lines/bulk/", [LINE] * 1001).json()["detail"]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.sampled_from(["CO", "w1", "co"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["name", "start"]), inner, max_size=2),
    max_leaves=3,
)


@pytest.mark.parametrize("kind", ["sites", "lines", "tiers", "aliens"])
def test_no_json_value_crashes_a_write(api, kind):
    api.send("post", "aliens/", {"cable": "Feeder", "kind": "isdn"})
    stored = api.get(f"{kind}/").json()["results"][0]

    @settings(max_examples=20, suppress_health_check=list(HealthCheck))
    @given(st.dictionaries(st.sampled_from([*stored, "feed"]), JSON, min_size=1, max_size=2), st.booleans())
    def check(values, by_id):
        item = {name: value for name, value in stored.items() if by_id or name != "id"} | values
        for method in ("post", "patch"):
            assert api.send(method, f"{kind}/bulk/", json.dumps([item])).status_code in (200, 201, 400)

    check()


def test_a_dslam_port_takes_one_line_and_two_can_swap(api):
    def put(**ports):
        return api.send("patch", "lines/bulk/", [{"name": name, "dslam_port": port} for name, port in ports.items()])

    assert put(w1="9/1", w2="9/2").status_code == 200
    refused = put(w2="9/01")
    assert refused.status_code == 400 and "line w1 is on it" in refused.text
    assert put(w1="9/2", w2="9/1").status_code == 200
    assert api.get("lines/", name="w1").json()["results"][0]["dslam_port"] == "9/2"
