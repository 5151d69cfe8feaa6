from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from dsm.balancing import ALGORITHMS, OBJECTIVES
from dsm.channel.bundle import DIRECTIONS
from dsm.region import METHODS
from dsm.region.request import weighted_algorithms
from optimizer.models import Job, OperatingPoint, Run, Study
from planning.api.common import by_id
from planning.models import LineDiagnosis, NightlyReport, Plan, PlanLine, Promise, Qualification
from planning.offers.listing import Offer, listed, reason_for, stored_offers
from planning.qualification.qualifications import AGE_COLUMNS, EXPECTED_COLUMNS, ORDER_COLUMNS, SPEED_COLUMNS


def _rates() -> serializers.ListField:
    return serializers.ListField(child=serializers.FloatField(), read_only=True)


def _names() -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(), read_only=True)


class RecommendedSerializer(serializers.Serializer):
    down = serializers.IntegerField(source="down_id", help_text="A point's id.")
    up = serializers.IntegerField(source="up_id")
    revenue = serializers.FloatField(source="recommended_revenue")
    static_revenue = serializers.FloatField()
    back_off_revenue = serializers.FloatField(allow_null=True, help_text="Under the proposed back-off alone, if any.")
    gain = serializers.FloatField(help_text="Over today's settings, as the pages show it.")
    low_gain = serializers.FloatField(source="tally.low_gain", default=None, help_text="One in ten lies below.")
    high_gain = serializers.FloatField(source="tally.high_gain", default=None)
    reason = serializers.CharField(default=None, help_text="Why it is recommended.")


class OfferSerializer(serializers.Serializer):
    name = serializers.CharField()
    gives_up = serializers.CharField()
    down = serializers.SerializerMethodField(help_text="A point's id.")
    up = serializers.SerializerMethodField()
    at_least = serializers.DictField(
        source="tally.at_least", child=serializers.IntegerField(), help_text="Lines on each tier or a dearer one."
    )
    lifted = serializers.IntegerField(source="tally.lifted")
    changed_ports = serializers.IntegerField(source="tally.changed_ports")
    gain = serializers.FloatField(source="tally.gain")
    low_gain = serializers.FloatField(source="tally.low_gain")
    high_gain = serializers.FloatField(source="tally.high_gain")

    def get_down(self, offer: Offer) -> int:
        return int(offer.key.partition("-")[0])

    def get_up(self, offer: Offer) -> int:
        return int(offer.key.partition("-")[2])


class StudySerializer(serializers.ModelSerializer):
    state = serializers.CharField(help_text="current, queued, running, stale or failed")
    line_names = _names()
    recommended = serializers.SerializerMethodField()
    offers = serializers.SerializerMethodField()

    class Meta:
        model = Study
        fields = ("id", "name", "state", "retired", "revision", "changed_at", "fingerprint", "line_names")
        fields += ("group_names", "group_of_line", "recommended", "offers")  # type: ignore[assignment]

    @extend_schema_field(RecommendedSerializer(allow_null=True))
    def get_recommended(self, study: Any) -> Any:
        if study.state != "current":
            return None
        if offers := stored_offers(study.recommendation.offers):
            study.recommendation.tally, study.recommendation.reason = offers[1].tally, reason_for(offers)
        return RecommendedSerializer(study.recommendation).data

    @extend_schema_field(OfferSerializer(many=True, allow_null=True))
    def get_offers(self, study: Any) -> Any:
        if study.state != "current":
            return None
        return OfferSerializer(listed(stored_offers(study.recommendation.offers)), many=True).data


class RunSerializer(serializers.ModelSerializer):
    missed_floors = _names()
    is_current = serializers.BooleanField()

    class Meta:
        model = Run
        fields = [
            *("id", "study", "direction", "method", "settings", "is_current", "revision", "fingerprint", "created_at"),
            *("solver_runs", "cpu_s", "hypervolume", "diversity", "line_names", "group_names", "group_of_line"),
            *("requested_by", "missed_floors"),
        ]


