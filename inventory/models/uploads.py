"""Uploads between their preview and its confirmation, and the mappings that they are read with."""

from django.conf import settings
from django.db import models
from django.utils import timezone

from inventory import packing


class PlantUpload(models.Model):
    """Kept in the database, since the confirmation may reach another web machine."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    uploaded_at = models.DateTimeField(default=timezone.now)
    files = packing.PackedField()  # names and contents
    encoding = models.CharField(max_length=40, blank=True)
    decimal_mark = models.CharField(max_length=1, blank=True)
    mapping = models.ForeignKey("SavedMapping", models.SET_NULL, null=True, related_name="+")
    sync = models.BooleanField(default=False)
    removing = models.JSONField(default=dict, help_text="The keys of details that are to go as well, by table.")
    overrule = models.BooleanField(default=False)
    holding = models.CharField(max_length=200, blank=True, help_text="The reason, if what it changes is to be held.")
    origin = models.CharField(max_length=100, blank=True, help_text="What the service made it from, if it did.")
    task = models.JSONField(default=dict, help_text="An inventory.uploads.Task: what was last asked.")
    packed_answer = packing.PackedField(null=True, help_text="To that task, until it has been shown.")

    class Meta:
        default_permissions = ()
        verbose_name = verbose_name_plural = "import and export"

    def __str__(self) -> str:
        return f"Upload of {self.uploaded_at:%Y-%m-%d %H:%M}"


class SavedMapping(models.Model):
    name = models.CharField(max_length=100, unique=True)
    pairs = models.JSONField(default=list, help_text="Their word and ours, for headings and for values.")

    class Meta:
        ordering = ["name"]
        verbose_name = "import mapping"

    def __str__(self) -> str:
        return self.name
