"""What must hold for each kind of record, including those yet to be added."""

import re

import pytest
from django.apps import apps
from django.db import connection, models
from django.test.utils import CaptureQueriesContext
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.generators import EndpointEnumerator
from drf_spectacular.validation import validate_schema

from accounts.roles import Role
from inventory.api import urls
from inventory.api.base import Writable
from inventory.changes import PlantModel
from inventory.models import CableType, Line, Profile

# For each kind: what two new records share, how they differ, and a change.
SAMPLES = {
    "sites": ({"kind": "co"}, [{"name": "A"}, {"name": "B"}], {"name": "C"}),
    "lines": (
        {"port": "CO", "end": "West", "binder": 3, "profile": "adsl", "tier": "Slow"},
        [{"name": "007"}, {"name": "a/b"}],
        {"tier": None, "status": "ceased", "address": "1 Mill Lane"},
    ),
    "tiers": ({"down_mbps": 50, "up_mbps": 10, "price": "30.00"}, [{"name": "A"}, {"name": "B"}], {"price": "9.50"}),
    "cable-types": (CableType, [{"name": "A"}, {"name": "B"}], {"name": "C"}),
    "profiles": (Profile, [{"name": "A"}, {"name": "B"}], {"name": "C"}),
    "vectoring-groups": ({"site": "RT", "residual_db": -25}, [{"name": "A"}, {"name": "B"}], {"site": "CO"}),
    "binder-assignments": ({"cable": "Westward", "binder": 7}, [{"line": "w1"}, {"line": "w2"}], {"binder": 8}),
    "taps": ({"line": "far", "length_m": 30}, [{"site": None}, {"site": "RT"}], {"site": "East"}),
    "aliens": ({"cable": "Feeder", "kind": "isdn"}, [{"binder": None}, {"binder": 1}], {"count": 4}),
    "coupling-settings": ({"model": "statistical"}, [{"office": None}, {"office": "CO"}], {"seed": 5}),
    "premises": ({"joint": "West", "address": "1 Mill Lane"}, [{"name": "A"}, {"name": "B"}], {"line": "w1"}),
    "bonds": ({"bonded_to": "w1"}, [{"line": "w2"}, {"line": "w3"}], {"bonded_to": "w4"}),
    "measured-couplings": (
        {"offset_db": -8},
        [{"victim": "w1", "disturber": "w2"}, {"victim": "w2", "disturber": "w1"}],
        {"offset_db": -3},
    ),
}


def samples(kind):
    if kind == "bonds":
        first = Line.objects.get(name="w1")
        for name in ("w3", "w4"):
            Line.objects.create(name=name, port=first.port, end=first.end, binder=2, profile=first.profile)
    shared, own, change = SAMPLES[kind]
    if isinstance(shared, type):
        shared = {"definition": shared.objects.first().definition}
    return [shared | values for values in own], change


def test_every_model_has_an_endpoint_and_every_endpoint_a_sample():
    plant_models = {model._meta.concrete_model for model in apps.get_models() if issubclass(model, PlantModel)}
    assert {viewset.model for viewset in urls.RECORDS.values()} == plant_models
    # A lone new cable always closes a loop; test_writing.py covers cables.
    assert {kind for kind, viewset in urls.RECORDS.items() if issubclass(viewset, Writable)} == {*SAMPLES, "cables"}


@pytest.mark.parametrize("viewset", urls.RECORDS.values())
def test_every_field_is_shown_and_has_a_filter(viewset):
    fields = {field.name for field in viewset.model._meta.fields if not isinstance(field, models.BinaryField)}
    assert fields <= {name.split("__")[0] for name in viewset.filterset_class.base_filters}
    assert fields <= viewset.serializer_class().fields.keys()


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_record_is_created_changed_and_deleted(api, kind):
    [new, other], change = samples(kind)
    created = api.send("post", f"{kind}/", new)
    assert created.status_code == 201 and created.json().items() >= new.items(), created.text
    path = f"{kind}/{created.json()['id']}/"
    assert api.get(path).json() == created.json()
    assert "already exists" in api.send("post", f"{kind}/", new).text
    assert "also in item 0" in api.send("post", f"{kind}/bulk/", [other, other]).text
    assert api.send("patch", path, created.json() | change).status_code == 200
    assert api.get(path).json() == created.json() | change
    assert api.send("delete", path).status_code == 204
    assert api.get(path).status_code == 404


@pytest.mark.parametrize("kind", SAMPLES)
def test_bulk_writes_find_records_by_key(api, kind):
    new, _ = samples(kind)
    before = api.get(f"{kind}/").json()
    created = api.send("post", f"{kind}/bulk/", new).json()
    assert api.send("patch", f"{kind}/bulk/", new).json() == created
    assert api.send("post", f"{kind}/bulk-delete/", new).status_code == 204
    assert api.get(f"{kind}/").json() == before


@pytest.mark.parametrize("kind", [*SAMPLES, "cables"])
def test_lists_make_a_fixed_number_of_queries_and_filter_by_every_field(api, kind):
    if kind in SAMPLES:
        api.send("post", f"{kind}/bulk/", samples(kind)[0])
    records = api.get(f"{kind}/").json()["results"]
    with CaptureQueriesContext(connection) as queries:
        assert len(api.get(f"{kind}/").json()["results"]) > 1
    assert len(queries) == 3  # the token, the count, the page
    for field, value in records[-1].items():
        if not isinstance(value, dict) and value != "":
            query = {f"{field}__isnull": "true"} if value is None else {field: value}
            found = api.get(f"{kind}/", **query, ordering=f"-{field}").json()["results"]
            assert sorted(r["id"] for r in found) == sorted(r["id"] for r in records if r[field] == value), field


def operations():
    endpoints = EndpointEnumerator(urls.urlpatterns).get_api_endpoints()
    return [(method.lower(), re.sub("{.*}", "999999", path[1:])) for path, _, method, _ in endpoints]


def test_each_role_against_each_operation(api_as, client):
    admin = api_as(Role.ADMIN)
    readers = [api_as(Role.VIEWER), api_as(Role.PLANNER), api_as(Role.ADMIN, read_only=True)]
    every = operations()
    assert len(every) > 100
    for method, path in every:
        stranger = getattr(client, method)(f"/api/{path}")
        assert (stranger.status_code, stranger["Content-Type"]) == (401, "application/json"), (method, path)
        body, admitted = (None, {200, 404}) if method == "get" else ("[]", {400, 404, 415})
        assert admin.send(method, path, body).status_code in admitted, (method, path)
        for reader in readers:
            assert reader.send(method, path, body).status_code in (admitted if method == "get" else {403}), path


def test_the_schema_is_valid_and_needs_a_login(api, client):
    GENERATOR_STATS.reset()
    schema = api.get("schema/").json()
    validate_schema(schema)
    assert not GENERATOR_STATS
    for line in api.get("lines/").json()["results"]:
        assert re.search(schema["components"]["schemas"]["Line"]["properties"]["name"].get("pattern", ""), line["name"])
    assert client.get("/api/schema/").status_code == 401
    assert client.get("/api/")["Location"] == "/login/?next=/api/"
