import csv
import io

import formualizer
import pytest
from django.core.management import CommandError, call_command
from msgspec.structs import replace
from openpyxl import load_workbook

from dsm.errors import InputError
from inventory.importing import import_plant
from inventory.models import Line, Site
from planning.models import PlannedWork, Programme, Scenario, Stability
from tests.planning.cabinet import qualified
from tests.planning.investment.conftest import STREETS, work_out
from tests.planning.investment.test_addresses import check
from tests.planning.investment.test_premises import exported
from tests.plants import import_tables, write_tables
from yardstick.accountant import Accountant

COSTS = """project,fixed_cost,cost_per_line,cost_per_m,monthly_cost
vectoring,300,,,
terminal,400,,,2
fibre,500,50,2,
keep-terminal,,,,60
keep-office,,,,150
switch-off,100,,,
connection,,80,,
repair,120,,,
"""
PREMISES = "premises,joint,location_id\nP1,Near,1000000001\nP2,<b>Far</b>,1000000002\nP3,<b>Far</b>,\n"


@pytest.fixture
def invest(streets, tmp_path, monkeypatch):
    monkeypatch.setattr("planning.management.commands.invest.wait_for_jobs", lambda *_: work_out())
    (costs := tmp_path / "costs.csv").write_text(COSTS)
    import_tables(tmp_path / "homes", {"premises": PREMISES})

    def invest(*arguments):
        call_command("invest", costs, "--take-up", 50, *arguments, stdout=(text := io.StringIO()))
        return list(csv.DictReader(text.getvalue().splitlines()))

    return invest


def recomputed_npv(content, **cells):
    """By a spreadsheet engine, from the formulas alone: openpyxl drops their stored values."""
    book = load_workbook(io.BytesIO(content))
    for cell, value in cells.items():
        book["Summary"][cell] = value
    book.save(file := io.BytesIO())
    return formualizer.Workbook.from_bytes(file.getvalue()).evaluate_cell("Summary", 3, 2)


def test_the_command_from_costs_to_a_workbook(invest, tmp_path, capsys, monkeypatch):
    evenings = {"bad_count": 5, "evening_count": 7, "has_busy_hour": True}
    Stability.objects.create(line=Line.objects.get(name="f0"), word="troubled", **evenings)
    terms = ("--years", 6, "--first-year", 2030, "--budget", 6000, "--require", "no fibre before 2033")
    rows = invest(*terms, "--require", "notice of 1 year", "--save", "=Ours", "--workbook", tmp_path / "p.xlsx")
    programme = Programme.objects.get()
    case, schedule = programme.basis.case, programme.choice.schedule
    years = {(row["project"], row["site"]): int(row["year"]) for row in rows}
    assert years["vectoring", "RT"] == 1 and 4 <= years["fibre", "RT"] < years["switch-off", "RT"]
    assert years["switch-off", "CO"] >= years["switch-off", "RT"]
    assert all(sum(float(row["cost"]) for row in rows if row["year"] == str(year)) <= 6000 for year in range(1, 7))
    # Eleven lines and three more homes; the lane and the road are dug once.
    assert sum(float(row["cost"]) for row in rows if row["project"] == "fibre") == 2 * 500 + 14 * 50 + 2 * 3150
    assert [sum(case.named[name].homes) for name in ("CO", "RT")] == [2, 12]
    assert case.trenches[0].sites == ("CO", "RT")
    assert sum(case.named["RT"].is_troubled) == 1
    npv = Accountant(case).npv(schedule)
    assert sum(float(row["npv"]) for row in rows) == pytest.approx(npv, abs=0.1) == programme.npv
    said = capsys.readouterr().err
    assert '"no fibre before 2033" costs' in said and "Proved to be the best" in said and "example costs" not in said

    content = (tmp_path / "p.xlsx").read_bytes()
    shown = load_workbook(io.BytesIO(content), data_only=True)["Summary"]
    assert shown["B3"].value == pytest.approx(npv) == recomputed_npv(content) and shown["A1"].data_type == "s"
    other = replace(case, assumptions=replace(case.assumptions, discount_rate=0.2), connection_cost=9, repair_cost=7)
    assert recomputed_npv(content, B7=0.2, B8=9, B9=7) == pytest.approx(Accountant(other).npv(schedule))

    now = next(row for row in invest("--all") if row["package"] == "Vectoring" and row["site"] == "RT")
    later = next(row for row in rows if row["project"] == "vectoring")
    assert [now[column] for column in ("cost", "monthly_gain")] == [
        later[column] for column in ("cost", "monthly_gain")
    ]
    first_year = case.yearly(case.named["RT"].states[1].gain)[0] / 12
    assert first_year == pytest.approx(float(now["monthly_gain"]), rel=0.05)
    with pytest.raises(CommandError, match='"a budget of 400 a year" and "all copper off by year 2" together'):
        invest("--years", 3, "--budget", 400, "--require", "all copper off by year 2", "--require", "no 35b")
    for arguments, cause in (
        (("--discount-rate", 5), "needs --years"),
        (("--years", 2, "--all"), "does not go with"),
        (("--years", 2, "--assume", "churn=200"), "churn must be from 0 to 100"),
        (("--years", 2, "--budgets", 1, 2, 3), "3 budgets for 2 years"),
        (("--years", 2, "--require", "35b at RT in year 1"), "needs the costs of 35b"),
    ):
        with pytest.raises((CommandError, InputError), match=cause):
            invest(*arguments)

    stored = []  # at any moment at which the command could be killed
    count = lambda *_: stored.append(Programme.objects.count() + Scenario.objects.count())  # noqa: E731
    monkeypatch.setattr("planning.management.commands.invest.wait_for_jobs", count)
    assert len(invest(*terms, "--portfolios")) > 1 and invest() and set(stored) == {1}


