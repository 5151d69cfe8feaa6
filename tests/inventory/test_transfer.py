"""Export, and import by upload."""

import io
import zipfile

import pytest
from django.contrib.auth.models import Permission
from django.core.files.uploadedfile import SimpleUploadedFile
from openpyxl import load_workbook

from dsm.errors import InputError
from inventory.exporting import export_plant
from inventory.importing import import_plant
from inventory.importing.tables import DSLAMS, LIBRARY_TABLES, TABLES
from inventory.models import Cable, CableType, Line, PlantUpload, Profile, Tier
from inventory.spreadsheets import write_csv

PAGE = "/admin/inventory/plantupload/"
CABLES = "cable,from,to,length_m,type\n"
AWKWARD = [
    *("=1+1", "+41", "-x", "@SUM(A1)", "'=x", "''=y", "'7", "'t Zand", '="007"', "-", "-5", "none", "n/a", "007"),
    *("#N/A", "'#N/A", "'#1", "1.5E+10", "'1.5E+10", "1.234", "TRUE", 'a" ,b', "a;b", "Łódź", "2026-01-02", "_x0041_"),
]


@pytest.fixture
def awkward(detailed):
    for text in AWKWARD:
        tier = Tier.objects.create(name=text, down_mbps=1.234, up_mbps=0.125, price="1234.50")
        place = {"port": detailed["North"], "end": detailed["N1"], "binder": 1000, "drop_m": 1.234}
        Line.objects.create(name=text, address=text, tier=tier, profile=Profile.objects.first(), **place)


@pytest.mark.parametrize("name", ["plant", "plant.xlsx"])
def test_round_trip_into_an_empty_plant(awkward, stored, tmp_path, name):
    before = stored()
    assert all(before.values())
    export_plant(tmp_path / name)
    for table in reversed(TABLES):
        rows = table.model.objects
        (rows.filter(name__in=["Thick", "Quiet"]) if table in LIBRARY_TABLES else rows.all()).delete()
    report = import_plant([tmp_path / name])
    assert stored() == before
    assert report.tables["cable_types"].unchanged == 0  # the built-in ones are not exported


def test_every_field_has_a_column():
    for table in set(TABLES) - {DSLAMS}:  # whose address stays out of files
        assert {field.name for field in table.model._meta.fields if field.editable} - {"id"} == set(table.fields)
        assert tuple(table.fields[: len(table.model.key_fields)]) == table.model.key_fields


def test_an_edited_built_in_is_exported(db, tmp_path):
    CableType.objects.filter(name="TP1").update(definition=CableType.objects.get(name="TP2").definition)
    export_plant(tmp_path)
    assert "TP1," in (tmp_path / "cable_types.csv").read_text()


def test_download_holds_no_formula(admin_client, awkward):
    sheet = load_workbook(io.BytesIO(admin_client.get(f"{PAGE}export/").getvalue()))["lines"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert "=1+1" in [cell.value for cell in sheet["A"]]


def test_csv_guards_formulas_and_nothing_else():
    write_csv(file := io.StringIO(), ["a"], [["=1+1", "-2+3", "@x", "L-1", "-3.5", -3.5, "007", None]])
    assert file.getvalue() == "a\n'=1+1,'-2+3,'@x,L-1,-3.5,-3.5,007,\n"


def test_export_names_a_wrong_target(db, tmp_path):
    with pytest.raises(InputError, match="Name a folder or an"):
        export_plant(tmp_path / "plant.csv")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        export_plant(tmp_path / "file/plant.xlsx")


@pytest.fixture
def upload(admin_client, plant):
    def upload(*contents):
        data = [content if isinstance(content, bytes) else content.encode() for content in contents]
        return admin_client.post(PAGE, {"files": [SimpleUploadedFile(f"f{n}.csv", d) for n, d in enumerate(data)]})

    return upload


@pytest.fixture
def confirm(admin_client):
    def confirm(preview, **more):
        posted = {"upload": preview.context["upload"].pk, "digest": preview.context["report"].digest()}
        return admin_client.post(PAGE, posted | more, follow=True)

    return confirm


def length_m():
    return Cable.objects.get(name="K3").length_m


def test_preview_then_confirm(upload, confirm):
    preview = upload(CABLES + "K3,Café,J2,95,TP2\nK9,J2,<b>,5,TP1", "site,kind,owner\n<b>,joint,me")
    for shown in ("<del>80</del>", "<ins>95</ins>", "<td>&lt;b&gt;</td>", "columns left out: owner"):
        assert shown in preview.text
    assert length_m() == 80
    assert "cables: 1 added, 1 changed" in confirm(preview).text
    assert length_m() == 95
    assert Cable.history.latest().history_change_reason == "Import of f0.csv, f1.csv"
    assert "already imported" in confirm(preview).text


def test_cancel(upload, confirm):
    confirm(upload(CABLES + "K3,Café,J2,95,TP2"), cancel=1)
    assert (length_m(), PlantUpload.objects.count()) == (80, 0)


@pytest.mark.parametrize("uploaded_m", [80, 95])
def test_an_edit_since_the_preview_is_not_overwritten(upload, confirm, uploaded_m):
    preview = upload(CABLES + f"K3,Café,J2,{uploaded_m},TP2\nK4,North,N1,901,TP2")
    Cable.objects.filter(name="K3").update(length_m=70)
    again = confirm(preview)
    assert "changed since the preview" in again.text and "<del>70</del>" in again.text
    assert length_m() == 70
    confirm(again)
    assert length_m() == uploaded_m


def test_an_unrelated_edit_does_not_stand_in_the_way(upload, confirm):
    preview = upload(CABLES + "K3,Café,J2,95,TP2")
    Cable.objects.filter(name="K4").update(length_m=70)
    confirm(preview)
    assert length_m() == 95


def test_errors_are_listed_and_nothing_is_kept(upload):
    page = upload(CABLES + "K3,Café,J2,far,TP2\nK2,007,Café,near,TP2")
    assert [(e.file, e.row, e.column) for e in page.context["errors"]] == [
        ("f0.csv", 2, "length_m"),
        ("f0.csv", 3, "length_m"),
    ]
    assert not PlantUpload.objects.exists()


def test_limits(upload, monkeypatch):
    with zipfile.ZipFile(bomb := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(20_000_000))
    assert "It unpacks to 20 MB" in upload(bomb.getvalue()).text
    assert "Choose a workbook" in upload().text
    monkeypatch.setattr("inventory.admin.transfer.MOST_FILE_BYTES", 100)
    assert "An upload may hold" in upload("x" * 60, "y" * 60).text


def test_viewing_is_not_importing(client, django_user_model):
    user = django_user_model.objects.create_user("reader", is_staff=True)
    client.force_login(user)
    pages = (PAGE, f"{PAGE}export/", "/admin/inventory/plantchange/")
    assert [client.get(page).status_code for page in pages] == [403] * 3
    user.user_permissions.set(Permission.objects.filter(codename__startswith="view_"))
    assert [client.get(page).status_code for page in pages] == [200] * 3
    assert client.post(PAGE, {"upload": 1}).status_code == 403
