"""The DSLAM record, and one line on each port."""

import pytest
from django.core.management import CommandError, call_command

from inventory import holds
from inventory.changes import renamed
from inventory.exporting import export_plant
from inventory.models import Dslam, Line, Site

PORTS = "line,dslam,dslam_port\n"


@pytest.fixture
def wired(plant, load):
    load(lines="line,port,end,dslam,dslam_port\nL3,North,N1,N 1,1/1/1\nL4,North,N1,n1,1/1/2\nL5,North,N1,,1/1/1\n")


def line(name):
    return Line.objects.get(name=name)


def places():
    return {name: place for name, *place in Line.objects.values_list("name", "dslam", "dslam_port") if any(place)}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("L4,N1,vdsl 1-1-01", "Line L4 cannot be on port vdsl 1-1-01 of DSLAM N1: line L3 is on it (as 1/1/1;"),
        ("L3,,1/1/1", "of the DSLAM at North: line L5 is on it."),
        ("L3,north,1/1/1", "line L5 is on it."),
        ("0441,N1,1/1/2", "line L4 at North is on it."),
    ],
)
def test_an_import_refuses_a_port_that_is_taken(wired, errors, row, cause):
    (error,) = errors(lines=PORTS + row)
    assert (error.row, error.column) == (2, "dslam_port") and cause in error.message


def test_of_two_new_lines_on_one_port_the_second_is_blamed(plant, errors):
    (error,) = errors(lines="line,port,end,dslam_port\na,North,N1,7\nb,North,N1,07\nc,Zürich,J2,7\n")
    assert error.row == 3


def test_ports_can_be_swapped_and_a_ceased_line_frees_its_port(wired, load, act):
    load(lines=PORTS + "L3,N1,1/1/2\nL4,N1,1/1/1\n")
    load(lines="line,status,dslam_port\nL3,ceased,1/1/2\nL4,active,1/1/2\n")
    assert places()["L3"] == places()["L4"]
    assert "line L4 is on it" in act("set_status", [line("L3")], status="planned").text
    assert line("L3").status == "ceased"


def test_a_stored_pair_can_be_edited_and_mended_but_not_joined(wired, load, edit, errors):
    Line.objects.filter(name="L4").update(dslam_port="1/1/1")
    for name in ("L3", "L4"):
        assert edit(line(name), binder=2, name=f"{name}a", dslam_port="1-1-1").status_code == 302
    assert "is on it" in edit(line("L5"), dslam="N1").context["adminform"].form.errors["dslam_port"][0]
    load(lines=PORTS + "L4a,N1,1/1/9")
    assert errors(lines=PORTS + "L4a,N1,1/1/1")


def test_a_new_line_on_the_port_of_a_held_one_comes_without_it(wired, load, tables):
    holds.hold_tier(line("L3"), "order 1")
    report = load({"sync": True}, lines="line,port,end,dslam,dslam_port\nNew,North,N1,N1,1/1/1\n")
    assert ("New", "dslam_port", "", "1/1/1", "order 1") in [each[1:6] for each in report.conflicts]
    assert (line("L3").status, line("New").dslam_port) == ("active", "")


def test_an_import_and_an_export_leave_the_address_alone(wired, load, tmp_path):
    dslam = Dslam(name="N1", host="dslam.invalid", user="watcher")
    dslam.seal({"community": "hush"})
    dslam.save()
    load(kit="DSLAM;Site;Vendor;Max profiles;host\nN1;north;Alcatel-Lucent;64;other.invalid\nSpare;;;;\n")
    dslam, spare = Dslam.objects.all()
    assert (dslam.host, dslam.is_polled, dslam.secrets()) == ("dslam.invalid", True, {"community": "hush"})
    assert not spare.is_polled
    with pytest.raises(CommandError, match='"Spare" has no host'):
        call_command("poll", "Spare")
    export_plant(tmp_path)
    rows = (tmp_path / "dslams.csv").read_text("utf-8-sig").splitlines()
    assert rows == ["dslam,site,make,max_breakpoints,max_profiles,other_profiles", "N1,North,nokia,,64,", "Spare,,,,,"]
    load({"sync": True}, dslams="dslam\nSpare\n")
    assert Dslam.objects.count() == 2


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ("D,North,acme,", "make", "Use one of: adtran, calix"),
        ("D,North,,1", "max_breakpoints", "from 2 to"),
        ("D,Nowhere,,", "site", 'no site "Nowhere"'),
        ("D,J2,,", "site", "a joint"),
        ("N1,007,,", "site", "its line L3 has its port at North"),
        ("D 1,,,\nd1,,,", "dslam", "already on record, as D 1"),
    ],
)
def test_a_wrong_record_is_refused(wired, errors, row, column, cause):
    (error,) = errors(dslams=f"dslam,site,make,max_breakpoints\n{row}\n")
    assert error.column == column and cause in error.message


