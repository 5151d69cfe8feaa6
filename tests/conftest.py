import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from django.core.management.sql import emit_post_migrate_signal
from hypothesis import settings

from yardstick import FOLDER, baseline, cases, field, referee

pytest_plugins = ["tests.cast"]

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests of whole processes, faults and packaging")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        for item in items:
            if item.get_closest_marker("slow"):
                item.add_marker(pytest.mark.skip(reason="needs --slow"))


@pytest.fixture(scope="session")
def shared():
    """The folder that holds real modems' output in `modems`. It is other people's, and so not in the repository."""
    if not (SHARED / "modems").is_dir():
        pytest.skip("needs real captures in ../shared/modems")
    return SHARED


@pytest.fixture(scope="session")
def chromium():
    """The browser's path."""
    found = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    return found


@pytest.fixture
def sample(request):
    """The path of one of our own odd inputs, or of a real capture."""
    return lambda name: (request.getfixturevalue("shared") if name.startswith("modems") else FOLDER) / name


@pytest.fixture(scope="session")
def yardstick():
    return SimpleNamespace(cases=cases, referee=referee, baseline=baseline, field=field)


@pytest.fixture
def live_db(transactional_db):
    """A database in which commits really happen, with the built-in library that an earlier flush may have taken."""
    emit_post_migrate_signal(verbosity=0, interactive=False, db="default")


@pytest.fixture
def one_channel(live_db, tmp_path):
    """The FSAN coupling setting for every office. Name it before any fixture that computes."""
    from tests.plants import ONE_CHANNEL, import_tables

    import_tables(tmp_path / "coupling", ONE_CHANNEL)


@pytest.fixture
def village(live_db, tmp_path):
    from tests.plants import VILLAGE, import_tables

    import_tables(tmp_path / "village", VILLAGE)
