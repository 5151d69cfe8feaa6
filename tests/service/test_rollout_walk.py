import csv

import pytest
from playwright.sync_api import expect

from tests.boroughs import as_csv, field_of
from tests.service.browsing import log_in

PASSWORD = "a long twisted pair"


@pytest.mark.slow
@pytest.mark.each_database
def test_from_approving_a_cabinet_to_selling_an_upgrade(installation, page, tmp_path):
    field = field_of(tmp_path / "borough", 1, 3)
    wishes = [line | {"wanted_tier": "Ultra" * (at % 4 == 0)} for at, line in enumerate(field.lines)]
    (tmp_path / "borough/lines.csv").write_bytes(as_csv(wishes))
    installation.environment |= {
        "DJANGO_SUPERUSER_PASSWORD": PASSWORD,
        "COPPERPLAN_POINTS": "2",
        "COPPERPLAN_RUNS": "2",
    }
    installation.run("createsuperuser", "--noinput", "--username", "ada", "--email", "")
    installation.run("import", tmp_path / "borough")
    installation.run("optimize", "--wait")
    server, address, _ = installation.start_site("serve")
    log_in(page, address, "ada", PASSWORD)
    cabinet = next(line["port"] for line in field.lines if line["profile"].startswith("vdsl2"))

    page.get_by_role("link", name="Rollout").click()
    page.get_by_role("link", name=cabinet, exact=True).click()
    rollout = page.url
    page.get_by_label("Pace of the rollout").select_option("All at once")
    page.get_by_role("button", name="Approve the recommended plans").click()
    ports = []
    expect(page.locator("#verify")).to_contain_text("Approved, not loaded")
    for link in page.locator("#load a[aria-label^='Changes'][aria-label$='CSV']").all():
        with page.expect_download() as started:
            link.click()
        ports += csv.DictReader(started.value.path().read_text().splitlines())
    assert {line["line"] for line in field.lines if line["port"] == cabinet} <= {port["line"] for port in ports}
    while (marks := page.get_by_role("button", name="Mark as loaded")).count():
        with page.expect_navigation():
            marks.first.click()
        expect(page.locator(".notice.success").first).to_contain_text("is marked as loaded")
    expect(page.locator("#verify")).to_contain_text("Loaded, awaiting a report")

    (report := tmp_path / "night.csv").write_bytes(as_csv(field.report(ports)))
    page.goto(f"{address}measurements/upload/")
    page.locator("input[type=file]").set_input_files(report)
    page.get_by_role("button", name="Attach").click()
    page.wait_for_load_state()
    installation.run("optimize", "--wait")
    page.goto(rollout)
    expect(page.locator("#verify")).to_contain_text("Verified")

    page.locator("#verify tr", has_text="Can be sold").first.get_by_role("link").first.click()
    page.locator("main tbody a").first.click()
    page.get_by_role("link", name="Check an order").click()
    name, tier = page.locator("h1 a").inner_text(), page.get_by_label("Tier").input_value()
    page.get_by_role("button", name=f"Book {tier}").click()
    expect(page.locator("#answer")).to_contain_text(f"{tier} is booked")

    installation.run("optimize", "--wait")
    now = list(csv.DictReader(installation.run("export", "ports", "--approved").stdout.splitlines()))
    (before,), (after,) = ([port for port in rows if port["line"] == name] for rows in (ports, now))
    assert int(after["max_down_kbps"]) > 1000 * float(field.tiers[tier]["down_mbps"]) > int(before["max_down_kbps"])
    assert field.carries(tier, field.payload_mbps(now)[name])
    assert "Traceback" not in server.log.read_text()
