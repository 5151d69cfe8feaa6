"""What modems have measured."""

from typing import Any

import numpy as np
from drf_spectacular.utils import extend_schema
from rest_framework import generics, serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from dsm.units import Floats
from inventory.api.base import Deletable
from inventory.api.fields import ByName
from inventory.api.filters import PLAUSIBLE_MOMENT
from inventory.api.options import files_field, refuse_stray, upload_fields
from inventory.api.serializers import RecordSerializer
from inventory.measurements.attaching import AttachRefused, attach_captures
from inventory.models import ChannelEstimate, Line, MeasurementCheck


class EstimateSerializer(RecordSerializer):
    class Meta:
        model = ChannelEstimate
        fields = ["id", "line", "source", "measured_at", "format", "contents", "report_file"]


class CapturesSerializer(serializers.Serializer):
    files = files_field("Line reports, modem captures, or zip archives of them.")
    line = ByName(queryset=Line.objects.all(), required=False, help_text="Without it, files are named after lines.")
    measured_at = serializers.DateTimeField(required=False, validators=PLAUSIBLE_MOMENT)
    skip_unknown = serializers.BooleanField(default=False, help_text="Leave out captures of unknown lines.")


class AttachedSerializer(serializers.Serializer):
    estimates = EstimateSerializer(many=True)
    notes = serializers.ListField(child=serializers.CharField())
    report_count = serializers.IntegerField(help_text="Rows of line reports that were attached.")
    news_count = serializers.IntegerField(help_text="Lines whose reports said something new.")
    refused_rows = serializers.ListField(child=serializers.CharField(), help_text="Of line reports, with the causes.")


def attached(request: Request) -> Response:
    options = upload_fields(CapturesSerializer, request)
    files = [(file.name, file) for file in options.pop("files")]
    try:
        return Response(AttachedSerializer(attach_captures(files, **options)).data, status=201)
    except AttachRefused as refusal:
        raise serializers.ValidationError({"files": refusal.errors}) from None


def _per_tone() -> serializers.Field:
    return serializers.ListField(child=serializers.FloatField(allow_null=True), help_text="From tone 0; null in gaps.")


class LevelsSerializer(serializers.Serializer):
    hlog_db = _per_tone()
    qln_dbm_hz = _per_tone()
    snr_db = _per_tone()
    reported_down_mbps = serializers.FloatField(allow_null=True)
    reported_up_mbps = serializers.FloatField(allow_null=True)


class Estimates(Deletable):
    model = ChannelEstimate
    serializer_class = EstimateSerializer
    searched = ("line", "source")

    @extend_schema(request=CapturesSerializer, responses={201: AttachedSerializer})
    @action(["post"], detail=False, parser_classes=[MultiPartParser])
    def attach(self, request: Request) -> Response:
        """Attach one capture or a batch to their lines: all of them, or none."""
        return attached(request)

    @extend_schema(responses=LevelsSerializer)
    @action(["get"], detail=True)
    def levels(self, request: Request, pk: str) -> Response:
        """What the estimate holds, tone by tone."""
        estimate = self.get_object().tones
        tones = np.arange(max(map(len, (estimate.hlog, estimate.qln, estimate.snr))) // 2)  # two bytes a level
        levels = {name: _listed(getattr(estimate, name)(tones)) for name in ("hlog_db", "qln_dbm_hz", "snr_db")}
        return Response(levels | {"reported_down_mbps": estimate.down_mbps, "reported_up_mbps": estimate.up_mbps})


def _listed(levels: Floats) -> list[float | None]:
    return [None if np.isnan(level) else float(level) for level in levels]


class ContradictionSerializer(RecordSerializer):
    class Meta:
        model = MeasurementCheck
        fields = ["line", "contradiction"]


class Contradictions(generics.ListAPIView):
    """The lines whose measurements contradict their records."""

    queryset = MeasurementCheck.objects.exclude(contradiction="").select_related("line").order_by("line__name")
    serializer_class = ContradictionSerializer
    filter_backends = []

    def filter_queryset(self, queryset: Any) -> Any:
        refuse_stray(self.request.query_params, ["page", "page_size"])
        return queryset
