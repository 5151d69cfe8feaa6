"""Files as people save them give the same plant as clean ones, or a message."""

import contextlib
import csv
import io
import zipfile
from datetime import date

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dsm.sheets import grid
from dsm.sheets.decoding import decode
from dsm.sheets.grid import Unreadable
from dsm.sheets.numbers import read_quantity
from inventory.importing import ImportRefused, import_plant
from inventory.models import Cable, Line, Tier


def rewritten(text, change=lambda row: row, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(map(change, csv.reader(io.StringIO(text))))
    return out.getvalue()


FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ",").replace("2000", "2.000"),
    "quoted decimal comma": lambda text: rewritten(text, lambda row: [cell.replace(".", ",") for cell in row]),
    "thousands": lambda text: text.replace("2000", '"2,000"').replace("1250.5", "1\xa0250.5"),
    "title": lambda text: 'sep=,\n"Plant; lines, cables"\n\n' + text.replace("\n", "\n,,\n"),
    "units row of signs": lambda text: text.replace("price\n", "price\n,-,-,$\n"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "reversed": lambda text: rewritten(text, lambda row: row[::-1], quoting=csv.QUOTE_ALL),
    "padded": lambda text: rewritten(text, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "headings": lambda text: text.replace("length_m", "Length (m)").replace("down_mbps", " DOWN [Mbit/s]"),
    "extra column": lambda text: text.replace("\n", ",remark\n"),
    "gauges": lambda text: text.replace("TP2", "24awg").replace("TP1", '"0,4 mm"').replace(",rt", ",Remote terminal"),
    "units in cells": lambda text: (
        text.replace("2000", "2 km").replace("0.128", "128 kbit/s").replace("22.5", "€22.50")
    ),
    "guarded text": lambda text: text.replace("0441", "'0441").replace("0442", '"=""0442"""'),
    "decomposed": lambda text: text.replace("é", "e\u0301"),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_plant(plant, load, tables, form):
    report = load(**{name: FORMS[form](text) for name, text in tables.items()})
    assert [table.unchanged for table in report.tables.values()] == [6, 4, 2, 3]


@pytest.mark.parametrize(
    ("heading", "delimiter", "value", "length_m"),
    [
        ("length_ft", ",", "1000", 304.8),
        ("length_km", ",", "1.234", 1234),
        ("length_km", "\t", "1,234", 1234),
        ("length_m", ";", "1.234", 1234),
        ("length_m", ",", '"1,234"', 1234),
        ("length_m", ",", "123.456", 123.456),
        ("length_m", ";", "1'234.5", 1234.5),
    ],
)
def test_lengths(plant, load, heading, delimiter, value, length_m):
    rows = [["cable", "from", "to", heading, "type"], ["K3", "Café", "J2", value, "TP2"]]
    load(cables="\n".join(map(delimiter.join, rows)))
    assert Cable.objects.get(name="K3").length_m == length_m


def test_ambiguous_number_needs_the_decimal_mark(plant, load, errors):
    text = "cable\tfrom\tto\tlength_m\ttype\nK3\tCafé\tJ2\t1.234\tTP2"
    assert "could be 1.234 or 1234" in errors(cables=text)[0].message
    load({"decimal_mark": ","}, cables=text)
    assert Cable.objects.get(name="K3").length_m == 1234


def test_units_row_and_totals(plant, load):
    report = load(cables="cable,from,to,length,type\n,,,km,\nK3,Café,J2,0.5,TP2\nTotal,,,0.5,")
    assert Cable.objects.get(name="K3").length_m == 500
    assert "row 4 holds totals" in str(report)


@pytest.mark.parametrize(("last_row", "is_tier"), [("Total,17,1.128,37.5", False), ("Total,50,10,45", True)])
def test_total_may_be_a_tier(load, tables, last_row, is_tier):
    load(tiers=tables["tiers"] + last_row)
    assert Tier.objects.filter(name="Total").exists() == is_tier


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("drop_m", "drop_yd", "If it means drop_m"),
        ("drop_m", "drop", "unit is missing"),
        (",tier", ",teir", "If it means tier"),
        (",tier", ",drop_ft", "give the same thing"),
        ("line,", "x,", "needs this column"),
        ("12.5", "12,5", "has 8 cells"),
        ("12.5", "1.2.3", "not a number"),
        ("12.5", "1e999", "too large"),
        ("J2,1,", "J2,1.5,", "not a whole number"),
        ("Lite", '"Lite', "quote is left open"),
        ("0441", "4.41E+11", "has rounded"),
        ("0441", "#REF!", "shows the error"),
        ("0441", "a\x1bb", r'"a\x1bb" is refused'),
    ],
)
def test_doubtful_tables_are_refused(plant, errors, tables, old, new, cause):
    assert any(cause in str(error) for error in errors(lines=tables["lines"].replace(old, new)))


