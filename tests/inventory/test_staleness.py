"""Through the optimizer: each way of changing the plant raises the revision of just the affected studies, once."""

import json
from types import SimpleNamespace

import pytest

from inventory.models import (
    AlienDisturber,
    BinderAssignment,
    BridgedTap,
    Cable,
    CableType,
    ChannelEstimate,
    CouplingSetting,
    Line,
    MeasuredCoupling,
    Profile,
    RemoteTerminal,
    Tier,
    VectoringGroup,
)
from optimizer.models import StudyLine
from tests.inventory.pages import url

# Studies a and b lie in two binders of the same cables, c runs west, and d is under another office.
TABLES = {
    "sites": "site,kind\nCO,co\nRT,rt\nEast,joint\nWest,joint\nFar,co\nEnd,joint",
    "cables": (
        "cable,from,to,length_m,type\nFeed,CO,RT,900,TP2\nE,RT,East,400,TP2\nW,CO,West,700,TP1\nF,Far,End,500,TP2"
    ),
    "tiers": "tier,down_mbps,up_mbps,price\nLite,1,0.1,10",
    "groups": "vectoring_group,site,residual_db\nV,RT,-25",
    "lines": (
        "line,port,end,binder,profile,vectoring_group\n"
        "a1,RT,East,1,adsl,V\na2,RT,East,1,adsl,V\na3,RT,East,1,adsl,\nb1,CO,East,2,adsl,\nb2,CO,East,2,adsl,\n"
        "c1,CO,West,1,adsl,\nc2,CO,West,1,adsl,\nd1,Far,End,1,adsl2plus,\nd2,Far,End,1,adsl2plus,"
    ),
    "assignments": "line,cable,binder\nb2,Feed,9",
    "taps": "line,site,length_m\nc2,,30",
    "aliens": "cable,kind,binder,count\nE,isdn,2,1",
    "settings": "office,coupling\nCO,measured",
    "couplings": "victim,disturber,offset_db\nc1,c2,-6",
}


def line(name):
    return Line.objects.get(name=name)


def lines(*names):
    return list(Line.objects.filter(name__in=names))


def cable(name):
    return Cable.objects.get(name=name)


def redefined(library, name, **figures):
    entry = library.objects.get(name=name)
    return entry, json.dumps(entry.definition | figures)


def edit_cable_type(by):
    entry, definition = redefined(CableType, "TP1", model=CableType.objects.get(name="TP2").definition["model"])
    by.edit(entry, definition=definition)


def edit_profile(by):
    entry, definition = redefined(Profile, "adsl2plus", bit_cap=11)
    by.edit(entry, definition=definition)


