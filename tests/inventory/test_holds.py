import io
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.utils import timezone

from inventory import holds
from inventory.importing import ImportRefused
from inventory.models import BridgedTap, Hold, Line, Site, Tier

SYNC = {"sync": True}
UPLOAD, HOLDS = "/admin/inventory/plantupload/", "/admin/inventory/hold/"


def book(name, tier, reason="order 1"):
    stale = Line.objects.get(name=name)
    Line.objects.filter(name=name).update(tier=Tier.objects.filter(name=tier).first())
    holds.hold_tier(stale, reason)


def tier_of(name):
    return Line.objects.values_list("tier__name", flat=True).get(name=name)


def listed(report):
    return [conflict[:6] for conflict in report.conflicts]


@pytest.fixture
def booked(plant, load):
    load(tiers="tier,down_mbps,up_mbps,price\nFast,50,10,30\nUltra,100,30,50\n")
    book("L3", "Ultra")


@pytest.fixture
def confirmed():
    sent = []

    def receive(line_keys, **kwargs):
        sent.append(list(Line.objects.filter(pk__in=line_keys).values_list("name", flat=True)))

    holds.tiers_confirmed.connect(receive)
    yield sent
    holds.tiers_confirmed.disconnect(receive)


def test_a_sync_of_yesterdays_export_undoes_none_of_65_orders(booked, load, tables, confirmed):
    def export(tier, drop_m):
        return tables["lines"] + "".join(f"n{n},North,N1,{n},{drop_m},adsl2plus,{tier}\n" for n in range(65))

    load(lines=export("Home", 10))
    for n in range(65):
        book(f"n{n}", "Ultra", f"order {n}")
    report = load(SYNC, lines=export("Home", 20))
    assert Line.objects.filter(tier__name="Ultra", drop_m=20).count() == 65 and not confirmed
    assert len(report.conflicts) == 66 and ("lines", "n7", "tier", "Ultra", "Home", "order 7") in listed(report)
    load(SYNC | {"dry_run": True}, lines=export("Ultra", 20))
    assert not confirmed
    for _ in range(2):
        assert [each.record for each in load(SYNC, lines=export("Ultra", 20)).conflicts] == ["L3"]
    assert [set(names) for names in confirmed] == [{f"n{n}" for n in range(65)}]


def test_a_sheet_without_the_column_says_nothing(booked, load, confirmed):
    assert not load(lines="line,drop_m\nL3,44\n").conflicts and not confirmed
    assert listed(load(lines="line,tier\nL3,\n")) == [("lines", "L3", "tier", "Ultra", None, "order 1")]


def test_no_tier_can_be_held_too(booked, load, confirmed):
    book("L3", None, "cancelled order 1")
    assert listed(load(lines="line,tier\nL3,Ultra\n")) == [("lines", "L3", "tier", None, "Ultra", "cancelled order 1")]
    load(lines="line,tier\nL3,\n")
    assert confirmed == [["L3"]]


def test_a_sync_does_not_cease_a_line_with_an_open_order_unless_it_says_so(booked, load, tables):
    report = load(SYNC, lines=tables["lines"].partition("L3")[0])
    assert listed(report) == [("lines", "L3", None, "present", "absent", "order 1")]
    assert Line.objects.get(name="L3").status == "active"
    load(lines="line,status\nL3,ceased\n")
    assert Line.objects.get(name="L3").status == "ceased"


def test_old_files_are_turned_away_for_a_week_after_the_confirmation(booked, load):
    book("L3", "Fast", "order 2")
    load(lines="line,tier\nL3,Fast\n")
    for old in ("Home", "Ultra"):
        assert "may be old" in load(lines=f"line,tier\nL3,{old}\n").conflicts[0].remedy and tier_of("L3") == "Fast"
    Hold.objects.update(confirmed_at=timezone.now() - timedelta(days=7, minutes=1))
    assert not load(lines="line,tier\nL3,Home\n").conflicts and tier_of("L3") == "Home" and not Hold.objects.exists()


def test_a_new_value_is_taken_only_after_the_confirmation(booked, load):
    assert load(lines="line,tier\nL3,Fast\n").conflicts
    load(lines="line,tier\nL3,Ultra\n")
    assert not load(lines="line,tier\nL3,Fast\n").conflicts and tier_of("L3") == "Fast"


def test_an_edit_by_hand_ends_the_hold(booked, load, edit, confirmed):
    edit(Line.objects.get(name="L3"), tier=Tier.objects.get(name="Fast"))
    assert not load(lines="line,tier\nL3,Ultra\n").conflicts and not confirmed and not Hold.objects.exists()


def test_holds_follow_renames_and_go_with_their_records(booked, load):
    Line.objects.filter(name="L3").update(name="L4")
    Tier.objects.filter(name="Ultra").update(name="Giga")
    assert listed(load(lines="line,tier\nL4,Home\n")) == [("lines", "L4", "tier", "Giga", "Home", "order 1")]
    Line.objects.filter(name="L4").delete()
    assert not load(lines="line,port,end,tier\nL4,North,N1,Home\n").conflicts and not Hold.objects.exists()


def test_a_refused_import_confirms_nothing(booked, errors, confirmed):
    errors(lines="line,tier\nL3,Ultra\n0441,Nothing\n")
    assert not confirmed and Hold.objects.get().confirmed_at is None


