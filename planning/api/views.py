from dataclasses import replace
from typing import Any

from django.db.models import OuterRef, Prefetch, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.http import Http404, HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from accounts.roles import user_of
from optimizer import runs
from optimizer.models import Job, OperatingPoint, Run, StudyLine
from optimizer.queue import jobs
from optimizer.recipes import Recipe
from planning.api import filters
from planning.api import serializers as shapes
from planning.api.common import PlanningViewSet, valid
from planning.api.rollout import LoadedSerializer, LossesSerializer
from planning.base.freshness import run_is_current, studies_with_state
from planning.base.market import market_of
from planning.exports import downloads
from planning.exports.port_files import PORT_FILES
from planning.faults.listing import open_faults
from planning.models import NightlyReport, Plan, PlanLine
from planning.offers.candidates import Candidate
from planning.plans import drafting, withdrawing
from planning.qualification.diagnoses import diagnoses
from planning.qualification.qualifications import qualifications
from planning.rollout import steps


class StudyViewSet(PlanningViewSet):
    """Lines that disturb each other, and so are planned together."""

    queryset = studies_with_state().select_related("recommendation")
    serializer_class = shapes.StudySerializer
    filterset_class = filters.StudyFilter


class RunViewSet(PlanningViewSet):
    """Finished runs. Posting queues one, and answers with its job."""

    queryset = Run.objects.annotate(is_current=run_is_current())
    serializer_class = shapes.RunSerializer
    filterset_class = filters.RunFilter

    @extend_schema(request=shapes.RunRequestSerializer, responses={202: shapes.JobSerializer})
    def create(self, request: Request) -> Response:
        asked = valid(shapes.RunRequestSerializer, request.data)
        study, direction = asked.pop("study"), asked.pop("direction")
        recipe = replace(Recipe.standard(asked["method"], len(study.group_names)), **asked)
        job = runs.request_run(study, direction, recipe, user_of(request))
        return Response(shapes.JobSerializer(job).data, status.HTTP_202_ACCEPTED)


class PointViewSet(PlanningViewSet):
    """Operating points, with net rates in the order of their run's lines and groups."""

    queryset = OperatingPoint.objects.select_related("run").annotate(is_current=run_is_current("run__"))
    filterset_class = filters.PointFilter

    def get_serializer_class(self) -> type[Serializer]:
        return shapes.PointDetailSerializer if self.detail else shapes.PointSerializer


class JobViewSet(PlanningViewSet):
    """Work in the queue. A finished run's job holds the run's id in `result`."""

    queryset = Job.objects.order_by("pk")
    serializer_class = shapes.JobSerializer
    filterset_class = filters.JobFilter

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        jobs.cancel(self.get_object())
        return self.retrieve(request)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def retry(self, request: Request, pk: str) -> Response:
        jobs.retry(self.get_object())
        return self.retrieve(request)


class PlanViewSet(PlanningViewSet):
    """Plans. Each change names the version that you have seen, and is answered with 409 if that is not the latest."""

    filterset_class = filters.PlanFilter

    def get_queryset(self) -> QuerySet[Plan]:
        found = drafting.with_broken(Plan.objects.defer("packed_bundle"))
        lines = Prefetch("lines", drafting.with_standing(PlanLine.objects.all()))
        return found if self.action == "list" else found.prefetch_related(lines)

    def get_serializer_class(self) -> type[Serializer]:
        return shapes.PlanSerializer if self.action == "list" else shapes.PlanDetailSerializer

    @extend_schema(request=shapes.DraftSerializer)
    def create(self, request: Request) -> Response:
        asked = valid(shapes.DraftSerializer, request.data)
        candidate = Candidate(asked["down"], asked["up"], market_of(asked["down"].run.line_names))
        plan = drafting.draft(candidate, asked["name"], user_of(request))
        return Response(self.get_serializer(self.get_queryset().get(pk=plan.pk)).data, status.HTTP_201_CREATED)

    @extend_schema(request=shapes.PlanEditSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        asked = valid(shapes.PlanEditSerializer, request.data)
        drafting.edit(self.get_object(), asked["version"], asked["name"], asked["tiers"])
        return self.retrieve(request)

    @extend_schema(parameters=[shapes.VersionSerializer])
    def destroy(self, request: Request, pk: str) -> Response:
        drafting.discard(self.get_object(), **valid(shapes.VersionSerializer, request.query_params))
        return Response(status=status.HTTP_204_NO_CONTENT)

    @extend_schema(request=shapes.ApprovalSerializer)
    @action(detail=True, methods=["post"])
    def approve(self, request: Request, pk: str) -> Response:
        drafting.approve(self.get_object(), user=user_of(request), **valid(shapes.ApprovalSerializer, request.data))
        return self.retrieve(request)

    @extend_schema(request=LoadedSerializer)
    @action(detail=True, methods=["post"])
    def loaded(self, request: Request, pk: str) -> Response:
        """The ports have been set. Later reports are read under these settings, and verify them."""
        steps.mark_loaded(
            self.get_object(), author=request.user.get_username(), **valid(LoadedSerializer, request.data)
        )
        return self.retrieve(request)

    @extend_schema(request=LossesSerializer)
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, pk: str) -> Response:
        """Puts back what was in force before."""
        withdrawing.withdraw(self.get_object(), request.user.get_username(), **valid(LossesSerializer, request.data))
        return self.retrieve(request)

    @extend_schema(
        parameters=[
            OpenApiParameter("name", location="path", enum=list(PORT_FILES)),
            OpenApiParameter("site", description="Only the lines whose ports are at this site."),
        ],
        responses={(200, "*/*"): OpenApiTypes.BINARY},
    )
    @action(detail=True, url_path="files/(?P<name>[^/]+)")
    def files(self, request: Request, pk: str, name: str) -> HttpResponse:
        if name not in PORT_FILES:
            raise Http404
        return downloads.plan_file(self.get_object(), name, request.query_params.get("site") or None)


class QualificationViewSet(PlanningViewSet):
    """What each line can be sold, by its name. The figures are null while a change could have made them untrue."""

    serializer_class = shapes.QualificationSerializer
    filterset_class = filters.QualificationFilter
    lookup_field, lookup_value_regex = "line_name", ".+"

    def get_queryset(self) -> Any:
        return qualifications()

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        try:
            return super().retrieve(request, *args, **kwargs)
        except Http404:
            member = StudyLine.objects.filter(line_name=kwargs["line_name"]).first()
            if member is None:
                raise
            unknown = dict.fromkeys(self.serializer_class.Meta.fields)
            known = {"line": member.line_name, "study": member.study_id, "is_current": False, "being_updated": True}
            return Response(unknown | known)


class DiagnosisViewSet(PlanningViewSet):
    """Why each line has its rate, as of its study's last results, and what is wrong with it or its record."""

    serializer_class = shapes.DiagnosisSerializer
    filterset_class = filters.DiagnosisFilter
    lookup_field, lookup_value_regex = "line_name", ".+"

    def get_queryset(self) -> Any:
        own = open_faults().filter(lines__line__name=OuterRef("line_name"), lines__shows_it=True)
        lines = diagnoses().annotate(
            fault_number=Subquery(own.values("pk")[:1]),
            evidence=Coalesce(Subquery(own.values("evidence")[:1]), "fault"),
        )
        return lines.alias(has_fault=~Q(evidence=""), has_record_doubt=~Q(record_doubt=""))


class NightlyReportViewSet(PlanningViewSet):
    """What changed from one night to the next."""

    queryset = NightlyReport.objects.all()
    serializer_class = shapes.NightlyReportSerializer
    filterset_class = filters.ByIdFilter
