"""An operator's sheets as they are: in their own words, with pair numbers and gaps, exported anew each night."""

import io
import zipfile

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from dsm.channel.electrical_length import loss_db_m_at_1_mhz
from dsm.plausible import PlausibleChannels
from inventory.exporting import export_plant
from inventory.importing import ImportRefused, PlantFile, WordMapping, import_plant
from inventory.measurements.attaching import AttachRefused, attach_captures
from inventory.models import BinderAssignment, Cable, CableType, Line, ReportHistory, SavedMapping, Site
from inventory.snapshot import load_office
from optimizer.models import Job, Study
from planning.qualification.qualifications import qualifications
from tests.plants import work_queue
from yardstick import FOLDER

UPLOAD = "/admin/inventory/plantupload/"
STREET = "line,port,end,binder,profile\n" + "".join(f"S{n},Mill Lane,Oak Street,5,vdsl2-17a\n" for n in range(30))


@pytest.fixture
def sheets(live_db):
    """Imports the base plant, and gives a function that imports more of the sheets beside it."""
    import_plant([FOLDER / "faults/sheets/base"])
    return lambda *names, **options: import_plant([FOLDER / "faults/sheets" / name for name in names], **options)


def given(*texts, **options):
    return import_plant([PlantFile(f"{at}.csv", text.encode()) for at, text in enumerate(texts)], **options)


def lines(*fields):
    return {name: tuple(values) for name, *values in Line.objects.values_list("name", *fields)}


def plant():
    return load_office(Site.objects.get(name="Central").pk)


def routes():
    return {pair.name: pair.route for pair in plant().pairs}


def rates(line):
    """Promised and expected, downstream."""
    bundle = plant()
    return np.array(PlausibleChannels(bundle).rates("down"))[:, [pair.name for pair in bundle.pairs].index(line)]


def notes(report):
    return " ".join(report.notes)


def test_common_words_need_no_mapping(sheets):
    report = sheets("own_cables.csv", "own_lines.csv", "status_words.csv")
    found = lines("port__name", "end__name", "pair", "tier__name", "address", "profile__name", "status")
    assert found["555-0101"] == ("Mill Lane", "Oak Street", 17, "Home", "1 Oak", "vdsl2-17a", "active")
    assert [found[f"N{n}"][-2:] for n in (1, 2, 3)] == [
        ("vdsl2-17a", "active"),
        ("adsl2plus", "ceased"),
        ("vdsl2-17a", "active"),
    ]
    assert Cable.objects.get(name="F1").cable_type.name == "TP2" and "555-0101 got vdsl2-17a" in notes(report)


def test_a_disconnected_line_is_ceased_and_a_status_is_never_dropped(sheets):
    sheets("product_ignored.csv")
    assert lines("status", "tier__name", "drop_m", "address")["N1"] == ("ceased", "Home", 274.32, "1 Oak")
    for heading, value in (("Billing state", "X"), ("Zustand", "Disconnected")):
        sheet = f"line,port,end,{heading},State\nN2,Mill Lane,Oak Street,{value},OH\n"
        with pytest.raises(ImportRefused, match=f"1 error.\n.*column {heading}: This looks like a status"):
            given(sheet)
        assert given(sheet, dry_run=True, mapping=WordMapping([(heading, "ignore")])).tables["lines"].added == ["N2"]


def test_gauges_are_known_and_thicker_ones_lose_less(sheets):
    for name, types in (("gauges_a.csv", {"TP2", "AWG22", "PE06"}), ("gauges_b.csv", {"AWG19", "PE063", "PE09"})):
        sheets(name)
        assert set(Cable.objects.values_list("cable_type__name", flat=True)) == types
    thinnest_first = ("PE032", "TP1", "TP2", "PE06", "PE063", "AWG22", "PE07", "PE08", "PE09", "AWG19")
    losses = [loss_db_m_at_1_mhz(CableType.objects.get(name=name).struct()) for name in thinnest_first]
    assert losses == sorted(losses, reverse=True) and losses[0] / losses[1] == pytest.approx(0.405 / 0.32, rel=0.1)


