"""The page, the file and the mark are one change set."""

import json
import re
from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.utils import timezone

from inventory.dslams import rename_on_lines
from inventory.models import Line, PortHistory, Profile, Site
from planning.models import ChangeSet, Order
from planning.ports.lines import cap_kbps
from tests.planning.cabinet import HEADER, expected_mbps, ports, qualified, report, rows_of, run, settle
from tests.plants import import_tables


def exported(path, *flags):
    path.write_text(run("export", "ports", *flags))
    return path


def page_of(client, site="RT"):
    return client.get(f"/rollout/{Site.objects.get(name=site).pk}/")


def waiting_on(client, site="RT"):
    return {row.name: row.waiting for row in page_of(client, site).context["dslams"] if row.waiting}


@pytest.mark.parametrize("form", ["csv", "json", "all", "page"])
def test_an_order_after_the_download_is_not_marked_as_loaded(cabinet, planner, tmp_path, form):
    run("plan", "approve", "--all")
    if form == "page":
        shown = waiting_on(planner).values()
        for each in shown:
            planner.get(f"/rollout/change-sets/{each.pk}/files/ports.csv")
    else:
        files = [
            exported(tmp_path / dslam, "--dslam", dslam, "--changes", "--format", form.replace("all", "csv"))
            for dslam in ("D0", "D1")
        ]
    run("order", "v0", "Top", "--book")
    for _ in range(2):
        if form == "page":
            for each in shown:
                answer = planner.post(page_of(planner).request["PATH_INFO"], {"change_set": each.pk}, follow=True)
                assert "is marked as loaded" in answer.text
        else:
            run("plan", "loaded", *(["--all"] if form == "all" else ["--file", *files]))
    assert Order.objects.get().state == "booked" and PortHistory.objects.count() == 10
    assert set(ports("--changes")) == {"v0"}


def test_a_change_set_that_nobody_has_downloaded_cannot_be_marked(cabinet, planner):
    run("plan", "approve", "--all")
    with pytest.raises(CommandError, match="has been downloaded"):
        run("plan", "loaded", "--change-set", waiting_on(planner)["D0"].pk)


def test_a_stale_link_gives_no_file(loaded, planner):
    run("order", "v5", "Fast", "--book")
    stale = waiting_on(planner)["D1"]
    run("order", "v5", "Base", "--book")
    assert "is out of date" in planner.get(f"/rollout/change-sets/{stale.pk}/files/ports.csv", follow=True).text


def test_the_file_has_the_ports_that_the_page_counts_and_names_the_other_dslams(cabinet, planner, tmp_path, capsys):
    other = {
        "sites": "site,kind\nWest,joint\n",
        "cables": "cable,from,to,length_m,type\nWestward,CO,West,300,TP2\n",
        "lines": HEADER + "far,CO,Street,1,9,adsl2plus,,,DC,1\nwest,CO,West,2,9,adsl2plus,Base,,DC,2\n",
    }
    import_tables(tmp_path / "other", other)
    settle()
    run("plan", "approve", "--site", "RT")
    waiting = waiting_on(planner)
    files = {name: planner.get(f"/rollout/change-sets/{each.pk}/files/ports.csv") for name, each in waiting.items()}
    assert {name: len(rows_of(file.text)) for name, file in files.items()} == {"D0": 5, "D1": 5, "DC": 1}
    assert {name: each.port_count for name, each in waiting.items()} == {"D0": 5, "D1": 5, "DC": 1}
    assert "need the changes on D0" in files["DC"]["Copperplan-Warning"]
    assert set(ports("--dslam", "DC", "--approved", "--changes")) == {"far"}


def test_the_file_that_undoes_a_change_set_gives_the_settings_before_it(loaded, tmp_path):
    before = ports()["v0"]
    run("order", "v0", "Top", "--book")
    run("plan", "loaded", "--file", exported(tmp_path / "change.csv", "--changes"))
    number = ChangeSet.objects.get(state="loaded", port_count=1).pk
    undone = ports("--change-set", number, "--undo")
    assert list(undone) == ["v0"] and undone["v0"]["settings"] == before["settings"]
    for _ in range(2):
        run("plan", "failed", "--change-set", number)
    assert set(ports("--changes")) == {"v0"} and Order.objects.get().state == "booked"


def test_a_line_on_another_port_must_be_loaded_and_verified_again(loaded):
    report(expected_mbps("planned"))
    Line.objects.filter(name="v4").update(dslam_port="7/7")
    settle()
    assert {name: row["dslam_port"] for name, row in ports("--changes").items()} == {"v4": "7/7"}
    assert qualified()["v4"].rollout == "approved"
    run("plan", "loaded", "--all")
    assert qualified()["v4"].rollout == "loaded"


def test_a_new_spelling_or_name_moves_no_line(loaded):
    Line.objects.filter(name="v4").update(dslam_port="vdsl 1/04")
    rename_on_lines("D1", "North")
    settle()
    assert ports()["v1"]["dslam"] == "North" and not ports("--changes")


def test_a_line_with_another_profile_loses_the_plans_masks_and_is_loaded_again(loaded):
    name = next(name for name, row in ports().items() if row["mask_down"])
    Line.objects.filter(name=name).update(profile=Profile.objects.get(name="adsl2plus"))
    settle()
    row = ports("--changes")[name]
    assert (row["spectrum_profile"], row["mask_down"], qualified()[name].basis) == ("adsl2plus-full", "", "recommended")


def test_a_late_mark_of_an_older_file_does_not_hide_a_newer_one(cabinet, tmp_path):
    run("plan", "approve", "--all")
    older = exported(tmp_path / "older.csv", "--approved")
    run("order", "v0", "Top", "--book")
    run("plan", "loaded", "--file", exported(tmp_path / "newer.csv", "--approved"))
    run("plan", "loaded", "--file", older, "--at", (timezone.now() - timedelta(days=1)).isoformat())
    assert not ports("--changes") and Order.objects.get().state == "on-port"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: re.sub(r",16\d{3},", ",99000,", text), "An edited row cannot be marked"),
        (lambda text: text[:-40], "cut off"),
        (lambda text: re.sub(r",s[0-9a-f]{15}", ",s123", text), "names no settings"),
        (lambda text: HEADER, "no file of `export ports`"),
        (lambda text: json.dumps({"interfaces": []}), "No such file was exported"),
    ],
)
def test_a_file_that_is_not_ours_marks_nothing(cabinet, tmp_path, spoil, cause):
    run("plan", "approve", "--all")
    (tmp_path / "ports").write_text(spoil(run("export", "ports")))
    with pytest.raises(CommandError, match=cause):
        run("plan", "loaded", "--file", tmp_path / "ports")
    assert not PortHistory.objects.exists()


def test_rate_limits_round_up(live_db):
    assert cap_kbps(Profile.objects.get(name="adsl").struct(), 8) == 8834
