import csv

import pytest
from playwright.sync_api import expect

from tests.planning.cabinet import CABINET
from tests.planning.nights import counters, moment
from tests.plants import write_tables
from tests.service.browsing import log_in

PASSWORD = "a long twisted pair"


@pytest.mark.slow
def test_one_line_from_a_step_through_trouble_to_its_rollback(installation, page, tmp_path):
    installation.environment |= {
        "DJANGO_SUPERUSER_PASSWORD": PASSWORD,
        "COPPERPLAN_POINTS": "2",
        "COPPERPLAN_RUNS": "2",
    }
    installation.run("createsuperuser", "--noinput", "--username", "ada", "--email", "")
    installation.run("import", write_tables(tmp_path / "cabinet", CABINET))
    server, address, _ = installation.start_site("serve")
    log_in(page, address, "ada", PASSWORD)

    def attach(text):
        (path := tmp_path / "night.csv").write_text(text)
        page.goto(f"{address}measurements/upload/")
        page.locator("input[type=file]").set_input_files(path)
        with page.expect_navigation():
            page.get_by_role("button", name="Attach").click()

    def load(day):
        page.goto(rollout)
        files = []
        for link in page.locator("#load a[aria-label^='Changes'][aria-label$='CSV']").all():
            with page.expect_download() as started:
                link.click()
            files.append(started.value.path())
        installation.run("plan", "loaded", "--file", *files, "--at", moment(day, 5))
        return {row["line"]: row for file in files for row in csv.DictReader(file.read_text().splitlines())}

    attach(counters(*range(6)))
    installation.run("optimize", "--wait")
    page.get_by_role("link", name="Rollout").click()
    page.get_by_role("link", name="RT", exact=True).click()
    rollout = page.url
    expect(page.get_by_label("Pace of the rollout")).to_have_value("stepwise")
    page.get_by_role("button", name="Approve the recommended plans").click()
    expect(page.locator("#approve")).to_contain_text("Step 1 of")
    name = next(name for name, row in load(6).items() if row["mask_down"])
    page.goto(rollout)
    expect(page.locator("#approve")).to_contain_text("waiting for an evening's report")

    attach(counters(6, **{name: 3600}))
    page.goto(rollout)
    expect(page.locator("#approve")).to_contain_text("Step 2 of")
    page.locator("#verify").get_by_role("link", name="Stability").click()
    row = page.locator("#lines tr", has=page.get_by_role("link", name=name, exact=True))
    expect(row).to_contain_text("This began with plan 1: 3,600 errored seconds")
    expect(row).to_contain_text("back in the next change set")
    row.get_by_role("link", name=name, exact=True).click()
    line_page = page.url

    assert load(7)[name]["mask_down"] == ""
    attach(counters(7))
    page.goto(line_page)
    expect(page.locator("#stability")).to_contain_text("Recovering")
    expect(page.locator("#stability")).to_contain_text("It has been rolled back")
    expect(page.locator("#stability .plot")).to_contain_text("Bad")
    assert "Traceback" not in server.log.read_text()
