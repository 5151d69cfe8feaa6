"""The last answer stands while its study is recomputed, unless the change could have made it untrue."""

import csv
import io
import random
from datetime import UTC, datetime

import pytest
from django.core.management import CommandError, call_command
from django.db.models import F
from django.urls import reverse
from django.utils import timezone

from inventory.measurements.attaching import attach_captures
from inventory.models import Bond, Cable, Line, Profile, Site, Tier
from inventory.packing import unpack_port_limits
from inventory.reports.removing import remove_reports
from optimizer import sync
from optimizer.models import PendingChange, Study
from planning.models import Qualification
from planning.qualification import updating
from planning.qualification.safety import TOLERANCE_UNSEEN
from tests.planning.cabinet import PTM, expected_mbps, qualified, settle
from tests.plants import import_tables, study_of

EAST, WEST = {"far", "near"}, {"w1", "w2"}


def withheld():
    return {name for name, row in qualified().items() if not row.stands}


def exported(*arguments):
    call_command("export", *arguments, stdout=(text := io.StringIO()), stderr=io.StringIO())
    return list(csv.DictReader(io.StringIO(text.getvalue())))


def attach(payload_mbps, retrains=0):
    rows = "".join(
        f"{name},{1000 * down / PTM:.0f},{1000 * up / PTM:.0f},{datetime.now(UTC).isoformat()},{retrains}\n"
        for name, (down, up) in payload_mbps.items()
    )
    content = f"line,attainable_down_kbps,attainable_up_kbps,time,retrains\n{rows}"
    attach_captures([("night.csv", io.BytesIO(content.encode()))])


def edit(model, name, /, **values):
    assert model.objects.filter(name=name).update(**values)


def add_line(name, like, **values):
    line = Line.objects.get(name=like)
    fields = {key: getattr(line, key) for key in ("port", "end", "binder", "profile")}
    return Line.objects.create(name=name, **fields | values)


@pytest.fixture
def held_back(monkeypatch):
    """Studies follow an edit only when the test says so, as after a request in a large office."""
    monkeypatch.setattr(sync, "_follow_change", lambda: None)


