import json

import pytest
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext

from inventory.changes import PlantModel
from inventory.models import (
    BridgedTap,
    Cable,
    CableType,
    ChannelEstimate,
    CouplingSetting,
    Line,
    PlantChange,
    Profile,
    Site,
)
from tests.inventory.pages import url

PAGES = [model for model in admin.site._registry if model._meta.app_label == "inventory"]
MODELS = [model for model in PAGES if issubclass(model, PlantModel)]

pytestmark = pytest.mark.usefixtures("plant")


def test_every_page_opens(admin_client, detailed, edit, capture):
    edit(Line.objects.get(name="L3"), upload=capture.open("rb"))
    for model in MODELS:
        base = f"/admin/inventory/{model._meta.model_name}/"
        first = admin_client.get(base).context["cl"].result_list[0]
        for page in (f"{base}?q=a", f"{base}add/", url(first), url(first, "delete"), url(first, "history")):
            assert admin_client.get(page, follow=True).status_code == 200, page


def test_every_list_has_a_search_and_filters_that_work(admin_client, detailed):
    for model in MODELS:
        base = f"/admin/inventory/{model._meta.model_name}/"
        listing = admin_client.get(base).context["cl"]
        assert listing.search_fields and listing.list_filter, model
        assert not admin_client.get(f"{base}?q=nowhere").context["cl"].result_list
        for spec in listing.filter_specs:
            assert admin_client.get(base + list(spec.choices(listing))[-1]["query_string"]).status_code == 200


def test_lists_make_a_fixed_number_of_queries(admin_client, detailed, load, edit, capture, monkeypatch):
    monkeypatch.setattr("inventory.admin.history.LINES_PER_PAGE", 1000)  # so that both pages show every table

    def queries(model):
        with CaptureQueriesContext(connection) as captured:
            assert admin_client.get(f"/admin/inventory/{model._meta.model_name}/").status_code == 200
        return len(captured)

    def rows(header, *patterns):
        return "\n".join([header, *(pattern.format(n) for n in range(5) for pattern in patterns)])

    edit(Line.objects.get(name="L3"), upload=capture.open("rb"))
    before = {model: (queries(model), model.objects.count()) for model in MODELS}
    log_before = queries(PlantChange)
    for model in (CableType, Profile):
        model.objects.create(name="Copy", definition=model.objects.first().definition)
    load(
        sites=rows("site,kind", "O{0},co", "R{0},rt", "S{0},joint"),
        cables=rows("cable,from,to,length_m,type", "C{0},O{0},R{0},50,TP1", "D{0},R{0},S{0},50,TP1"),
        tiers=rows("tier,down_mbps,up_mbps,price", "T{0},1,1,1"),
        groups=rows("vectoring_group,site,residual_db", "G{0},R{0},-20"),
        lines=rows("line,port,end,binder,profile,tier,vectoring_group", "X{0},R{0},S{0},1,adsl,T{0},G{0}"),
        second_pairs=rows("line,port,end,binder,profile", "Y{0},R{0},S{0},1,adsl"),
        premises=rows("premises,line", "Home {0},X{0}"),
        bonds=rows("line,bonded_to", "Y{0},X{0}"),
        assignments=rows("line,cable,binder", "X{0},D{0},2"),
        taps=rows("line,site,length_m", "X{0},S{0},20"),
        aliens=rows("cable,kind,count", "D{0},t1,1"),
        settings=rows("office,coupling", "O{0},fsan"),
        couplings=rows("victim,disturber,offset_db", "X{0},L3,-3"),
    )
    edit(Line.objects.get(name="X1"), upload=capture.open("rb"))
    for model, (query_count, row_count) in before.items():
        assert model.objects.count() > row_count, model
        assert queries(model) == query_count, model
    assert queries(PlantChange) == log_before


def test_unconfirmed_entries_are_marked(admin_client, detailed):
    listed = admin_client.get("/admin/inventory/cabletype/?figures=unconfirmed")
    names = {entry.name for entry in listed.context["cl"].result_list}
    assert "Thick" in names and "TP1" not in names
    assert "Unconfirmed: not checked" in admin_client.get(url(CableType.objects.get(name="Thick"))).text
    choices = admin_client.get(url(Cable.objects.first())).text
    assert "Thick (unconfirmed)" in choices and "TP1 (unconfirmed)" not in choices


def test_bulk_action_asks_and_then_sets_everything_that_matches(admin_client):
    posted = {"action": "set_status", "_selected_action": [Line.objects.first().pk], "select_across": 1}
    question = admin_client.post("/admin/inventory/line/?q=044", posted | {"index": 0})
    assert "Set the status of 2 lines" in question.text
    admin_client.post("/admin/inventory/line/?q=044", posted | {"apply": 1, "status": "ceased"})
    assert list(Line.objects.values_list("status", flat=True)) == ["ceased", "ceased", "active"]


def test_bulk_action_is_checked(act, stored, settings):
    settings.BINDER_PAIRS = 1
    before = stored()
    assert "room for 1 pairs" in act("set_binder", Line.objects.all(), binder=5).text
    assert "Use a value from 0" in act("set_binder", Line.objects.all(), binder=-5).text
    assert stored() == before