class RunRequestSerializer(serializers.Serializer):
    study = by_id(Study)
    direction = serializers.ChoiceField(DIRECTIONS)
    method = serializers.ChoiceField(
        [*METHODS, *ALGORITHMS], help_text="A region method, or an algorithm for one point."
    )
    points = serializers.IntegerField(required=False)
    runs = serializers.IntegerField(required=False, help_text="The budget in solver runs.")
    algorithm = serializers.ChoiceField(weighted_algorithms(), required=False, help_text="A region method's solver.")
    seed = serializers.IntegerField(required=False, min_value=0, max_value=2**31 - 1)
    objective = serializers.ChoiceField(OBJECTIVES, required=False, help_text="For one point.")
    floors_mbps = serializers.ListField(
        child=serializers.FloatField(), required=False, help_text="For one point: net, by group."
    )


class PointSerializer(serializers.ModelSerializer):
    study = serializers.IntegerField(source="run.study_id")
    direction = serializers.CharField(source="run.direction")
    method = serializers.CharField(source="run.method")
    is_current = serializers.BooleanField()
    group_mbps = _rates()
    net_mbps = _rates()
    expected_mbps = _rates()

    class Meta:
        model = OperatingPoint
        fields = ["id", "run", "study", "direction", "method", "is_current", "group_mbps", "net_mbps", "expected_mbps"]


class LimitsSerializer(serializers.Serializer):
    breakpoints = serializers.ListField(child=serializers.ListField(), help_text="[tone, dBm/Hz] of the MIB mask.")
    max_psd_dbm_hz = serializers.FloatField(allow_null=True)
    upbo = serializers.ListField(child=serializers.ListField(), help_text="[a, b] by band, in place of the profile's.")
    dpbo_esel_db = serializers.FloatField(allow_null=True, help_text="DPBO, where the site has none.")
    power_dbm = serializers.FloatField(allow_null=True, help_text="The total power, where it is below the profile's.")


class PointDetailSerializer(PointSerializer):
    line_names = serializers.ListField(source="run.line_names", child=serializers.CharField())
    limits = LimitsSerializer(many=True)

    class Meta(PointSerializer.Meta):
        fields = [*PointSerializer.Meta.fields, "line_names", "limits"]


class JobSerializer(serializers.ModelSerializer):
    class Meta:
        model = Job
        fields = [
            "id",
            "kind",
            "title",
            "study",
            "state",
            "progress",
            "attempts",
            "error",
            "result",
            "created_at",
            "finished_at",
        ]


class PromiseSerializer(serializers.ModelSerializer):
    class Meta:
        model = Promise
        fields = [
            *("holds", "down_mbps", "up_mbps", "checked_at", "cause", "tier"),
            *("rollout", "loaded_at", "attained_down_mbps", "attained_up_mbps"),
        ]


class PlanLineSerializer(serializers.ModelSerializer):
    line = serializers.CharField(source="line_name")
    promise = serializers.SerializerMethodField(
        help_text="Null unless in force on the line and checked on today's plant."
    )

    class Meta:
        model = PlanLine
        fields = [
            "line",
            "port",
            "profile",
            "down_mbps",
            "up_mbps",
            "tier",
            "price",
            "present_tier",
            "keeps_present_tier",
            "promise",
            "expected_down_mbps",
            "expected_up_mbps",
        ]

    @extend_schema_field(PromiseSerializer(allow_null=True))
    def get_promise(self, line: Any) -> Any:
        return PromiseSerializer(line.promise).data if line.is_promised and line.is_checked else None


class PlanSerializer(serializers.ModelSerializer):
    is_broken = serializers.BooleanField(help_text="A promise of the plan no longer holds.")
    is_rechecking = serializers.BooleanField(help_text="The plant or the tiers have changed since the last check.")

    class Meta:
        model = Plan
        fields = [
            *("id", "study", "name", "state", "version", "revenue", "is_broken", "is_rechecking"),
            *(
                "drafted_by",
                "drafted_at",
                "approved_by",
                "approved_at",
                "superseded_by",
                "withdrawn_by",
                "withdrawn_at",
            ),
        ]


