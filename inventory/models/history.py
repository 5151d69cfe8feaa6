"""The history tables: for each model, a copy of every state that its rows have had."""

from typing import Any

from django.contrib.admin.models import LogEntry
from django.db import models
from simple_history import register
from simple_history.models import HistoricalRecords

from inventory.models.details import (
    AlienDisturber,
    BinderAssignment,
    Bond,
    BridgedTap,
    CouplingSetting,
    MeasuredCoupling,
)
from inventory.models.estimates import ChannelEstimate
from inventory.models.network import Cable, CableType, Line, Profile, Site, Tier, VectoringGroup
from inventory.models.premises import Premises
from inventory.recording import current_author, current_reason

TRACKED: tuple[Any, ...] = (
    *(Site, Cable, Line, Tier, CableType, Profile, VectoringGroup),
    *(BinderAssignment, BridgedTap, AlienDisturber, CouplingSetting, MeasuredCoupling, ChannelEstimate, Bond, Premises),
)
_OF_ESTIMATES = ("id", "line", "source", "measured_at")  # the rest is bulky, and follows from the capture


class PlantChange(LogEntry):
    """Gives the log, which is drawn from all of the history tables, a permission and a place in the admin."""

    class Meta:
        proxy = True
        default_permissions = ("view",)
        verbose_name = verbose_name_plural = "change history"


class _Authored(models.Model):
    history_author = models.CharField(max_length=160, default=current_author)

    class Meta:
        abstract = True


class _PlantRecords(HistoricalRecords):
    def finalize(self, sender: Any, **kwargs: Any) -> None:
        super().finalize(sender, **kwargs)
        for proxy in sender.__subclasses__():  # a signal names the proxy as its sender
            models.signals.post_delete.connect(self.post_delete, sender=proxy, weak=False)

    def get_meta_options(self, model: Any) -> dict[str, Any]:
        return super().get_meta_options(model) | {"default_permissions": ()}

    def post_save(self, *args: Any, **kwargs: Any) -> None:
        """`recording.record_writes` does this, for bulk writes too, and skips a save that changes nothing."""

    def get_change_reason_for_object(self, *args: Any) -> str:
        return current_reason()


def _track(model: Any) -> None:
    names = [field.name for field in model._meta.fields]
    register(
        model,
        app="inventory",
        records_class=_PlantRecords,
        bases=[_Authored],
        excluded_fields=[name for name in names if name not in _OF_ESTIMATES] if model is ChannelEstimate else [],
        no_db_index=[name for name in names if name not in ("id", *model.key_fields)],
    )


for _model in TRACKED:
    _track(_model)
