from contextlib import closing
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.plants import VILLAGE, write_tables
from tests.service.faults.service import FaultyService
from tests.service.harness import ON_POSTGRESQL, Installation, OwnPostgres, fresh_database


@pytest.fixture
def installation(tmp_path):
    with fresh_database() as database_url:
        installed = Installation(tmp_path / "home", database_url)
        yield installed
        installed.stop()


@pytest.fixture
def needs_postgresql():
    if not ON_POSTGRESQL:
        pytest.skip("needs a PostgreSQL server in DATABASE_URL")


@pytest.fixture
def own_postgres(needs_postgresql):
    with closing(OwnPostgres()) as server:
        server.start()
        yield server


@pytest.fixture(scope="session")
def imported_village(tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    with fresh_database() as database_url:
        installed = Installation(folder / "home", database_url)
        installed.run("import", write_tables(folder / "plant", VILLAGE))
        yield installed


@pytest.fixture
def empty_service(installation, tmp_path):
    """An installation that can be given faults."""
    return FaultyService(installation, tmp_path)


@pytest.fixture
def service(empty_service, installation, imported_village):
    """The same with the village imported, and its jobs queued."""
    installation.become_copy_of(imported_village)
    return empty_service


@pytest.fixture
def page(chromium):
    """A Chromium page. The test fails on any console error, and on any request to another host."""
    faults = []

    def check_request(route):
        if urlsplit(route.request.url).hostname == "127.0.0.1":
            route.continue_()
        else:
            faults.append(f"request to {route.request.url}")
            route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--enable-unsafe-swiftshader"])
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(60_000)
        expect.set_options(timeout=60_000)
        page.route("**/*", check_request)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
        browser.close()
    assert not faults
