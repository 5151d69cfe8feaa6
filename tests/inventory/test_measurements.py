import io
import zipfile
from datetime import UTC, datetime, timedelta

import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from accounts.roles import Role, set_role
from inventory.measurements import files
from inventory.measurements.attaching import AttachRefused, attach_captures
from inventory.models import BinderAssignment, Cable, ChannelEstimate, Line
from inventory.snapshot import load_office
from tests import captures
from tests.captures import cable, summary

# L3 is 930 m of TP2, which loses about 19 dB at 1 MHz.
L3 = cable(19, [(33, 511)], group_size=1, down_kbps=17_000, up_kbps=900)
PER_TONE = captures.lantiq(L3)
SUMMARY = summary(15_000, 800, mode="ADSL2+")


def attach(contents, **options):
    as_bytes = {name: text if isinstance(text, bytes) else text.encode() for name, text in contents.items()}
    return attach_captures([(name, io.BytesIO(data)) for name, data in as_bytes.items()], **options)


def refusal(contents, **options):
    with pytest.raises(AttachRefused) as refused:
        attach(contents, **options)
    assert not ChannelEstimate.objects.exists()
    return refused.value.errors


def zipped(contents, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def owners():
    return sorted(ChannelEstimate.objects.values_list("line__name", flat=True))


def flagged():
    return list(Line.objects.filter(measurement_check__contradiction__gt="").values_list("name", flat=True))


def estimate_of_l3(plant):
    return load_office(plant["North"].pk).pairs[0].estimate


def test_batch_is_one_change(signals):
    archive = zipped({"may/0441.txt": SUMMARY, "may/": "", "__MACOSX/may/._0441.txt": "x", "may/0442": SUMMARY})
    attach({"L3.log": PER_TONE, "may.zip": archive})
    assert owners() == ["0441", "0442", "L3"] and signals == [{"Zürich", "North"}]


def test_one_bad_file_refuses_all_and_every_fault_is_named(signals):
    errors = refusal({"L3.txt": PER_TONE, "0441.txt": "Dear customer", "L9.txt": SUMMARY, "0442.txt": ""})
    assert [error.partition(":")[0] for error in errors] == ["0441.txt", "L9.txt", "0442.txt"]
    assert 'no line "L9"' in errors[1] and not signals


def test_walk_is_matched_by_its_ports_names(plant):
    Line.objects.filter(name="0442").update(name="dsl 1/2")
    Line.objects.filter(name="0441").update(name="3")
    walk = {"dslam.walk": captures.walk({1: ("L3", L3), 2: ("Mrs Smith", L3), 3: ("L9", L3)})}
    assert 'no line goes by "L9"' in refusal(walk)[0]
    assert "Left out" in attach(walk, skip_unknown=True).notes[0]
    assert owners() == ["L3", "dsl 1/2"]  # port 3 has a name, and it is not that of line 3
    attach({"bare.walk": f"{captures.MIB}.1.1.1.20.3|66|2000000"})
    assert "3" in owners()


def test_two_ports_of_one_name_are_refused(plant):
    assert "several of its ports" in refusal({"w": captures.walk({1: ("L3", L3), 2: ("L3", L3)})})[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: zipped({"L3.txt": bytes(21_000_000)}), "at most 20 MB"),
        (lambda: zipped({"L3.txt": bytes(51_000_000)}), "too large"),
        (lambda: zipped({f"{n}.txt": "" for n in range(files.MOST_FILES + 1)}), "too large"),
        (lambda: zipped({"L3.txt": SUMMARY})[:-30], "damaged"),
        (lambda: zipped({"L3.txt": SUMMARY}, zipfile.ZIP_BZIP2), "unusual compression"),
        (lambda: zipped({"L3.zip": zipped({"L3.txt": SUMMARY})}), "zip archive"),
        (lambda: zipped({"[Content_Types].xml": ""}), "workbook"),
        (lambda: zipped({}), "no capture"),
    ],
)
def test_bad_archives(plant, content, cause):
    assert cause in refusal({"all.zip": content()})[0]


def test_time_comes_from_the_capture_and_never_from_the_future(plant):
    assert "future" in refusal({"L3": SUMMARY}, measured_at=timezone.now() + timedelta(days=1))[0]
    (estimate,) = attach({"L3.json": captures.fritzbox(captures.modem())}).estimates
    assert estimate.measured_at == datetime(2018, 7, 31, 22, 0, 46, tzinfo=UTC)


def test_summaries_keep_an_older_hlog_until_one_contradicts_it(plant):
    for text in (PER_TONE, summary(16_000, 800, mode="ADSL2+"), SUMMARY):
        assert not attach({"L3.txt": text}).notes
    assert estimate_of_l3(plant).hlog and estimate_of_l3(plant).down_mbps == 15
    report = attach({"L3.log": summary(3_000, 600, 50, "ADSL2+")})
    assert "L3.txt no longer counts" in report.notes[0] and not estimate_of_l3(plant).hlog
    report.estimates[0].delete()
    assert estimate_of_l3(plant).hlog


