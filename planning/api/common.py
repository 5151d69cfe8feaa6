"""What the planning endpoints share."""

from typing import Any

from django_filters.rest_framework import DjangoFilterBackend
from rest_framework import serializers
from rest_framework.exceptions import ValidationError
from rest_framework.response import Response
from rest_framework.views import APIView
from rest_framework.viewsets import ReadOnlyModelViewSet

from accounts.api.exceptions import Conflict
from accounts.roles import Role
from planning.plans import drafting


class Planning(APIView):
    write_role = Role.PLANNER

    def handle_exception(self, exc: Exception) -> Response:
        return super().handle_exception(Conflict(str(exc)) if isinstance(exc, drafting.Conflict) else exc)


class PlanningViewSet(Planning, ReadOnlyModelViewSet):
    lookup_value_regex = "[0-9]{1,18}"
    filter_backends = [DjangoFilterBackend]

    def filter_queryset(self, queryset: Any) -> Any:
        return queryset if self.detail else super().filter_queryset(queryset)


def valid(shape: type[serializers.Serializer], data: Any) -> dict[str, Any]:
    serializer = shape(data=data)
    serializer.is_valid(raise_exception=True)
    if unknown := sorted(set(data) - set(serializer.fields)):
        raise ValidationError(
            {name: [f"There is no such field. Use {', '.join(serializer.fields)}."] for name in unknown}
        )
    return dict(serializer.validated_data)


def by_id(model: Any, **options: Any) -> serializers.PrimaryKeyRelatedField:
    whole_number = serializers.IntegerField()
    return serializers.PrimaryKeyRelatedField(queryset=model.objects.all(), pk_field=whole_number, **options)
