import pytest
from playwright.sync_api import expect

from tests.planning.investment.conftest import STREETS
from tests.planning.investment.test_programmes import COSTS, PREMISES, recomputed_npv
from tests.plants import write_tables
from tests.service.browsing import log_in

PASSWORD = "a long twisted pair"


@pytest.mark.slow
def test_from_costs_to_the_workbook(installation, page, tmp_path):
    installation.environment |= {
        "DJANGO_SUPERUSER_PASSWORD": PASSWORD,
        "COPPERPLAN_POINTS": "2",
        "COPPERPLAN_RUNS": "2",
    }
    installation.run("createsuperuser", "--noinput", "--username", "ada", "--email", "")
    installation.run("import", write_tables(tmp_path / "plant", STREETS | {"premises": PREMISES}))
    (costs := tmp_path / "costs.csv").write_text(COSTS)
    server, address, _ = installation.start_site("serve")
    log_in(page, address, "ada", PASSWORD)

    page.get_by_role("link", name="Investment").click()
    page.get_by_role("link", name="Programme by year").click()
    page.locator("input[type=file]").set_input_files(costs)
    page.get_by_label("First year").first.fill("2030")
    page.get_by_label("Budget a year").fill("900")
    page.get_by_label("Constraints").fill("no fibre before 2033\nall copper off by 2036")
    page.get_by_role("button", name="Find the best programme").click()
    expect(page.locator("#refusal")).to_contain_text(
        '"a budget of 900 a year" and "all copper off by 2036"', timeout=120_000
    )
    page.get_by_role("link", name="Try other terms").click()
    page.get_by_label("Budget a year").fill("6,000")
    page.get_by_label("Constraints").fill("no fibre before 2033")
    page.get_by_role("button", name="Find the best programme").click()
    expect(page.locator("#chosen h2")).to_contain_text("2 × fibre, 2 × switch-off")
    expect(page.locator("#constraints")).to_contain_text("No fibre before 2033")
    expect(page.locator(".plot .barlayer .trace")).to_have_count(4)

    expect(page.locator("#timeline-key")).to_contain_text("Copper off: 2")
    page.get_by_label("Year", exact=True).fill("2029")
    expect(page.locator("#timeline-key")).to_contain_text("Copper as it is: 2")
    expect(page.locator("#year-caption")).to_contain_text("Today")
    page.locator("#work").get_by_role("link", name="RT").first.click()
    expect(page.locator("#why")).to_contain_text('breaks "no fibre before 2033"')
    page.go_back()

    page.locator("#portfolios").get_by_role("button", name="Choose").first.click()
    expect(page.locator("#chosen h2")).not_to_contain_text("Most value")
    with page.expect_download() as download:
        page.get_by_role("link", name="Workbook").click()
    assert f"+{recomputed_npv(download.value.path().read_bytes()):,.0f}" == page.locator("#npv").inner_text()

    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Apply").click()
    page.get_by_role("button", name="Mark as built").first.click()
    expect(page.locator("#work .badge")).to_have_text("Built")
    assert "Traceback" not in server.log.read_text()
