"""The faults' endpoints."""

from collections.abc import Callable
from typing import Any

import django_filters
from django.db.models import BooleanField, ExpressionWrapper, Q, QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.roles import Role
from inventory.api.filters import StableOrdering, StrictFilterSet, yes_or_no_filter
from planning.api.common import PlanningViewSet, valid
from planning.faults import life, listing
from planning.faults.shapes import FaultSerializer
from planning.models import Fault
from planning.models.faults import FINDS, KINDS


class FaultFilter(StrictFilterSet):
    ordering = StableOrdering(fields=["id", "since", "monthly_value"])
    kind = django_filters.ChoiceFilter(choices=list(KINDS.items()))
    state = django_filters.ChoiceFilter(choices=Fault.State.choices)
    line = django_filters.CharFilter("lines__line__name")
    site = django_filters.CharFilter("port__name")
    is_open = yes_or_no_filter("is_open", "exact")
    worth_a_visit = yes_or_no_filter("worth_a_visit", "exact")


class FaultNoteSerializer(serializers.Serializer):
    note = serializers.CharField(source="text", default="", allow_blank=True, max_length=life.LONGEST_NOTE)


class FaultReasonSerializer(serializers.Serializer):
    reason = serializers.CharField(source="text", max_length=life.LONGEST_NOTE)


class FaultFindSerializer(FaultNoteSerializer):
    found = serializers.ChoiceField(list(FINDS.items()))


class FaultViewSet(PlanningViewSet):
    """Faults and wrong records, best repair first."""

    serializer_class = FaultSerializer
    filterset_class = FaultFilter

    def get_queryset(self) -> QuerySet[Fault]:
        flags = {"is_open": Q(state__in=Fault.ACTIVE), "worth_a_visit": listing.worth_a_visit()}
        faults = Fault.objects.alias(**{name: ExpressionWrapper(q, BooleanField()) for name, q in flags.items()})
        return listing.with_lines(faults).prefetch_related("events")

    @extend_schema(request=FaultNoteSerializer)
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: str) -> Response:
        return self._step(life.acknowledge, FaultNoteSerializer)

    @extend_schema(request=FaultNoteSerializer)
    @action(detail=True, methods=["post"])
    def send(self, request: Request, pk: str) -> Response:
        """A technician has been sent. The reports confirm the repair."""
        return self._step(life.send, FaultNoteSerializer)

    @extend_schema(request=FaultReasonSerializer)
    @action(detail=True, methods=["post"])
    def dismiss(self, request: Request, pk: str) -> Response:
        """It stays quiet unless it worsens."""
        return self._step(life.dismiss, FaultReasonSerializer)

    @extend_schema(request=FaultNoteSerializer)
    @action(detail=True, methods=["post"])
    def reopen(self, request: Request, pk: str) -> Response:
        """Takes a dismissal back."""
        return self._step(life.reopen, FaultNoteSerializer)

    @extend_schema(request=FaultFindSerializer)
    @action(detail=True, methods=["post"])
    def found(self, request: Request, pk: str) -> Response:
        """Records what the technician found."""
        return self._step(life.record_find, FaultFindSerializer)

    @extend_schema(request=FaultNoteSerializer)
    @action(detail=True, methods=["post"], url_path="correct-records", write_role=Role.ADMIN)
    def correct_records(self, request: Request, pk: str) -> Response:
        """Swaps the DSLAM ports of two crossed lines in the records."""
        return self._step(life.correct_records, FaultNoteSerializer)

    def _step(self, step: Callable[..., None], shape: Any) -> Response:
        step(self.get_object().pk, self.request.user.get_username(), **valid(shape, self.request.data))
        return self.retrieve(self.request)
