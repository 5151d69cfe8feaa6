import csv

import pytest
from playwright.sync_api import expect

from tests.planning.investment.conftest import STREETS
from tests.plants import write_tables
from tests.service.browsing import click_marker, log_in

PASSWORD = "a long twisted pair"


@pytest.mark.slow
def test_from_costs_to_the_map_to_an_applied_scenario(installation, page, tmp_path):
    installation.environment |= {
        "DJANGO_SUPERUSER_PASSWORD": PASSWORD,
        "COPPERPLAN_POINTS": "2",
        "COPPERPLAN_RUNS": "2",
    }
    installation.run("createsuperuser", "--noinput", "--username", "ada", "--email", "")
    installation.run("import", write_tables(tmp_path / "plant", STREETS))
    (costs := tmp_path / "costs.csv").write_text("project,fixed_cost,cost_per_m\nvectoring,1000,\nterminal,900,1\n")
    by_command = list(csv.DictReader(installation.run("invest", costs, "--budget", 3100).stdout.splitlines()))
    assert [(row["project"], row["site"]) for row in by_command] == [("vectoring", "RT"), ("terminal", "RT")]
    server, address, _ = installation.start_site("serve")
    log_in(page, address, "ada", PASSWORD)

    page.get_by_role("link", name="Investment").click()
    page.get_by_label("Budget").fill("1000")
    page.locator("input[type=file]").set_input_files(costs)
    page.get_by_role("button", name="Find the best projects").click()
    expect(page.locator("#chosen h2")).to_have_text("Chosen: 1 × vectoring")
    click_marker(page, page.locator(".plot").first.locator(".trace:nth-child(2) .point").last)
    expect(page.locator("#chosen h2")).to_have_text("Chosen: 1 × vectoring, 1 × terminal")
    expect(page.locator("#chosen")).to_contain_text("over the budget")

    page.get_by_role("link", name="Show on the map").click()
    expect(page.locator("#map .project")).to_have_text(["Vectoring", "Terminal"])
    expect(page.locator("#map-key")).to_contain_text("Top")
    page.get_by_label("Colour by").select_option("fault")
    expect(page.locator("#map-key")).to_contain_text("Hurt by a fault")
    page.evaluate("map.setView([52.024, -1.001], 18, {animate: false}) && 0")
    expect(page.locator("#map")).to_have_attribute("data-drawn", "lines")
    page.locator("#map").hover()
    expect(page.locator(".leaflet-tooltip")).to_have_text("Joint <b>Far</b>")
    page.locator("#map").click()
    expect(page.locator("#answer")).to_contain_text("by joint <b>Far</b>")
    page.go_back()
    page.locator("#map .project a", has_text="Terminal").click()

    page.get_by_role("button", name="Apply to the plant").click()
    expect(page.locator("#content")).to_contain_text("Changed lines")
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.locator(".messagelist")).to_contain_text("Imported")
    assert installation.sql("SELECT name FROM inventory_site WHERE kind = 'rt' ORDER BY id") == [
        ("RT",),
        (by_command[1]["at"],),
    ]
    assert "Traceback" not in server.log.read_text()
