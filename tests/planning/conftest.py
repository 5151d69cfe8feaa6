import pytest
from django.core.management import call_command

from optimizer.models import Job
from optimizer.results import current_results
from planning.offers.candidates import Candidates
from planning.plans import drafting
from tests.planning.cabinet import CABINET, settle
from tests.plants import import_tables, study_of, work_queue


@pytest.fixture
def study(village):
    """The village's near-far study, with its first points."""
    work_queue(Job.Priority.FIRST_POINTS)
    return study_of("far")


@pytest.fixture
def candidates(study):
    return Candidates(current_results(study))


@pytest.fixture
def draft(candidates, planner):
    return drafting.draft(candidates.recommended, "First", planner.user)


@pytest.fixture
def approved(draft, planner):
    return drafting.approve(draft, draft.version, [], planner.user)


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