def test_a_mapping_by_file_by_name_and_by_api(sheets, tmp_path, admin):
    (sheet := tmp_path / "own.csv").write_text("Anschluss;KVz;APL;Zustand;Paket\nN1;Mill Lane;Oak Street;weg;Zuhause\n")
    pairs = [["Anschluss", "line"], ["KVz", "port"], ["APL", "end"], ["Zustand", "status"], ["Paket", "tier"]]
    pairs += [["weg", "ceased"], ["Zuhause", "Home"]]
    (words := tmp_path / "words.csv").write_text("\n".join(map(",".join, [["theirs", "ours"], *pairs])))
    SavedMapping.objects.create(name="Ours", pairs=pairs)
    with pytest.raises(CommandError, match="No plant table"):
        call_command("import", sheet)
    for mapping in (words, "Ours"):
        call_command("import", sheet, "--mapping", mapping)
        assert lines("status", "tier__name")["N1"] == ("ceased", "Home")
        Line.objects.get(name="N1").delete()
    answer = admin.post("/api/import/", {"files": [io.BytesIO(sheet.read_bytes())], "mapping": "Ours"})
    assert answer.json()["tables"]["lines"]["added"] == ["N1"]


def test_the_upload_page_makes_a_mapping_from_suggestions(sheets, admin):
    file = io.BytesIO(b"Line Label,Port,End,Stat,Tier\nN1,Mill Lane,Oak Street,Working,Home 16M\n")
    page = admin.post(UPLOAD, {"files": [file]}).context
    for expected in ({"Line Label": "line", "Stat": "status"}, {"Home 16M": "Home"}):
        assert {row["word"]: row["ours"] for row in page["words"]} == expected
        words = {"theirs": list(expected), "ours": list(expected.values()), "mapping_name": "Billing"}
        page = admin.post(UPLOAD, {"upload": page["upload"].pk, "map": "", **words}).context
    admin.post(UPLOAD, {"upload": page["upload"].pk, "digest": page["report"].digest()})
    assert lines("tier__name")["N1"] == ("Home",) and len(SavedMapping.objects.get(name="Billing").pairs) == 3


def choose(admin, page, **changes):
    """Submits the mapping form as it is shown, but for these words."""
    rows = [*page["words"], *page["chosen"]]
    ours = [changes.get(row["word"], row["ours"]) for row in rows]
    form = {"theirs": [row["word"] for row in rows], "ours": ours, "mapping_name": page["mapping_name"]}
    return admin.post(UPLOAD, {"upload": page["upload"].pk, "map": "", **form}).context


def test_only_sure_guesses_are_chosen_and_every_choice_stays_and_can_be_changed(sheets, admin):
    SavedMapping.objects.create(name="Our words", pairs=[["Vendor", "customer"]])
    header = b"line,port,end,Installation,Vendor,Zustand,Customer phone\n"
    file = io.BytesIO(header + b"N1,Mill Lane,Oak Street,2019-03-01,Nokia,Working,555\n")
    page = admin.post(UPLOAD, {"files": [file]}).context
    shown = {row["word"]: (row["ours"], row["hint"], row["samples"]) for row in page["words"]}
    assert shown == {
        "Installation": ("", "", ["2019-03-01"]),
        "Vendor": ("", "", ["Nokia"]),
        "Zustand": ("status", "", ["Working"]),
        "Customer phone": ("", "customer", ["555"]),
    }
    page = choose(admin, choose(admin, page, Installation="ignore", Vendor="address"))
    saved = {"Installation": "ignore", "Vendor": "address", "Zustand": "status"}
    assert dict(page["upload"].mapping.pairs) == saved
    page = choose(admin, page, Vendor="", Installation="customer")
    assert dict(page["upload"].mapping.pairs) == {"Installation": "customer", "Zustand": "status"}
    assert SavedMapping.objects.get(name="Our words").pairs == [["Vendor", "customer"]]


def test_a_second_click_on_import_tells_what_the_first_did(sheets, admin):
    page = admin.post(UPLOAD, {"files": [io.BytesIO(b"line,port,end\nN1,Mill Lane,Oak Street\n")]}).context
    for _ in range(2):
        answer = admin.post(UPLOAD, {"upload": page["upload"].pk, "digest": page["digest"]}, follow=True)
        ((level, said),) = [(each.level_tag, str(each)) for each in answer.context["messages"]]
        assert level == "success" and "lines: 1 added" in said


@pytest.mark.parametrize("lost", ["\n", "ey\n", "Honey\n", ",Honey\n", None])
def test_a_full_export_that_is_cut_off_is_not_synced(sheets, lost):
    header = "line,port,end,customer\n"
    given(whole := header + "N1,Mill Lane,Oak Street,Ash\nN2,Mill Lane,Oak Street,Honey\n", sync=True)
    cut = whole.removesuffix(lost) if lost else header
    if lost != "\n":
        with pytest.raises(ImportRefused, match="may be cut off"):
            given(cut, sync=True)
        assert lines("customer", "status")["N2"] == ("Honey", "active")
    given(cut, sync=True, confirmed=lost != "\n")


