"""Endpoints for putting plans on the DSLAMs."""

from collections.abc import Callable

from django.http import Http404, HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.exceptions import PermissionDenied, ValidationError
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSet

from accounts.roles import may_push, user_of
from optimizer.models import Study
from planning.api import filters
from planning.api.common import Planning, PlanningViewSet, by_id, valid
from planning.base.sites import site_named, studies_at
from planning.dslams import pushing
from planning.exports import downloads
from planning.exports.port_files import DSLAM_FILES, rows_in
from planning.models import ChangeSet
from planning.offers.policies import RECOMMENDED
from planning.rollout import loading, steps
from planning.rollout.listing import ports_now


class LoadedSerializer(serializers.Serializer):
    at = serializers.DateTimeField(default=None, help_text="When the ports were loaded; by default now.")


class LossesSerializer(serializers.Serializer):
    accept_losses = serializers.BooleanField(default=False, help_text="Needed if a line loses its paid tier.")


class StepSerializer(LoadedSerializer, LossesSerializer):
    step = serializers.ChoiceField(list(steps.PAST_TENSE))
    study = by_id(Study, required=False)
    site = serializers.CharField(required=False, help_text="A remote terminal, or an office with all under it.")
    all = serializers.BooleanField(default=False)
    policy = serializers.CharField(default=RECOMMENDED, help_text="Or gain, lifted, headroom or most:TIER.")
    seen = serializers.ListField(
        child=serializers.IntegerField(), default=None, help_text="The plans that you saw in force. Others refuse it."
    )
    stepwise = serializers.BooleanField(default=False, help_text="Approve in steps, over several nights.")


class OutcomeSerializer(serializers.Serializer):
    plans = serializers.PrimaryKeyRelatedField(many=True, read_only=True, pk_field=serializers.IntegerField())  # type: ignore[var-annotated]
    unchanged = serializers.IntegerField(help_text="How many needed no change.")
    refused = serializers.ListField(child=serializers.CharField(), help_text="Each names its study or plan, and why.")
    waiting = serializers.ListField(child=serializers.CharField(), help_text="After a mark: DSLAMs with changes left.")


class PortsQuerySerializer(serializers.Serializer):
    site = serializers.CharField(default=None, help_text="Only the lines whose ports are at this site.")
    dslam = serializers.CharField(default=None)
    changes = serializers.BooleanField(default=False, help_text="Only what differs from the settings last loaded.")
    approved = serializers.BooleanField(default=False, help_text="Only what plans and orders mean ports to have.")


class FilesSerializer(LoadedSerializer):
    files = serializers.ListField(child=serializers.FileField(), allow_empty=False)
    dslam = serializers.CharField(default=None, help_text="Where several DSLAMs have had the very same JSON.")


class MarkedSerializer(serializers.Serializer):
    port_count = serializers.IntegerField(help_text="How many ports this has changed.")
    waiting = serializers.ListField(child=serializers.CharField(), help_text="DSLAMs that the same studies still need.")


class ChangeSerializer(serializers.Serializer):
    line = serializers.CharField()
    dslam_port = serializers.CharField()
    before = serializers.CharField(help_text="As in the column settings of ports.csv.")
    after = serializers.CharField()
    is_before_assumed = serializers.BooleanField(help_text="The port was never marked.")


class ChangeSetSerializer(serializers.ModelSerializer):
    class Meta:
        model = ChangeSet
        fields = [
            *("id", "dslam", "state", "port_count", "reason", "author", "created_at", "exported_at"),
            *("marked_by", "marked_at"),
        ]


class ChangeSetDetailSerializer(ChangeSetSerializer):
    changes = ChangeSerializer(many=True)

    class Meta(ChangeSetSerializer.Meta):
        fields = [*ChangeSetSerializer.Meta.fields, "changes"]


class UndoSerializer(serializers.Serializer):
    undo = serializers.BooleanField(default=False, help_text="The file that takes it back.")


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
        options = steps.Options(*(asked[name] for name in steps.Options._fields))
        return Response(
            OutcomeSerializer(steps.for_studies(asked["step"], studies, request.user.get_username(), options)).data
        )

    @extend_schema(request={"multipart/form-data": FilesSerializer}, responses=MarkedSerializer)
    @action(detail=False, methods=["post"], parser_classes=[MultiPartParser])
    def loaded(self, request: Request) -> Response:
        """Marks exactly what these exported files held."""
        asked = valid(FilesSerializer, request.data)
        rows = [row for file in asked["files"] for row in rows_in(file.name, file.read(), asked["dslam"])]
        return Response(MarkedSerializer(loading.mark_rows(rows, asked["at"], request.user.get_username())).data)


class PortsViewSet(Planning, ViewSet):
    """Every line's settings under its approved plan or else the recommended one, in the order of loading."""

    lookup_field, lookup_value_regex = "name", "[^/]+"

    @extend_schema(
        parameters=[OpenApiParameter("name", location="path", enum=list(DSLAM_FILES)), PortsQuerySerializer],
        responses={(200, "*/*"): OpenApiTypes.BINARY},
    )
    def retrieve(self, request: Request, name: str) -> HttpResponse:
        if name not in DSLAM_FILES:
            raise Http404
        asked = valid(PortsQuerySerializer, request.query_params.dict())
        words = [asked["dslam"] or asked["site"] or "", "changes" * asked["changes"]]
        return downloads.ports_file(ports_now(**asked), name, words)


class ChangeSetViewSet(PlanningViewSet):
    """What files have held, for one DSLAM each. The header Copperplan-Change-Sets of a file names its own."""

    queryset = ChangeSet.objects.all()
    filterset_class = filters.ChangeSetFilter

    def get_serializer_class(self) -> type[serializers.Serializer]:
        return ChangeSetSerializer if self.action == "list" else ChangeSetDetailSerializer

    @extend_schema(
        parameters=[OpenApiParameter("name", location="path", enum=list(DSLAM_FILES)), UndoSerializer],
        responses={(200, "*/*"): OpenApiTypes.BINARY},
    )
    @action(detail=True, url_path="files/(?P<name>[^/]+)")
    def files(self, request: Request, pk: str, name: str) -> HttpResponse:
        if name not in DSLAM_FILES:
            raise Http404
        return downloads.change_set_file(self.get_object(), name, **valid(UndoSerializer, request.query_params.dict()))

    @extend_schema(request=LoadedSerializer, responses=MarkedSerializer)
    @action(detail=True, methods=["post"])
    def loaded(self, request: Request, pk: str) -> Response:
        """Its ports have been set."""
        return self._marked(request, loading.mark_change_set)

    @extend_schema(request=LoadedSerializer, responses=MarkedSerializer)
    @action(detail=True, methods=["post"])
    def failed(self, request: Request, pk: str) -> Response:
        """It was not loaded, or has been undone."""
        return self._marked(request, loading.mark_failed)

    @extend_schema(request=None, responses={202: None})
    @action(detail=True, methods=["post"])
    def push(self, request: Request, pk: str) -> Response:
        """Sends it to its DSLAM in the next maintenance window. Its state then says how that went."""
        if not may_push(request.user):
            raise PermissionDenied(pushing.NO_PERMISSION)
        pushing.ask_for(self.get_object(), user_of(request))
        return Response(status=202)

    def _marked(self, request: Request, mark: Callable[..., loading.Loading]) -> Response:
        at = valid(LoadedSerializer, request.data)["at"]
        return Response(MarkedSerializer(mark(self.get_object(), at, request.user.get_username())).data)
