"""What-ifs, catalogues and projects, as one list."""

from typing import Any

import msgspec
from django.http import Http404
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import GenericViewSet

from accounts.roles import user_of
from inventory.models import Profile
from optimizer.models import Study
from planning.api.common import Planning, by_id, valid
from planning.models import CatalogueScenario, Scenario, WhatIf
from planning.models.scenarios import Tried
from planning.scenarios import alterations, state, trying
from planning.scenarios.forms import TierForm, distinct_tiers
from planning.scenarios.investment import scenarios
from planning.scenarios.investment.forms import ScenarioForm

FIGURES = ("gain", "low_gain", "high_gain")
KEY = OpenApiParameter("id", str, "path")


class ScenarioSerializer(serializers.Serializer):
    id = serializers.CharField(source="key")
    kind = serializers.CharField(help_text="what-if, catalogue, programme, or scenario for projects")
    name = serializers.CharField()
    made_by = serializers.CharField()
    made_at = serializers.DateTimeField()
    applied_at = serializers.DateTimeField(allow_null=True)
    state = serializers.SerializerMethodField(help_text="waiting, current, stale or applied")
    job = serializers.IntegerField(source="job_id", default=None)
    forecast = serializers.SerializerMethodField(help_text="The gain over the recommended plans, with its range.")
    proposals = serializers.SerializerMethodField(help_text="Each one's tiers and forecast, best first.")

    def get_state(self, scenario: Any) -> str:
        return state.state_of(scenario)

    def get_forecast(self, scenario: Any) -> dict[str, float] | None:
        return _figures(trying.forecast_of(scenario))

    def get_proposals(self, scenario: Any) -> list[dict[str, Any]]:
        findings = isinstance(scenario, Tried) and not scenario.is_waiting and trying.findings_of(scenario)
        ranked = findings.ranked if findings else []
        return [
            {"tiers": [tier._asdict() for tier in each.tiers], "forecast": _figures(tally)} for each, tally in ranked
        ]


class NewScenarioSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=100)
    study = by_id(Study, default=None, help_text="For a what-if. Without it, the whole network is tried.")
    edits = serializers.ListField(child=serializers.DictField(), default=list, max_length=100)
    tiers = serializers.ListField(child=serializers.DictField(), default=list, max_length=30)
    tier_count = serializers.IntegerField(min_value=1, max_value=12, default=None, help_text="To have some proposed.")
    projects = serializers.DictField(default=None, help_text="The terms of projects, with their `costs` by kind.")

    def validate_edits(self, edits: list[dict[str, Any]]) -> Any:
        for edit in (edit for edit in edits if "profile" in edit):
            if not (profile := Profile.objects.filter(name=str(edit["profile"]).replace("\0", "")).first()):
                raise ValidationError(f"There is no profile {edit['profile']}.")
            edit["profile"] = msgspec.to_builtins(profile.struct())
        try:
            return msgspec.to_builtins(alterations.decode(edits))
        except msgspec.ValidationError as error:
            raise ValidationError(str(error)) from None

    def validate_tiers(self, rows: list[dict[str, Any]]) -> Any:
        return distinct_tiers([_valid(TierForm(row)) for row in rows]) if rows else []

    def validate(self, asked: dict[str, Any]) -> dict[str, Any]:
        given = {name for name, value in asked.items() if value} - {"name"}
        if given not in ({"projects"}, {"tiers"}, {"tiers", "tier_count"}) and not {"study"} <= given <= {
            "study",
            "edits",
            "tiers",
        }:
            raise ValidationError("Give a study with edits or tiers; or tiers, perhaps with a tier_count; or projects.")
        return asked


class ScenarioViewSet(Planning, GenericViewSet):
    """Changes tried on today's network. Posting queues one; ask for it again until it is no longer waiting."""

    serializer_class, queryset, filter_backends = ScenarioSerializer, WhatIf.objects.none(), ()

    def get_object(self) -> Any:
        if not (scenario := state.scenario_at(self.kwargs["pk"])):
            raise Http404
        return scenario

    def list(self, request: Request) -> Response:
        if unknown := sorted(request.query_params.keys() - {"page", "page_size"}):
            raise ValidationError({unknown[0]: ["This list takes no filter."]})
        page = self.paginate_queryset(state.all_scenarios()) or ()
        return self.get_paginated_response(ScenarioSerializer(page, many=True).data)

    @extend_schema(parameters=[KEY])
    def retrieve(self, request: Request, pk: str) -> Response:
        return Response(ScenarioSerializer(self.get_object()).data)

    @extend_schema(request=NewScenarioSerializer, responses={202: ScenarioSerializer})
    def create(self, request: Request) -> Response:
        asked, author = valid(NewScenarioSerializer, request.data), user_of(request).get_username()
        fields = {"name": asked["name"], "made_by": author, "edits": asked["edits"], "tier_rows": asked["tiers"]}
        if asked["projects"]:
            return _started(request, _valid(ScenarioForm.of_terms(asked["name"], asked["projects"])).scenario(author))
        if asked["study"]:
            return _started(request, WhatIf(study=asked["study"], **fields))
        return _started(request, CatalogueScenario(tier_count=asked["tier_count"], **fields))

    @extend_schema(parameters=[KEY], request=None, responses={202: ScenarioSerializer})
    @action(detail=True, methods=["post"])
    def again(self, request: Request, pk: str) -> Response:
        """Works it out on today's network."""
        return _started(request, self.get_object())

    @extend_schema(parameters=[KEY])
    def destroy(self, request: Request, pk: str) -> Response:
        scenario = self.get_object()
        (trying.delete if isinstance(scenario, Tried) else scenarios.delete)(scenario)
        return Response(status=status.HTTP_204_NO_CONTENT)


def _started(request: Request, scenario: Tried | Scenario) -> Response:
    started = trying.start(scenario, user_of(request)) if isinstance(scenario, Tried) else scenarios.start(scenario)
    return Response(ScenarioSerializer(started).data, status.HTTP_202_ACCEPTED)


def _valid(form: Any) -> Any:
    if unknown := sorted(form.data.keys() - form.fields.keys()):
        raise ValidationError({unknown[0]: ["There is no such field."]})
    if not form.is_valid():
        raise ValidationError(form.errors)
    return form


def _figures(forecast: Any) -> dict[str, float] | None:
    return forecast and {name: getattr(forecast, name) for name in FIGURES}
