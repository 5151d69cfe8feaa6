import io
import zipfile

from django.core.files.uploadedfile import SimpleUploadedFile

from inventory.holds import hold_tier
from inventory.models import Line, Tier

HEADER = "line,port,end,binder,drop_m,profile\n"


def lines_file(*rows):
    return SimpleUploadedFile("lines.csv", (HEADER + "\n".join(rows)).encode())


def test_a_dry_run_shows_what_the_import_then_does(api, signals):
    rows = ["w1,CO,West,2,55,adsl", "w3,CO,West,2,10,adsl"]
    preview = api.upload("import/", files=lines_file(*rows), dry_run="true").json()
    assert preview["tables"] == {
        "lines": {"added": ["w3"], "changed": {"w1": ["drop_m"]}, "unchanged": 0, "removed": []}
    }
    assert (preview["saved"], Line.objects.count(), signals) == (False, 4, [])
    done = api.upload("import/", files=lines_file(*rows), digest=preview["digest"]).json()
    assert (done["saved"], Line.objects.count(), len(signals)) == (True, 5, 1)
    late = api.upload("import/", files=lines_file(*rows), digest=preview["digest"])
    assert (late.status_code, late.json()["saved"]) == (409, False)


def test_a_refused_import_lists_every_error(api):
    refused = api.upload(
        "import/", files=lines_file("a,CO,Nowhere,2,5,adsl", "b,CO,West,2,5,adsl", "c,RT,West,2,5,adsl")
    )
    assert (refused.status_code, refused.json()["saved"], Line.objects.count()) == (400, False, 4)
    places = [(error["file"], error["row"], error["column"]) for error in refused.json()["errors"]]
    assert places == [("lines.csv", 2, "end"), ("lines.csv", 4, "port")]


def test_a_misplaced_dry_run_imports_nothing(api):
    for path, form in (("import/?dry_run=true", {}), ("import/", {"dryrun": "true"}), ("import/", {"dry_run": "hm"})):
        assert api.upload(path, files=lines_file("w3,CO,West,2,10,adsl"), **form).status_code == 400
    assert Line.objects.count() == 4


def test_bad_uploads_get_a_clear_refusal(api):
    assert "files" in api.upload("import/", dry_run="true").json()
    assert "empty" in api.upload("import/", files=SimpleUploadedFile("lines.csv", b"")).text
    latin = SimpleUploadedFile("lines.csv", f"{HEADER}Mühle,CO,West,2,10,adsl".encode("cp1252"))
    assert "klingon" in api.upload("import/", files=latin, encoding="klingon").text
    assert "500 files" in api.upload("import/", files=[lines_file() for _ in range(501)]).json()["detail"]


def test_exports_import_again_unchanged(api):
    workbook = api.client.get("/api/export/plant.xlsx", headers={"Accept": "application/octet-stream"}).getvalue()
    archive = zipfile.ZipFile(io.BytesIO(api.get("export/plant.zip").getvalue()))
    tables = [SimpleUploadedFile(name, archive.read(name)) for name in archive.namelist()]
    for files in (SimpleUploadedFile("plant.xlsx", workbook), tables):
        report = api.upload("import/", files=files).json()
        assert report["tables"]["lines"] == {"added": [], "changed": {}, "unchanged": 4, "removed": []}


def test_conflicts_with_held_values_are_listed_and_can_be_overruled(api):
    Line.objects.filter(name="w1").update(tier=Tier.objects.create(name="Held", down_mbps=9, up_mbps=1, price=9))
    hold_tier(Line.objects.get(name="w1"), "order 12")
    for overrule, tier in (("false", "Held"), ("true", None)):
        answer = api.upload("import/", files=SimpleUploadedFile("f.csv", b"line,tier\nw1,\n"), overrule=overrule).json()
        assert [list(each.values())[:6] for each in answer["conflicts"]] == [
            ["lines", "w1", "tier", "Held", None, "order 12"]
        ]
        assert Line.objects.values_list("tier__name", flat=True).get(name="w1") == tier
