import pytest
from django.core.management import CommandError, call_command

from inventory.importing import import_plant
from inventory.models import Cable, Line, Site
from yardstick import FOLDER
from yardstick.plants.town import write_town

LINES = "line,port,end,binder,drop_m,profile,tier\n"
CABLES = "cable,from,to,length_m,type\n"


def test_values_are_stored_as_written(plant, stored):
    assert [line[:7] for line in stored()["lines"]] == [
        ("0441", "Zürich", "J2", 1, 12.5, "adsl", "Lite"),
        ("0442", "007", "Café", 2, 0, "vdsl2-17a", None),
        ("L3", "North", "N1", 1, 30, "adsl2plus", "Home"),
    ]


def test_importing_again_changes_nothing(load, tables, signals):
    report = load(**tables)
    assert [(len(t.added), len(t.changed), t.unchanged) for t in report.tables.values()] == [
        (0, 0, count) for count in (6, 4, 2, 3)
    ]
    assert signals == []


def test_update_keeps_identity_and_columns_left_out(plant, load):
    before = Line.objects.get(name="0441")
    report = load(lines="line,port,end,binder,profile\n0441,Zürich,J2,5,adsl\n")
    after = Line.objects.get(name="0441")
    assert report.tables["lines"].changed == {"0441": ["binder"]}
    assert (after.pk, after.binder, after.drop_m, after.tier.name) == (before.pk, 5, 12.5, "Lite")


def test_empty_tier_clears_it(plant, load):
    load(lines=LINES + "0441,Zürich,J2,1,12.5,adsl,\n")
    assert Line.objects.get(name="0441").tier is None


def test_dry_run_saves_nothing(load, tables):
    assert len(load({"dry_run": True}, **tables).tables["sites"].added) == 6
    assert not Site.objects.exists()


def test_one_report_holds_every_error_and_no_echoes(errors, tables):
    tables["cables"] = tables["cables"].replace("2000", "-5").replace("TP1", "TP9") + "K5,J2,Zürich,10,TP2\n"
    tables["lines"] += "L4,007,Cafe,1,0,adsl,\nL5,007,N1,1,x,adsl,\nL3,North,N1,2,30,adsl2plus,Home\n"
    found = errors(**tables)
    assert sorted((error.file.rpartition("/")[2], error.row, error.column) for error in found) == [
        ("cables.csv", 2, "length_m"),
        ("cables.csv", 3, "type"),
        ("cables.csv", 6, "to"),
        ("lines.csv", 5, "end"),
        ("lines.csv", 6, "drop_m"),
        ("lines.csv", 6, "port"),
        ("lines.csv", 7, "line"),
    ]
    assert any('the nearest is "Café"' in error.message for error in found)
    assert not Site.objects.exists()


@pytest.mark.parametrize(
    ("table", "rows", "cause"),
    [
        ("cables", CABLES + "K9,J2,007,10,TP2", "closes a loop"),
        ("cables", CABLES + "K9,J2,J2,10,TP2", "starts and ends at J2"),
        ("cables", CABLES + "K9,J2,N1,10,TP2", "two offices"),
        ("cables", CABLES + "K3,Café,J2,0,TP2", "from 0.1 to 20,000 m"),
        ("cables", CABLES + "K3,Café,J2,19000,TP2", "Line 0441 is 22,263 m long"),
        ("cables", CABLES + "K3,N1,J2,80,TP2", "Line 0441 has its port at Zürich, which is not on the route"),
        ("sites", "site,kind\nLost,joint", "No cable path"),
        ("sites", "site,kind\n007,joint", "Line 0442 has its port at 007, a joint"),
        ("lines", LINES + "X,007,Zürich,1,0,adsl,", "not on the route"),
        ("lines", LINES + "X,007,007,1,0,adsl,", "ends at its own port"),
        ("lines", LINES + "".join(f"X{n},007,J2,1,0,adsl,\n" for n in range(100)), "room for 100 pairs, not 101"),
    ],
)
def test_refusals(plant, errors, stored, table, rows, cause):
    before = stored()
    (error,) = errors(**{table: rows})
    assert cause in error.message
    assert stored() == before


def test_binder_is_counted_cable_by_cable(plant, load, settings):
    settings.BINDER_PAIRS = 1
    assert load(lines=LINES + "X,Zürich,007,2,0,adsl,").tables["lines"].added == ["X"]


def test_old_fault_does_not_block_other_edits(plant, load):
    Line.objects.filter(name="0442").update(port=plant["J2"])
    load(cables=CABLES + "K1,Zürich,007,1900,TP2")
    assert Cable.objects.get(name="K1").length_m == 1900


def test_lost_leading_zeros_are_pointed_out(plant, load):
    assert "441 beside 0441" in str(load(lines=LINES + "441,Zürich,J2,1,0,adsl,"))


def test_command_names_a_missing_file(db, tmp_path):
    with pytest.raises(CommandError, match=r"absent\.csv: No such file"):
        call_command("import", tmp_path / "absent.csv")


def test_master_plant(db):
    assert import_plant([FOLDER / "plants/master"]).tables["lines"].added == ["L-CO", "L-RT1", "L-RT2", "L-RT3"]


def test_town_larger_than_a_batch(db, tmp_path):
    write_town(tmp_path, 2100)
    import_plant([tmp_path])
    assert Line.objects.count() == 2100
