"""What a plant may add to its cables and lines. These records have no names; each is known by its `key_fields`."""

from django.db import models
from django.db.models.functions import Coalesce

from inventory.changes import PlantModel
from inventory.models.network import HIGHEST_BINDER, Cable, Line, LineStatus, Site, between, pair_field

LONGEST_TAP_M = 2_000


def _or(field: str, stand_in: int) -> Coalesce:
    """For a unique constraint, in which two nulls would count as different."""
    return Coalesce(field, stand_in, output_field=models.BigIntegerField())


class BinderAssignment(PlantModel):
    """A cross-connect: on this one cable the line lies in another binder than its own."""

    site_lookups = ("line__end",)
    key_fields = ("line", "cable")

    line = models.ForeignKey(Line, models.CASCADE, related_name="assignments")
    cable = models.ForeignKey(Cable, models.CASCADE, related_name="assignments", help_text="On the line's route.")
    binder = models.IntegerField(
        null=True,
        blank=True,
        validators=between(0, HIGHEST_BINDER),
        help_text="Replaces the line's own binder, on this cable alone.",
    )
    pair = pair_field()

    class Meta(PlantModel.Meta):
        ordering = ["line__name", "cable__name"]
        constraints = [models.UniqueConstraint(fields=["line", "cable"], name="one_binder_per_line_and_cable")]

    def __str__(self) -> str:
        place = f"on pair {self.pair}" if self.binder is None else f"in binder {self.binder}"
        return f"{self.line} {place} of {self.cable}"


class BridgedTap(PlantModel):
    site_lookups = ("line__end",)
    key_fields = ("line", "site")

    line = models.ForeignKey(Line, models.CASCADE, related_name="taps")
    site = models.ForeignKey(
        Site,
        models.CASCADE,
        related_name="taps",
        null=True,
        blank=True,
        help_text="Where it branches off the line's route. Empty means at the customer's end of the drop wire.",
    )
    length_m = models.FloatField("length (m)", validators=between(0.1, LONGEST_TAP_M, "m"))

    class Meta(PlantModel.Meta):
        ordering = ["line__name", "site__name"]
        constraints = [
            models.UniqueConstraint(
                "line",
                _or("site", 0),
                name="one_tap_per_line_and_site",
                violation_error_message="This line already has a tap there. Change that one.",
            )
        ]

    def __str__(self) -> str:
        return f"{self.length_m:g} m on {self.line} at {self.site or 'the customer'}"


class Bond(PlantModel):
    """A further pair of a bonded service. It is a line of its own, with its own port and reports."""

    site_lookups = ("line__end",)
    key_fields = ("line",)

    line = models.ForeignKey(Line, models.CASCADE, related_name="bonds", help_text="The further pair.")
    bonded_to = models.ForeignKey(
        Line, models.CASCADE, related_name="further_pairs", help_text="The line that has the customer and the tier."
    )

    class Meta(PlantModel.Meta):
        ordering = ["line__name"]
        constraints = [models.UniqueConstraint(fields=["line"], name="one_bond_per_line")]

    def __str__(self) -> str:
        return f"{self.line} bonded to {self.bonded_to}"


def live_bonds() -> models.QuerySet[Bond]:
    return Bond.objects.exclude(line__status=LineStatus.CEASED).exclude(bonded_to__status=LineStatus.CEASED)


class AlienKind(models.TextChoices):
    ISDN = "isdn", "ISDN"
    HDSL = "hdsl", "HDSL"
    SHDSL = "shdsl", "SHDSL"
    T1 = "t1", "T1"
    ADSL = "adsl", "ADSL"


class AlienDisturber(PlantModel):
    """Systems in a cable that disturb our lines, but are not ours to balance."""

    site_lookups = ("cable__start",)
    key_fields = ("cable", "kind", "binder")

    cable = models.ForeignKey(Cable, models.CASCADE, related_name="aliens")
    kind = models.CharField(max_length=10, choices=AlienKind.choices)
    binder = models.IntegerField(
        null=True,
        blank=True,
        validators=between(0, HIGHEST_BINDER),
        help_text="Empty means unknown: they then disturb every binder of the cable.",
    )
    count = models.IntegerField(default=1, validators=between(1, 1_000), help_text="The pairs that they take.")

    class Meta(PlantModel.Meta):
        ordering = ["cable__name", "kind", "binder"]
        constraints = [
            models.UniqueConstraint(
                "cable",
                "kind",
                _or("binder", -1),
                name="one_count_per_cable_kind_and_binder",
                violation_error_message="This cable already lists that kind for that binder. Change its count.",
            )
        ]

    def __str__(self) -> str:
        return f"{self.count} × {self.get_kind_display()} in {self.cable}"


class CouplingModel(models.TextChoices):
    FSAN = "fsan", "FSAN-scaled worst case"
    WORST_CASE = "worst-case", "Per-pair worst case"
    STATISTICAL = "statistical", "Statistical draw"
    MEASURED = "measured", "Measured matrix"
    PLAUSIBLE = "plausible", "Plausible channels"


class CouplingSetting(PlantModel):
    site_lookups = ("office",)
    key_fields = ("office",)

    office = models.ForeignKey(
        Site,
        models.CASCADE,
        related_name="coupling_settings",
        null=True,
        blank=True,
        help_text="Empty means every office that has no setting of its own.",
    )
    model = models.CharField(
        max_length=12,
        choices=CouplingModel.choices,
        default=CouplingModel.FSAN,
        help_text=(
            "Only plausible channels, which apply where there is no setting, learn from line reports. "
            "With a measured matrix, lines that it leaves out take the FSAN-scaled worst case."
        ),
    )
    seed = models.IntegerField(default=0, validators=between(0, 2**31 - 1), help_text="Of the draws.")

    class Meta(PlantModel.Meta):
        ordering = ["office__name"]
        constraints = [
            models.UniqueConstraint(
                _or("office", 0),
                name="one_coupling_setting_per_office",
                violation_error_message="There is already a setting for that. Change it instead.",
            )
        ]

    def __str__(self) -> str:
        return f"{self.get_model_display()} for {self.office or 'the installation'}"


class MeasuredCoupling(PlantModel):
    """One entry of a measured matrix. It serves both ways, unless the reverse has an entry too."""

    site_lookups = ("victim__end", "disturber__end")
    key_fields = ("victim", "disturber")

    victim = models.ForeignKey(Line, models.CASCADE, related_name="couplings_in")
    disturber = models.ForeignKey(Line, models.CASCADE, related_name="couplings_out")
    offset_db = models.FloatField(
        "offset (dB)",
        validators=between(-100, 30, "dB"),
        help_text="The FEXT relative to the per-pair worst case: -10 is ten times weaker.",
    )

    class Meta(PlantModel.Meta):
        ordering = ["victim__name", "disturber__name"]
        constraints = [models.UniqueConstraint(fields=["victim", "disturber"], name="one_coupling_per_two_lines")]

    def __str__(self) -> str:
        return f"{self.disturber} into {self.victim}"
