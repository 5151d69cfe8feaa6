"""What was done here, and the operator's files have yet to show. `inventory.holds` reads and writes these."""

from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.utils import timezone


class Hold(models.Model):
    """Records and the values that name them are kept as ids, so that a rename needs no following."""

    table = models.CharField(max_length=40, help_text="The name of the record's model.")
    key = models.CharField(max_length=100, help_text="As JSON: a named record's id, or a detail's key fields.")
    field = models.CharField(max_length=40, blank=True, help_text="Empty holds whether the record is there at all.")
    value = models.JSONField(null=True, encoder=DjangoJSONEncoder)
    outdated = models.JSONField(default=list, encoder=DjangoJSONEncoder, help_text="The values that old files have.")
    reason = models.CharField(max_length=200)
    since = models.DateTimeField(default=timezone.now)
    confirmed_at = models.DateTimeField(null=True, help_text="When a file first showed the value.")

    class Meta:
        default_permissions = ("view", "delete")
        verbose_name = "held value"
        constraints = [models.UniqueConstraint(fields=["table", "key", "field"], name="one_hold_per_field")]

    def __str__(self) -> str:
        return f"Hold for {self.reason}"
