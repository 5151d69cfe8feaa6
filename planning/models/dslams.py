"""What is kept for each DSLAM: its profiles' numbers, its pushes, and what its limits cost."""

from django.db import models
from django.utils import timezone

from inventory.models import Dslam
from optimizer.models import Study
from planning.models.rollout import ChangeSet


class ProfileNumber(models.Model):
    """Under which a file of commands makes a profile. It is on the DSLAM once a later entry of port history has it."""

    dslam = models.ForeignKey(Dslam, models.CASCADE, related_name="+")
    kind = models.CharField(max_length=20)
    name = models.CharField(max_length=40)
    number = models.PositiveIntegerField()
    history_mark = models.BigIntegerField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["dslam", "kind", "name"], name="one_number_a_profile")]

    def __str__(self) -> str:
        return f"{self.kind} profile {self.number}"


class Push(models.Model):
    """One attempt to send a change set. It is the log of who sent what, and the journal from which that is undone."""

    class State(models.TextChoices):
        RUNNING = "running", "Running"
        LOADED = "loaded", "Read back"
        STOPPED = "stopped", "Stopped when the window closed"
        FAILED = "failed", "Failed, no port changed"
        UNDONE = "undone", "Failed and undone"
        STUCK = "stuck", "Failed, still to be undone"

    UNSETTLED = (State.RUNNING, State.STUCK)

    dslam = models.ForeignKey(Dslam, models.SET_NULL, null=True, related_name="pushes")
    dslam_name = models.CharField(max_length=100)
    change_set = models.ForeignKey(ChangeSet, models.PROTECT, related_name="pushes")
    author = models.CharField(max_length=160)
    state = models.CharField(max_length=10, choices=State, default=State.RUNNING)
    outcome = models.TextField(blank=True)
    log = models.TextField(blank=True)
    # By port: what it was bound to, and every binding that it may have been given. Written before anything is sent.
    journal = models.JSONField(default=dict)
    started_at = models.DateTimeField(default=timezone.now)
    finished_at = models.DateTimeField(null=True)
    holder = models.CharField(max_length=300, blank=True, help_text="The process that works on it.")
    heartbeat_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-pk"]
        default_permissions = ()
        permissions = [("send_push", "Can push settings to DSLAMs")]
        constraints = [
            models.UniqueConstraint(
                fields=["dslam"], condition=models.Q(state__in=["running", "stuck"]), name="one_push_a_dslam"
            )
        ]

    def __str__(self) -> str:
        return f"Push {self.pk}"


class LimitCost(models.Model):
    """What a study's recommended plan would gain if this DSLAM took all that the standards provide for."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="+")
    dslam = models.ForeignKey(Dslam, models.CASCADE, related_name="limit_costs")
    inputs = models.CharField(max_length=64)
    amount = models.FloatField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.amount:g} on DSLAM {self.dslam_id}"
