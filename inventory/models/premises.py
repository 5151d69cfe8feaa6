"""The homes passed, customers or not."""

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Lower

from inventory.models.network import LONGEST_DROP_M, Line, Named, Site, between, readable


def lack_of_place(joint: object, line: object, latitude: float | None, longitude: float | None) -> str:
    if (latitude is None) != (longitude is None):
        return "Give both latitude and longitude, or neither."
    return "" if joint or line or latitude is not None else "Give its joint, its line, or its latitude and longitude."


class Premises(Named):
    site_lookups = ("joint",)
    bears_on_studies = False

    address = models.CharField(max_length=255, blank=True, default="", validators=readable("address"))
    joint = models.ForeignKey(
        Site,
        models.SET_NULL,
        related_name="premises",
        null=True,
        blank=True,
        help_text="Where its drop wire would leave the cable. Empty means the nearest.",
    )
    latitude = models.FloatField(null=True, blank=True, validators=between(-90, 90), help_text="Degrees, in WGS 84.")
    longitude = models.FloatField(null=True, blank=True, validators=between(-180, 180))
    drop_m = models.FloatField(
        "drop (m)",
        null=True,
        blank=True,
        validators=between(0, LONGEST_DROP_M, "m"),
        help_text="Empty means estimated.",
    )
    location_id = models.CharField(
        "location ID",
        max_length=40,
        blank=True,
        default="",
        db_index=True,
        validators=readable("location ID"),
        help_text="In a public register, such as the FCC's Fabric.",
    )
    line = models.ForeignKey(
        Line, models.SET_NULL, related_name="premises", null=True, blank=True, help_text="If it is a customer."
    )

    class Meta(Named.Meta):
        verbose_name = verbose_name_plural = "premises"
        indexes = [models.Index(Lower("address"), name="premises_by_address")]

    def clean(self) -> None:
        if lack := lack_of_place(self.joint_id, self.line_id, self.latitude, self.longitude):
            raise ValidationError(lack)
