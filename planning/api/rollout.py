"""Endpoints for putting plans on the DSLAMs, and for taking orders."""

from django.http import Http404, HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSet

from inventory.models import Line, Tier
from optimizer.models import Study
from planning.api.common import Planning, by_id, valid
from planning.base.sites import site_named, studies_at
from planning.exports import downloads
from planning.offers.policies import RECOMMENDED
from planning.rollout import orders, steps
from planning.rollout.listing import ports_now


class StepSerializer(serializers.Serializer):
    step = serializers.ChoiceField(list(steps.PAST_TENSE))
    study = by_id(Study, required=False)
    site = serializers.CharField(required=False, help_text="A remote terminal, or an office with all under it.")
    all = serializers.BooleanField(default=False)
    policy = serializers.CharField(default=RECOMMENDED, help_text="Or gain, lifted, headroom or most:TIER.")


class OutcomeSerializer(serializers.Serializer):
    plans = serializers.PrimaryKeyRelatedField(many=True, read_only=True, pk_field=serializers.IntegerField())  # type: ignore[var-annotated]
    unchanged = serializers.IntegerField(help_text="How many needed no change.")
    refused = serializers.ListField(child=serializers.CharField(), help_text="Each names its study or plan, and why.")


class PortsQuerySerializer(serializers.Serializer):
    site = serializers.CharField(default=None, help_text="Only the lines whose ports are at this site.")
    dslam = serializers.CharField(default=None)
    changes = serializers.BooleanField(default=False, help_text="Only what differs from the settings last loaded.")
    approved = serializers.BooleanField(default=False, help_text="Only studies with a plan in force.")


class OrderSerializer(serializers.Serializer):
    line = serializers.SlugRelatedField("name", queryset=Line.objects.all())
    tier = serializers.SlugRelatedField("name", queryset=Tier.objects.all())


class PortChangeSerializer(serializers.Serializer):
    line = serializers.CharField()
    dslam = serializers.CharField()
    dslam_port = serializers.CharField()
    spectrum_profile = serializers.CharField()
    max_down_kbps = serializers.IntegerField(allow_null=True, help_text="Null where it stays.")
    max_up_kbps = serializers.IntegerField(allow_null=True)


class AnswerSerializer(serializers.Serializer):
    line = serializers.CharField()
    tier = serializers.CharField()
    accepted = serializers.BooleanField()
    reason = serializers.CharField(help_text="Why not.")
    alternative = serializers.CharField(allow_null=True, help_text="The dearest tier that would be accepted instead.")
    ports = PortChangeSerializer(many=True, help_text="To be set in this order.")
    plan = serializers.IntegerField(source="plan.pk", allow_null=True, help_text="Approved by the booking, if any.")


class RolloutViewSet(Planning, ViewSet):
    """Drafts or approves the recommended plans, or marks those in force as loaded, or withdraws them."""

    @extend_schema(request=StepSerializer, responses=OutcomeSerializer)
    def create(self, request: Request) -> Response:
        asked = valid(StepSerializer, request.data)
        if ("study" in asked) + ("site" in asked) + asked["all"] != 1:
            raise ValidationError({"all": ["Give one of study, site and all."]})
        studies = studies_at(site_named(asked["site"]) if "site" in asked else None)
        if "study" in asked:
            studies = studies.filter(pk=asked["study"].pk)
        outcome = steps.for_studies(asked["step"], studies, request.user.get_username(), asked["policy"])
        return Response(OutcomeSerializer(outcome).data)


class PortsViewSet(Planning, ViewSet):
    """Every line's settings under its approved plan or else the recommended one, in the order of loading."""

    lookup_field, lookup_value_regex = "name", "[^/]+"

    @extend_schema(
        parameters=[OpenApiParameter("name", location="path", enum=list(downloads.PLAN_FILES)), PortsQuerySerializer],
        responses={(200, "*/*"): OpenApiTypes.BINARY},
    )
    def retrieve(self, request: Request, name: str) -> HttpResponse:
        if name not in downloads.PLAN_FILES:
            raise Http404
        asked = valid(PortsQuerySerializer, request.query_params.dict())
        words = [asked["dslam"] or asked["site"] or "", "changes" * asked["changes"]]
        return downloads.ports_file(ports_now(**asked), name, words)


class OrderViewSet(Planning, ViewSet):
    @extend_schema(parameters=[OrderSerializer], responses=AnswerSerializer)
    @action(detail=False)
    def check(self, request: Request) -> Response:
        """Whether the line can have the tier now. Nothing is reserved."""
        return Response(AnswerSerializer(orders.check(**valid(OrderSerializer, request.query_params))).data)

    @extend_schema(request=OrderSerializer, responses={201: AnswerSerializer, 409: AnswerSerializer})
    def create(self, request: Request) -> Response:
        """Checks again, and makes the tier the line's paid one."""
        answer = orders.book(**valid(OrderSerializer, request.data), author=request.user.get_username())
        code = status.HTTP_201_CREATED if answer.accepted else status.HTTP_409_CONFLICT
        return Response(AnswerSerializer(answer).data, code)