def test_a_line_is_at_the_site_of_its_dslam(plant, load, errors, edit):
    load(dslams="dslam,site\nZ1,Zürich\n", lines="line,end,dslam\nNew,J2,z 1\n")
    assert line("New").port.name == "Zürich"
    (error,) = errors(lines="line,dslam\nL3,Z1\n")
    assert error.column == "dslam" and "DSLAM Z1 is on record at Zürich" in error.message
    assert "on record at Zürich" in edit(line("New"), port=plant["007"]).text
    load(dslams="dslam,site\nZ1,007\n", lines="line,port\nNew,007\n")
    assert Dslam.objects.get().site == line("New").port == Site.objects.get(name="007")


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("line,dslam\nL3,D\n", "lines"),
        ("line,dslam,loop_length_m\nNew,North,300\n", "lines"),
        ("site,kind,dslam,vendor\nNorth,co,D,Acme\n", "sites"),
        ("dslam,dslam_port,attainable_down_kbps,attenuation_down_db\nD,1/1,9000,30\n", "lines"),
    ],
)
def test_other_tables_that_name_dslams_are_still_themselves(plant, load, text, table):
    assert table in load(dslams=text).tables and not Dslam.objects.exists()


def test_renaming_a_dslam_renames_it_on_its_lines_after_the_signal(wired, load, edit):
    load(dslams="dslam,site\nN1,North\nNorth,North\n")
    heard, before = [], places()

    def receive(new_names, **kwargs):
        heard.append((new_names, places()))

    renamed.connect(receive, sender=Dslam)
    assert edit(Dslam.objects.get(name="N1"), name="Alpha").status_code == 302
    renamed.disconnect(receive, sender=Dslam)
    assert heard == [({"N1": "Alpha"}, before)]
    edit(Dslam.objects.get(name="North"), name="Beta")
    assert places() == {"L3": ["Alpha", "1/1/1"], "L4": ["Alpha", "1/1/2"], "L5": ["Beta", "1/1/1"]}


def test_a_rename_cannot_put_two_lines_on_one_port(wired, load, edit):
    load(dslams="dslam\nN1\n")
    assert "line L5 is on it" in edit(Dslam.objects.get(), name="North").text
    assert Dslam.objects.get().name == "N1"


def test_a_hold_follows_a_dslams_name(wired, load, edit):
    load({"holding": "scenario S"}, lines="line,dslam\nL4,Next\n")
    load(dslams="dslam\nNext\n")
    edit(Dslam.objects.get(), name="Last")
    assert [each[3:5] for each in load(lines="line,dslam\nL4,n1\n").conflicts] == [("Last", "n1")]


def test_a_dslam_is_polled_only_while_it_has_a_host(plant, load, edit):
    load(dslams="dslam\nD\n")
    edit(Dslam.objects.get(), make="zte")
    assert Dslam.objects.values_list("make", "is_polled").get() == ("zte", False)
    edit(Dslam.objects.get(), host="dslam.invalid", community="hush")
    assert Dslam.objects.get().is_polled
    edit(Dslam.objects.get(), host="")
    assert (Dslam.objects.get().is_polled, Dslam.objects.get().secrets()) == (False, {})
