"""Import by upload, with a preview to confirm, and export as a download."""

import codecs
import io
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.models import CHANGE, LogEntry
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import FileResponse, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.urls import URLPattern, path, reverse
from django.utils import timezone

from dsm.errors import InputError
from dsm.sheets.grid import MOST_FILE_BYTES, MOST_ROWS
from inventory import packing, uploads
from inventory.admin.base import PageAdmin
from inventory.admin.mappings import chosen_rows, free_name, save_posted, word_rows
from inventory.change_log import differing_parts
from inventory.changes import lock_plant
from inventory.exporting import export_geojson, export_workbook
from inventory.importing import ImportReport, PlantFile, PlantMoved
from inventory.importing.map_files import SUFFIXES as MAP_SUFFIXES
from inventory.importing.report import SHOWN_RECORDS, TableChanges
from inventory.importing.tables import TABLES
from inventory.models import PlantUpload, SavedMapping
from inventory.uploads import Imported, Task

MOST_FILES = 50
_START = "admin:inventory_plantupload_changelist"


class _ManyFilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.Field):
    widget = _ManyFilesInput({"accept": ",".join((".csv,.tsv,.txt,.xlsx,.xlsm", *MAP_SUFFIXES))})

    def clean(self, value: Any) -> list[PlantFile]:
        if not value:
            raise forms.ValidationError("Choose a workbook, or one or more CSV files.")
        if len(value) > MOST_FILES or sum(upload.size for upload in value) > MOST_FILE_BYTES:
            raise forms.ValidationError(
                f"An upload may hold {MOST_FILES} files and {MOST_FILE_BYTES // 10**6} MB in all. "
                "Split the plant by office and upload each part."
            )
        return [PlantFile(upload.name, upload.read()) for upload in value]


class UploadForm(forms.Form):
    files = FilesField(  # type: ignore[assignment]
        help_text=f"Tables or GIS files: up to {MOST_FILE_BYTES // 10**6} MB in all, {MOST_ROWS:,} rows a table."
    )
    mapping = forms.ModelChoiceField(
        SavedMapping.objects.all(),
        required=False,
        help_text="Your words for ours. Without one, the preview offers to make it.",
    )
    sync = forms.BooleanField(
        label="Full export", required=False, help_text="Also cease the lines, and remove the cables, that it lacks."
    )
    overrule = forms.BooleanField(
        label="Overrule holds",
        required=False,
        help_text="Also overwrite the orders and applied scenarios that your records do not show yet.",
    )
    encoding = forms.CharField(
        max_length=40, required=False, help_text="Only if names come out garbled: the code page, such as cp1250."
    )
    decimal_mark = forms.ChoiceField(
        choices=[("", "Work it out"), (".", "Point"), (",", "Comma")],
        required=False,
        help_text="Only if a number such as 1.234 could be read both ways.",
    )

    def clean_encoding(self) -> str:
        try:
            return (name := self.cleaned_data["encoding"]) and codecs.lookup(name).name
        except LookupError:
            raise forms.ValidationError("This is not an encoding. Use a name such as cp1252.") from None


