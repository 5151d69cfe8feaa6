"""Polls DSLAMs, and attaches what their ports say as line reports."""

from collections.abc import Sequence
from datetime import datetime

from django.utils import timezone

from dsm.errors import InputError
from dsm.measurement.capture import Capture
from dsm.measurement.line_mib import captures_in, named_port
from dsm.measurement.mibs.profiles import configured_in
from dsm.measurement.mibs.walk import Walk
from dsm.measurement.plausibility import believed
from dsm.measurement.reports import Report, ReportSheet
from dsm.measurement.reports.sheet import Row
from inventory.changes import settings_polled
from inventory.measurements.attaching import AttachReport, attach_sheets
from inventory.models import Dslam
from inventory.reports.matching import LineFinder, matched
from inventory.validation.checks import some_of


def poll(dslams: Sequence[Dslam]) -> AttachReport:
    """Each DSLAM's outcome is saved with it. One that fails holds up no other."""
    from inventory.polling.walking import walk_all  # pysnmp is slow to load

    began_at = timezone.now()
    walks, finder, sheets = walk_all(dslams), LineFinder(), []
    for dslam, walk in zip(dslams, walks, strict=True):
        try:
            if isinstance(walk, InputError):
                raise walk
            sheet, dslam.outcome = _sheet(dslam, walk, finder)
            sheets.append(sheet)
            dslam.outcome = " ".join([dslam.outcome, *_note_settings(dslam, walk, finder, began_at)])
            dslam.has_failed = False
        except InputError as error:
            dslam.has_failed, dslam.outcome = True, str(error)
        dslam.polled_at, dslam.outcome = timezone.now(), "".join(filter(str.isprintable, dslam.outcome))
    report = attach_sheets(sheets)
    Dslam.objects.bulk_update(dslams, ["polled_at", "outcome", "has_failed"], batch_size=100)
    return report


def _sheet(dslam: Dslam, walk: Walk, finder: LineFinder) -> tuple[ReportSheet, str]:
    """The rows that can be attached, and the outcome in words."""
    if not (ports := captures_in(walk)):
        raise InputError("It answers, but has no DSL port in any MIB that is known.")
    captures = [capture for capture in ports if capture.has_data]
    sheet, unknown, polled_at = ReportSheet(), [], timezone.now()
    for capture in [*(each for each in ports if each.is_out_of_sync), *(believed(captures) if captures else ())]:
        port = (*capture.ports, str(capture.port_index))[0][:100]
        if not (name := _line_on(dslam, capture, finder)):
            unknown += [port] * (not capture.is_out_of_sync)
            continue
        row = Row(f"Port {port}", name, polled_at, report := Report.of(capture, finder.family_of(name)))
        if cause := capture.refusal or report.absurdity():
            sheet.refused.append(f"Port {port}: {cause.rstrip('.')}.")
            if report.absurdity() and not report.absurdity(is_masked=True):
                sheet.if_masked[sheet.refused[-1]] = row
        else:
            sheet.rows.append(row)
    sheet.rows = list({row.line: row for row in sheet.rows}.values())
    believable = matched(sheet, None, skip_unknown=True, finder=finder)
    rows = [row for row in sheet.rows if finder.lines[row.line][0] in believable]
    idle = sum(row.report.is_out_of_sync for row in rows)
    remarks = [f"No line is recorded on {some_of(unknown)}."] * bool(unknown) + sheet.refused[:3] + sheet.notes
    remarks += sorted({f"{note[0].upper()}{note[1:]}." for capture in captures for note in capture.notes})[:3]
    if not rows or (captures and len(rows) - idle <= len(sheet.refused)):
        raise InputError(" ".join(["Nothing was attached.", *remarks]))
    remarks = [f"{idle:,} line{' is' if idle == 1 else 's are'} out of sync."] * bool(idle) + remarks
    return ReportSheet(rows), " ".join(
        [f"{len(rows) - idle:,} of {len(captures):,} ports in sync were read.", *remarks]
    )


def _line_on(dslam: Dslam, port: Capture, finder: LineFinder) -> str | None:
    on_ports = (finder.on_port([dslam.name], name) for name in port.ports)
    return next(filter(None, (*on_ports, *filter(finder.lines.__contains__, port.names))), None)


def _note_settings(dslam: Dslam, walk: Walk, finder: LineFinder, at: datetime) -> list[str]:
    """Before the reports are attached, which are read under them. Returns remarks."""
    ports = ((_line_on(dslam, named_port(walk, index), finder), own) for index, own in configured_in(walk).items())
    if not (by_line := {name: own for name, own in ports if name}):
        return []
    answers = settings_polled.send(Dslam, dslam=dslam, by_line=by_line, walk=walk, at=at)
    return [remark for _, remarks in answers for remark in remarks or ()]
