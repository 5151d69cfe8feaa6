import csv
import json
import re
from itertools import product

import pytest
from playwright.sync_api import expect

from tests.plants import ONE_CHANNEL, VILLAGE, write_tables
from tests.service.browsing import click_marker, log_in
from tests.service.harness import PATIENCE_S

CABINET, TIER = "<a href=//x.invalid>RT</a><b>", "=1+1<img src=x>"
PASSWORD = "a long twisted pair"


def hover_candidate_in_scene(page):
    """Sweeps the 3-D plot until a candidate's label shows, which is at the rim of its marker. Returns its name."""
    plot = page.locator("[data-points] .plot")
    box = plot.bounding_box()
    for down, across in product(range(100, 400, 16), range(100, int(box["width"]) - 100, 16)):
        page.mouse.move(box["x"] + across, box["y"] + down)
        page.evaluate("new Promise(requestAnimationFrame)")
        if found := re.match(r"Candidate \d+|Static spectra", "".join(plot.locator(".hovertext").all_text_contents())):
            return found[0]
    raise AssertionError("no point answers the mouse")


@pytest.mark.slow
def test_from_import_to_an_exported_plan(installation, page, tmp_path):
    tables = {name: text.replace("RT", CABINET).replace("Medium", TIER) for name, text in VILLAGE.items()}
    tables["lines"] += "w3,CO,West,2,10,adsl2plus,Slow\nw4,CO,West,2,10,vdsl2-8b,Slow\n"  # three groups, for 3-D
    files = sorted(write_tables(tmp_path / "plant", tables | ONE_CHANNEL).iterdir())
    installation.environment["DJANGO_SUPERUSER_PASSWORD"] = PASSWORD
    installation.run("createsuperuser", "--noinput", "--username", "ada", "--email", "")
    server, address, _ = installation.start_site("serve")
    log_in(page, address, "ada", PASSWORD)

    page.get_by_role("link", name="Import your plant").click()
    page.locator("input[type=file]").set_input_files(files)
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Import").click()
    page.locator(".messagelist").wait_for()

    page.goto(f"{address}studies/")
    expect(page.locator("#studies .badge.current")).to_have_count(2, timeout=PATIENCE_S * 1000)
    page.get_by_role("link", name="CO, binder 2").click()
    page.get_by_role("link", name="Rate region").click()
    expect(page.locator("#detail")).to_contain_text("Draft a plan")
    name = hover_candidate_in_scene(page)
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#candidates tr[aria-current]")).to_contain_text(name)

    page.goto(f"{address}studies/")
    page.get_by_role("link", name=CABINET).click()
    expect(page.locator("#offers")).to_contain_text(TIER[:8])
    expect(page.locator("main a[*|href*='x.invalid'], main img")).to_have_count(0)
    page.get_by_role("link", name="Rate region").click()
    region = page.locator("[data-points] .plot")
    expect(region.locator(".ytitle")).to_contain_text(CABINET)
    expect(region.locator(".shape-label-text").filter(has_text=TIER).first).to_be_attached()
    expect(page.locator("main a[href*='x.invalid'], main a[*|href*='x.invalid'], main img")).to_have_count(0)

    expect(page.locator("#detail")).to_contain_text("Draft a plan")
    before = page.locator("#detail .heading").inner_text()
    click_marker(page, region.locator(".scatterlayer .point").first)
    expect(page.locator("#candidates tr[aria-current]")).to_contain_text("Candidate 1")
    expect(page.locator("#detail .heading")).not_to_have_text(before)
    page.locator("#detail").get_by_role("link", name="far").press("Enter")
    expect(page.locator("#line")).to_contain_text("Worst disturbers")
    expect(page.locator("#line .plot")).to_contain_text("SNR (dB)")

    page.get_by_role("link", name="Ask", exact=True).click()
    page.get_by_role("slider").first.press("ArrowRight")
    expect(page.locator("#answer")).to_contain_text("Draft a plan from this")
    assert "/answers/" in page.url

    page.get_by_role("link", name="What if").click()
    page.get_by_role("button", name="New what-if").click()
    page.locator("#id_terminal-profile").select_option("vdsl2-17a")
    page.get_by_role("button", name="Try it").first.click()
    expect(page.locator("#comparison")).to_contain_text("gains")
    expect(page.locator("#outcome .legend")).to_contain_text("What if")

    page.get_by_role("link", name="Offers").click()
    page.get_by_role("button", name="Draft this plan").click()
    expect(page.locator("#lines")).to_contain_text("seeded draws")
    page.get_by_role("button", name="Approve").click()
    expect(page.locator("main")).to_contain_text("Approved by ada")

    def download(label):
        with page.expect_download() as started:
            page.get_by_role("button", name=label).click()
        return started.value.path().read_text()

    ports, rates = {row["line"]: row for row in csv.DictReader(download("CSV").splitlines())}, installation.rates()
    assert ports["far"]["tier"] == rates["far"]["tier"] == f"'{TIER}"
    assert float(ports["far"]["promised_down_mbps"]) == float(rates["far"]["planned_down_mbps"]) >= 3.5
    assert "bbf-vdsl:vdsl" in json.loads(download("JSON"))

    page.get_by_role("link", name="Ask", exact=True).click()
    page.context.clear_cookies(name="sessionid")
    asking = page.url
    page.get_by_role("button", name="Show who qualifies").click()
    page.get_by_label("Username").fill("ada")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()
    expect(page).to_have_url(asking)
    assert "Traceback" not in server.log.read_text()
