"""Previews, imports or attaches the files of an upload: at once if they are small, and otherwise in the queue."""

import io
from datetime import datetime, timedelta
from typing import Any, Literal

import msgspec
from django.db import transaction
from django.dispatch import Signal
from django.utils import timezone

from dsm.errors import InputError
from dsm.progress import Progress, ignore_progress
from inventory import packing
from inventory.changes import lock_plant
from inventory.importing import ImportRefused, ImportReport, PlantFile, PlantMoved, WordMapping, import_plant
from inventory.measurements.attaching import AttachRefused, attach_captures
from inventory.models import Line, PlantUpload

KEPT_FOR = timedelta(days=1)
MOST_BYTES_IN_REQUEST = 250_000  # a few thousand rows
# Sent with a saved `upload` that is too large for a request. Its receiver returns the address of a page to wait on.
upload_waiting = Signal()
# Sent with an `upload` that has an origin, and `is_preview`, in the import's transaction. An InputError refuses it.
upload_starting = Signal()


class Task(msgspec.Struct):
    kind: Literal["preview", "import", "attach"]
    answer_at: str  # the address of the page that shows the answer
    digest: str = ""  # of the preview that an import confirms
    confirmed: bool = False
    line_id: int | None = None
    measured_at: datetime | None = None
    skip_unknown: bool = False


class Imported(msgspec.Struct, tag=True):
    state: Literal["done", "refused", "moved"]
    report: ImportReport
    digest: str  # the report's own does not outlast packing


class Attached(msgspec.Struct, tag=True):
    errors: list[str] = []
    summary: str = ""  # of the line reports, if there were any
    refused_rows: list[str] = []
    notes: list[str] = []
    captures: list[tuple[int, str, str, str, str]] = []  # its line's id and name, its source, format and contents


Answer = Imported | Attached


def task_of(upload: PlantUpload) -> Task:
    return msgspec.convert(upload.task, Task)


def start(upload: PlantUpload, task: Task) -> Answer | str:
    """The answer, or else the address at which to wait for it."""
    upload.task, upload.packed_answer = msgspec.to_builtins(task), None
    if len(upload.files) <= MOST_BYTES_IN_REQUEST:
        return perform(upload)
    upload.save()
    ((_, address),) = upload_waiting.send(PlantUpload, upload=upload)
    return str(address)


def perform(upload: PlantUpload, progress: Progress = ignore_progress) -> Answer:
    files, task = packing.unpack_plain(upload.files, list[PlantFile]), task_of(upload)
    return _attach(files, task) if task.kind == "attach" else _vouched_import(upload, files, task, progress)


def keep_answer(upload: PlantUpload, answer: Answer) -> None:
    PlantUpload.objects.filter(pk=upload.pk).update(packed_answer=packing.pack_plain(answer))


def kept_answer(upload: PlantUpload) -> Answer | None:
    shape: Any = Answer  # a union, which `type[...]` cannot express
    return packing.unpack_plain(upload.packed_answer, shape) if upload.packed_answer else None


def own_upload(user_id: int | None, key: str) -> PlantUpload | None:
    is_key = key.isascii() and key.isdecimal() and len(key) < 18
    return PlantUpload.objects.filter(user_id=user_id or 0, pk=key).first() if is_key else None


def drop_expired() -> None:
    PlantUpload.objects.filter(uploaded_at__lt=timezone.now() - KEPT_FOR).delete()


def _vouched_import(upload: PlantUpload, files: list[PlantFile], task: Task, progress: Progress) -> Imported:
    if not upload.origin:
        return _import(upload, files, task, progress)
    with transaction.atomic():
        lock_plant()
        try:
            upload_starting.send(PlantUpload, upload=upload, is_preview=task.kind == "preview")
        except InputError as refusal:
            (report := ImportReport(task.kind == "preview")).refuse(files[0].name, None, None, str(refusal))
            return Imported("refused", report, "")
        answer = _import(upload, files, task, progress)
        transaction.set_rollback(answer.state != "done")
        return answer


def _import(upload: PlantUpload, files: list[PlantFile], task: Task, progress: Progress) -> Imported:
    try:
        report = import_plant(
            files,
            dry_run=task.kind == "preview",
            encoding=upload.encoding or None,
            decimal_mark=upload.decimal_mark or None,
            expected_digest=None if task.kind == "preview" else task.digest,
            mapping=WordMapping(upload.mapping.pairs if upload.mapping else ()),
            sync=upload.sync,
            confirmed=task.confirmed,
            removing=upload.removing,
            progress=progress,
            overrule=upload.overrule,
            holding=upload.holding,
        )
    except (ImportRefused, PlantMoved) as refusal:
        return Imported(
            "moved" if isinstance(refusal, PlantMoved) else "refused", refusal.report, refusal.report.digest()
        )
    return Imported("done", report, report.digest())


def _attach(files: list[PlantFile], task: Task) -> Attached:
    if task.line_id and not Line.objects.filter(pk=task.line_id).exists():
        return Attached(["The line has been deleted meanwhile."])
    try:
        report = attach_captures(
            [(name, io.BytesIO(data)) for name, data in files],
            line=Line.objects.get(pk=task.line_id) if task.line_id else None,
            measured_at=task.measured_at,
            skip_unknown=task.skip_unknown,
        )
    except AttachRefused as refusal:
        return Attached(refusal.errors)
    captures = [(each.line_id, each.line.name, each.source, each.format, each.contents) for each in report.estimates]
    return Attached([], report.summary() if report.reports else "", report.refused_rows, report.notes, captures)
