"""The plant's named records."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import msgspec
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models
from django.db.models.functions import Coalesce

from dsm.channel import cables, profiles
from dsm.channel.options import Dpbo
from dsm.geography.paths import length_m, read_path
from dsm.sheets.grid import Unreadable
from dsm.tiers import catalogue
from inventory.changes import PlantModel
from inventory.validation.reach import rows_where

LONGEST_LINE_M = 20_000
LONGEST_DROP_M = 2_000
HIGHEST_BINDER = 1_000_000_000
UNKNOWN = "Empty means unknown."


def between(lowest: float, highest: float, unit: str = "") -> list[Any]:
    message = f"Use a value from {lowest:,} to {highest:,} {unit}".rstrip() + "."
    return [MinValueValidator(lowest, message), MaxValueValidator(highest, message)]


def readable(noun: str) -> list[Any]:
    message = f"Remove the line breaks, tabs or unreadable characters from this {noun}."
    return [RegexValidator(r"[\x00-\x1f\x7f-\x9f\ufffd-\uffff]", message, inverse_match=True)]


def _dpbo_field(label: str, lowest: float, highest: float, help_text: str) -> Any:
    return models.FloatField(label, null=True, blank=True, validators=between(lowest, highest), help_text=help_text)


def _label(name: str, help_text: str) -> Any:
    return models.CharField(
        name, max_length=100, blank=True, default="", validators=readable(name), help_text=help_text
    )


def check_geometry(text: str) -> None:
    try:
        read_path(text)
    except Unreadable as error:
        raise ValidationError(str(error)) from None


def pair_field() -> Any:
    help_text = "Its number in the cable. It gives the binder where that is empty."
    return models.IntegerField(null=True, blank=True, validators=between(1, HIGHEST_BINDER), help_text=help_text)


class Named(PlantModel):
    key_fields = ("name",)

    name = models.CharField(max_length=100, unique=True, validators=readable("name"))

    class Meta(PlantModel.Meta):
        abstract = True
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name


class LibraryEntry(Named):
    struct_type: ClassVar[type[msgspec.Struct]]

    definition = models.JSONField(help_text="The figures, as JSON. To start from an entry, open it and save it as new.")

    class Meta(Named.Meta):
        abstract = True

    def struct(self) -> Any:
        return msgspec.convert({**self.definition, "name": self.name}, self.struct_type)

    def clean(self) -> None:
        if not self.name or self.definition is None:
            return  # the field's own error says so
        if not isinstance(self.definition, dict):
            raise ValidationError({"definition": "Write a JSON object, in braces."})
        try:
            self.struct()
        except msgspec.ValidationError as error:
            raise ValidationError({"definition": str(error)}) from None


class CableType(LibraryEntry):
    struct_type = cables.CableType


class Profile(LibraryEntry):
    struct_type = profiles.Profile


def _minimum_field(way: str, lowest_mbps: float) -> Any:
    return models.FloatField(
        f"minimum {way} (Mbit/s)",
        null=True,
        blank=True,
        validators=between(lowest_mbps, 2_000, "Mbit/s"),
        help_text='For an "up to" tier: it is sold where this is promised. Empty means that its full rate must be.',
    )


def minimums_above_rates(tier: Mapping[str, Any]) -> dict[str, str]:
    """Messages, by the field at fault."""
    return {
        f"min_{way}_mbps": f"The minimum of {least:g} Mbit/s {way} lies above the tier's rate of {full:g}."
        for way in ("down", "up")
        if (least := tier.get(f"min_{way}_mbps")) and (full := tier.get(f"{way}_mbps")) is not None and least > full
    }


def guaranteed(way: str, tier: str = "") -> Coalesce:
    """For queries: the rate that a line must carry. `tier` is the path to it, such as "tier__"."""
    return Coalesce(f"{tier}min_{way}_mbps", f"{tier}{way}_mbps")


class Tier(Named):
    down_mbps = models.FloatField("down (Mbit/s)", validators=between(0.001, 2_000, "Mbit/s"))
    up_mbps = models.FloatField("up (Mbit/s)", validators=between(0, 2_000, "Mbit/s"))
    price = models.DecimalField(max_digits=12, decimal_places=2, validators=[MinValueValidator(0)])
    min_down_mbps = _minimum_field("down", 0.001)
    min_up_mbps = _minimum_field("up", 0)

    class Meta(Named.Meta):
        ordering = ["down_mbps", "up_mbps", "name"]

    def struct(self) -> catalogue.Tier:
        minimums = self.min_down_mbps, self.min_up_mbps
        return catalogue.Tier(self.name, self.down_mbps, self.up_mbps, float(self.price), *minimums)

    def clean(self) -> None:
        if errors := minimums_above_rates(vars(self)):
            raise ValidationError(errors)

    @classmethod
    def may_lower_rates(cls, keys: Collection[int], fields: set[str] | None) -> bool:
        return False


class SiteKind(models.TextChoices):
    OFFICE = "co", "Central office"
    TERMINAL = "rt", "Remote terminal"
    JOINT = "joint", "Joint"


class Site(Named):
    site_lookups = ("pk",)
    shapes_tree = True
    proxy_kind: ClassVar[SiteKind | None] = None

    kind = models.CharField(max_length=5, choices=SiteKind.choices, db_index=True)
    # Downstream power back-off, under the names of `dsm.channel.options.Dpbo`
    dpbo_esel_db = _dpbo_field(
        "DPBO electrical length (dB)", 0, 255.5, "ESEL: the loss from the office at 1 MHz. Empty or 0 means no DPBO."
    )
    dpbo_mus_dbm_hz = _dpbo_field("DPBO minimum usable signal (dBm/Hz)", -127.5, 0, "MUS. Empty means -95.")
    dpbo_fmin_khz = _dpbo_field("DPBO from (kHz)", 0, 8832, "FMIN. Empty means 138.")
    dpbo_fmax_khz = _dpbo_field("DPBO up to (kHz)", 0, 35_328, "FMAX. Empty means 2,208.")
    dpbo_escm_a = _dpbo_field("DPBO cable model A", -1, 1.5, "The loss is (A + B √f + C f) ESEL. Empty means 0.")
    dpbo_escm_b = _dpbo_field("DPBO cable model B", -1, 1.5, "Empty means 1.")
    dpbo_escm_c = _dpbo_field("DPBO cable model C", -1, 1.5, "Empty means 0.")
    latitude = models.FloatField(null=True, blank=True, validators=between(-90, 90), help_text="Degrees, in WGS 84.")
    longitude = models.FloatField(null=True, blank=True, validators=between(-180, 180))

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.kind = self.kind or self.proxy_kind or ""
        super().save(*args, **kwargs)


DPBO_FIELDS = tuple(field.name for field in Site._meta.fields if field.name.startswith("dpbo_"))


def dpbo_from(values: Sequence[float | None]) -> Dpbo | None:
    """From a site's DPBO_FIELDS."""
    options = {field.removeprefix("dpbo_"): value for field, value in zip(DPBO_FIELDS, values, strict=True)}
    given: dict[str, Any] = {option: value for option, value in options.items() if value is not None}
    return Dpbo(**given) if given.get("esel_db") else None


