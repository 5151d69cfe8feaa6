"""Writes files of port settings, and knows them again when they come back to be marked as loaded."""

import hashlib
import io
import json
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import IO, NamedTuple

from django.db import transaction
from django.utils import timezone

from dsm.errors import InputError
from dsm.sheets.decoding import decode
from dsm.sheets.grid import Unreadable
from inventory import packing
from inventory.validation.checks import some_of
from planning.exports.bbf_vdsl import write_ports_json
from planning.exports.ports_csv import read_ports_csv, write_ports_csv
from planning.exports.vendor.change import MARK
from planning.models import ChangeSet, ExportedFile
from planning.ports.port import Port
from planning.rollout.listing import Ports, prefix_of
from planning.rollout.loading import Row, note_export

CSV = "text/csv; charset=utf-8"
YANG_JSON = "application/yang-data+json"
TEXT = "text/plain; charset=utf-8"
VENDOR = "vendor"  # in the place of a file's name, which depends on the make
KNOWN_FOR = timedelta(days=90)


class PortFormat(NamedTuple):
    label: str
    content_type: str
    write: Callable[[IO[str], Sequence[Port], str], None]  # the last is the prefix of the profiles' names


PORT_FILES = {
    "ports.csv": PortFormat("Port settings (CSV)", CSV, write_ports_csv),
    "bbf-vdsl.json": PortFormat("Port settings (bbf-vdsl JSON)", YANG_JSON, write_ports_json),
}


DSLAM_FILES = [*PORT_FILES, VENDOR]


class Export(NamedTuple):
    text: str
    name: str
    content_type: str
    held: list[ChangeSet]
    warnings: list[str]


def file_named(suffix: str) -> str:
    return next(name for name in DSLAM_FILES if name.endswith(suffix))


def export(ports: Ports, name: str, prefix: str = prefix_of(), template: str | None = None) -> Export:
    if name == VENDOR:
        return _in_vendors_terms(ports, template)
    PORT_FILES[name].write(text := io.StringIO(), ports.all_current(), prefix)
    held = note_export(ports)
    if PORT_FILES[name].content_type == YANG_JSON:
        _remember(_digest(text.getvalue()), ports.rows)
    return Export(text.getvalue(), name, PORT_FILES[name].content_type, held, ports.warnings())


@transaction.atomic
def _in_vendors_terms(ports: Ports, template: str | None) -> Export:
    """It holds only changes, since setting a port retrains it."""
    from planning.exports.vendor.files import vendor_file  # few commands need Jinja

    ports.all_current()
    ports.keep(lambda port: port.is_changed or bool(ports.change_set or ports.undoes))
    file = vendor_file(ports, held := note_export(ports), template)
    _remember(_digest_of_lines(file.text), ports.rows)
    by_hand = [f"Not in the file, so set it by hand: {each}" for each in file.by_hand]
    return Export(file.text, file.name, TEXT, held, ports.warnings() + by_hand)


def rows_in(name: str, content: bytes, dslam: str | None = None) -> list[Row]:
    """`dslam` says which a file was for, where several have had the very same."""
    try:
        text = decode(content, None)[0]
        if ExportedFile.objects.filter(digest=(digest := _digest_of_lines(text))).exists() or MARK in text[:300]:
            return _recalled(digest, dslam)
        if text.lstrip().startswith("{"):
            return _recalled(_digest(text), dslam)
        return read_ports_csv(name, content)
    except Unreadable as error:
        raise InputError(f"{name}{f', row {error.row}' if error.row else ''}: {error}") from None


def _remember(digest: str, ports: Sequence[Port]) -> None:
    """For formats that have no place for a mark of ours that would not end up on the DSLAM."""
    rows = [Row(port.line, port.site, port.dslam, port.dslam_port, port.settings.key) for port in ports]
    key = {"digest": digest, "dslams": "\n".join(sorted({port.dslam for port in ports}))}
    ExportedFile.objects.filter(exported_at__lt=timezone.now() - KNOWN_FOR).delete()
    ExportedFile.objects.filter(**key).delete()
    ExportedFile.objects.create(**key, packed_rows=packing.pack(rows))


def _recalled(digest: str, dslam: str | None) -> list[Row]:
    files = {each.dslams: each for each in ExportedFile.objects.filter(digest=digest)}
    if not files:
        raise Unreadable(
            f"No such file was exported in the last {KNOWN_FOR.days} days. "
            "Give it as it was before any edit, or mark its change set by number."
        )
    if dslam is not None:
        files = {names: each for names, each in files.items() if dslam in names.split("\n")}
        if not files:
            raise Unreadable(f'It was not written for "{dslam[:100]}".')
    if len(files) > 1:
        raise Unreadable(f"The same file was written for {some_of(sorted(files))}. Say which, with --dslam.")
    return packing.unpack(files.popitem()[1].packed_rows, list[Row])


def _digest(text: str) -> str:
    try:
        return hashlib.sha256(json.dumps(json.loads(text), sort_keys=True).encode()).hexdigest()
    except (ValueError, RecursionError):
        raise Unreadable("It is not whole JSON. It may be cut off.") from None


def _digest_of_lines(text: str) -> str:
    """The same after an editor has changed its line ends or spacing."""
    lines = (" ".join(line.split()) for line in text.splitlines())
    return hashlib.sha256("\n".join(filter(None, lines)).encode(errors="replace")).hexdigest()
