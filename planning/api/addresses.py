"""The endpoint for a new address."""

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
from planning.qualification import addresses


class AddressSerializer(serializers.Serializer):
    joint = serializers.CharField(required=False, help_text="The site where the drop wire would leave the cable.")
    latitude = FiniteFloat(required=False, min_value=-90, max_value=90, help_text="With longitude, in place of joint.")
    longitude = FiniteFloat(required=False, min_value=-180, max_value=180)
    drop_m = FiniteFloat(required=False, min_value=1, max_value=LONGEST_DROP_M, help_text="Estimated if left out.")

    def validate_joint(self, name: str) -> Site:
        if not (site := Site.objects.filter(name=name).first()):
            raise serializers.ValidationError(f'There is no site "{name[:100]}".')
        return site

    def validate(self, asked: dict[str, Any]) -> dict[str, Any]:
        if asked.keys() - {"drop_m"} not in ({"joint"}, {"latitude", "longitude"}):
            raise serializers.ValidationError({"joint": ["Give either a joint, or a latitude and a longitude."]})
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


def answer_to(asked: dict[str, Any]) -> addresses.Answer:
    return addresses.at_joint(**asked) if "joint" in asked else addresses.near(**asked)


class AddressViewSet(Planning, ViewSet):
    @extend_schema(parameters=[AddressSerializer], responses=AddressAnswerSerializer)
    @action(detail=False)
    def check(self, request: Request) -> Response:
        """What can be sold at an address that has no line yet. Nothing is stored."""
        return Response(AddressAnswerSerializer(answer_to(valid(AddressSerializer, request.query_params.dict()))).data)
