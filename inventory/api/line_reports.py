"""What the DSLAMs have reported."""

from datetime import UTC, datetime
from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import generics, serializers
from rest_framework.exceptions import ParseError
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from dsm.errors import InputError
from dsm.measurement.reports import Report
from dsm.measurement.reports.columns import FIGURES
from inventory.api.fields import ByName
from inventory.api.filters import PLAUSIBLE_MOMENT
from inventory.api.measurements import AttachedSerializer, CapturesSerializer, attached
from inventory.api.options import refuse_stray
from inventory.models import Line, ReportHistory
from inventory.reports.removing import remove_reports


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
            "is_date_only": serializers.BooleanField(help_text="It was made at some time on the day of measured_at."),
            "files": serializers.ListField(
                child=serializers.CharField(), help_text="Digests of those that brought it."
            ),
        }

    def get_measured_at(self, report: Report) -> datetime:
        return datetime.fromtimestamp(report.unix_time, UTC)


class ReportHistorySerializer(serializers.Serializer):
    line = serializers.CharField(source="line.name")
    reports = ReportSerializer(many=True, help_text="Newest first.")


class RemovalSerializer(serializers.Serializer):
    line = ByName(queryset=Line.objects.all(), required=False, help_text="Only this line's.")
    file = serializers.CharField(required=False, help_text="Those of this file, by the digest in a report's files.")
    day = serializers.DateField(required=False, help_text="Those of this date, in the service's time zone.")
    measured_at = serializers.DateTimeField(
        required=False, validators=PLAUSIBLE_MOMENT, help_text="Those of this time."
    )


class RemovedSerializer(serializers.Serializer):
    report_count = serializers.IntegerField()
    line_count = serializers.IntegerField()
    news_count = serializers.IntegerField(help_text="Lines that are rated otherwise without them.")


class ReportRemoval(APIView):
    @extend_schema(request=RemovalSerializer, responses=RemovedSerializer)
    def post(self, request: Request) -> Response:
        """Remove the reports that meet all that is given. Rates are then as if they had never come."""
        if not isinstance(request.data, dict):
            raise ParseError("Send an object with file, day or measured_at.")
        if request.query_params:
            raise ParseError("Send the options in the body, not in the address.")
        # A misspelt or empty `line` must not remove every line's reports.
        refuse_stray(request.data, list(RemovalSerializer().fields))
        if empty := [name for name, value in request.data.items() if value == ""]:
            raise serializers.ValidationError({name: ["Give a value, or leave it out."] for name in empty})
        (serializer := RemovalSerializer(data=request.data)).is_valid(raise_exception=True)
        given = serializer.validated_data
        try:
            removed = remove_reports(files=[given.pop("file")] if "file" in given else (), **given)
        except InputError as error:
            raise serializers.ValidationError({"detail": str(error)}) from None
        return Response(RemovedSerializer(removed).data)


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
