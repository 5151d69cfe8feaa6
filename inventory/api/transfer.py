"""The whole plant, in and out, as files."""

import tempfile
import zipfile
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from django.http import FileResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from accounts.roles import Role
from dsm.sheets.numbers import DECIMAL_MARKS
from inventory.api.options import files_field, upload_fields
from inventory.exporting import export_plant, export_workbook
from inventory.importing import ImportRefused, ImportReport, PlantFile, PlantMoved, WordMapping, import_plant

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class ImportSerializer(serializers.Serializer):
    files = files_field("CSV files or a workbook.")
    dry_run = serializers.BooleanField(default=False, help_text="Check and compare, but save nothing.")
    encoding = serializers.CharField(required=False, max_length=40, help_text="Of files that are not Unicode: cp1250.")
    decimal = serializers.ChoiceField(
        list(DECIMAL_MARKS), required=False, help_text="Where 1.234 could be read both ways."
    )
    digest = serializers.CharField(required=False, help_text="Of a dry run: import only if the changes are the same.")
    mapping = serializers.CharField(required=False, help_text="The name of a saved mapping.")
    mapping_file = serializers.FileField(required=False, help_text="Or one with the columns theirs and ours.")
    sync = serializers.BooleanField(default=False, help_text="Cease the lines and remove what the files lack.")
    confirm = serializers.BooleanField(default=False, help_text="Let a sync cease or remove a large share.")
    overrule = serializers.BooleanField(default=False, help_text="Also overwrite what orders and scenarios hold.")


class MistakeSerializer(serializers.Serializer):
    file = serializers.CharField()
    row = serializers.IntegerField(allow_null=True)
    column = serializers.CharField(allow_null=True)
    message = serializers.CharField()


class TableChangesSerializer(serializers.Serializer):
    added = serializers.ListField(child=serializers.CharField())
    changed = serializers.DictField(
        child=serializers.ListField(child=serializers.CharField()), help_text="The fields that differ, by record."
    )
    unchanged = serializers.IntegerField()
    removed = serializers.ListField(child=serializers.CharField(), help_text="By a sync.")


class ConflictSerializer(serializers.Serializer):
    table = serializers.CharField()
    record = serializers.CharField()
    column = serializers.CharField(allow_null=True, help_text='Null for a whole record: "present" or "absent".')
    ours = serializers.JSONField(allow_null=True)
    theirs = serializers.JSONField(allow_null=True, help_text="The file's value.")
    reason = serializers.CharField(help_text="Why ours is held, such as order 12.")
    remedy = serializers.CharField()


class ImportReportSerializer(serializers.Serializer):
    saved = serializers.SerializerMethodField()
    digest = serializers.CharField()
    tables = serializers.DictField(child=TableChangesSerializer())
    notes = serializers.ListField(child=serializers.CharField())
    errors = MistakeSerializer(many=True)  # type: ignore[assignment]
    conflicts = ConflictSerializer(many=True, help_text="With held values. Ours are kept, unless overruled.")
    holds_confirmed = serializers.IntegerField(help_text="Held values that these files are the first to show.")

    def get_saved(self, report: ImportReport) -> bool:
        return self.context["status"] == 200 and not report.dry_run


class Import(APIView):
    write_role = Role.ADMIN
    parser_classes = [MultiPartParser]

    @extend_schema(request=ImportSerializer, responses=dict.fromkeys([200, 400, 409], ImportReportSerializer))
    def post(self, request: Request) -> Response:
        """Add the files' records and update those that are known: all of them, or none."""
        form = upload_fields(ImportSerializer, request)
        try:
            status, report = 200, _imported(**form)
        except (ImportRefused, PlantMoved) as refusal:
            status, report = 409 if isinstance(refusal, PlantMoved) else 400, refusal.report
        return Response(ImportReportSerializer(report, context={"status": status}).data, status=status)


def _imported(files: list[Any], dry_run: bool, sync: bool, confirm: bool, overrule: bool, **more: Any) -> ImportReport:
    mapping = WordMapping.saved_as(more["mapping"]) if "mapping" in more else WordMapping()
    if file := more.get("mapping_file"):
        mapping = WordMapping([*WordMapping.read(file.name, file.read()).pairs, *mapping.pairs])
    return import_plant(
        [PlantFile(file.name, file.read()) for file in files],
        dry_run,
        encoding=more.get("encoding"),
        decimal_mark=DECIMAL_MARKS.get(more.get("decimal", "")),
        expected_digest=more.get("digest"),
        mapping=mapping,
        sync=sync,
        confirmed=confirm,
        overrule=overrule,
    )


class _Export(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """A client may ask for the file's type, though errors are JSON."""
        return super().perform_content_negotiation(request, force=True)


class WorkbookExport(_Export):
    @extend_schema(operation_id="export_workbook", responses={(200, _XLSX): bytes})
    def get(self, request: Request) -> FileResponse:
        """The plant as a workbook that the import reads."""
        file = BytesIO()
        export_workbook(file)
        return _download(file, "plant.xlsx", _XLSX)


class CsvExport(_Export):
    @extend_schema(operation_id="export_csv", responses={(200, "application/zip"): bytes})
    def get(self, request: Request) -> FileResponse:
        """The plant as a zip archive of CSV files that the import reads."""
        file = BytesIO()
        with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            export_plant(Path(folder))
            for table in sorted(Path(folder).iterdir()):
                archive.write(table, table.name)
        return _download(file, "plant.zip", "application/zip")


def _download(file: IO[bytes], name: str, content_type: str) -> FileResponse:
    file.seek(0)
    return FileResponse(file, as_attachment=True, filename=name, content_type=content_type)