class CentralOffice(Site):
    proxy_kind = SiteKind.OFFICE

    class Meta:
        proxy = True


class RemoteTerminal(Site):
    proxy_kind = SiteKind.TERMINAL

    class Meta:
        proxy = True


class Joint(Site):
    proxy_kind = SiteKind.JOINT

    class Meta:
        proxy = True


class Cable(Named):
    """Start and end are kept as they were written; which one faces the office follows from the tree."""

    site_lookups = ("start", "end")
    shapes_tree = True

    start = models.ForeignKey(Site, models.CASCADE, related_name="cables_from", verbose_name="from")
    end = models.ForeignKey(Site, models.CASCADE, related_name="cables_to", verbose_name="to")
    length_m = models.FloatField(
        "length (m)", null=True, blank=True, validators=between(0.1, LONGEST_LINE_M, "m"), help_text=UNKNOWN
    )
    cable_type = models.ForeignKey(
        CableType, models.PROTECT, related_name="cables", null=True, blank=True, help_text=UNKNOWN
    )
    binder_size = models.IntegerField(
        default=25, blank=True, validators=between(1, 1000, "pairs"), help_text="Turns pair numbers into binders."
    )
    geometry = models.TextField(
        blank=True,
        default="",
        validators=[check_geometry],
        help_text="Its run on the map, as LINESTRING (longitude latitude, ...). It gives an empty length.",
    )

    def clean(self) -> None:
        self.binder_size = self.binder_size or Cable().binder_size
        if self.length_m is None and self.geometry:
            with suppress(Unreadable):  # the field's own error says so
                self.length_m = max(round(length_m(read_path(self.geometry)), 1), 0.1)