def test_applied_work_changes_nothing_until_it_is_built(invest, viewer, planner, admin, tmp_path):
    def post(client, path, **body):
        return client.post(f"/api/{path}/", body, content_type="application/json")

    costs = {row.pop("project"): {k: float(v) for k, v in row.items() if v} for row in csv.DictReader(COSTS.split())}
    constraints = [
        "terminal at RT in 2030",
        "vectoring at RT in 2030",
        "no fibre before 2032",
        "all copper off by 2033",
    ]
    terms = {"name": "Ours", "costs": costs, "years": 4, "first_year": 2030, "constraints": constraints}
    assert "no such field" in post(planner, "programmes", **terms, colour=1).text
    assert "not understood" in post(planner, "programmes", **terms | {"constraints": ["soon"]}).text
    path = f"programmes/{post(planner, 'programmes', **terms).json()['id']}"
    assert planner.get(f"/api/{path}/workbook/").status_code == 400 and planner.get(f"/{path}/").status_code == 200
    work_out()
    import_tables(tmp_path / "more", {"premises": "premises,joint\nP4,Near\n"})
    assert viewer.get(f"/api/{path}/").json()["state"] == "stale" and "moved on" in post(admin, f"{path}/apply").text
    [listed] = viewer.get("/api/scenarios/").json()["results"]
    assert post(planner, f"scenarios/{listed['id']}/again").status_code == 202
    work_out()
    found = viewer.get(f"/api/{path}/").json()
    assert found["findings"]["cash_flow"][-1]["npv_so_far"] == pytest.approx(found["npv"])
    assert "breaks" in viewer.get(f"/{path}/site/?name=RT").text
    assert post(planner, f"{path}/apply").status_code == 403
    assert "has changed" in post(admin, f"{path}/apply", version="old").text

    def rates():
        work_out()
        return {name: row.static_down_mbps for name, row in qualified().items()}

    before = rates()
    import_tables(tmp_path / "later", {"premises": "premises,joint\nP5,Near\n"})
    assert post(admin, f"{path}/apply", version=found["version"], even_if_stale=True).json()["state"] == "applied"
    assert rates() == before and post(admin, f"{path}/apply").status_code == 400

    def build(site, step):
        work = PlannedWork.objects.get(site_id=Site.objects.get(name=site).pk, step=step)
        return post(admin, f"planned-work/{work.pk}/built")

    assert sum(PlannedWork.objects.values_list("cost", flat=True)) == found["findings"]["choices"][0]["cost"]
    assert "has no fibre" in build("RT", "switch-off").text and "still feeds RT" in build("CO", "switch-off").text
    Line.objects.filter(name="n0").update(drop_m=11)  # the plant moves on in the years between
    assert build("RT", "upgrade").json()["built_by"] == "admin" and build("RT", "upgrade").status_code == 400
    import_plant([write_tables(tmp_path / "old", STREETS)], sync=True)
    after, terminal = rates(), Line.objects.get(name="f2").port.name
    assert terminal != "RT" and after["f2"] > 1.2 * before["f2"]

    assert check(viewer, premises="P2").json()["technology"] == "copper"
    assert [build(site, "fibre").status_code for site in {"RT", terminal}] == [200, 200] and rates() == after
    assert [check(viewer, premises="P2").json()[name] for name in ("technology", "tier")] == ["fibre", "Top"]
    filed = exported("fcc-bdc", "--provider", "123456", "--brand", "Acme")
    assert [row["technology"] for row in filed] == ["10", "50"] * 2
    rows = invest("--years", 2, "--require", "all copper off by year 1")
    # Only the office's fibre is left, and of its trenches only the feeder.
    assert [(row["site"], float(row["cost"])) for row in rows if row["project"] == "fibre"] == [
        ("CO", 500 + 100 + 4000)
    ]
    for site, step in (("RT", "switch-off"), (terminal, "switch-off"), ("CO", "fibre"), ("CO", "switch-off")):
        assert build(site, step).status_code == 200
    assert not Line.objects.exclude(status="ceased") and check(viewer, premises="P1").json()["tier"] == "Top"
    assert viewer.get("/api/planned-work/?is_built=false").json()["count"] == 0
    assert viewer.get("/planned-work/").text.count(">Built<") == PlannedWork.objects.count()
