"""Polls DSLAMs, and attaches what their ports say as line reports."""

from collections.abc import Sequence

from django.utils import timezone

from dsm.errors import InputError
from dsm.measurement.line_mib import captures_in
from dsm.measurement.plausibility import believed
from dsm.measurement.reports import Report, ReportSheet
from dsm.measurement.reports.sheet import Row
from dsm.measurement.snmp import Row as WalkRow
from inventory.measurements.attaching import AttachReport, attach_sheets
from inventory.models import Dslam
from inventory.reports.matching import LineFinder, matched
from inventory.validation.checks import some_of


def poll(dslams: Sequence[Dslam]) -> AttachReport:
    """Each DSLAM's outcome is saved with it. One that fails holds up no other."""
    from inventory.polling.walking import walk_all  # pysnmp is slow to load

    walks, finder, sheets = walk_all(dslams), LineFinder(), []
    for dslam, walk in zip(dslams, walks, strict=True):
        try:
            if isinstance(walk, InputError):
                raise walk
            sheet, dslam.outcome = _sheet(dslam, walk, finder)
            sheets.append(sheet)
            dslam.has_failed = False
        except InputError as error:
            dslam.has_failed, dslam.outcome = True, str(error)
        dslam.polled_at, dslam.outcome = timezone.now(), "".join(filter(str.isprintable, dslam.outcome))
    report = attach_sheets(sheets)
    Dslam.objects.bulk_update(dslams, ["polled_at", "outcome", "has_failed"], batch_size=100)
    return report


def _sheet(dslam: Dslam, walk: list[WalkRow], finder: LineFinder) -> tuple[ReportSheet, str]:
    """The rows that can be attached, and the outcome in words."""
    if not (captures := captures_in(walk)):
        raise InputError("It answers, but has no port in sync in VDSL2-LINE-MIB or ADSL-LINE-MIB.")
    sheet, unknown, polled_at = ReportSheet(), [], timezone.now()
    for capture in believed(captures):
        on_ports = (finder.on_port([dslam.name], port) for port in capture.ports)
        name = next(filter(None, (*on_ports, *filter(finder.lines.__contains__, capture.names))), None)
        port, report = (*capture.ports, str(capture.port_index))[0][:100], Report.of(capture)
        if not name:
            unknown.append(port)
        elif cause := capture.refusal or report.absurdity():
            sheet.refused.append(f"Port {port}: {cause.rstrip('.')}.")
        else:
            sheet.rows.append(Row(f"Port {port}", name, polled_at, report))
    believable = matched(sheet, None, skip_unknown=True, finder=finder)
    rows = [row for row in sheet.rows if finder.lines[row.line][0] in believable]
    remarks = [f"No line is recorded on {some_of(unknown)}."] * bool(unknown) + sheet.refused[:3] + sheet.notes
    remarks += sorted({f"{note[0].upper()}{note[1:]}." for capture in captures for note in capture.notes})[:3]
    if len(rows) <= len(sheet.refused):
        raise InputError(" ".join(["Nothing was attached.", *remarks]))
    return ReportSheet(list({row.line: row for row in rows}.values())), " ".join(
        [f"{len(rows):,} of {len(captures):,} ports in sync were read.", *remarks]
    )