class VectoringGroup(Named):
    """Lines of one site whose DSLAM cancels their crosstalk into each other."""

    site_lookups = ("site",)

    site = models.ForeignKey(Site, models.PROTECT, related_name="vectoring_groups", help_text="Its lines' port.")
    residual_db = models.FloatField(
        "residual (dB)",
        validators=between(-100, 0, "dB"),
        help_text="What is left of the FEXT between its lines, such as -25. Other lines disturb them in full.",
    )


class LineStatus(models.TextChoices):
    PLANNED = "planned", "Planned"
    ACTIVE = "active", "Active"
    CEASED = "ceased", "Ceased"


class Line(Named):
    site_lookups = ("port", "end")

    port = models.ForeignKey(
        Site, models.PROTECT, related_name="lines_served", help_text="The office or remote terminal with its DSLAM."
    )
    end = models.ForeignKey(
        Site, models.PROTECT, related_name="lines_ending", help_text="The site where its drop wire leaves the cable."
    )
    binder = models.IntegerField(
        null=True,
        blank=True,
        validators=between(0, HIGHEST_BINDER),
        help_text="Lines with the same binder on a cable disturb each other. Empty means by its pair, or unknown.",
    )
    drop_m = models.FloatField("drop (m)", default=0.0, validators=between(0, LONGEST_DROP_M, "m"))
    profile = models.ForeignKey(Profile, models.PROTECT, related_name="lines")
    tier = models.ForeignKey(Tier, models.PROTECT, related_name="lines", null=True, blank=True)
    status = models.CharField(
        max_length=7,
        choices=LineStatus.choices,
        default=LineStatus.ACTIVE,
        help_text="A planned line already counts in every rate. A ceased one does not, and frees its pair.",
    )
    address = models.CharField(max_length=255, blank=True, default="", validators=readable("address"))
    vectoring_group = models.ForeignKey(VectoringGroup, models.PROTECT, related_name="lines", null=True, blank=True)
    wanted_tier = models.ForeignKey(
        Tier,
        models.PROTECT,
        related_name="wishes",
        null=True,
        blank=True,
        help_text="The most that the customer has asked for. Plans quieten other lines to grant it.",
    )
    dslam = _label("DSLAM", "Empty means that its site has one DSLAM.")
    dslam_port = _label("DSLAM port", "As the DSLAM names it, such as 1/2/17.")
    customer = _label("customer", "")
    pair = pair_field()

    @classmethod
    def may_lower_rates(cls, keys: Collection[int], fields: set[str] | None) -> bool:
        """Ceasing only quietens a binder, unless the pair helped to carry another line."""
        if fields != {"status"}:
            return True
        rows = rows_where(cls.objects.all(), "pk", keys, "status", "bonds", "further_pairs")
        return any(row != (LineStatus.CEASED, None, None) for row in rows)