def test_pairs_give_binders_by_each_cables_size(sheets):
    sheets("pair_col.csv")
    given(
        "line,port,end,pair\nN2,Central,Elm Road,26\n",
        "cable,binder_size\nFeeder One,10\n",
        "line,cable,pair\nN2,Elm Run,W/O\n",
    )
    assert routes()["N1"] == (("Oak Run", 1),)
    assert routes()["N2"] == (("Feeder One", 3), ("Oak Run", 2), ("Elm Run", 1))


def test_implausible_plants_are_noticed(sheets, viewer):
    assert "implausibl" not in notes(given(STREET)) and "to itself" not in notes(given(STREET))
    report = given("line,binder\n" + "".join(f"S{n},{n + 10}\n" for n in range(30)), "cable,length_m\nFeeder One,1.2\n")
    page = viewer.get(f"/sites/{Site.objects.get(name='Mill Lane').pk}/").text
    for doubt in ("binder to itself in Oak Run", "Mill Lane (1.2 m) is implausibly short"):
        assert doubt in notes(report) and doubt in page


def test_an_unknown_binder_is_shown_and_never_spares_a_line_its_crosstalk(sheets, viewer):
    assert "binder of N1, N2 is unknown" in notes(sheets("unknown_binder.csv"))
    assert [lines("binder")[f"N{n}"][0] for n in (1, 2, 3, 4)] == [None, None, 1, 0]
    given(STREET)
    assert routes()["N1"] == (("Oak Run", 5),)
    known = rates("S0")
    given("line,binder\n" + "".join(f"S{n},?\n" for n in range(30)))
    assert routes()["S0"] == routes()["N3"] == (("Oak Run", -1),)
    assert rates("S0") == pytest.approx(known, rel=0.15)
    assert "32 in unknown binders" in viewer.get(f"/sites/{Site.objects.get(name='Mill Lane').pk}/").text


def test_an_unknown_length_widens_the_rates_until_a_report_settles_it(sheets, viewer, tmp_path):
    given(STREET)
    promised, expected = rates("S0")
    report = sheets("unknown_len.csv")
    assert "length of Oak Run is unknown" in notes(report) and "gauge of Elm Run" in notes(report)
    assert rates("S0")[0] / rates("S0")[1] < 0.8 * promised / expected
    assert viewer.get(f"/api/lines/{Line.objects.get(name='S0').pk}/route/").json()["length_m"] is None
    export_plant(tmp_path / "copy")
    assert not any(table.changed for table in import_plant([tmp_path / "copy"]).tables.values())
    attach_captures([("night.csv", io.BytesIO(b"line,kl0_db\nS1,30\nS2,30.4\n"))])  # as of 1,200 m
    assert rates("S0") == pytest.approx((promised, expected), rel=0.08)


def test_a_line_from_its_make_up_alone_is_rated_as_on_real_cables(sheets):
    given(
        "site,kind\nFar,joint\n",
        "cable,from,to,length_ft,type\nFar Run,Mill Lane,Far,3200,26\n",
        "line,port,end,binder\nReal,Mill Lane,Far,1\n",
        "line,tap_length_ft\nReal,150\n",
    )
    sheets("flat.csv")
    assert rates("N1") == pytest.approx(rates("Real"), rel=0.08)
    assert not any(table.added or table.changed for table in sheets("flat.csv").tables.values())


@pytest.mark.parametrize("form", ["plant records", "loop make-ups", "a line report"])
def test_each_set_of_example_sheets_starts_an_empty_installation(admin, form, settings):
    assert "Download example sheets" in admin.get("/").text
    archive = zipfile.ZipFile(io.BytesIO(b"".join(admin.get("/examples.zip").streaming_content)))
    import_plant([PlantFile(name, archive.read(name)) for name in archive.namelist() if name.startswith(f"{form}/")])
    assert Study.objects.exists()
    if form != "plant records":
        work_queue(Job.Priority.FIRST_POINTS)
        found = [row.expected_static_down_mbps for row in qualifications()]
        assert found == sorted(found, reverse=True) and len(found) == 3
    if form == "a line report":
        assert found == pytest.approx([71.4 * 0.97, 38.9 * 0.97, 12.8 * 48 / 53], rel=0.03)


def test_a_key_and_one_column_update_that_column_but_add_nothing(sheets):
    assert sheets("partial.csv").tables["lines"].changed == {"0101": ["tier"]}
    with pytest.raises(ImportRefused, match=r'column port: .* "N9" cannot be added'):
        given("line,tier\nN9,Home\n")
    with pytest.raises(ImportRefused, match="needs whole tables"):
        sheets("partial.csv", sync=True)


