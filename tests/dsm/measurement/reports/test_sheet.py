import io
import json
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from copperplan.cli import run_file_command
from dsm.errors import InputError
from dsm.measurement.reports import Report, read_report_sheet

HEADER = "line,mode,attainable_down_kbps,attainable_up_kbps,attenuation_down_db\n"
PLAIN = HEADER + "Zürich 1,VDSL2 17a,52300,18100,14.5\n"
FIGURES = Report(0, "vdsl2-17a", 52.3, 18.1, 14.5)


def read(text):
    return read_report_sheet("r.csv", text if isinstance(text, bytes) else text.encode())


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        "Night export\r\n\r\nLine ID;DSL mode;DS attainable (Mbit/s);US attainable (Mbit/s);LATN DS\r\n"
        "Zürich 1;G.993.2;52,3;18,1;14,5\r\n",
        "name\tline\tmode\tmax rate down\tmax rate up\tattenuation\n\t\t\tbps\tkbps\tdB\n"
        "Ada\tZürich 1\tvdsl2\t52300000\t18100\t14.5\n",
        HEADER + 'Zürich 1,VDSL2,"52,300",18.1 Mbit/s,14.5 dB\nidle,,,,0\nout,-,n/a,,102.3\nTotal,,52300,18100,\n',
    ],
)
def test_the_same_figures_however_they_are_saved(content):
    sheet = read(content)
    assert [(row.line, row.report) for row in sheet.rows] == [("Zürich 1", FIGURES)] and not sheet.refused


@pytest.mark.parametrize(
    ("rates", "is_out_of_sync", "lacks_upstream"),
    [
        ("0,0,0,0", True, False),
        ("0,0,,", True, False),
        ("9000,900,0,0", True, False),
        (",,,0", True, False),
        ("9000,0,,", False, True),
        ("9000,900,8000,0", False, True),
        ("0,0,8000,800", False, False),
        ("9000,,,", False, False),
    ],
)
def test_a_rate_of_0_is_not_an_empty_cell(rates, is_out_of_sync, lacks_upstream):
    (row,) = read(f"line,max_down_kbps,max_up_kbps,sync_down_kbps,sync_up_kbps\nL,{rates}\n").rows
    assert (row.report.is_out_of_sync, row.report.lacks_upstream) == (is_out_of_sync, lacks_upstream)


def test_a_date_alone_is_told_from_midnight():
    dates = ["2026-03-01", "1 Mar 2026", "46082", "2026-03-01 00:00", "46082.5", "1772323200"]
    rows = read("line,date,kl0\n" + "".join(f"L,{date},9\n" for date in dates)).rows
    assert [row.report.is_date_only for row in rows] == [True] * 3 + [False] * 3


def test_a_files_digest_is_that_of_its_rows():
    digest = read("line,kl0\nA,9\nB,8\n").digest()
    assert read("kl0;line\r\n8,0;B\r\n9,0;A\r\n").digest() == digest != read("line,kl0\nA,8\nB,9\n").digest()


def test_attenuation_by_band():
    (row,) = read("line,attenuation_d2_db,LATN D3,attenuation_up_db\nL,31.5,48,4.2\n").rows
    assert row.report == Report(attenuation_d2_db=31.5, attenuation_d3_db=48, attenuation_up_db=4.2)


def test_a_workbook_with_dates():
    book, file = Workbook(), io.BytesIO()
    book.active.append(["line", "measured_at", "sync_down_kbps", "margin_down_db", "retrains"])
    book.active.append([441, datetime(2026, 3, 1, 2, 30), 40000, 11.5, 0])
    book.save(file)
    (row,) = read(file.getvalue()).rows
    assert row[1:4] == ("441", datetime(2026, 3, 1, 2, 30), Report(sync_down_mbps=40, margin_down_db=11.5, retrains=0))


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["2026-03-01T02:30:00Z"], datetime(2026, 3, 1, 2, 30, tzinfo=UTC)),
        (["1772332200"], datetime(2026, 3, 1, 2, 30, tzinfo=UTC)),
        (["1.3.2026 02:30"], datetime(2026, 3, 1, 2, 30)),
        (["01/03/2026", "28/02/2026"], datetime(2026, 3, 1)),
        (["3/1/26 2:30 PM", "2/28/26"], datetime(2026, 3, 1, 14, 30)),
        (["46082.5"], datetime(2026, 3, 1, 12)),
        (["1 Mar 2026"], datetime(2026, 3, 1)),
    ],
)
def test_dates(dates, first):
    assert read("line,date,kl0\n" + "".join(f"L,{date},9\n" for date in dates)).rows[0].measured_at == first


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("L,VDSL2,18100,52300,14", "swapped"),
        ("L,VDSL2,52300000,18100000,14", "Check the unit"),
        ("L,VDSL2,52.3,18.1,14", "too slow"),
        ("L,ADSL2+,52300,1000,14", "ADSL cannot"),
        ("L,G.fast,52300,18100,14", "not supported"),
        ("L,VDSL2,-5,1,14", "not between"),
        ("L,VDSL2,fast,18100,14", "attainable_down_kbps"),
        ("L,VDSL2,52300,18100,145", "not between"),
        (",VDSL2,52300,18100,14", "empty"),
        ("L,VDSL2,52,300,18,100,14", "cells"),
    ],
)
def test_an_absurd_row_is_refused_alone(row, cause):
    sheet = read(f"{PLAIN}{row}\n")
    (refusal,) = sheet.refused
    assert refusal.startswith("r.csv, row 3: ") and cause in refusal and len(sheet.rows) == 1


def test_what_cannot_be_told_is_not_guessed():
    assert "either number could be the month" in read("line,date,kl0\nL,01/03/2026,9\n").refused[0]
    assert "unit is missing" in read("line,attainable_down\nL,52300\n").refused[0]
    with pytest.raises(InputError, match="same thing"):
        read("line,attainable_down_kbps,max_down_mbps\nL,52300,52.3\n")
    assert read("line,port,end,binder,profile\nL,CO,J,1,adsl\n") is read("tone,hlog_db\n64,-12\n") is None


@given(st.integers(0, len(PLAIN)), st.binary(max_size=6))
def test_damage_never_crashes_the_reader(place, junk):
    content = PLAIN.encode()
    try:
        sheet = read(content[:place] + junk + content[place + 1 :])
    except InputError:
        return
    assert sheet is None or all(not row.report.absurdity() for row in sheet.rows)


def test_the_measurement_command_reads_it(tmp_path, capsys):
    (path := tmp_path / "r.csv").write_text(PLAIN + "L2,VDSL2,1000,9000,3\n", encoding="utf-8")
    run_file_command("measurement", [str(path), "--json"])
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    assert (found["line"], found["reported_down_mbps"], found["reported_up_mbps"]) == ("Zürich 1", 52.3, 18.1)
    assert 500 < found["length_m"] < 600 and "swapped" in printed.err
