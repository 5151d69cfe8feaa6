import json

import pytest

from inventory.changes import plant_changed
from inventory.importing import ImportRefused, import_plant
from inventory.importing.tables import TABLES
from inventory.models import CableType, Profile, Site
from tests.inventory.pages import url

PLANT = {
    "sites": "site,kind\nZürich,co\n007,rt\nCafé,joint\nJ2,joint\nNorth,co\nN1,joint\n",
    "cables": (
        "cable,from,to,length_m,type\n"
        "K1,Zürich,007,2000,TP2\nK2,Café,007,1250.5,TP1\nK3,Café,J2,80,TP2\nK4,North,N1,900,TP2\n"
    ),
    "tiers": "tier,down_mbps,up_mbps,price\nLite,1,0.128,15\nHome,16,1,22.5\n",
    "lines": (
        "line,port,end,binder,drop_m,profile,tier\n"
        "0441,Zürich,J2,1,12.5,adsl,Lite\n0442,007,Café,2,0,vdsl2-17a,\nL3,North,N1,1,30,adsl2plus,Home\n"
    ),
}
DETAILS = {
    "sites": "site,kind,dpbo_esel_db,dpbo_fmax_khz\n007,rt,30.5,1104\n",
    "cables": "cable,from,to,length_m,type\nK4,North,N1,900,0.9 mm\n",
    "groups": "vectoring_group,site,residual_db\nV1,007,-25\n",
    "lines": (
        "line,port,end,binder,drop_m,profile,status,address,vectoring_group\n"
        '0442,007,Café,2,0,vdsl2-17a,planned,"1 High St, Zürich",V1\nOld,North,N1,1,5,Quiet,ceased,,\n'
    ),
    "assignments": "line,cable,binder\n0441,K2,2\n",
    "taps": "line,site,length_m\n0441,Café,120\n0441,,15\n",
    "aliens": "cable,kind,binder,count\nK1,HDSL,,2\nK1,isdn,1,3\n",
    "settings": "office,coupling,seed\n,statistical,7\nZürich,measured,\n",
    "couplings": "victim,disturber,offset_db\n0441,0442,-12.125\n",
    "dslams": "dslam,site,make,max_breakpoints,max_profiles\nZ1,Zürich,nokia,20,1000\nSpare,,,,\n",
    "premises": "premises,address,joint,latitude,longitude,drop_m,location_id,line\n"
    "007,=1 Lane,Zürich,,,12.5,1000000001,\nP2,,,47.1,8.25,,,L3\n",
    "bonds": "line,bonded_to\nOld,L3\n",
}


@pytest.fixture
def tables():
    return dict(PLANT)


@pytest.fixture
def load(db, tmp_path_factory):
    """Imports tables given as text or bytes."""

    def load(options=None, **tables):
        folder = tmp_path_factory.mktemp("plant")
        for name, content in tables.items():
            (folder / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return import_plant([folder], **(options or {}))

    return load


@pytest.fixture
def errors(load):
    def errors(**tables):
        with pytest.raises(ImportRefused) as refusal:
            load(**tables)
        return refusal.value.report.errors

    return errors


@pytest.fixture
def plant(load, tables):
    """Two offices; the value is the sites by name."""
    load(**tables)
    return {site.name: site for site in Site.objects.all()}


@pytest.fixture
def detailed(plant, load):
    """The plant with a row in every further table."""
    thick = json.dumps(CableType.objects.get(name="TP2").definition | {"aliases": ["0.9 mm"], "confirmed": False})
    quiet = json.dumps(Profile.objects.get(name="adsl").definition | {"bit_cap": 12})
    library = {"cable_types": ("cable_type", "Thick", thick), "profiles": ("profile", "Quiet", quiet)}
    tables = {
        table: f'{heading},definition\n{name},"{text.replace(chr(34), 2 * chr(34))}"'
        for table, (heading, name, text) in library.items()
    }
    load(**DETAILS, **tables)
    return plant


@pytest.fixture
def edit(admin_client):
    """Posts a record's form with some values changed."""

    def edit(record, **changes):
        page = admin_client.get(url(record)).context
        values = dict(page["adminform"].form.initial)
        for inline in page["inline_admin_formsets"]:
            values |= {f"{inline.formset.prefix}-{count}_FORMS": 0 for count in ("TOTAL", "INITIAL")}
        values |= {name: getattr(value, "pk", value) for name, value in changes.items()}
        return admin_client.post(url(record), {k: v for k, v in values.items() if v is not None})

    return edit


@pytest.fixture
def act(admin_client):
    """Runs a bulk action, past its question."""

    def act(action, records, **values):
        posted = {"action": action, "_selected_action": [record.pk for record in records], "apply": 1, "post": "yes"}
        posted |= {name: getattr(value, "pk", value) for name, value in values.items()}
        return admin_client.post(f"/admin/inventory/{records[0]._meta.model_name}/", posted)

    return act


@pytest.fixture
def stored(db):
    def lookups(table):
        return [f"{f.name}__name" if f.is_relation else f.name for f in map(table.model_field, table.columns)]

    return lambda: {table.name: list(table.model.objects.values_list(*lookups(table))) for table in TABLES}


@pytest.fixture
def signals(plant):
    """The offices that each `plant_changed` names from here on."""
    sent, names = [], {site.pk: name for name, site in plant.items()}

    def receive(office_ids, **kwargs):
        sent.append(None if office_ids is None else {names.get(pk, "new") for pk in office_ids})

    plant_changed.connect(receive)
    yield sent
    plant_changed.disconnect(receive)


@pytest.fixture
def capture(tmp_path):
    path = tmp_path / "modem.csv"
    path.write_text("tone,hlog_db,qln_dbm_hz\n" + "".join(f"{k},{-20 - k / 10},-130\n" for k in range(33, 256)))
    return path
