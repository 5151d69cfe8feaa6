import json
import threading
import zipfile

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.utils import timezone

from accounts.models import issue_token
from copperplan.backup import archive
from copperplan.backup.restoring import restore
from copperplan.backup.saving import save
from dsm.errors import InputError
from inventory.models import Cable, Line, Tier
from optimizer.models import Cluster, Job
from tests.plants import VILLAGE, write_tables
from tests.service.harness import Installation, fetch

# Run inside an installation: every stored value, read through today's models rather than the backup's own code.
DUMP = """
import json
from django.apps import apps
def plain(value):
    return bytes(value).hex() if isinstance(value, (bytes, memoryview)) else str(value)
tables = {
    model._meta.label: sorted(map(json.JSONEncoder(default=plain, sort_keys=True).encode, rows))
    for model in apps.get_models(include_auto_created=True)
    if model._meta.app_label not in ("django_q", "sessions") and model.__name__ != "Cluster"
    for rows in [model._base_manager.values_list()]
}
"""
APPROVE = """
from django.contrib.auth.models import User
from inventory.models import Tier
from optimizer.models import StudyLine
from optimizer.results import current_results
from planning.plans import drafting
from planning.offers.candidates import Candidates
Tier.objects.create(name="Gone", down_mbps=99, up_mbps=9, price=1).delete()
ada, study = User.objects.get(), StudyLine.objects.get(line_name="far").study
plan = drafting.draft(Candidates(current_results(study)).recommended, "Früh \\u2028 'plan'", ada)
drafting.approve(plan, plan.version, [], ada)
"""
NEW_TIER = "from inventory.models import Tier; print(Tier.objects.create(name='N', down_mbps=9, up_mbps=1, price=1).pk)"


def stored():
    found = {}
    exec(DUMP, found)
    return found["tables"]


def stored_in(installation):
    return json.loads(
        installation.python(f"exec({DUMP!r}, found := {{}}); import json; print(json.dumps(found['tables']))")
    )


def quietly(table_name):
    pass


@pytest.fixture
def backup(village, tmp_path):
    save(tmp_path / "backup.zip", quietly)
    return tmp_path / "backup.zip"


def rewritten(path, member, change):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, content in members.items():
            new.writestr(name, change(content) if name == member else content)


def test_a_backup_holds_one_moment_and_comes_back_exactly(village, tmp_path):
    issue_token(User.objects.create_user("zoë"), 'a "token"\n')
    gone_id = Tier.objects.create(name="Gone", down_mbps=1 / 3, up_mbps=0.1, price="19.99").pk
    Tier.objects.filter(pk=gone_id).delete()
    before = stored()

    def edit():
        Cable.objects.filter(name="Feeder").update(length_m=2999)
        connection.close()

    def edit_meanwhile(table_name):
        if table_name == "inventory_cable":
            editor = threading.Thread(target=edit)
            editor.start()
            editor.join(60)
            assert not editor.is_alive(), "the backup holds up writers"

    save(tmp_path / "backup.zip", edit_meanwhile)
    assert Cable.objects.get(name="Feeder").length_m == 2999
    assert (tmp_path / "backup.zip").stat().st_mode & 0o077 == 0
    restore(tmp_path / "backup.zip", True, quietly)
    assert stored() == before
    assert Tier.objects.create(name="New", down_mbps=2, up_mbps=1, price=1).pk > gone_id


def test_refusals_lose_nothing(backup):
    def refusal(replace=True):
        with pytest.raises(InputError) as refused:
            restore(backup, replace, quietly)
        backup.write_bytes(whole)
        return str(refused.value)

    Line.objects.filter(name="w2").delete()
    before, whole = stored(), backup.read_bytes()
    assert "--replace" in refusal(replace=False)
    with zipfile.ZipFile(backup) as zipped:
        inside = zipped.getinfo("inventory_line.jsonl").header_offset + 90
    for damaged in (b"", b"line,port\n", whole[:-200], whole[:inside] + b"\xff\0\xff" + whole[inside + 3 :]):
        backup.write_bytes(damaged)
        assert "damaged" in refusal()
    rewritten(backup, "inventory_line.jsonl", lambda rows: rows.partition(b"\n")[2])
    assert "damaged" in refusal()
    rewritten(backup, archive.MANIFEST, lambda text: text.replace(b'"format":1', b'"format":2'))
    assert "later release" in refusal()
    rewritten(
        backup, archive.MANIFEST, lambda text: text.replace(b'"migrations":[', b'"migrations":[["optimizer","9"],')
    )
    assert "later release" in refusal()
    rewritten(backup, "inventory_site.jsonl", lambda rows: rows.replace(b"[", b"[9"))  # found only after loading
    assert "nothing was changed" in refusal()
    Cluster.objects.create(name="there", workers=1, started_at=timezone.now(), seen_at=timezone.now())
    assert "Stop the service" in refusal()
    assert stored() == before


def test_a_backup_replaces_only_a_backup_and_only_when_complete(backup):
    whole, notes = backup.read_bytes(), backup.with_name("notes.txt")
    with pytest.raises(ZeroDivisionError):
        save(backup, lambda table_name: 1 / 0)
    notes.write_text("mine")
    with pytest.raises(InputError, match="not a Copperplan backup"):
        save(notes, quietly)
    assert (backup.read_bytes(), notes.read_text()) == (whole, "mine")
    assert not list(backup.parent.glob(".*"))
    Job.objects.all().delete()
    assert save(backup, quietly).tables["optimizer_job"].row_count == 0


@pytest.mark.slow
@pytest.mark.each_database
def test_the_move_from_sqlite(installation, tmp_path):
    """To the database under test: PostgreSQL, or another SQLite file."""
    old, file = Installation(tmp_path / "old"), tmp_path / "move.zip"
    assert "is empty" in old.run("backup", file, check=False).stderr
    old.run("import", write_tables(tmp_path / "plant", VILLAGE))
    old.run("adduser", "ada", "--role", "planner")
    token = old.run("token", "ada").stdout.strip()
    old.run("optimize", "--wait")
    old.python(APPROVE)
    old.run("optimize", "--wait")
    old.run("backup", file)

    installation.run("migrate")  # a database that is only set up counts as empty
    installation.run("restore", file)
    moved = stored_in(installation)
    assert moved == stored_in(old)
    assert all(moved[name] for name in ("planning.Promise", "optimizer.OperatingPoint", "inventory.HistoricalLine"))
    assert installation.rates() == old.rates()
    assert installation.run("optimize").stdout.startswith("0 of 2 studies")
    assert int(installation.python(NEW_TIER)) == 5  # not the id of the deleted tier
    _, address, _ = installation.start_site("serve", "--no-workers")
    assert "Früh" in fetch(f"{address}api/plans/", token)[1]


@pytest.mark.slow
@pytest.mark.each_database
def test_a_backup_of_an_earlier_schema_is_migrated_on(installation, tmp_path):
    old, file = Installation(tmp_path / "old"), tmp_path / "old.zip"
    old.run("import", write_tables(tmp_path / "plant", VILLAGE))
    old.run("migrate", "optimizer", "0001")
    old.run("backup", file)
    assert "process_id" not in archive.verify(file).tables["optimizer_job"].columns
    installation.run("restore", file)
    assert installation.count("optimizer_job WHERE process_id IS NULL") == old.count("optimizer_job") > 0

    installation.sql("INSERT INTO django_migrations (app, name, applied) VALUES ('optimizer', '9', '2030-01-01')")
    assert "later release" in installation.run("optimize", check=False).stderr