WAYS = {
    "address": (lambda by: by.edit(line("a1"), address="1 High St"), ""),
    "address by import": (lambda by: by.load(x="line,port,end,binder,profile,address\nc1,CO,West,1,adsl,Mill"), ""),
    "same files again": (lambda by: by.load(**TABLES), ""),
    "planned for active": (lambda by: by.act("set_status", lines("a1", "d1"), status="planned"), ""),
    "price": (lambda by: by.edit(Tier.objects.get(), price=12), ""),
    "tier": (lambda by: by.act("set_tier", lines("a1", "d1"), tier=Tier.objects.get()), ""),
    "idle seed": (lambda by: by.edit(CouplingSetting.objects.get(), seed=5), ""),
    "drop": (lambda by: by.edit(line("a1"), drop_m=50), "a"),
    "new line": (lambda by: by.load(x="line,port,end,binder,profile\nnew,CO,East,2,adsl"), "b"),
    "move a line": (lambda by: by.edit(line("a3"), binder=2), "ab"),
    "delete a line": (lambda by: by.delete(line("c2")), "c"),
    "cable": (lambda by: by.edit(cable("Feed"), length_m=950), "b"),
    "shared cable": (lambda by: by.edit(cable("E"), length_m=450), "ab"),
    "cable type": (edit_cable_type, "c"),
    "profile": (edit_profile, "d"),
    "DPBO": (lambda by: by.edit(RemoteTerminal.objects.get(name="RT"), dpbo_esel_db=20), "a"),
    "residual": (lambda by: by.edit(VectoringGroup.objects.get(), residual_db=-30), "a"),
    "assignment": (lambda by: by.edit(BinderAssignment.objects.get(), binder=2), "b"),
    "delete an assignment": (lambda by: by.delete(BinderAssignment.objects.get()), "b"),
    "move a tap": (lambda by: by.edit(BridgedTap.objects.get(), line=line("d1")), "cd"),
    "delete a tap": (lambda by: by.act("delete_selected", BridgedTap.objects.all()), "c"),
    "aliens in one binder": (lambda by: by.edit(AlienDisturber.objects.get(), count=2), "b"),
    "aliens anywhere": (lambda by: by.load(aliens="cable,kind,count\nE,t1,1"), "ab"),
    "delete aliens": (lambda by: by.delete(AlienDisturber.objects.get()), "b"),
    "measured coupling": (lambda by: by.edit(MeasuredCoupling.objects.get(), offset_db=-9), "c"),
    "delete a coupling": (lambda by: by.delete(MeasuredCoupling.objects.get()), "c"),
    "office's coupling": (lambda by: by.edit(CouplingSetting.objects.get(), model="worst-case"), "abc"),
    "delete a setting": (lambda by: by.delete(CouplingSetting.objects.get()), "abc"),
    "installation's coupling": (lambda by: by.load(x="office,coupling,seed\n,statistical,3"), "d"),
    "capture": (lambda by: by.edit(line("d1"), upload=by.capture.open("rb")), "d"),
    "bulk cease": (lambda by: by.act("set_status", lines("a2", "a3", "d2"), status="ceased"), "ad"),
    "bulk profile": (lambda by: by.act("set_profile", lines("b1", "b2", "d1"), profile=line("d1").profile), "b"),
    "bulk vectoring": (lambda by: by.act("set_vectoring_group", lines("a1", "a2"), vectoring_group=""), "a"),
    "bulk cable type": (lambda by: by.act("set_cable_type", [cable("F")], cable_type=cable("W").cable_type), "d"),
    "bulk delete": (lambda by: by.act("delete_selected", lines("a2", "a3", "c2")), "ac"),
    "import of several tables": (
        lambda by: by.load(x="cable,from,to,length_m,type\nW,CO,West,9,TP1", taps="line,length_m\nc1,5\nd1,5"),
        "cd",
    ),
}


@pytest.fixture
def raised(load, django_capture_on_commit_callbacks):
    """How far a change raises each study's revision, by the letter of its lines."""

    def revisions():
        members = StudyLine.objects.filter(line_name__endswith="1").values_list("line_name", "study", "study__revision")
        return {(name[0], study): revision for name, study, revision in members}

    def raised(change):
        before = revisions()
        with django_capture_on_commit_callbacks(execute=True):
            change()
        after = revisions()
        assert after.keys() == before.keys()
        return {key[0]: after[key] - before[key] for key in before if after[key] != before[key]}

    with django_capture_on_commit_callbacks(execute=True):
        load(**TABLES)
    assert len({study for _, study in revisions()}) == 4
    return raised


@pytest.fixture
def by(admin_client, edit, act, load, capture):
    def saved(post):
        def checked(*args, **kwargs):
            assert post(*args, **kwargs).status_code == 302

        return checked

    def delete(record):
        return admin_client.post(url(record, "delete"), {"post": "yes"})

    return SimpleNamespace(edit=saved(edit), act=saved(act), delete=saved(delete), load=load, capture=capture)


@pytest.mark.parametrize("way", WAYS)
def test_exactly_the_affected_studies_once(raised, by, way):
    change, affected = WAYS[way]
    assert raised(lambda: change(by)) == dict.fromkeys(affected, 1)


def test_deleting_an_estimate(raised, by):
    raised(lambda: WAYS["capture"][0](by))
    assert raised(lambda: by.act("delete_selected", ChannelEstimate.objects.all())) == {"d": 1}
