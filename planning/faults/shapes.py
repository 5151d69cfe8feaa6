"""A fault as JSON, for the API and the webhook alike."""

from rest_framework import serializers

from planning.models import Fault, FaultEvent, FaultLine


class FaultLineSerializer(serializers.ModelSerializer):
    line = serializers.CharField(source="line.name")
    address = serializers.CharField(source="line.address")
    customer = serializers.CharField(source="line.customer")

    class Meta:
        model = FaultLine
        fields = [
            *("line", "address", "customer", "shows_it", "down_mbps", "lost_down_mbps", "is_troubled", "loses_tier"),
            "monthly_value",
        ]


class FaultEventSerializer(serializers.ModelSerializer):
    class Meta:
        model = FaultEvent
        fields = ["id", "what", "created_at", "author", "note"]


class FaultSerializer(serializers.ModelSerializer):
    site = serializers.CharField(source="port.name", allow_null=True, help_text="That serves most of its lines.")
    latitude = serializers.FloatField(source="place.latitude", allow_null=True)
    longitude = serializers.FloatField(source="place.longitude", allow_null=True)
    worth_a_visit = serializers.BooleanField(source="is_worth_a_visit")
    path = serializers.CharField(source="get_absolute_url", help_text="Of its sheet.")
    lines = FaultLineSerializer(many=True)
    events = FaultEventSerializer(many=True)

    class Meta:
        model = Fault
        fields = [
            *(
                "id",
                "kind",
                "at",
                "section",
                "site",
                "latitude",
                "longitude",
                "state",
                "since",
                "is_old",
                "repaired_at",
            ),
            *("confidence", "evidence", "lost_down_mbps", "monthly_value", "value_parts", "worth_a_visit", "found"),
            *("path", "lines", "events"),
        ]
