import csv
import io
import re

import pytest
from django.core.management import CommandError, call_command

from dsm.errors import InputError
from inventory.exporting import export_plant
from inventory.importing import import_plant
from inventory.models import BinderAssignment, Bond, BridgedTap, Cable, Hold, Line, Site
from optimizer.models import Job
from planning.models import Scenario, SiteProjects
from planning.scenarios import state
from planning.scenarios.investment import evaluating, scenarios
from tests.planning.cabinet import qualified
from tests.planning.investment.conftest import TERMS, work_out
from yardstick.plants.borough import write_borough

FAR = "<b>Far</b>"


def pick(scenario, *wanted):
    scenarios.choose(scenario, [each for each in scenario.appraisal.options if f"{each.site}: {each}" in wanted])
    assert len(scenario.choice) == len(wanted)


def apply(admin, scenario):
    preview = admin.post(f"{scenario.get_absolute_url()}apply/", follow=True)
    assert "Nothing has been saved yet" in preview.text
    confirmation = {name: re.search(rf'name="{name}" value="(\w+)"', preview.text)[1] for name in ("upload", "digest")}
    assert "Imported." in admin.post(preview.request["PATH_INFO"], confirmation, follow=True).text
    work_out()


def test_a_scenario_keeps_to_its_budget_and_a_second_needs_no_new_evaluation(new_scenario, viewer):
    small = new_scenario(budget=1200)
    assert small.figures.gain >= max(each.figures.gain for each in small.appraisal.options if each.figures.cost <= 1200)
    evaluations = Job.objects.filter(kind=evaluating.JOB_KIND).count()
    large = new_scenario(budget=5000, take_up=100, site="CO", name="=<i>large")
    assert Job.objects.filter(kind=evaluating.JOB_KIND).count() == evaluations
    assert small.figures.cost <= 1200 < large.figures.cost <= 5000 and large.figures.gain > 2 * small.figures.gain
    assert {each.site for each in new_scenario(site="RT").appraisal.options} == {"RT"}
    for address in (large.get_absolute_url(), f"/investment/compare/?id={small.pk}&id={large.pk}"):
        page = viewer.get(address).text
        assert f"{large.figures.cost:,.0f}" in page and "=&lt;i&gt;large" in page and FAR not in page
        assert "Example costs" not in page and "moved on" not in page


def test_a_scenario_is_marked_when_the_plant_moves_and_keeps_a_planners_picks(new_scenario, planner, admin):
    scenario = new_scenario(budget=1200)
    page = planner.get(address := scenario.get_absolute_url()).context
    number = next(
        at for at, each in enumerate(scenario.appraisal.options, 1) if (each.site, str(each)) == ("RT", "35b")
    )
    change = {"site": "RT", "option": number, "version": page["version"]}
    planner.post(address, change)
    assert "Someone has changed" in planner.post(address, change | {"option": ""}, follow=True).text
    before = Scenario.objects.get().figures

    Cable.objects.filter(name="Lane").update(length_m=500)
    assert "Plant has moved on" in planner.get("/investment/").text
    assert "Work it out again first" in admin.post(f"{address}apply/", follow=True).text
    planner.post(address, {"action": "again"})
    assert "Evaluating projects" in planner.get(address).text
    work_out()
    scenario = Scenario.objects.get()
    assert [str(each) for each in scenario.choice] == ["35b"] and scenario.figures.gain != before.gain
    assert not scenarios.is_outdated(scenario)


