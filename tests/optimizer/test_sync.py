import threading

import pytest
from django.db import connection, transaction
from django_q.models import OrmQ

from inventory.models import Cable, Line, Site
from optimizer import sync
from optimizer.models import Job, PendingChange, Run, Study
from tests.plants import import_tables, study_of, work_queue

pytestmark = pytest.mark.usefixtures("village")


def queued_studies():
    return {job.study for job in Job.objects.filter(state="queued")}


def test_lines_that_share_a_binder_form_a_study():
    assert sorted(study.line_names for study in Study.objects.all()) == [["far", "near"], ["w1", "w2"]]


def test_groups_follow_the_serving_site_or_else_the_reach():
    assert study_of("far").group_names == ["CO, adsl", "RT, adsl"]
    assert study_of("w1").group_names == ["CO, adsl, over 1510 m", "CO, adsl, up to 1510 m"]
    assert study_of("w1").group_of_line == [1, 0]


def test_an_edit_queues_only_the_study_it_touches():
    Job.objects.all().delete()
    Cable.objects.filter(name="Westward").update(length_m=1600)
    assert queued_studies() == {study_of("w1")}


def test_an_edit_that_changes_nothing_queues_nothing():
    work_queue(Job.Priority.FIRST_POINTS)
    Job.objects.all().delete()
    Cable.objects.get(name="Feeder").save()
    assert not queued_studies()


def test_nothing_is_queued_before_the_commit_or_after_a_rollback():
    Job.objects.all().delete()
    OrmQ.objects.all().delete()
    with transaction.atomic():
        Cable.objects.filter(name="Feeder").update(length_m=100)
        assert not Job.objects.exists()
        transaction.set_rollback(True)
    assert not (Job.objects.exists() or OrmQ.objects.exists() or PendingChange.objects.exists())


def test_a_burst_of_edits_makes_one_run_per_method_and_direction():
    for length_m in range(2000, 2005):
        Cable.objects.filter(name="Feeder").update(length_m=length_m)
    work_queue()
    runs = list(study_of("far").runs.values_list("method", "direction"))
    assert len(runs) == len(set(runs)) >= 10


def test_undoing_an_edit_brings_back_the_old_runs_without_work():
    work_queue()
    count = Run.objects.count()
    Cable.objects.filter(name="Feeder").update(length_m=100)
    Cable.objects.filter(name="Feeder").update(length_m=2500)
    work_queue()
    assert Run.objects.count() == count
    assert {study.state for study in Study.objects.with_state()} == {"current"}


def test_a_study_keeps_its_identity_when_lines_come_and_go(tmp_path):
    before = study_of("far").pk
    import_tables(tmp_path / "more", {"lines": "line,port,end,binder,profile\nextra,RT,East,1,adsl\n"})
    Line.objects.filter(name="far").delete()
    assert study_of("extra").pk == before


def test_studies_split_merge_and_retire():
    Line.objects.filter(name="near").update(binder=7)
    assert Study.objects.active().count() == 3
    Line.objects.filter(name="near").update(binder=1)
    assert study_of("near") == study_of("far")
    assert Study.objects.active().count() == 2
    assert not Job.objects.filter(study__retired=True).exists()


def test_a_cabinet_moved_to_another_office_takes_its_study_along(tmp_path):
    Line.objects.filter(name="far").delete()
    before = study_of("near").pk
    tables = {"sites": "site,kind\nNew,co\n", "cables": "cable,from,to,length_m,type\nFeeder,New,RT,900,TP2\n"}
    import_tables(tmp_path / "move", tables)
    study = study_of("near")
    assert (study.pk, study.retired, study.office_id) == (before, False, Site.objects.get(name="New").pk)


def test_a_change_made_behind_the_signals_is_caught_by_the_full_check():
    Job.objects.all().delete()
    revision = study_of("far").revision
    with connection.cursor() as cursor:
        cursor.execute("UPDATE inventory_cable SET length_m = 999 WHERE name = 'Feeder'")
    sync.sync_everything()
    assert study_of("far").revision == revision + 1


