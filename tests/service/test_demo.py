import signal

import psutil
from playwright.sync_api import expect

from tests.service.browsing import click_marker, log_in
from tests.service.harness import PATIENCE_S


def test_the_demo_from_login_to_ctrl_c(installation, page):
    demo, address, password = installation.start_site()
    log_in(page, address, "demo", password)
    page.get_by_role("link", name="Studies", exact=True).click()
    expect(page.locator("#studies .badge.current")).to_have_count(5, timeout=PATIENCE_S * 1000)

    page.get_by_role("link", name="Mill cabinet").click()
    expect(page.locator("#candidates")).to_contain_text("Static spectra")
    click_marker(page, page.locator(".scatterlayer .point").nth(2))
    expect(page.locator("#detail")).to_contain_text("MILL-25")
    expect(page.locator("#detail .plot")).to_contain_text("dBm/Hz")

    page.get_by_role("link", name="Accuracy").click()
    expect(page.locator("#headline")).to_contain_text("66 of 104")
    expect(page.locator(".plot")).to_contain_text("Reported, less framing")
    page.locator("#faults").get_by_role("link", name="MILL-18").click()
    expect(page.locator("#fault")).to_contain_text("where lines like it attain")

    def revisions():
        studies = page.request.get(f"{address}api/studies/").json()["results"]
        return {study["line_names"][0]: study["revision"] for study in studies}

    before = revisions()
    page.goto(f"{address}admin/inventory/cable/?q=Mill+cabinet")
    page.get_by_role("link", name="To Mill cabinet").click()
    page.locator("#id_length_m").fill("1900")
    page.get_by_role("button", name="Save", exact=True).first.click()
    page.locator(".messagelist").wait_for()
    page.goto(f"{address}studies/")
    expect(page.locator("#studies .badge.current")).to_have_count(5, timeout=PATIENCE_S * 1000)
    assert revisions() == before | {"MILL-01": before["MILL-01"] + 1}

    page.goto("about:blank")
    family = demo.children(recursive=True)
    assert len(family) >= 4
    demo.send_signal(signal.SIGINT)
    assert demo.wait(30) == 0
    _, left = psutil.wait_procs(family, timeout=3)
    assert [process for process in left if process.status() != psutil.STATUS_ZOMBIE] == []
    assert "Traceback" not in demo.log.read_text()
