from datetime import timedelta

import pytest
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from accounts.models import issue_token
from inventory.models import Site
from optimizer import nightly
from optimizer.models import Cluster, Job
from optimizer.queue import jobs
from tests.plants import study_of


def minutes_ago(minutes):
    return timezone.now() - timedelta(minutes=minutes)


@pytest.fixture
def cluster(live_db):
    now = timezone.now()
    return Cluster.objects.create(name="host/1", workers=3, started_at=minutes_ago(60), seen_at=now, worked_at=now)


def test_health_needs_workers_that_complete_work(village, cluster, client):
    Job.objects.filter(study=study_of("w1")).update(created_at=minutes_ago(10))
    answer = client.get("/health/")
    assert answer.status_code == 200
    assert answer.json()["queued_jobs"] == Job.objects.count()
    assert 600 <= answer.json()["oldest_stale_study_s"] < 660
    assert cluster.name not in answer.text

    Job.objects.update(not_before=minutes_ago(10))
    assert "take no jobs" in client.get("/health/").json()["trouble"]
    jobs.claim_next(cluster.name)
    assert client.get("/health/").status_code == 200

    Cluster.objects.update(worked_at=minutes_ago(1))  # its supervisor is still there
    assert client.get("/health/").status_code == 503
    Cluster.objects.update(worked_at=None, started_at=timezone.now())
    assert client.get("/health/").status_code == 503


def test_metrics_need_a_token_or_a_login(village, cluster, client, viewer):
    assert client.get("/metrics").status_code == 401
    assert client.get("/metrics", headers={"Authorization": "Bearer wrong"}).status_code == 401
    assert viewer.get("/metrics").status_code == 200
    jobs.fail(jobs.claim_next(cluster.name), "boom")
    token = issue_token(viewer.user, "Prometheus", read_only=True)
    text = client.get("/metrics", headers={"Authorization": f"Bearer {token}", "Accept": "text/plain"}).text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    values = {(sample.name.removeprefix("copperplan_"), *sample.labels.values()): sample.value for sample in samples}
    assert values["jobs", "offers", "failed"] == values["studies", "failed"] == values["studies", "queued"] == 1
    assert values["jobs", "baselines", "queued"] == Job.objects.filter(priority=Job.Priority.BASELINES).count() > 0
    assert (values["healthy",], values["workers",]) == (1, 3)


def test_the_status_page_offers_planners_a_retry_of_every_failure(village, cluster, client, viewer, planner):
    Site.objects.filter(name="RT").update(name="<i>RT")
    nightly.start()
    failed = [Job.objects.get(key=nightly.JOB_KIND), Job.objects.filter(priority=Job.Priority.BASELINES).first()]
    Job.objects.filter(pk__in=[job.pk for job in failed]).update(state="failed", error="<i>boom")
    assert client.get("/status/").status_code == 302
    assert "Retry" not in viewer.get("/status/").text
    page = planner.get("/status/").text
    assert "<i>" not in page and page.count("&lt;i&gt;boom") == 2 and cluster.name in page
    for job in failed:
        assert f"/jobs/{job.pk}/retry/" in page
        assert planner.post(f"/jobs/{job.pk}/retry/", {"next": "/status/"}).url == "/status/"
    assert "Failed jobs" not in planner.get("/status/").text
