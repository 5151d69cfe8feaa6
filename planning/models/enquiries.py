import uuid

from django.db import models


class Enquiry(models.Model):
    """A question through TMF645 with its answer, kept so that the asker can fetch it again."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    resource = models.CharField(max_length=30)
    asked_at = models.DateTimeField(auto_now_add=True, db_index=True)
    document = models.JSONField()

    class Meta:
        ordering = ["-asked_at", "pk"]
        verbose_name_plural = "enquiries"

    def __str__(self) -> str:
        return f"{self.resource} {self.pk}"
