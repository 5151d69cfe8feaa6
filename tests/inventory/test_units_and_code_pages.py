import io
import sqlite3
import zipfile

import pytest

from dsm.geography import gis_files
from dsm.measurement.reports import read_report_sheet
from inventory.importing import PlantFile, import_plant
from inventory.models import Cable, Line, Site

SITES = [
    {"geometry": {"type": "Point", "coordinates": [8.5, 47.4 + n]}, "properties": {"site": name, "kind": "co"}}
    for n, name in enumerate(["Zürich", "Café"])
]
CABLES = "cable,from,to,{},type\nK1,Zürich,007,2,km,TP2\nK2,Café,007,1000,ft,TP1\nK3,Café,J2,80.5,M,TP2\n"


@pytest.mark.parametrize("headings", ["length,length_unit", "Length,Unit", "length,UoM", "length,Unit of length"])
def test_a_unit_in_a_column_of_its_own(plant, load, headings):
    assert "left out" not in str(load(cables=CABLES.format(headings)))
    assert list(Cable.objects.order_by("name").values_list("length_m", flat=True)[:3]) == [2000, 304.8, 80.5]


def test_a_unit_column_that_is_wrong_or_of_something_else(plant, load, errors):
    assert "another unit" in str(errors(cables=CABLES.format("length_m,length_unit")))
    assert '"yd" is not a unit' in str(errors(cables=CABLES.format("length,length_unit").replace(",ft", ",yd")))
    assert "unit is missing" in str(errors(cables=CABLES.format("length,length_unit").replace(",ft", ",")))
    load(lines="line,drop_m,unit\n0441,20,4B\n0442,30,M\n")
    assert Line.objects.get(name="0442").drop_m == 30


def test_a_report_with_a_unit_column():
    text = "line,attainable_down,attainable_up,rate_unit,attenuation\nA,40.5,9,Mbps,20\nB,14200,1100,kbit/s,30\n"
    rows = read_report_sheet("r.csv", text.encode()).rows
    assert [row.report.figures[1:4] for row in rows] == [(40.5, 9, 20), (14.2, 1.1, 30)]


def test_a_geopackage_in_which_qgis_has_saved_styles(db, tmp_path):
    (path := tmp_path / "plant.gpkg").write_bytes(gis_files.written(".gpkg", {"sites": SITES}))
    with sqlite3.connect(path) as package:
        package.execute("CREATE TABLE layer_styles (id INTEGER PRIMARY KEY, f_table_name TEXT, styleQML TEXT)")
        package.execute("INSERT INTO layer_styles VALUES (1, 'sites', '<qgis/>')")
        package.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('layer_styles', 'attributes')")
    package.close()
    import_plant([path])
    assert Site.objects.count() == 2


@pytest.mark.parametrize(("code_page", "mark"), [("utf-8", 0), ("utf-8", 0x57), ("cp1252", 0)])
def test_a_shapefile_without_its_cpg(db, code_page, mark):
    whole = zipfile.ZipFile(io.BytesIO(gis_files.written(".zip", {"sites": SITES})))
    table = whole.read("sites.dbf")
    for name in ("Zürich", "Café"):
        table = table.replace(name.encode(), name.encode(code_page).ljust(len(name.encode())))
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("sites.dbf", table[:29] + bytes([mark]) + table[30:])
        for name in ("sites.shp", "sites.shx", "sites.prj"):
            archive.writestr(name, whole.read(name))
    report = import_plant([PlantFile("plant.zip", packed.getvalue())])
    assert {site.name for site in Site.objects.all()} == {"Zürich", "Café"}
    assert ("read as cp1252" in str(report)) == (code_page == "cp1252")