def test_other_tables_in_a_folder_are_left_out(load, tables):
    assert "rates.csv: left out" in str(load(**tables, rates="line,static_down_mbps,tier\n0441,3,Lite"))


def test_empty_table_in_a_folder_is_refused(errors, tables):
    assert "empty" in errors(**tables | {"lines": ""})[0].message


@pytest.mark.parametrize(
    ("code_page", "text"),
    [
        ("cp1252", "São João,Köln,Besançon,5 €"),
        ("cp1252", "Århus,Søndervig"),
        ("cp1250", "Łódź,Gdańsk,Kraków"),
        ("cp1250", "Plzeň,Břeclav,Děčín"),
        ("cp1254", "İzmir,Muğla,Eskişehir"),
        ("cp1251", "Москва,Тверь,Центральная станция"),
        ("cp1253", "Αθήνα,Θεσσαλονίκη,Πάτρα"),
    ],
)
def test_code_pages(code_page, text):
    decoded = decode(text.encode(code_page))
    assert decoded.text == text
    assert code_page in decoded.note


@pytest.mark.parametrize("code_page", ["cp932", "cp936", "cp949"])
def test_unclear_code_page_must_be_named(code_page):
    data = "中央,北山,大田".encode(code_page)
    with pytest.raises(Unreadable, match="--encoding"):
        decode(data)
    assert decode(data, code_page).text == "中央,北山,大田"


@given(st.integers(0, 10**9), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_any_number_in_any_convention(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(".,", marks))
    assert read_quantity(text).readings == {marks[0]: hundredths / 100}


@pytest.fixture
def workbook(tables):
    book = openpyxl.Workbook()
    book.active.append(["Exported for planning"])
    for name, text in tables.items():
        sheet = book.create_sheet(name[::-1])
        for row in csv.reader(io.StringIO(text)):
            sheet.append([float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in row])
            for cell, written in zip(sheet[sheet.max_row], row, strict=False):
                if written.startswith("0") and written.isdigit():
                    cell.number_format = "0" * len(written)
    return book


def import_workbook(book, folder):
    book.save(folder / "plant.xlsx")
    return import_plant([folder / "plant.xlsx"])


def test_workbook_gives_the_same_plant(plant, workbook, tmp_path):
    assert [table.unchanged for table in import_workbook(workbook, tmp_path).tables.values()] == [6, 4, 2, 3]


def test_merged_cell_holds_for_each_row(db, workbook, tmp_path):
    workbook["senil"].merge_cells("G2:G3")
    import_workbook(workbook, tmp_path)
    assert Line.objects.get(name="0442").tier.name == "Lite"


@pytest.mark.parametrize(
    ("value", "cause"), [("=2*6", "no saved result"), (date(2026, 5, 12), "date"), ("#N/A", "#N/A")]
)
def test_unusable_cells(db, workbook, tmp_path, value, cause):
    workbook["senil"]["E2"] = value
    with pytest.raises(ImportRefused, match=f"sheet senil, row 2, column drop_m: .*{cause}"):
        import_workbook(workbook, tmp_path)


def test_zip_bomb(errors):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 20_000_000)
    assert "unpacks to 20 MB" in errors(plant=packed.getvalue())[0].message


def test_row_limit(errors, monkeypatch):
    monkeypatch.setattr(grid, "MOST_ROWS", 100)
    assert "more than 100 rows" in errors(sites="site,kind\n" + "A,co\n" * 200)[0].message


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=100)
@given(data=st.data())
def test_damaged_files_never_crash_or_half_import(plant, load, tables, stored, data):
    name = data.draw(st.sampled_from(list(tables)))
    content, before = tables[name].encode(), stored()
    at = data.draw(st.integers(0, len(content)))
    damage = data.draw(st.binary(max_size=6) | st.text('",;\n\r.-e9 ', max_size=6).map(str.encode))
    with contextlib.suppress(ImportRefused):
        load({"dry_run": True}, **{name: content[:at] + damage + content[at + data.draw(st.integers(0, 6)) :]})
    assert stored() == before
