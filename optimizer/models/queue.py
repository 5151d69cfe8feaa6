"""The queue's own records. django-q wakes workers; these rows say what is to be done, and by whom."""

from typing import TYPE_CHECKING

from django.conf import settings
from django.db import models
from django.utils import timezone

if TYPE_CHECKING:
    from optimizer.models.studies import Study


class Job(models.Model):
    class State(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"
        CANCELLED = "cancelled"

    class Priority(models.IntegerChoices):
        REQUEST = 10, "a planner's request"
        UPKEEP = 20, "upkeep"
        OFFERS = 25, "a study's plan and offers"
        FIRST_POINTS = 30, "a study's first points"
        PROJECTS = 35, "investment projects"
        BASELINES = 40, "comparison methods"

    UNFINISHED = (State.QUEUED, State.RUNNING)
    FIRST_RESULTS = (Priority.OFFERS, Priority.FIRST_POINTS)  # a study is not up to date without these

    kind = models.CharField(max_length=40)
    key = models.CharField(max_length=250, db_index=True, help_text="Jobs with one key do the same work.")
    title = models.CharField(max_length=200)
    study = models.ForeignKey("Study", models.CASCADE, null=True, related_name="jobs")
    arguments = models.JSONField(default=dict)
    priority = models.PositiveSmallIntegerField(choices=Priority)
    requested_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")

    state = models.CharField(max_length=10, choices=State, default=State.QUEUED)
    created_at = models.DateTimeField(default=timezone.now)
    not_before = models.DateTimeField(default=timezone.now)
    attempts = models.PositiveSmallIntegerField(default=0)
    claim = models.UUIDField(null=True, help_text="Only the holder of this claim may finish the job.")
    cluster = models.CharField(max_length=100, blank=True)
    process_id = models.PositiveIntegerField(null=True)
    started_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)
    progress = models.FloatField(default=0)
    finished_at = models.DateTimeField(null=True, db_index=True)
    error = models.TextField(blank=True)
    result = models.JSONField(null=True)

    class Meta:
        ordering = ["priority", "pk"]
        indexes = [models.Index(fields=["state", "priority", "id"], name="next_job")]
        constraints = [
            models.UniqueConstraint(fields=["key"], condition=models.Q(state="queued"), name="one_queued_job_per_key")
        ]

    def __str__(self) -> str:
        return self.title

    def current_study(self) -> "Study":
        if self.study is None:
            raise TypeError(f"a job of kind {self.kind} needs a study")
        return self.study  # first read here, after the claim

    @property
    def is_unfinished(self) -> bool:
        return self.state in self.UNFINISHED


class Cluster(models.Model):
    """A supervised django-q cluster, and when one of its workers last showed that it works."""

    name = models.CharField(max_length=100, unique=True)
    workers = models.PositiveSmallIntegerField()
    started_at = models.DateTimeField()
    seen_at = models.DateTimeField(null=True, help_text="The supervisor's last sign of life.")
    worked_at = models.DateTimeField(null=True)
    completed_at = models.DateTimeField(null=True, help_text="When it last finished a job.")
    restarts = models.PositiveIntegerField(default=0)
    key_digest = models.CharField(max_length=16, blank=True)

    def __str__(self) -> str:
        return self.name


class PendingChange(models.Model):
    """Written with a plant change and removed once the studies follow it, so that a crash between loses nothing."""

    office_id = models.BigIntegerField()
    created_at = models.DateTimeField(auto_now_add=True)
    moves_rates = models.BooleanField(default=True)
    error = models.TextField(blank=True, help_text="Why the office's plant could not be read.")
    risks_every_line = models.BooleanField(default=True, help_text="Or else only its lines at risk.")

    def __str__(self) -> str:
        return f"Change under office {self.office_id}"


class LineAtRisk(models.Model):
    """A line whose rates a pending change may have lowered."""

    change = models.ForeignKey(PendingChange, models.CASCADE, related_name="lines_at_risk")
    line_name = models.CharField(max_length=100, db_index=True)

    def __str__(self) -> str:
        return self.line_name