def test_flag_follows_record_and_estimates(plant):
    Cable.objects.filter(name="K4").update(length_m=400)
    assert "L3 contradicts its record" in attach({"L3.txt": PER_TONE}).notes[0]
    assert flagged() == ["L3"]
    Cable.objects.filter(name="K4").update(length_m=900)
    assert flagged() == []
    Line.objects.filter(name="L3").update(drop_m=600)
    assert flagged() == ["L3"]
    ChannelEstimate.objects.all().delete()
    assert flagged() == []


def test_command_takes_a_line_or_a_folder(plant, tmp_path, capsys):
    (tmp_path / "0441.txt").write_text(SUMMARY)
    (tmp_path / ".DS_Store").write_text("")
    call_command("attach", tmp_path)
    call_command("attach", "L3", tmp_path / "0441.txt", "--measured-at", "2020-03-01")
    assert owners() == ["0441", "L3"] and "Attached 0441.txt to L3: rate." in capsys.readouterr().out
    assert ChannelEstimate.objects.get(line__name="L3").measured_at.year == 2020


@pytest.mark.parametrize(("role", "status"), [(Role.VIEWER, 403), (Role.PLANNER, 403), (Role.ADMIN, 200)])
def test_only_admins_upload_and_all_see_lines(client, plant, role, status):
    page = f"/lines/{Line.objects.get(name='L3').pk}/"
    assert client.get(page).status_code == 302
    set_role(user := User.objects.create(username="ann"), role)
    client.force_login(user)
    uploads = [SimpleUploadedFile(name, SUMMARY.encode()) for name in ("L3.txt", "0441.txt")]
    assert client.post("/measurements/upload/", {"captures": uploads}).status_code == status
    assert len(owners()) == 2 * (status == 200) and client.get(page).status_code == 200


def test_upload_page_explains_refusals(admin_client, plant):
    assert "required" in admin_client.post("/measurements/upload/").text
    page = admin_client.post("/measurements/upload/", {"captures": SimpleUploadedFile("<i>.txt", b""), "line": "L3"})
    assert "&lt;i&gt;.txt: the file is empty" in page.text


def test_line_page(admin_client, plant):
    line = Line.objects.get(name="0441")
    BinderAssignment.objects.create(line=line, cable=Cable.objects.get(name="K2"), binder=7)
    attach({"<b>.txt": PER_TONE}, line=line, measured_at=timezone.now() - timedelta(days=3, minutes=1))
    page = admin_client.get(f"/lines/{line.pk}/")
    assert [(cable.name, binder) for cable, binder in page.context["route"]] == [("K1", 1), ("K2", 7), ("K3", 1)]
    down = page.context["rates"][0]
    assert down.recorded < down.predicted and down.reported == pytest.approx(17 * 48 / 53, rel=1e-4)
    assert all(text in page.text for text in ("shorter or thicker", "&lt;b&gt;.txt", "3\xa0days", '"Measured"'))
    Line.objects.filter(pk=line.pk).update(status="ceased")
    assert "it has ceased" in admin_client.get(f"/lines/{line.pk}/").text and not flagged()


def test_lists_filter_by_the_flag_in_a_fixed_number_of_queries(admin_client, plant):
    def listed(query):
        with CaptureQueriesContext(connection) as queries:
            page = admin_client.get(f"/measurements/{query}")
        return [row.line.name for row in page.context["page"]], len(queries)

    attach({"L3.txt": PER_TONE, "0441.txt": PER_TONE})
    (everyone, many), (contradicted, few) = listed(""), listed("?flagged=on")
    assert (everyone, contradicted, many) == (["0441", "L3"], ["0441"], few)
    in_admin = admin_client.get("/admin/inventory/line/?channel=contradicted").context["cl"].result_list
    assert [line.name for line in in_admin] == ["0441"]


def test_a_dot_in_a_lines_name_is_no_file_extension(plant):
    Line.objects.filter(name="0441").update(name="10.1")
    Line.objects.filter(name="0442").update(name="10.1.7")
    attach({"10.1.7": SUMMARY})
    assert owners() == ["10.1.7"]


def test_a_rate_for_one_direction_leaves_the_others_in_force(plant):
    attach({"L3.txt": "DownstreamMaxBitRate = 9000\nUpstreamMaxBitRate = 800"})
    attach({"L3.txt": "DownstreamMaxBitRate = 0\nUpstreamMaxBitRate = 700"})
    estimate = estimate_of_l3(plant)
    assert (estimate.down_mbps, estimate.up_mbps) == (9, 0.7)
