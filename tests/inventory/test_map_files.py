import io
import json
import zipfile

import pytest
from pyproj import Geod, Transformer

from dsm.geography import gis_files
from dsm.geography.paths import length_m, read_path
from inventory.exporting import export_plant
from inventory.importing import ImportRefused, PlantFile, import_plant
from inventory.models import Cable, Line, Site, VectoringGroup

RUN = [[-1.0, 52.0], [-1.004, 52.003], [-1.004, 52.009]]
PLACES = (
    "site,latitude,longitude\nZürich,47.4,8.5\n007,47.41,8.51\nCafé,47.42,8.5\nJ2,47.421,8.5\nNorth,48,8\nN1,48.01,8\n"
)


def feature(shape, coordinates, **properties):
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}


def small_plant(moved=lambda point: point, **cable):
    return [
        feature("Point", moved(RUN[0]), name="Exchange", kind="co"),
        feature("Point", moved(RUN[-1]), name=7, kind="joint"),
        feature("MultiLineString", [list(map(moved, part)) for part in (RUN[1:], RUN[1::-1])], name="K", **cable),
    ]


def load_features(features, **members):
    return import_plant([PlantFile("plant.geojson", json.dumps({"features": features} | members).encode())])


def test_lengths_agree_with_a_geodesic():
    for north in (-70, 0, 52):
        run = [(179.99, north), (-179.995, north + 0.02), (-179.98, north + 0.021)]
        assert length_m(run) == pytest.approx(Geod(ellps="WGS84").line_length(*zip(*run, strict=True)), rel=1e-5)


def test_a_cable_takes_its_length_and_its_ends_from_its_geometry_unless_they_are_known(db):
    assert "taken from the geometry" in str(load_features(small_plant()))
    cable = Cable.objects.get()
    assert {cable.start.name, cable.end.name} == {"Exchange", "7"} and len(read_path(cable.geometry)) == 3
    assert cable.length_m == pytest.approx(1100, abs=1)
    load_features(small_plant(length_m=1234.567))
    load_features(small_plant())
    assert Cable.objects.get().length_m == 1234.567


def test_a_declared_coordinate_system(db):
    to_grid = Transformer.from_crs("OGC:CRS84", "EPSG:27700", always_xy=True)
    features = small_plant(lambda point: list(to_grid.transform(*point)))
    with pytest.raises(ImportRefused, match="no longitude and latitude"):
        load_features(features)
    load_features(features, crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::27700"}})
    assert Site.objects.values_list("longitude", "latitude").get(name="7") == pytest.approx(RUN[-1], abs=1e-5)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".kml", ".zip"])
def test_an_export_restores_what_it_holds(detailed, load, stored, tmp_path, suffix):
    run = '"LINESTRING (8.5 47.4, 8.504 47.402, 8.51 47.41)"'
    load(sites=PLACES, cables=f"cable,geometry,binder_size\nK1,{run},50\n")
    Cable.objects.filter(name="K3").update(length_m=None)
    before = stored()
    export_plant(target := tmp_path / f"plant{suffix}")
    for model in (Line, VectoringGroup, Site):
        model.objects.all().delete()
    import_plant([target])
    tables = before if suffix in (".geojson", ".gpkg") else ("sites", "cables")
    assert {table: stored()[table] for table in tables} == {table: before[table] for table in tables}


def test_a_shapefile_in_a_folder_of_the_archive_and_without_its_parts(db):
    written = zipfile.ZipFile(io.BytesIO(gis_files.written(".zip", {"sites": small_plant()[:1]})))

    def repacked(without):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name in (name for name in written.namelist() if not name.endswith(without)):
                archive.writestr(f"export/2026/{name.upper()}", written.read(name))
        return [PlantFile("plant.zip", packed.getvalue())]

    with pytest.raises(ImportRefused, match=r"lacks its \.prj"):
        import_plant(repacked(".prj"))
    assert import_plant(repacked(".txt")).tables["sites"].added == ["Exchange"]


@pytest.mark.parametrize("name", ["plant.geojson", "plant.kml", "plant.gpkg"])
def test_a_file_that_points_to_another_is_not_followed(db, tmp_path, name):
    (other := tmp_path / "other.csv").write_text("site,kind\nElsewhere,co\n")
    layer = f"<OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    with pytest.raises(ImportRefused, match=r"not JSON|its name says"):
        import_plant([PlantFile(name, f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".encode())])


@pytest.mark.parametrize(
    ("features", "cause"),
    [
        ([], "no sites and no cables"),
        ([3], "row 1: This feature is malformed"),
        ([feature("Point", ["x"], site="A")], "malformed"),
        ([feature("LineString", RUN[:1], cable="K")], "at least two points"),
        ([feature("MultiLineString", [RUN, [[0, 0], [0, 1]]], cable="K")], "do not join"),
        (small_plant()[::2], "No site lies within 25 m of the"),
    ],
)
def test_what_is_refused(db, features, cause):
    with pytest.raises(ImportRefused, match=cause):
        load_features(features)


def test_without_the_extra_the_remedy_is_named(db, monkeypatch):
    monkeypatch.setattr(gis_files, "find_spec", lambda name: None)
    with pytest.raises(ImportRefused, match="gis extra"):
        import_plant([PlantFile("plant.kml", b"<kml/>")])


@pytest.mark.parametrize(
    "cables",
    ['cable,from,geometry\nNew,North,"LINESTRING (8 47, 8 47.001)"', "cable,length_m,geometry\nNew,50,"],
)
def test_a_new_cable_needs_both_ends_or_a_geometry(plant, errors, cables):
    assert "needs both from and to" in str(errors(cables=cables))
