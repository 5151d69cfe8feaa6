import signal

import psutil
import pytest
from playwright.sync_api import expect

from tests.service.browsing import click_marker, go_to, log_in
from tests.service.harness import PATIENCE_S, wait_until

PHONE = {"width": 390, "height": 800}


@pytest.mark.slow
def test_the_demo_from_login_to_ctrl_c(installation, page):
    demo, address, password = installation.start_site()
    log_in(page, address, "demo", password)
    expect(page.locator("#tips")).to_contain_text("Open a study")
    go_to(page, "Sales", "Studies")
    expect(page.locator("#studies .badge.current")).to_have_count(5, timeout=PATIENCE_S * 1000)
    wait_until(lambda: installation.count("planning_nightlyreport"), "the first nightly report")
    assert installation.count("planning_plan WHERE state = 'approved'") == 1

    seen = [*walk_an_offer(page, address), *walk_a_policy(page, address), *walk_a_catalogue(page, address)]
    seen += look_at_accuracy(page)
    assert_fit_a_phone(page, address, seen)
    change_a_cable(page, address)

    page.goto("about:blank")
    family = demo.children(recursive=True)
    assert len(family) >= 4
    demo.send_signal(signal.SIGINT)
    assert demo.wait(30) == 0
    _, left = psutil.wait_procs(family, timeout=3)
    assert [process for process in left if process.status() != psutil.STATUS_ZOMBIE] == []
    assert "Traceback" not in demo.log.read_text()


def walk_an_offer(page, address):
    page.goto(f"{address}studies/")
    page.get_by_role("link", name="Mill cabinet").click()
    offer = page.locator("#offers tr:not([aria-current]) a[data-offer]").last
    name = offer.inner_text().strip()
    click_marker(page, page.locator("[data-offers] .plot").last.locator(".scatterlayer .point").last)
    expect(page.locator("#choice h2")).to_have_text(name)
    page.reload()
    expect(page.locator("#choice h2")).to_have_text(name)
    expect(page.locator("#detail")).to_contain_text("MILL-25")
    expect(page.locator("#detail .plot")).to_contain_text("dBm/Hz")
    chosen, gain = page.url, page.locator("#gain").inner_text()
    yield chosen
    yield f"{chosen.partition('?')[0]}region/"

    page.get_by_role("link", name="Compare with today").click()
    expect(page.locator("main h2")).to_have_text(f"From Today to {name}")
    expect(page.locator("#gain")).to_have_text(gain)
    page.get_by_role("link", name="Swap").click()
    expect(page.locator("main h2")).to_have_text(f"From {name} to Today")
    yield page.url

    page.goto(chosen)
    expect(page.get_by_role("button", name="Draft this plan")).to_be_in_viewport(ratio=1)
    for key in ("Tab", "Tab", "Enter", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#plan-form")).to_be_visible()
    expect(page.locator("#gain")).to_have_text(gain)
    yield from (page.url, f"{page.url}report/")


def walk_a_policy(page, address):
    page.goto(address)
    page.get_by_role("link", name="See the offers").click()
    page.get_by_label("Cabinet or office").select_option("Ashford CO")
    expect(page.locator("h1")).to_have_text("Ashford CO")
    page.locator("#offers a[data-offer^='most:']").first.click()
    expect(page.locator("#choice h2")).to_contain_text("Most")
    page.get_by_role("button", name="Draft all plans").click()
    expect(page.locator(".notice.success")).to_contain_text("Drafted")
    expect(page.locator("#picks .badge.draft").first).to_be_visible()
    gain = page.locator("#gain").inner_text()
    yield page.url
    page.get_by_role("link", name="Before and after").click()
    expect(page.locator("#money #gain")).to_have_text(gain)
    assert page.pdf(format="A4").count(b"/Type /Page\n") == 1
    yield page.url
    page.goto(f"{address}calls/")
    page.get_by_role("link", name="Check").first.click()
    expect(page.locator("#answer")).to_contain_text("Book")
    yield page.url


def walk_a_catalogue(page, address):
    page.goto(f"{address}catalogues/")
    page.get_by_label("Price", exact=True).nth(2).fill("27")
    page.get_by_role("button", name="Try this catalogue").click()
    expect(page.locator("#gain")).to_contain_text("+")
    yield page.url
    page.get_by_role("link", name="Edit a copy").click()
    page.locator("#id_tier_count").fill("3")
    page.get_by_role("button", name="Propose catalogues").click()
    expect(page.locator("#scenario .plot")).to_contain_text("Top speed")
    yield page.url
    expect(page.get_by_role("button", name="Try proposal 1")).to_be_visible()
    gain = page.locator("#proposals .gain").first.inner_text()
    page.get_by_role("button", name="Try proposal 1").click()
    expect(page.locator("#gain")).to_have_text(gain)


def look_at_accuracy(page):
    go_to(page, "Plant", "Accuracy")
    expect(page.locator("#headline")).to_contain_text("66 of 104")
    expect(page.locator(".plot")).to_contain_text("Reported, less framing")
    yield page.url
    page.get_by_role("navigation", name="Main").get_by_role("link", name="Faults").click()
    page.goto(f"{page.url}?q=MILL-18")
    page.locator("#faults").get_by_role("link", name="MILL-18").click()
    expect(page.locator("#evidence")).to_contain_text("where lines like it attain")
    yield page.url


def assert_fit_a_phone(page, address, seen):
    paths = ["", "studies/", "plans/", "rollout/", "calls/", "catalogues/", "reports/1/", "search/?q=mill", "status/"]
    paths += ["measurements/", "measurements/upload/", "account/", "guide/planning.md"]
    paths += [f"studies/2/{tab}/" for tab in ("ask", "what-ifs", "plans", "groups", "runs")]
    desk = page.viewport_size
    page.set_viewport_size(PHONE)
    for url in [*seen, *(address + path for path in paths)]:
        assert page.goto(url).ok, url
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], url
    page.set_viewport_size(desk)


def change_a_cable(page, address):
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