class PlanDetailSerializer(PlanSerializer):
    lines = PlanLineSerializer(many=True)

    class Meta(PlanSerializer.Meta):
        fields = [*PlanSerializer.Meta.fields, "lines"]


class DraftSerializer(serializers.Serializer):
    down = by_id(OperatingPoint)
    up = by_id(OperatingPoint)
    name = serializers.CharField(max_length=100, default="")


class VersionSerializer(serializers.Serializer):
    version = serializers.IntegerField(help_text="The version that you have seen.")


class PlanEditSerializer(VersionSerializer):
    name = serializers.CharField(max_length=100, default="")
    tiers = serializers.DictField(
        child=serializers.CharField(allow_blank=True), default=dict, help_text="By line name."
    )


class ApprovalSerializer(VersionSerializer):
    replaces = serializers.ListField(
        child=serializers.IntegerField(), default=list, help_text="The plans now in force."
    )
    accept_losses = serializers.BooleanField(default=False, help_text="Needed if a line loses its present tier.")
    stepwise = serializers.BooleanField(default=False, help_text="Reach the ports in steps, over several nights.")


class QualificationSerializer(serializers.ModelSerializer):
    line = serializers.CharField(source="line_name")
    address = serializers.CharField(allow_null=True)
    rollout = serializers.CharField(allow_null=True, help_text="How far its plan has come; blank if it is in none.")
    is_current = serializers.BooleanField(source="stands", help_text="The answer holds for today's plant.")
    being_updated = serializers.SerializerMethodField(help_text="A newer answer is on its way.")
    bonded_to = serializers.CharField(allow_null=True, help_text="For a further pair, the line that has the tier.")
    minimum_down_mbps = serializers.FloatField(allow_null=True, help_text="What its `tier` guarantees.")
    normal_down_mbps = serializers.FloatField(allow_null=True, help_text="The promised rate, up to that tier's.")
    maximum_down_mbps = serializers.FloatField(allow_null=True, help_text="The expected rate, up to that tier's.")
    minimum_up_mbps = serializers.FloatField(allow_null=True)
    normal_up_mbps = serializers.FloatField(allow_null=True)
    maximum_up_mbps = serializers.FloatField(allow_null=True)
    stability = serializers.CharField(allow_null=True, help_text="stable, uneasy, recovering or troubled, if known.")

    class Meta:
        model = Qualification
        fields = [
            *(
                "line",
                "address",
                "port",
                "study",
                "is_current",
                "basis",
                "tier",
                "planned_down_mbps",
                "planned_up_mbps",
            ),
            *("static_tier", "static_down_mbps", "static_up_mbps", "present_tier", "keeps_present_tier"),
            *EXPECTED_COLUMNS,
            "probable_fault",
            *ORDER_COLUMNS,
            "bonded_to",
            *SPEED_COLUMNS,
            "stability",
            *AGE_COLUMNS,
        ]

    def get_being_updated(self, instance: Any) -> bool:
        return not instance.is_current

    def to_representation(self, instance: Qualification) -> dict[str, Any]:
        """Figures that may be untrue are withheld: an ordering system may not look at `is_current`."""
        data = super().to_representation(instance)
        known = ("line", "address", "port", "study", "is_current", "being_updated")
        return data if data["is_current"] else {key: value if key in known else None for key, value in data.items()}


class DiagnosisSerializer(serializers.ModelSerializer):
    line = serializers.CharField(source="line_name")
    fault = serializers.CharField(source="evidence", help_text="The evidence of its fault; empty if it has none.")
    fault_number = serializers.IntegerField(allow_null=True, help_text="Of its open fault that is worth most.")

    class Meta:
        model = LineDiagnosis
        fields = ["line", "study", "reason", "fault", "record_doubt", "is_reported", "fault_number"]


class NightlyReportSerializer(serializers.ModelSerializer):
    class Meta:
        model = NightlyReport
        fields = "__all__"
