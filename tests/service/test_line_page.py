import pytest
from playwright.sync_api import expect

from tests import captures
from tests.plants import VILLAGE, write_tables
from tests.service.browsing import log_in

ADD_ADMIN = "from django.contrib.auth.models import User; User.objects.create_superuser('ann', password='long enough')"


@pytest.mark.slow
def test_uploaded_capture_shows_on_its_line(installation, page, tmp_path):
    installation.run("import", write_tables(tmp_path / "village", VILLAGE))
    installation.run("shell", "-c", ADD_ADMIN)
    (tmp_path / "w1.txt").write_text(captures.lantiq(captures.cable(60, [(33, 255)], group_size=1, down_kbps=4_000)))
    _, address, _ = installation.start_site("serve")
    log_in(page, address, "ann", "long enough")
    page.goto(f"{address}measurements/upload/")
    page.get_by_label("Files").set_input_files(tmp_path / "w1.txt")
    page.get_by_role("button", name="Attach").click()
    page.get_by_role("link", name="w1").click()
    expect(page.locator("#contradiction")).to_contain_text("longer or thinner")
    expect(page.locator("#rates")).to_contain_text("3.62")  # 48 of each ATM cell's 53 bytes
    expect(page.locator(".legendtext", has_text="Modelled from the record")).to_be_visible()