def test_a_plant_that_cannot_be_read_leaves_its_studies_stale_and_says_why():
    work_queue(Job.Priority.FIRST_POINTS)
    with connection.cursor() as cursor:
        cursor.execute("UPDATE inventory_line SET port_id = %s WHERE name = 'w1'", [Site.objects.get(name="RT").pk])
    sync.sync_everything()
    assert "w1" in PendingChange.objects.get().error
    assert {study.state for study in Study.objects.with_state()} == {"stale"}


def test_regrouping_survives_a_new_line(tmp_path):
    sync.regroup(study_of("far"), {"far": "Old", "near": "New"})
    import_tables(tmp_path / "more", {"lines": "line,port,end,binder,profile\nextra,RT,East,1,adsl\n"})
    study = study_of("far")
    groups = {line: study.group_names[group] for line, group in zip(study.line_names, study.group_of_line, strict=True)}
    assert groups == {"far": "Old", "near": "New", "extra": "New"}


def test_many_serving_sites_are_merged_into_six_groups(tmp_path):
    cabinets = [f"R{number}" for number in range(8)]
    feeds = zip(["West", *cabinets], [*cabinets, "End"], strict=True)
    tables = {
        "sites": "site,kind\nEnd,joint\n" + "".join(f"{name},rt\n" for name in cabinets),
        "cables": "cable,from,to,length_m,type\n" + "".join(f"to {b},{a},{b},100,TP2\n" for a, b in feeds),
        "lines": "line,port,end,binder,profile\n" + "".join(f"l{name},{name},End,9,adsl\n" for name in cabinets),
    }
    import_tables(tmp_path / "many", tables)
    study = study_of("lR0")
    assert (study.line_count, len(study.group_names), set(study.group_of_line)) == (8, 6, set(range(6)))


def test_new_numerics_recompute_every_study(monkeypatch):
    work_queue(Job.Priority.FIRST_POINTS)
    Job.objects.all().delete()
    monkeypatch.setattr(sync, "ENGINE_VERSION", sync.ENGINE_VERSION + 1)
    sync.sync_everything()
    first = Job.objects.filter(priority=Job.Priority.OFFERS)
    assert {job.study for job in first} == {study_of("far"), study_of("w1")}


def test_an_editor_neither_waits_for_an_office_to_be_read_nor_loses_the_edit(monkeypatch):
    def edit():
        try:
            Cable.objects.filter(name="Westward").update(length_m=1700)
        finally:
            connection.close()

    def read_while_edited(office_id):
        bundles = read(office_id)
        monkeypatch.setattr(sync, "_bundles_of", read)
        editor.start()
        editor.join(20)
        waited.append(editor.is_alive())
        return bundles

    read, editor, waited = sync._bundles_of, threading.Thread(target=edit), []
    monkeypatch.setattr(sync, "_follow_change", lambda: None)
    Cable.objects.filter(name="Westward").update(length_m=1600)
    monkeypatch.setattr(sync, "_bundles_of", read_while_edited)
    sync.sync_pending()
    assert waited == [False]
    sync.sync_pending()
    assert study_of("w1").bundle.cables["Westward"].length_m == 1700 and not PendingChange.objects.exists()


@pytest.mark.skipif(connection.vendor != "sqlite", reason="only there is an office read before its lock is taken")
def test_the_nightly_check_does_not_undo_an_edit_that_was_followed_while_it_read(monkeypatch):
    def store_after_an_edit(office_id, *arguments):
        if office_id == study_of("w1").office_id:
            monkeypatch.setattr(sync, "_store_office", store)
            Cable.objects.filter(name="Westward").update(length_m=1700)
            assert not PendingChange.objects.exists()
        return store(office_id, *arguments)

    store = sync._store_office
    monkeypatch.setattr(sync, "_store_office", store_after_an_edit)
    sync.sync_everything()
    assert study_of("w1").bundle.cables["Westward"].length_m == 1700