def test_the_command_lists_conflicts_and_overrules(booked, tmp_path, confirmed):
    (path := tmp_path / "lines.csv").write_text("line,tier\nL3,Home\n")
    for flags, outcome, tier in (([], "ours are kept", "Ultra"), (["--overrule"], "values are taken", "Home")):
        call_command("import", path, *flags, stdout=(text := io.StringIO()))
        assert "lines, L3, column tier: Ultra here (order 1), but Home in the file." in text.getvalue()
        assert outcome in text.getvalue() and tier_of("L3") == tier
    assert not Hold.objects.exists() and not confirmed


@pytest.mark.parametrize("tier", ["Home", "Ultra"])
def test_the_upload_page_overrules_and_confirms(booked, admin_client, confirmed, tier):
    page = admin_client.post(UPLOAD, {"files": SimpleUploadedFile("f.csv", f"line,tier\nL3,{tier}".encode())})
    posted = {"upload": page.context["upload"].pk}
    if tier == "Home":
        assert "<td>order 1</td>" in page.text and 'value="Import"' not in page.text
        page = admin_client.post(UPLOAD, posted | {"overrule": 1})
    assert 'value="Import"' in page.text and tier_of("L3") == "Ultra"
    admin_client.post(UPLOAD, posted | {"digest": page.context["digest"]})
    assert (tier_of("L3"), confirmed) == (tier, [["L3"]] * (tier == "Ultra"))


def test_an_admin_sees_the_holds_and_ends_one(booked, load, admin_client):
    book("0441", "Fast", "<b>order 2")
    page = admin_client.get(HOLDS, {"q": "ORDER 2"}).text
    assert "&lt;b&gt;order 2" in page and "<td>Fast</td>" in page and "order 1" not in page
    ticked = {"hold": Hold.objects.get(reason="order 1").pk}
    assert "Ended 1 hold." in admin_client.post(HOLDS, ticked, follow=True).text
    assert "already ended" in admin_client.post(HOLDS, ticked, follow=True).text
    load(lines="line,tier\nL3,Home\n0441,Home\n")
    assert (tier_of("L3"), tier_of("0441")) == ("Home", "Fast")


OLD = "line,port,end,dslam,dslam_port\n0441,Zürich,J2,Z,1/1\n"


@pytest.fixture
def built(plant, load):
    """A terminal at Café takes over 0441, which gets a second pair and leaves a tap behind."""
    load(lines=OLD, taps="line,site,tap_length_m\n0441,007,50\n")
    load(
        {"holding": "scenario S", "removing": {"taps": [("0441", "007")]}},
        sites="site,kind\nCafé,rt\n",
        lines="line,port,end,dslam,dslam_port\n0441,Café,J2,,\n0441-2,Café,J2,,\n",
        bonds="line,bonded_to\n0441-2,0441\n",
    )


def place():
    return Line.objects.values_list("port__name", "dslam", "dslam_port").get(name="0441")


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (OLD, ("Café", "", "")),
        (OLD.replace("Z,1/1", "Y,1/2"), ("Café", "", "")),
        (OLD.replace("Zürich", "Café"), ("Café", "", "")),
        ("line,dslam_port\n0441,1/1\n", ("Café", "", "")),
        ("line,port,dslam,dslam_port\n0441,Café,New,1/1\n", ("Café", "New", "1/1")),
        ("line,dslam,dslam_port\n0441,New,1/1\n", ("Café", "New", "1/1")),
    ],
)
def test_a_moved_line_takes_its_new_dslam_port_from_the_files_but_not_its_old_one(built, load, lines, expected):
    assert bool(load(lines=lines).conflicts) == (expected[1] == "") and place() == expected


def test_a_removed_detail_stays_away_under_its_sites_new_name(built, load):
    Site.objects.filter(name="007").update(name="008")
    report = load(taps="line,site,tap_length_m\n0441,008,50\n0441,,5\n")
    assert listed(report) == [("taps", "0441 / 008", None, "absent", "present", "scenario S")]
    assert BridgedTap.objects.get().site is None


def test_changes_that_do_not_go_with_held_values_are_set_aside(built, load, tables):
    report = load(
        SYNC,
        lines=tables["lines"].replace("0441,Zürich,J2,1,12.5,adsl,Lite", "0441,Zürich,007,1,12.5,adsl,Home"),
        assignments="line,cable,binder\n0441,K1,3\n",
    )
    assert {("lines", "0441", "end", "J2", "007"), ("assignments", "0441 / K1", None, "absent", "present")} <= {
        each[:5] for each in report.conflicts
    }
    line = Line.objects.get(name="0441")
    assert (line.port.name, line.end.name, line.tier.name, line.assignments.count()) == ("Café", "J2", "Home", 0)
    assert line.further_pairs.get().line.status == "active" and report.tables["lines"].changed == {"0441": ["tier"]}


def test_a_files_own_mistake_is_still_refused(built, load):
    with pytest.raises(ImportRefused, match="not on the route"):
        load(lines=OLD.replace("J2", "N1"))


def test_a_later_scenario_replaces_a_hold_and_confirms_none(built, load):
    load({"holding": "scenario T"}, lines="line,port,status\n0441,Café,ceased\n0441-2,Café,ceased\n")
    assert not Hold.objects.exclude(confirmed_at=None).exists()
    report = load(SYNC, lines=OLD)
    assert ("lines", "0441", "status", "ceased", "active", "scenario T") in listed(report)
    assert ("lines", "0441", "port", "Café", "Zürich", "scenario S") in listed(report)