CHANGES = {
    "ceased": (lambda: edit(Line, "w1", status="ceased"), set(), set()),
    "shorter cable": (lambda: edit(Cable, "Westward", length_m=1200), WEST, set()),
    "longer cable": (lambda: edit(Cable, "Westward", length_m=1600), WEST, WEST),
    "longer cable of one": (lambda: edit(Cable, "Feeder", length_m=2600), EAST, {"far"}),
    "nearer neighbour": (lambda: edit(Cable, "Feeder", length_m=500), EAST, {"near"}),
    "longer drop": (lambda: edit(Line, "w1", drop_m=200), WEST, {"w1"}),
    "new neighbour": (lambda: add_line("w3", "w1"), WEST, WEST),
    "new line apart": (lambda: add_line("w3", "w1", binder=7), WEST, set()),
    "wider profile": (lambda: edit(Line, "w1", profile=Profile.objects.get(name="adsl2plus")), WEST, WEST),
    "reroute": (lambda: edit(Line, "w1", binder=7), WEST, {"w1"}),
    "back-off": (lambda: edit(Site, "RT", dpbo_esel_db=30), EAST, EAST),
    "office": (lambda: edit(Site, "CO", dpbo_esel_db=30), EAST | WEST, EAST | WEST),
    "slower tier": (lambda: edit(Tier, "Quick", down_mbps=6), set(), set()),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_withholds_only_what_it_could_harm(study, held_back, name):
    change, while_pending, once_followed = CHANGES[name]
    change()
    assert PendingChange.objects.exists() and withheld() == while_pending
    sync.sync_pending()
    assert withheld() == once_followed


def test_a_faster_or_deleted_tier_is_withheld_from_the_lines_that_were_offered_it(study, held_back):
    columns = ("tier", "static_tier", "upgrade_tier")
    offered = {name for name, row in qualified().items() if "Quick" in (getattr(row, each) for each in columns)}
    assert offered and offered != EAST | WEST
    edit(Tier, "Quick", down_mbps=70)
    assert withheld() == offered
    edit(Tier, "Quick", down_mbps=7)
    assert not withheld()
    Tier.objects.filter(name="Quick").delete()
    assert withheld() == offered


def test_a_harmless_change_does_not_bring_back_what_an_earlier_one_withheld(study):
    edit(Cable, "Westward", length_m=3000)
    edit(Cable, "Westward", length_m=2900)
    edit(Line, "w2", status="ceased")
    assert withheld() == {"w1"}
    settle()
    edit(Cable, "Westward", length_m=2800)
    assert not withheld() and not qualified()["w1"].is_current


def test_a_line_that_comes_back_has_no_answer_and_is_a_new_neighbour(study):
    edit(Line, "w2", status="ceased")
    edit(Line, "w2", status="active")
    assert withheld() == WEST


def test_a_line_at_risk_stays_so_under_a_new_name(study, held_back):
    edit(Line, "w1", drop_m=900)
    edit(Line, "w1", name="other")
    assert "other" in withheld()
    sync.sync_pending()
    assert withheld() == {"other"}


def test_answers_follow_their_lines_when_a_study_splits(village, tmp_path):
    tables = {
        "lines": "line,port,end,binder,profile\nrt,CO,RT,5,adsl\nlink,CO,East,5,adsl\n",
        "binder_assignments": "line,cable,binder\nlink,Eastward,1\n",
    }
    import_tables(tmp_path / "chain", tables)
    settle()
    before = qualified()["rt"]
    assert study_of("rt") == study_of("near")
    edit(Line, "link", status="ceased")
    after = qualified()["rt"]
    assert after.study == study_of("rt") != study_of("near")
    assert (after.stands, after.is_current, after.as_of, after.tier) == (True, False, before.as_of, before.tier)


def test_a_further_pair_that_reports_or_ceases_withholds_its_bonded_line(village, held_back):
    Bond.objects.create(line=Line.objects.get(name="w2"), bonded_to=Line.objects.get(name="w1"))
    sync.sync_pending()
    settle()
    attach({"w2": (2, 0.6)})
    assert "w1" in withheld()
    sync.sync_pending()
    settle()
    assert not withheld()
    edit(Line, "w2", status="ceased")
    assert "w1" in withheld()
    sync.sync_pending()
    assert withheld() == {"w1"}


def test_nothing_stands_under_other_numerics(study, monkeypatch):
    monkeypatch.setattr(sync, "ENGINE_VERSION", sync.ENGINE_VERSION + 1)
    sync.sync_everything()
    assert withheld() == EAST | WEST


def test_an_answer_does_not_outlast_the_plan_that_it_was_rated_under(approved):
    edit(Cable, "Eastward", length_m=1100)
    assert not withheld()
    updating.recheck(study_of("far"))
    assert withheld() == EAST


def test_a_report_withholds_only_the_lines_that_it_belies(cabinet, held_back):
    rates, rows = expected_mbps("static"), qualified()
    attach(rates | {"v3": (0.9 * rows["v3"].static_down_mbps, rates["v3"][1])})
    assert withheld() == {"v3"}
    sync.sync_pending()
    assert withheld() == {"v3"}
    settle()
    attach({"v4": rates["v4"]}, retrains=50)
    assert withheld() == {"v4"}
    sync.sync_pending()
    assert withheld() == {"v4"}


def test_a_report_within_the_tolerance_withholds_an_answer_whose_tier_needs_more(cabinet):
    rates, row = expected_mbps("static"), qualified()["v0"]
    edit(Tier, row.static_tier, down_mbps=0.995 * row.static_down_mbps)
    settle()
    attach(rates | {"v0": (1.02 * row.static_down_mbps, rates["v0"][1])})
    assert "v0" in withheld()


def test_an_answer_goes_with_the_report_that_it_rested_on(cabinet, held_back):
    attach({"v3": [1.2 * mbps for mbps in expected_mbps("static")["v3"]]})
    sync.sync_pending()
    settle()
    remove_reports(day=timezone.localdate())
    assert withheld() == {"v3"}
    sync.sync_pending()
    assert "v3" in withheld()


def test_a_line_without_a_report_falls_with_its_neighbours_and_not_when_they_rise(cabinet):
    rates = {name: own for name, own in expected_mbps("static").items() if name != "v5"}
    attach(rates)
    assert withheld() == {"v5"}
    settle()
    attach({"v4": [1.1 * mbps for mbps in rates["v4"]]})
    assert not withheld() and not qualified()["v5"].is_current


def test_an_upgrade_from_an_earlier_release_does_not_stand_without_its_rates(cabinet):
    assert qualified()["v0"].upgrade_tier
    Qualification.objects.filter(line_name="v0").update(reach_down_mbps=None, reach_up_mbps=None)
    assert not withheld()
    edit(Line, "v9", status="ceased")
    assert withheld() == {"v0"}


def test_a_rate_in_one_direction_is_weighed_too(cabinet):
    content = b"line,attainable_down_kbps\nv0,20000\nv1,99000\n"
    attach_captures([("night.csv", io.BytesIO(content))])
    assert "v0" in withheld() and "v1" not in withheld()


def test_every_reader_gives_a_standing_answer_with_its_age(cabinet, viewer):
    before = viewer.get("/api/qualifications/v0/").json()
    assert (before["is_current"], before["being_updated"]) == (True, False)
    kinds = ("rates", "qualification", "calls", "offers")
    assert {row["being_updated"] for kind in kinds for row in exported(kind)} == {"no"}
    pages = [reverse("line", args=[Line.objects.get(name="v0").pk]), "/search/?q=v0", reverse("calls"), reverse("map")]
    assert not any("being updated" in viewer.get(page).text for page in pages)
    colours = viewer.get(reverse("map-sites")).json()["sites"]

    edit(Line, "v9", status="ceased")
    assert viewer.get("/api/qualifications/v0/").json() == before | {"being_updated": True}
    assert viewer.get("/api/qualifications/?is_current=true&basis=recommended").json()["count"] == 9
    for kind in kinds:
        first = exported(kind)[0]
        assert list(first)[-2:] == ["as_of", "being_updated"] and first["being_updated"] == "yes"
        assert abs(datetime.fromisoformat(first["as_of"]) - datetime.fromisoformat(before["as_of"])).total_seconds() < 2
    assert all(", being updated" in viewer.get(page).text for page in pages)
    assert [site[4] for site in viewer.get(reverse("map-sites")).json()["sites"]] == [site[4] for site in colours]


def test_no_reader_gives_a_withheld_answer(cabinet, viewer):
    assert "v0" in {row["line"] for row in exported("calls")}
    edit(Line, "v0", drop_m=400)
    answer = viewer.get("/api/qualifications/v0/").json()
    assert (answer["is_current"], answer["being_updated"], answer["tier"], answer["as_of"]) == (False, True, None, None)
    for kind in ("rates", "qualification", "calls", "offers"):
        with pytest.raises(CommandError, match="--allow-gaps"):
            exported(kind)
    assert [row["line"] for row in exported("rates", "--allow-gaps") if not row["static_down_mbps"]] == ["v0"]
    assert "v0" not in {row["line"] for row in exported("calls", "--allow-gaps")}
    assert exported("offers", "--allow-gaps") == []


@pytest.mark.parametrize("seed", [2, 3])
def test_after_any_changes_a_standing_answer_is_not_above_what_its_settings_now_give(cabinet, tmp_path, seed):
    chance, names = random.Random(seed), [f"v{n}" for n in range(10)]
    more = "".join(f"a{n},CO,Street,{n},20,adsl2plus\n" for n in (1, 2))
    import_tables(tmp_path / "more", {"lines": f"line,port,end,binder,drop_m,profile\n{more}"})
    settle()

    def report():
        rates = expected_mbps("static")
        attach({name: [mbps * chance.uniform(0.75, 1.2) for mbps in rates[name]] for name in names if name in rates})

    changes = [
        lambda: edit(Line, chance.choice(names), status="ceased"),
        lambda: edit(Line, chance.choice(names), drop_m=chance.uniform(0, 200)),
        lambda: edit(Line, chance.choice(names), binder=chance.choice((1, 2))),
        lambda: edit(Cable, chance.choice(("Feeder", "Lane")), length_m=F("length_m") * chance.uniform(0.6, 1.2)),
        lambda: add_line(f"new{chance.random()}", "v0", binder=chance.choice((1, 2, 2))),
        report,
    ]
    judged = 0
    for _ in range(4):
        for change in chance.sample(changes, 2):
            change()
        standing = {name: row for name, row in qualified().items() if not row.is_current}
        for study in Study.objects.active().filter(pk__in={row.study_id for row in standing.values()}):
            rows = [standing.get(name) for name in study.line_names]
            for index, way in enumerate(("down", "up")):
                static = study.equipment(way).unrestricted()
                planned = [
                    unpack_port_limits(row.packed_limits)[index] if row else own
                    for row, own in zip(rows, static, strict=True)
                ]
                for kind, limits in (("static", static), ("planned", planned)):
                    for row, now_mbps in zip(rows, study.rates_mbps(way, limits)[0], strict=True):
                        if row and row.stands:
                            judged += 1
                            assert now_mbps >= (1 - TOLERANCE_UNSEEN) * getattr(row, f"{kind}_{way}_mbps"), (
                                row,
                                kind,
                                way,
                            )
        settle()
    assert judged > 20