def test_empty_keys_are_unique_too(admin_client, detailed):
    tap = {"line": Line.objects.get(name="0441").pk, "length_m": 5}
    assert "already has a tap there" in admin_client.post("/admin/inventory/bridgedtap/add/", tap).text
    assert (
        "already a setting"
        in admin_client.post("/admin/inventory/couplingsetting/add/", {"model": "fsan", "seed": 0}).text
    )
    assert (BridgedTap.objects.count(), CouplingSetting.objects.count()) == (2, 2)


def test_office_filter(admin_client, plant):
    page = admin_client.get(f"/admin/inventory/line/?office={plant['North'].pk}")
    assert [line.name for line in page.context["cl"].result_list] == ["L3"]


def test_edit_signals_once(edit, signals):
    assert edit(Cable.objects.get(name="K3"), name="K3a", length_m=95).status_code == 302
    assert Cable.objects.get(name="K3a").length_m == 95
    assert signals == [{"Zürich"}]


@pytest.mark.parametrize(
    ("model", "name", "field", "value", "cause"),
    [
        (Cable, "K3", "end", "Zürich", "closes a loop"),
        (Cable, "K3", "start", "N1", "not on the route"),
        (Cable, "K3", "length_m", 19_000, "22,263 m long"),
        (Cable, "K3", "length_m", 0, "from 0.1 to 20,000 m"),
        (Line, "0442", "port", "Café", "a joint"),
        (Line, "0442", "binder", 1, "room for 1 pairs"),
        (Site, "N1", "kind", "co", "two offices"),
    ],
)
def test_refuses_what_the_import_refuses(edit, plant, stored, settings, model, name, field, value, cause):
    settings.BINDER_PAIRS = 1
    before = stored()
    assert cause in edit(model.objects.get(name=name), **{field: plant.get(value, value)}).text
    assert stored() == before


def test_new_site_comes_with_its_cable(admin_client, plant, signals):
    assert admin_client.post("/admin/inventory/joint/add/", {"name": "J9"}).status_code == 200
    feed = {"fed_from": plant["J2"].pk, "cable": "K9", "length_m": 40, "cable_type": CableType.objects.first().pk}
    admin_client.post("/admin/inventory/joint/add/", {"name": "J9", **feed})
    assert Cable.objects.get(name="K9").end.kind == "joint"
    assert signals == [{"Zürich"}]


@pytest.mark.parametrize("page", ["site", "centraloffice"])
def test_new_office_needs_no_cable(admin_client, page):
    admin_client.post(f"/admin/inventory/{page}/add/", {"name": "South", "kind": "co"})
    assert Site.objects.get(name="South").kind == "co"


def test_deletions_leave_no_orphans(admin_client, plant):
    cable = Cable.objects.get(name="K2")
    assert "No cable path leads" in admin_client.post(url(cable, "delete"), {"post": "yes"}).text
    selected = {"action": "delete_selected", "_selected_action": [cable.pk], "post": "yes"}
    assert "No cable path leads" in admin_client.post("/admin/inventory/cable/", selected).text
    assert "In use as the end of 1 line" in admin_client.post(url(plant["J2"], "delete"), {"post": "yes"}).text
    assert Cable.objects.count() == 4
    Line.objects.all().delete()
    assert "No cable path leads" in admin_client.post(url(plant["Café"], "delete"), {"post": "yes"}).text
    admin_client.post(url(plant["J2"], "delete"), {"post": "yes"})
    assert not Cable.objects.filter(name="K3").exists()


def test_bulk_delete_signals_once(admin_client, signals):
    ids = list(Line.objects.values_list("pk", flat=True))
    admin_client.post("/admin/inventory/line/", {"action": "delete_selected", "_selected_action": ids, "post": "yes"})
    assert signals == [{"Zürich", "North"}]


def test_uploads(admin_client, edit, signals, capture):
    line = Line.objects.get(name="L3")
    edit(line, upload=capture.open("rb"))
    when = {"measured_at_0": "2026-01-02", "measured_at_1": "10:00"}
    admin_client.post("/admin/inventory/channelestimate/add/", {"line": line.pk, "upload": capture.open("rb"), **when})
    assert [(e.source, e.tones.measured_tones().size) for e in line.estimates.all()] == [("modem.csv", 223)] * 2
    assert signals == [{"North"}] * 2
    capture.write_text("Dear customer")
    assert "upload" in edit(line, upload=capture.open("rb")).context["adminform"].form.errors
    assert ChannelEstimate.objects.count() == 2


def test_definitions_are_validated(edit):
    adsl = Profile.objects.get(name="adsl")
    assert "bit_cap" in str(edit(adsl, definition=json.dumps(adsl.definition | {"bit_cap": 99})).context["errors"])
    assert "in braces" in edit(adsl, definition="[1]").text
    assert edit(adsl, definition=json.dumps(adsl.definition | {"bit_cap": 12})).status_code == 302


def test_names_stay_text_in_the_route(admin_client, plant):
    Cable.objects.filter(name="K4").update(name="<b>K4</b>")
    page = admin_client.get(url(Line.objects.get(name="L3"))).text
    assert "&lt;b&gt;K4" in page
    assert "<b>K4" not in page