def test_applying_a_terminal_moves_its_lines_and_delivers_what_was_promised(new_scenario, admin):
    scenario = new_scenario(fibre="", bonding="")
    pick(scenario, f"RT: Vectoring + 35b + Terminal at {FAR}")
    before = sum(row.planned_down_mbps >= 40 for row in qualified().values())
    apply(admin, scenario)
    site, moved, stayed = Site.objects.get(name=FAR), Line.objects.get(name="f0"), Line.objects.get(name="n0")
    assert (site.kind, site.dpbo_esel_db) == ("rt", pytest.approx(0.0204 * 3150, abs=1))
    assert (moved.port, moved.vectoring_group.site, moved.dslam_port) == (site, site, "")
    assert (stayed.profile.name, stayed.vectoring_group.site.name, stayed.dslam_port) == ("vdsl2-35b-upbo", "RT", "1/0")
    assert [each.line.name for each in BinderAssignment.objects.all()] == ["a0"]
    assert [each.site for each in BridgedTap.objects.all()] == [None]
    entry = moved.history.first()
    assert (entry.history_author, entry.history_change_reason) == ("admin", f"Import of scenario {scenario}.xlsx")
    assert (
        sum(row.planned_down_mbps >= 40 for row in qualified().values()) - before == scenario.figures.lifted_count > 0
    )
    assert state.state_of(Scenario.objects.get()) == "applied"


def test_applying_bonding_and_fibre(new_scenario, admin):
    scenario = new_scenario(terminal="", vectoring="", **{"35b": ""})
    pick(scenario, "RT: Bonding", "CO: Fibre")
    count, before = next(each for each in scenario.choice if each.site == "RT").steps[0].line_count, qualified()
    apply(admin, scenario)
    assert Bond.objects.count() == count > 0 and set(Line.objects.filter(port__name="CO").values_list("status")) == {
        ("ceased",)
    }
    for bond in Bond.objects.all():
        assert bond.line.status == "planned"
        assert qualified()[bond.bonded_to.name].static_down_mbps > 1.5 * before[bond.bonded_to.name].static_down_mbps


@pytest.mark.parametrize(
    ("terms", "picks"),
    [
        ({"fibre": "", "bonding": ""}, [f"RT: Vectoring + 35b + Terminal at {FAR}"]),
        ({"terminal": "", "vectoring": "", "35b": ""}, ["RT: Bonding", "CO: Fibre"]),
    ],
)
def test_a_sync_of_the_old_export_leaves_an_applied_scenario_alone(new_scenario, admin, tmp_path, terms, picks):
    pick(scenario := new_scenario(**terms), *picks)
    assert_outlasts_the_old_export(admin, scenario, tmp_path)


@pytest.mark.slow
def test_a_boroughs_applied_scenario_outlasts_its_old_export(live_db, planner, admin, tmp_path, settings):
    settings.REGION_POINTS = settings.REGION_RUNS = 2
    write_borough(tmp_path / "borough", cabinets=1)
    import_plant([tmp_path / "borough"])
    work_out()
    planner.post("/investment/", TERMS)
    work_out()
    assert_outlasts_the_old_export(admin, Scenario.objects.get(), tmp_path)


def assert_outlasts_the_old_export(admin, scenario, folder):
    def exported(name):
        export_plant(folder / name)
        return {path.name: path.read_text() for path in (folder / name).iterdir()}

    old = exported("old")
    apply(admin, scenario)
    assert (new := exported("new")) != old
    report = import_plant([folder / "old"], sync=True)
    assert {each.reason for each in report.conflicts} == {f"scenario {scenario}"} and exported("now") == new
    assert not import_plant([folder / "new"], sync=True).conflicts
    assert not Hold.objects.filter(confirmed_at=None).exists()
    assert import_plant([folder / "old"], sync=True).conflicts and exported("now") == new
    import_plant([folder / "old"], sync=True, overrule=True, confirmed=True)
    now = exported("now")
    assert set(old["lines.csv"].splitlines()) <= set(now["lines.csv"].splitlines())
    assert all(
        now[f"{table}.csv"] == old[f"{table}.csv"]
        for table in ("sites", "vectoring_groups", "taps", "assignments", "bonds")
    )


def test_a_full_binder_has_no_pair_to_bond(new_scenario):
    Cable.objects.update(binder_size=1)
    assert not new_scenario(terminal="", vectoring="", fibre="", **{"35b": ""}).appraisal.options


