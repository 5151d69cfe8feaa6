import pytest
from django.core.management import call_command

from tests.planning.rollout.cabinet import CABINET, settle
from tests.plants import import_tables


@pytest.fixture
def cabinet(live_db, tmp_path, settings):
    settings.REGION_POINTS = settings.REGION_RUNS = 2
    import_tables(tmp_path / "cabinet", CABINET)
    settle()


@pytest.fixture
def loaded(cabinet):
    for step in ("approve", "loaded"):
        call_command("plan", step, "--all")
    settle()
