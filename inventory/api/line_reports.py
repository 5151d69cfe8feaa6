"""What the DSLAMs have reported."""

from datetime import UTC, datetime
from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import generics, serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from dsm.measurement.reports import Report
from dsm.measurement.reports.columns import FIGURES
from inventory.api.measurements import AttachedSerializer, CapturesSerializer, attached
from inventory.api.options import refuse_stray
from inventory.models import ReportHistory


class ReportSerializer(serializers.Serializer):
    """Rates are net data rates, with framing, as they were reported."""

    measured_at = serializers.SerializerMethodField()
    mode = serializers.CharField(allow_null=True)

    def get_fields(self) -> dict[str, Any]:
        figures = [name for name in Report.__struct_fields__ if name in {column.field for column in FIGURES}]
        return {
            **super().get_fields(),
            **{name: serializers.FloatField(allow_null=True) for name in figures},
            "is_out_of_sync": serializers.BooleanField(help_text="It stated rates of 0."),
            "lacks_upstream": serializers.BooleanField(help_text="In sync downstream, it stated 0 upstream."),
        }

    def get_measured_at(self, report: Report) -> datetime:
        return datetime.fromtimestamp(report.unix_time, UTC)


class ReportHistorySerializer(serializers.Serializer):
    line = serializers.CharField(source="line.name")
    reports = ReportSerializer(many=True, help_text="Newest first.")


class LineReports(generics.ListAPIView):
    queryset = ReportHistory.objects.select_related("line").order_by("line__name")
    serializer_class = ReportHistorySerializer
    parser_classes = [MultiPartParser]
    filter_backends = []

    def filter_queryset(self, queryset: Any) -> Any:
        refuse_stray(self.request.query_params, ["line", "page", "page_size"])
        name = self.request.query_params.get("line")
        return queryset if name is None else queryset.filter(line__name=name.replace("\0", ""))

    @extend_schema(parameters=[OpenApiParameter("line", description="Only the line of this name.")])
    def get(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Each reported line's latest reports."""
        return super().get(request, *args, **kwargs)

    @extend_schema(request=CapturesSerializer, responses={201: AttachedSerializer})
    def post(self, request: Request) -> Response:
        """Attach line reports. Rows that cannot be true are listed, and the others attached."""
        return attached(request)