def test_a_site_is_worked_out_in_turns_to_the_same_end(new_scenario, monkeypatch):
    at_once = new_scenario(site="RT", bonding="", **{"35b": ""}).choice
    SiteProjects.objects.all().delete()
    monkeypatch.setattr(state, "TURN_S", 0)
    assert new_scenario(site="RT", bonding="", **{"35b": ""}).choice == at_once
    assert Job.objects.filter(kind=evaluating.JOB_KIND).count() == 3


def test_costs_must_be_given_and_examples_are_marked(streets, planner):
    page = planner.get("/investment/")
    assert "example costs" in page.text
    for terms, cause in (
        ({"fibre-fixed_cost": ""}, "costs of fibre are missing"),
        ({"35b-cost_per_line": -1}, "0 or more"),
    ):
        assert cause in planner.post("/investment/", TERMS | terms).text
    assert not Scenario.objects.exists()
    form = page.context["form"]
    shown = {field.name: field.value() for field in form if field.value()}
    assert "Example costs" in planner.post("/investment/", shown, follow=True).text
    planner.post(Scenario.objects.get().get_absolute_url(), {"action": "delete"})
    work_out()
    assert not SiteProjects.objects.exists()


def test_who_may_do_what(new_scenario, viewer, planner):
    address = new_scenario(site="RT", terminal="", bonding="").get_absolute_url()
    assert (
        viewer.post("/investment/", TERMS).status_code == viewer.post(address, {"action": "delete"}).status_code == 403
    )
    assert planner.post(f"{address}apply/").status_code == 403
    assert viewer.get(f"{address}projects.csv").text.startswith("project,site,at,cost,monthly_gain,payback_months")


def test_a_longest_payback_leaves_slow_projects_out_and_is_offered_again(new_scenario, planner):
    assert max(step.figures.payback for each in new_scenario().choice for step in each.steps) > 120
    scenario = new_scenario(longest_payback=120)
    assert max(step.figures.payback for each in scenario.choice for step in each.steps) <= 120
    assert "payback within 10.0 years" in planner.get(scenario.get_absolute_url()).text
    assert planner.get("/investment/").context["form"]["longest_payback"].value() == "120"


def test_the_command_lists_portfolios_and_chooses_one(streets, tmp_path, monkeypatch):
    monkeypatch.setattr("planning.management.commands.invest.wait_for_jobs", lambda *_: work_out())
    (costs := tmp_path / "costs.csv").write_text("project,fixed_cost\nvectoring,1000\nfibre,90000\n")

    def invest(*arguments):
        call_command("invest", costs, *arguments, stdout=(text := io.StringIO()))
        return list(csv.DictReader(text.getvalue().splitlines()))

    best, *others = invest("--portfolios")
    assert best["aim"] == "Most gain" and float(best["cost"]) == sum(float(row["cost"]) for row in invest()) >= 90_000
    cheap = next(row for row in others if row["projects"] == "1 × vectoring")
    (row,) = invest("--choose", cheap["portfolio"], "--save", "Cheap")
    assert (row["project"], row["monthly_gain"]) == ("vectoring", cheap["monthly_gain"])
    assert Scenario.objects.get().figures.cost == 1000
    assert invest("--payback", "600") == [row]
    with pytest.raises(CommandError, match="no portfolio 'best'"):
        invest("--choose", "best")


def test_the_command(streets, tmp_path, monkeypatch):
    monkeypatch.setattr("planning.management.commands.invest.wait_for_jobs", lambda *_: work_out())
    (costs := tmp_path / "costs.csv").write_text("project,fixed_cost,cost_per_line\nvectoring,1000,10\nfibre,9000,\n")
    call_command("invest", costs, "--budget", "2000", stdout=(text := io.StringIO()))
    (row,) = csv.DictReader(text.getvalue().splitlines())
    assert (row["project"], row["site"], row["at"], row["cost"]) == ("vectoring", "RT", "", "1090.0")
    assert float(row["payback_months"]) == pytest.approx(1090 / float(row["monthly_gain"]), abs=0.05)
    assert not Scenario.objects.exists()
    costs.write_text("project,fixed_cost\nvectoring,-1\n")
    with pytest.raises(InputError, match="negative"):
        call_command("invest", costs)