@admin.register(PlantUpload)
class TransferAdmin(PageAdmin):
    def get_urls(self) -> list[URLPattern]:
        export = path("export/", self.admin_site.admin_view(self.export_view), name="inventory_export")
        return [*super().get_urls(), export]

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return _may(request, "view")

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not self.has_view_permission(request) or (request.method == "POST" and not _may(request, "add", "change")):
            raise PermissionDenied
        if "upload" in request.GET and request.method != "POST" and _may(request, "add", "change"):
            return self._resume(request)
        if request.method != "POST":
            return self._start(request, UploadForm())
        uploads.drop_expired()
        if "digest" not in request.POST:
            return self._confirm(request) if "upload" in request.POST else self._preview(request)
        with transaction.atomic():
            lock_plant()  # a second click waits, and then finds the first one's outcome
            return self._confirm(request)

    def export_view(self, request: HttpRequest) -> HttpResponseBase:
        if not self.has_view_permission(request):
            raise PermissionDenied
        suffix = ".geojson" if request.GET.get("format") == "geojson" else ".xlsx"
        try:
            (export_geojson if suffix == ".geojson" else export_workbook)(file := io.BytesIO())
        except InputError as error:
            self.message_user(request, f"Nothing was exported: {error}", messages.ERROR)
            return redirect(_START)
        file.seek(0)
        return FileResponse(file, as_attachment=True, filename=f"plant-{timezone.localdate()}{suffix}")

    def _start(
        self, request: HttpRequest, form: UploadForm, refused: ImportReport | None = None, upload: Any = None
    ) -> HttpResponse:
        context = {"title": "Import and export", "form": form, "may_import": _may(request, "add", "change")}
        context |= {"upload": upload} | (_mapping_form(refused, upload) if refused and upload else {})
        errors = refused.sorted_errors() if refused else []
        return self.page(request, "upload.html", context | {"errors": errors, "report": refused, "tables": TABLES})

    def _preview(self, request: HttpRequest) -> HttpResponse:
        form = UploadForm(request.POST, request.FILES)
        if not form.is_valid():
            return self._start(request, form)
        files = packing.pack_plain(form.cleaned_data["files"])
        return self._try(request, PlantUpload(user_id=request.user.pk, **form.cleaned_data | {"files": files}), form)

    def _try(self, request: HttpRequest, upload: PlantUpload, form: UploadForm) -> HttpResponse:
        return self._do(request, upload, Task("preview", reverse(_START)), form)

    def _own_upload(self, request: HttpRequest, key: str) -> PlantUpload | None:
        if (upload := uploads.own_upload(request.user.pk, key)) is None:
            own = LogEntry.objects.filter(user=request.user.pk, content_type=None, object_id=key.replace("\0", ""))
            if outcome := own.values_list("change_message", flat=True).first():
                self.message_user(request, f"These files were already imported: {outcome}.", messages.SUCCESS)
            else:
                self.message_user(request, "This upload was cancelled or has expired.", messages.WARNING)
        return upload

    def _resume(self, request: HttpRequest) -> HttpResponse:
        """With what the queue has answered, or with files that the service has made."""
        if not (upload := self._own_upload(request, request.GET["upload"])):
            return redirect(_START)
        form = UploadForm(initial={"mapping": upload.mapping})
        if isinstance(answer := uploads.kept_answer(upload), Imported):
            return self._answer(request, upload, answer, form)
        return self._try(request, upload, form)

    def _confirm(self, request: HttpRequest) -> HttpResponse:
        if not (upload := self._own_upload(request, request.POST["upload"])):
            return redirect(_START)
        answer = uploads.kept_answer(upload)
        if isinstance(answer, Imported) and (uploads.task_of(upload).kind, answer.state) == ("import", "done"):
            return self._answer(request, upload, answer, UploadForm())
        if "cancel" in request.POST:
            upload.delete()
            return redirect(_START)
        if "overrule" in request.POST:
            upload.overrule = True
            return self._try(request, upload, UploadForm(initial={"mapping": upload.mapping}))
        if "map" in request.POST:
            upload.mapping = save_posted(request.POST, upload.mapping)
            return self._try(request, upload, UploadForm(initial={"mapping": upload.mapping}))
        task = Task("import", reverse(_START), request.POST.get("digest", ""), "confirm" in request.POST)
        return self._do(request, upload, task, UploadForm())

    def _do(self, request: HttpRequest, upload: PlantUpload, task: Task, form: UploadForm) -> HttpResponse:
        if (upload.sync or upload.removing) and not _may(request, "delete"):
            raise PermissionDenied
        answer = uploads.start(upload, task)
        return self._answer(request, upload, answer, form) if isinstance(answer, Imported) else redirect(str(answer))

    def _answer(self, request: HttpRequest, upload: PlantUpload, answer: Imported, form: UploadForm) -> HttpResponse:
        task, report = uploads.task_of(upload), answer.report
        if task.kind == "preview" and answer.state == "refused":
            if is_kept := bool(report.unknown_words or upload.mapping):  # for another try with other words
                upload.save()
            return self._start(request, form, report, upload if is_kept else None)
        if task.kind == "preview":
            upload.save()
            return self._show(request, upload, answer)
        if answer.state == "done":
            outcome = "; ".join(report.counts())
            entry = {"object_id": str(upload.pk), "object_repr": str(upload), "change_message": outcome}
            LogEntry.objects.create(user_id=upload.user_id, action_flag=CHANGE, **entry)
            upload.delete()
            self.message_user(request, f"Imported. {outcome}.", messages.SUCCESS)
            if report.conflicts:
                self.message_user(request, report.conflict_summary(), messages.WARNING)
            return redirect(_START)
        if answer.state == "moved":
            self.message_user(request, f"{PlantMoved(report)} Check the changes again.", messages.WARNING)
            return self._show(request, upload, answer)
        if report.large_loss and not task.confirmed:
            self.message_user(request, "Nothing was imported. Tick the box if the files are whole.", messages.ERROR)
            return self._try(request, upload, form)
        self.message_user(request, "The plant has changed since the preview.", messages.WARNING)
        return self._start(request, form, report)

    def _show(self, request: HttpRequest, upload: PlantUpload, answer: Imported) -> HttpResponse:
        report = answer.report
        tables = [_table_preview(name, changes) for name, changes in report.tables.items()]
        has_changes = any(changes.added or changes.changed or changes.removed for changes in report.tables.values())
        has_changes |= report.holds_confirmed > 0
        context = {"title": "Preview of the import", "upload": upload, "report": report, "has_changes": has_changes}
        context |= {"digest": answer.digest, "tables": tables} | _mapping_form(report, upload)
        conflicts = report.conflicts[:SHOWN_RECORDS]
        context |= {"conflicts": conflicts, "more_conflicts": len(report.conflicts) - len(conflicts)}
        return self.page(request, "preview.html", context)


def preview_address(
    user: Any, files: list[PlantFile], removing: dict[str, Any], holding: str = "", origin: str = ""
) -> str:
    """Where this user can preview and confirm files that the service has made. See `import_plant` for the rest."""
    packed = packing.pack_plain(files)
    upload = PlantUpload.objects.create(user=user, files=packed, removing=removing, holding=holding, origin=origin)
    return f"{reverse(_START)}?upload={upload.pk}"


def _mapping_form(report: ImportReport, upload: PlantUpload) -> dict[str, Any]:
    name = upload.mapping.name if upload.mapping else free_name()
    return {"words": word_rows(report, upload.mapping), "chosen": chosen_rows(upload.mapping), "mapping_name": name}


def _may(request: HttpRequest, *actions: str) -> bool:
    names = [table.model._meta.model_name for table in TABLES]
    return request.user.has_perms([f"inventory.{action}_{name}" for action in actions for name in names])


def _table_preview(name: str, changes: TableChanges) -> dict[str, Any]:
    used = [at for at in range(len(changes.columns)) if any(row[at] not in (None, "") for row in changes.first_added)]
    differences = changes.differences[:SHOWN_RECORDS]
    return {
        "name": name.replace("_", " "),
        "changes": changes,
        "columns": [changes.columns[at] for at in used],
        "added": [[row[at] for at in used] for row in changes.first_added],
        "differences": [(record, part) for record, *values in differences for part in differing_parts(*values)],
        "more_added": len(changes.added) - len(changes.first_added),
        "more_differences": len(changes.differences) - len(differences),
    }
