"""What follows from the studies' results, kept ready for pages and ordering systems."""

from django.db import models
from django.utils import timezone

from inventory import packing
from optimizer.models import OperatingPoint, Study
from planning.base import money


class Recommendation(models.Model):
    """A study's recommended plan and what it would earn. Kept by `planning.qualification.updating`."""

    study = models.OneToOneField(Study, models.CASCADE, primary_key=True, related_name="recommendation")
    # Hashes of the plant, the catalogue, the customers' tiers and the promises: now, last searched, and shown.
    wanted_inputs = models.CharField(max_length=32)
    searched_inputs = models.CharField(max_length=32, blank=True)
    shown_inputs = models.CharField(max_length=32, blank=True)
    # The same for just those on which the truth of a qualification rests.
    wanted_rates = models.CharField(max_length=32, blank=True)
    shown_rates = models.CharField(max_length=32, blank=True)
    shown_fingerprint = models.CharField(max_length=64, blank=True)
    port_inputs = models.CharField(max_length=32, blank=True, help_text="Of the intended settings of its ports.")
    reach_mbps = models.JSONField(null=True, help_text="Down and up: what each line could have if it alone ordered.")
    rechecked_mbps = models.JSONField(
        null=True, help_text="Promised and expected rates under the approved masks, if any."
    )
    down = models.ForeignKey(OperatingPoint, models.SET_NULL, null=True, related_name="+")
    up = models.ForeignKey(OperatingPoint, models.SET_NULL, null=True, related_name="+")
    static_revenue = models.FloatField(default=0)
    back_off_revenue = models.FloatField(null=True, help_text="Under the back-off that the plan proposes, if any.")
    offers = models.JSONField(default=list, help_text="A list of planning.offers.listing.Offer.")
    # Today's sums of dsm.tiers.gain.Takings, and what the recommended plan would add to them.
    billed = models.FloatField(default=0)
    wishes = models.FloatField(default=0)
    prospects = models.FloatField(default=0)
    shortfall = models.FloatField(default=0)
    billing_gain = models.FloatField(default=0)
    wishes_gain = models.FloatField(default=0)
    prospects_gain = models.FloatField(default=0)
    recommended_revenue = models.FloatField(default=0)
    unserved_count = models.PositiveIntegerField(default=0, help_text="Lines whose present tier is not carried.")
    broken_count = models.PositiveIntegerField(default=0, help_text="Promises that no longer hold.")
    cable_doubts = models.JSONField(default=list, help_text="Cables whose recorded length the reports belie.")

    def __str__(self) -> str:
        return f"Recommendation of study {self.pk}"

    @property
    def gain(self) -> float:
        return money.added(self.wishes_gain + self.billing_gain, self.prospects_gain)

    @property
    def is_current(self) -> bool:
        return (self.shown_inputs, self.shown_rates) == (self.wanted_inputs, self.wanted_rates)


class Qualification(models.Model):
    """What one line can be sold: with static spectra, and under the approved plan or else the recommended one."""

    # Which of its rates carry each tier that it offers.
    RATES_OF_TIER = {"static_tier": "static", "tier": "planned", "upgrade_tier": "reach", "call_tier": "reach"}

    line_name = models.CharField(max_length=100, unique=True)
    study = models.ForeignKey(Study, models.CASCADE, related_name="qualifications")
    office_id = models.BigIntegerField(db_index=True)
    port = models.CharField(max_length=100)
    present_tier = models.CharField(max_length=100, blank=True)
    static_down_mbps = models.FloatField()
    static_up_mbps = models.FloatField()
    static_tier = models.CharField(max_length=100, blank=True)
    planned_down_mbps = models.FloatField()
    planned_up_mbps = models.FloatField()
    tier = models.CharField(max_length=100, blank=True)
    keeps_present_tier = models.BooleanField()
    basis = models.CharField(
        max_length=12, choices=[("approved", "Approved plan"), ("recommended", "Recommended plan")]
    )
    reported_tier = models.JSONField(null=True, help_text="The tier at the last nightly report; null before the first.")
    expected_static_down_mbps = models.FloatField(default=0)
    expected_static_up_mbps = models.FloatField(default=0)
    expected_planned_down_mbps = models.FloatField(default=0)
    expected_planned_up_mbps = models.FloatField(default=0)
    probable_fault = models.BooleanField(default=False, help_text="Such a line is offered no upgrade.")
    wanted_tier = models.CharField(max_length=100, blank=True)
    upgrade_tier = models.CharField(max_length=100, blank=True, help_text="The dearest if this line alone ordered now.")
    today_tier = models.CharField(max_length=100, blank=True, help_text="Under the plan in force, or static spectra.")
    recommended_tier = models.CharField(max_length=100, blank=True)
    billed = models.FloatField(default=0)
    billing_gain = models.FloatField(default=0)
    wishes_gain = models.FloatField(default=0)
    prospects_gain = models.FloatField(default=0)
    call_tier = models.CharField(max_length=100, blank=True, help_text="The upgrade to offer its customer, if any.")
    call_value = models.FloatField(default=0)
    call_is_wish = models.BooleanField(default=False)
    call_is_ready = models.BooleanField(default=False, help_text="Whether today's spectra carry it.")
    packed_limits = packing.PackedField(null=True, help_text="Its port's settings under the plan, down and up.")
    reach_down_mbps = models.FloatField(null=True, help_text="If it alone ordered, and no less than static.")
    reach_up_mbps = models.FloatField(null=True)
    as_of = models.DateTimeField(default=timezone.now, help_text="When it was worked out.")
    is_withheld = models.BooleanField(default=False, help_text="A change since then could have made it untrue.")

    class Meta:
        ordering = ["line_name"]

    def __str__(self) -> str:
        return self.line_name


class Confidence(models.Model):
    """Each line's net rates under seeded draws of its channel, for a plan or a pair of points."""

    plan = models.OneToOneField("Plan", models.CASCADE, null=True, related_name="+")
    down = models.ForeignKey(OperatingPoint, models.CASCADE, null=True, related_name="+")
    up = models.ForeignKey(OperatingPoint, models.CASCADE, null=True, related_name="+")
    draw_count = models.PositiveIntegerField()
    packed_rates = packing.PackedField(help_text="(direction, draw, line)")

    def __str__(self) -> str:
        return f"{self.draw_count} draws"


class NightlyReport(models.Model):
    created_at = models.DateTimeField(auto_now_add=True)
    changed_study_count = models.PositiveIntegerField()
    new_line_count = models.PositiveIntegerField()
    gained_count = models.PositiveIntegerField()
    lost_count = models.PositiveIntegerField()
    failed_count = models.PositiveIntegerField()
    broken_count = models.PositiveIntegerField()
    details = models.JSONField(help_text="Lists of rows: studies, gained, lost, failed, broken, faults, repaired.")
    fault_count = models.PositiveIntegerField(default=0, help_text="Of the faults that are new, or back.")

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"Nightly report of {self.created_at:%Y-%m-%d}"