def test_lines_in_parallel_cables_do_not_disturb_each_other(sheets):
    assert "Feeder Two beside Feeder One" in notes(sheets("parallel.csv"))
    given("line,port,end,binder\nA,Central,Mill Lane,7\nB,Central,Mill Lane,7\n", "line,cable,binder\nB,Feeder Two,7\n")
    assert (routes()["A"], routes()["B"]) == ((("Feeder One", 7),), (("Feeder Two", 7),))
    assert Study.objects.active().filter(members__line_name="B").get().line_count == 1


def test_absent_records_are_noted_and_a_sync_ceases_or_replaces_them(sheets):
    assert "2 stored lines (0102, 0103)" in notes(sheets("nightly_removed.csv"))
    given("line,cable,binder\n0101,Oak Run,4\n")
    assert sheets("nightly_removed.csv", "renamed_cable.csv", sync=True, dry_run=True).tables["cables"].removed == [
        "Oak Run"
    ]
    assert lines("status")["0103"] == ("active",)
    sheets("nightly_removed.csv", "renamed_cable.csv", sync=True)
    assert lines("status") == {"0101": ("active",), "0102": ("ceased",), "0103": ("ceased",)}
    assert [name for name, _ in routes()["0101"]] == [
        "Feeder One",
        "Oak Run B",
    ] and not BinderAssignment.objects.exists()
    assert Cable.objects.filter(name="Elm Run").exists()  # a ceased line still ends there
    given("line,port,end\n0101,Central,Oak Street\n0103,Mill Lane,Oak Street\n", sync=True)
    assert lines("status")["0103"] == ("active",)


def test_a_sync_reroutes_over_a_new_joint_and_drops_a_dead_branch(sheets):
    given("site,kind\nDead,joint\n", "cable,from,to,length_m\nStub,Elm Road,Dead,50\n")
    sites = (FOLDER / "faults/sheets/base/sites.csv").read_text() + "Mid,joint\n"
    cables = "cable,from,to,length_m\nFeeder One,Central,Mill Lane,1250\nA,Mill Lane,Mid,600\nB,Mid,Oak Street,600\n"
    tables = given(sites, cables + "Elm Run,Oak Street,Elm Road,85\n", sync=True).tables
    assert (sorted(tables["cables"].removed), tables["sites"].removed) == (["Oak Run", "Stub"], ["Dead"])


def test_a_truncated_export_needs_a_confirmation(sheets, admin):
    given(STREET)
    with pytest.raises(ImportRefused, match="would cease 32 of 33 lines"):
        sheets("nightly_removed.csv", sync=True)
    page = admin.post(UPLOAD, {"files": [io.BytesIO(STREET[:120].rpartition("\n")[0].encode())], "sync": "on"}).context
    form = {"upload": page["upload"].pk, "digest": page["report"].digest()}
    assert "Tick the box" in admin.post(UPLOAD, form).text and not Line.objects.filter(status="ceased")
    admin.post(UPLOAD, form | {"confirm": "on"})
    assert Line.objects.filter(status="ceased").count() == 31


def test_a_stray_cell_is_named(sheets):
    with pytest.raises(ImportRefused, match="XFD1048576"):
        sheets("stray_cell.xlsx")


def test_a_dslams_log_and_a_report_find_their_lines_by_port(sheets):
    given("line,dslam,dslam_port\n0102,ML-1,1/1/7\n0103,ML-1,1-1-08\n0101,CO-1,1/1/7\n")
    log = "".join(f"interface vdsl 1/1/{n} is IS and up\n Max Attain Rate kbps : {n}000 900\n" for n in (7, 8)).encode()
    with pytest.raises(AttachRefused, match=r"no line is on port 1/1/7 .* name the file after the DSLAM"):
        attach_captures([("tonight.log", io.BytesIO(log))])
    for name, prompt in (("ML-1.log", b""), ("tonight.log", b"ML-1#show interfaces vdsl\n")):
        assert attach_captures([(name, io.BytesIO(prompt + log))]).report_count == 2
    attach_captures([("r.csv", io.BytesIO(b"DSLAM,Port,attainable_down_kbps\nco-1,adsl 1/1/7,9000\n"))])
    found = {each.line.name: each.reports[-1].attainable_down_mbps for each in ReportHistory.objects.all()}
    assert found == {"0101": 9, "0102": 7, "0103": 8}
