"""Everyday changes upset nothing."""

import pytest
from django.core.management import call_command

from inventory.models import Cable, Line, Site, Tier
from optimizer import sync
from optimizer.models import Job
from planning.models import Plan, Promise
from tests.boroughs import as_csv, field_of
from tests.planning.cabinet import HEADER, ports, qualified, settle
from tests.plants import import_tables, study_of, work_queue

CHANGES = {
    "sale": lambda: Line.objects.filter(name="v0").update(tier=Tier.objects.get(name="Top")),
    "price": lambda: Tier.objects.filter(name="Fast").update(price=33),
    "line name": lambda: Line.objects.filter(name="v3").update(name="v3 renamed"),
    "site name": lambda: Site.objects.filter(name="RT").update(name="Cabinet"),
    "cable name": lambda: Cable.objects.filter(name="Lane").update(name="Road"),
    "regrouping": lambda: sync.regroup(study_of("v0"), {f"v{n}": "AB"[n % 2] for n in range(10)}),
}


def figures():
    return [
        (row.is_current, row.basis, row.rollout, row.tier, row.planned_down_mbps, row.planned_up_mbps)
        for _, row in sorted(qualified().items())
    ]


def test_no_qualification_is_blanked_and_no_promise_broken(loaded):
    before = figures()
    for name, change in CHANGES.items():
        change()
        assert figures() == before, name
        settle()
        assert figures() == before and not Promise.objects.filter(holds=False).exists(), name
    assert set(ports("--changes")) == {"v0"}  # its rate limit


def test_a_new_line_is_in_no_plan_but_gets_the_profile_that_was_kept_for_it(loaded, tmp_path, viewer):
    import_tables(tmp_path / "new", {"lines": HEADER + "new,RT,Street,1,20,vdsl2-17a-upbo,Base,,D0,2/1\n"})
    settle()
    assert [name for name, row in qualified().items() if row.basis != "approved"] == ["new"]
    ((name, port),) = ports("--changes").items()
    assert name == "new" and f"on {port['spectrum_profile']}" in viewer.get(Plan.objects.get().get_absolute_url()).text


def test_other_runs_do_not_move_the_recommendation(cabinet):
    before = ports()
    assert Job.objects.filter(state="queued").exists()
    work_queue()
    assert ports() == before


@pytest.mark.slow
def test_a_new_customer_in_a_borough_changes_no_tier_and_few_ports(live_db, tmp_path, settings):
    settings.REGION_POINTS = settings.REGION_RUNS = 2
    field = field_of(tmp_path / "borough", 1, 3)
    call_command("import", tmp_path / "borough")
    wishes = [line | {"wanted_tier": "Ultra" * (at % 4 == 0)} for at, line in enumerate(field.lines)]
    import_tables(tmp_path / "wishes", {"lines": as_csv(wishes).decode()})
    (tmp_path / "report.csv").write_bytes(as_csv(field.report()))
    call_command("attach", tmp_path / "report.csv")
    settle()
    for step in ("approve", "loaded"):
        call_command("plan", step, "--all")
    settle()
    before = {name: row.tier for name, row in qualified().items()}
    for at in (5, 40, 90):
        like = field.lines[at] | {"line": f"new {at}", "dslam_port": f"9/{at}"}
        import_tables(tmp_path / str(at), {"lines": as_csv([like]).decode()})
        settle()
        assert before.items() <= {name: row.tier for name, row in qualified().items()}.items()
        call_command("plan", "approve", "--all")
        assert 1 <= len(ports("--changes")) <= 3
        assert before.items() <= {name: row.tier for name, row in qualified().items()}.items()
        call_command("plan", "loaded", "--all")
