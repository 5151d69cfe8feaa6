"""The endpoint for what can be sold at an address."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSet

from inventory.api.fields import FiniteFloat
from inventory.models import Site
from inventory.models.network import LONGEST_DROP_M
from planning.api.common import Planning, valid
from planning.premises.answers import answer_at
from planning.premises.homes import Home, home_at, home_named
from planning.qualification import addresses


class AddressSerializer(serializers.Serializer):
    joint = serializers.CharField(required=False, help_text="The site where the drop wire would leave the cable.")
    latitude = FiniteFloat(required=False, min_value=-90, max_value=90, help_text="With longitude, in place of joint.")
    longitude = FiniteFloat(required=False, min_value=-180, max_value=180)
    drop_m = FiniteFloat(required=False, min_value=1, max_value=LONGEST_DROP_M, help_text="Estimated if left out.")
    premises = serializers.CharField(required=False, help_text="Or the identifier or location ID of premises.")
    address = serializers.CharField(required=False, max_length=255, help_text="Or the address of premises or a line.")

    def validate_joint(self, name: str) -> Site:
        if not (site := Site.objects.filter(name=name).first()):
            raise serializers.ValidationError(f'There is no site "{name[:100]}".')
        return site

    def validate(self, asked: dict[str, Any]) -> dict[str, Any]:
        is_place = asked.keys() - {"drop_m"} in ({"joint"}, {"latitude", "longitude"})
        if not is_place and asked.keys() not in ({"premises"}, {"address"}):
            message = "Give either a joint, or a latitude and a longitude, or else just an address or premises."
            raise serializers.ValidationError({"joint": [message]})
        return asked


class TierChanceSerializer(serializers.Serializer):
    tier = serializers.CharField()
    down_mbps = serializers.FloatField()
    up_mbps = serializers.FloatField()
    confidence = serializers.FloatField(allow_null=True, help_text="Null in an office with a fixed coupling setting.")
    can_be_sold = serializers.BooleanField()


class AddressAnswerSerializer(serializers.Serializer):
    joint = serializers.CharField()
    port = serializers.CharField(help_text="The site that would serve it.")
    profile = serializers.CharField()
    is_vectored = serializers.BooleanField()
    drop_m = serializers.FloatField()
    length_m = serializers.FloatField()
    is_length_known = serializers.BooleanField()
    has_spare_pair = serializers.BooleanField(help_text="Whether the records show room in its binders.")
    basis = serializers.CharField(help_text="static, or approved: under the plan in force.")
    promised_down_mbps = serializers.FloatField()
    promised_up_mbps = serializers.FloatField()
    expected_down_mbps = serializers.FloatField()
    expected_up_mbps = serializers.FloatField()
    tier = serializers.CharField(help_text="The dearest that can be sold; blank if none.")
    confidence = serializers.FloatField(allow_null=True, help_text="That this tier holds.")
    tiers = TierChanceSerializer(many=True)
    reason = serializers.CharField(help_text="Why nothing can be sold: no-spare-pair or too-slow. Otherwise blank.")
    premises = serializers.CharField()
    address = serializers.CharField()
    line = serializers.CharField(help_text="The line that it has already, if any. The answer is then for that.")
    technology = serializers.CharField(help_text="copper, or fibre where that has been marked as built.")


def answer_to(asked: dict[str, Any]) -> addresses.Answer:
    if "premises" in asked or "address" in asked:
        return answer_at(home_named(asked["premises"]) if "premises" in asked else home_at(asked["address"]))
    joint, drop_m = (
        (asked["joint"].name, None) if "joint" in asked else addresses.placed(asked["latitude"], asked["longitude"])
    )
    return answer_at(Home("", "", "", "", joint, asked.get("drop_m", drop_m)))


class AddressViewSet(Planning, ViewSet):
    @extend_schema(parameters=[AddressSerializer], responses=AddressAnswerSerializer)
    @action(detail=False)
    def check(self, request: Request) -> Response:
        """What can be sold at an address, or at a place that has no line yet. Nothing is stored."""
        return Response(AddressAnswerSerializer(answer_to(valid(AddressSerializer, request.query_params.dict()))).data)
