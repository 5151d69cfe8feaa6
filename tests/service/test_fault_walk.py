import re

import pytest
from playwright.sync_api import expect

from tests.plants import write_tables
from tests.service.browsing import log_in
from tests.streets import Streets

PASSWORD = "a long twisted pair"


@pytest.mark.slow
def test_a_wet_cable_from_its_first_report_to_its_confirmed_repair(installation, page, tmp_path):
    def live(nights):
        (path := tmp_path / "night.csv").write_text(streets.sheet(nights))
        installation.run("attach", path)
        installation.run("optimize", "--wait")

    streets = Streets(joints=3, homes=3)
    installation.environment |= {
        "DJANGO_SUPERUSER_PASSWORD": PASSWORD,
        "COPPERPLAN_POINTS": "2",
        "COPPERPLAN_RUNS": "2",
    }
    installation.run("createsuperuser", "--noinput", "--username", "ada", "--email", "")
    installation.run("import", write_tables(tmp_path / "plant", streets.tables()))
    live(4)
    server, address, _ = installation.start_site("serve")
    log_in(page, address, "ada", PASSWORD)
    page.get_by_role("navigation", name="Main").get_by_role("link", name="Faults").click()
    expect(page.locator("#answer")).to_contain_text("No waiting fault")

    streets.wet = {"K-A2": 0.2}
    live(1)
    page.reload()
    expect(page.locator("#answer")).to_contain_text("1 fault is worth mending")
    page.get_by_role("link", name="On the map").click()
    page.locator("#map").get_by_role("link", name="Wet cable").click()
    sheet = page.url
    expect(page.locator("h1")).to_have_text("Wet cable at K-A2")
    expect(page.locator("#verdict")).to_contain_text("Worth a visit")
    expect(page.locator(".route .suspect")).to_contain_text("K-A2, 90 m")
    expect(page.locator("#customers li")).to_have_count(6)
    expect(page.locator("#evidence .scatterlayer .trace")).to_have_count(4)
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 1
    page.set_viewport_size({"width": 375, "height": 700})
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_role("button", name="Mark as sent").click()
    page.get_by_label("What was found").select_option(label="Wet cable")
    page.get_by_role("button", name="Record").click()
    page.locator("#evidence .scatterlayer").wait_for(state="attached")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.locator("#customers").get_by_role("link", name="A31").click()
    expect(page.locator(".fault")).to_contain_text("Wet cable at K-A2")

    streets.wet = {}
    live(2)
    page.reload()
    expect(page.locator(".fault")).to_have_count(0)
    page.goto(sheet)
    expect(page.locator("#verdict")).to_contain_text("Repaired")
    expect(page.locator("#life")).to_contain_text("Repair confirmed")
    page.goto(f"{address}faults/")
    expect(page.locator("#scores")).to_contain_text("1 of 1 time")
    assert installation.run("export", "faults").stdout.count("\n") == 1
    assert "Traceback" not in server.log.read_text()
