"""Attaches captures and line reports to lines: all files of a batch, or none."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from typing import IO, Any

from django.utils import timezone
from msgspec.structs import replace

from dsm.errors import InputError
from dsm.measurement import Capture, estimate_from, read_captures
from dsm.measurement.reports import Report, ReportSheet, read_report_sheet
from dsm.measurement.reports.sheet import Row, some_rows
from inventory.changes import changing, lines_reported
from inventory.estimates import superseded
from inventory.measurements.files import CaptureFile, unpacked
from inventory.models import ChannelEstimate, Line, MeasurementCheck
from inventory.recording import because
from inventory.reports.matching import UNKNOWN_LINE, LineFinder, matched
from inventory.reports.storing import store
from inventory.validation.reach import batches, rows_where

_LONGEST_SOURCE = 255
_EARLIEST_UNIX_TIME = 1e9  # an earlier one comes from a clock that was never set


@dataclass
class AttachReport:
    estimates: list[ChannelEstimate] = field(default_factory=list)  # as saved
    notes: list[str] = field(default_factory=list)  # what was left out, set aside or contradicted
    report_count: int = 0  # rows of line reports
    news_count: int = 0  # lines whose reports said something new
    refused_rows: list[str] = field(default_factory=list)  # of line reports; each names its row and the cause
    reports: dict[int, list[Report]] = field(default_factory=dict, repr=False)  # by line key

    def summary(self) -> str:
        """Of the line reports."""
        refused = f" {len(self.refused_rows):,} refused." if self.refused_rows else ""
        rows = f"{self.report_count:,} report{'s' * (self.report_count != 1)}"
        return f"Attached {rows}, with something new on {self.news_count:,} of {len(self.reports):,} lines.{refused}"


class AttachRefused(InputError):
    """Nothing was stored. Each of `errors` names a file and the cause."""

    def __init__(self, errors: list[str]) -> None:
        super().__init__("\n".join([*errors, "Nothing was attached."]))
        self.errors = errors


def attach_captures(
    files: Iterable[tuple[str, IO[bytes]]],
    *,
    line: Line | None = None,
    measured_at: datetime | None = None,
    skip_unknown: bool = False,
) -> AttachReport:
    """Files are (name, content). Without `line`, each is named after its line, or is a walk that names its ports.

    A line report names its lines itself. Its rows are refused one by one, and the others attached.
    `skip_unknown` leaves out captures of lines that the inventory does not have, rather than refusing the batch.
    """
    report = read_batch(files, line=line, measured_at=measured_at, skip_unknown=skip_unknown)
    return _save(report)


def attach_sheets(sheets: Sequence[ReportSheet]) -> AttachReport:
    """For line reports that have been read already."""
    sheets = list(map(_marked, sheets))
    rows, refused, notes = (
        [each for sheet in sheets for each in getattr(sheet, part)] for part in ("rows", "refused", "notes")
    )
    _take_rows(ReportSheet(rows, refused, notes), None, None, False, report := AttachReport())
    return _save(report)


def _save(report: AttachReport) -> AttachReport:
    lines = {estimate.line_id: estimate.line for estimate in report.estimates}
    with because("Attached captures"), changing():
        set_aside_before = superseded(lines)
        ChannelEstimate.objects.bulk_create(report.estimates, batch_size=50)
        for pk, (line_id, name) in superseded(lines).items():
            if pk not in set_aside_before:
                report.notes.append(f"{lines[line_id]}: {name} no longer counts, since a newer capture contradicts it.")
        if report.reports:
            try:
                report.news_count, notes = store(report.reports)
            except InputError as error:  # the plant was written around the checks
                raise AttachRefused([str(error)]) from None
            report.notes += notes
        if report.estimates or report.news_count:
            lines_reported.send(AttachReport)
    flagged = rows_where(MeasurementCheck.objects.exclude(contradiction=""), "line", lines, "line", "contradiction")
    report.notes += sorted(f"{lines[line_id]} contradicts its record. {why}" for line_id, why in flagged)
    return report


def read_batch(
    files: Iterable[tuple[str, IO[bytes]]],
    *,
    line: Line | None = None,
    measured_at: datetime | None = None,
    skip_unknown: bool = False,
) -> AttachReport:
    """As `attach_captures`, but nothing is saved."""
    if measured_at and measured_at > timezone.now():
        raise AttachRefused(["The time of measurement lies in the future. Correct it, or leave it out."])
    try:
        batch = unpacked(files)
    except InputError as error:
        raise AttachRefused([str(error)]) from None
    report, errors, finder = AttachReport(), list[str](), cache(LineFinder)
    for file in batch:
        try:
            if sheet := read_report_sheet(_printable(file.name), file.content):
                _take_rows(_marked(sheet), line, measured_at, skip_unknown, report)
                continue
            captures = _noted(read_captures(file.content, with_idle=not line), file, report)
            owners = _chosen(captures, line) if line else _matched(captures, file, finder)
            # A DSLAM's screens come every night, and a line's reports are bounded where its captures are not.
            if not line and (screens := _as_sheet(owners, file, finder, _is_screen)).rows:
                _take_rows(_marked(screens), None, measured_at, skip_unknown, report)
                owners = [(each, owner) for each, owner in owners if not (owner and _is_screen(each))]
        except InputError as error:
            errors += f"{_printable(file.name)}: {str(error).removesuffix('.')}.".split("\n")
            continue
        summaries = _marked(_as_sheet(owners, file, finder))
        if measured_at:  # which comes before a capture's own clock
            summaries.rows = [row._replace(measured_at=None) for row in summaries.rows]
        reported = matched(summaries, measured_at, skip_unknown=True, finder=finder())
        _add(reported, report)
        is_alone = sum(capture.has_data for capture in captures) == 1
        for capture, owner in owners:
            if owner and capture.has_data:
                report.estimates.append(estimate := _estimate(capture, owner, file, is_alone, measured_at))
                estimate.report_file = reported[owner.pk][0].files[0] if owner.pk in reported else ""
            elif not (owner or capture.is_out_of_sync):
                (report.notes if skip_unknown else errors).append(_unknown(capture, file, skip_unknown))
    if errors or not (report.estimates or report.reports):
        nothing = "There is no capture or report of a known line among these files."
        raise AttachRefused(errors or [*some_rows(report.refused_rows), *report.notes, nothing])
    return report


def digests_of(files: Iterable[tuple[str, IO[bytes]]]) -> set[str]:
    """Those that these files' reports were attached under."""
    digests, finder = set(), cache(LineFinder)
    for file in unpacked(files):
        try:
            if not (sheet := read_report_sheet(_printable(file.name), file.content)):
                captures = [each for each in read_captures(file.content, with_idle=True) if not each.refusal]
                sheet = _as_sheet(_matched(captures, file, finder), file, finder)
            if not sheet.rows:
                raise InputError("it holds no line report")
        except InputError as error:
            raise InputError(f"{_printable(file.name)}: {str(error).removesuffix('.')}.") from None
        digests.add(sheet.digest())
    if not digests:
        raise InputError("There is no line report among these files.")
    return digests


def _noted(captures: list[Capture], file: CaptureFile, report: AttachReport) -> list[Capture]:
    """Those that can be believed."""
    report.notes += sorted({_printable(f"{file.name}: {note}.") for capture in captures for note in capture.notes})
    report.refused_rows += [
        _printable(f"{file.name}, {each.label}: {each.refusal}.") for each in captures if each.refusal
    ]
    return [capture for capture in captures if not capture.refusal]


def _marked(sheet: ReportSheet) -> ReportSheet:
    """Its reports name their file, so that it is known when it comes again, and can be removed."""
    files = (sheet.digest(),)
    rows = [row._replace(report=replace(row.report, files=files)) for row in sheet.rows]
    if_masked = {why: row._replace(report=replace(row.report, files=files)) for why, row in sheet.if_masked.items()}
    return ReportSheet(rows, sheet.refused, sheet.notes, sheet.too_lossy, if_masked=if_masked)


def _take_rows(
    sheet: ReportSheet, line: Line | None, measured_at: datetime | None, skip_unknown: bool, report: AttachReport
) -> None:
    if line:
        sheet.rows = [row for row in sheet.rows if row.line == line.name]
        sheet.if_masked = {why: row for why, row in sheet.if_masked.items() if row.line == line.name}
    by_line = matched(sheet, measured_at, skip_unknown)
    sheet.refused = list(map(_printable, sheet.refused))
    # Lines that the plant lacks say nothing of the sheet's quality.
    if sum(not message.endswith(UNKNOWN_LINE) for message in sheet.refused) > sum(map(len, by_line.values())):
        raise InputError("\n".join(["most rows are refused, so the rest are in doubt too.", *some_rows(sheet.refused)]))
    _add(by_line, report)
    report.refused_rows += sheet.refused
    report.notes += map(_printable, sheet.notes)


def _add(by_line: dict[int, list[Report]], report: AttachReport) -> None:
    for key, reports in by_line.items():
        report.reports.setdefault(key, []).extend(reports)
        report.report_count += len(reports)


Owners = list[tuple[Capture, Line | None]]


def _is_screen(capture: Capture) -> bool:
    return bool(capture.ports) and capture.port_index is None


def _as_sheet(
    owners: Owners, file: CaptureFile, finder: Callable[[], LineFinder], is_wanted: Callable[[Capture], bool] = bool
) -> ReportSheet:
    """The captures' figures, as a line report would have them."""
    rows = []
    for capture, owner in owners:
        if owner and is_wanted(capture):
            figures = Report.of(capture, finder().family_of(owner.name))
            if (figures.has_data or figures.is_out_of_sync) and (_is_screen(capture) or not figures.absurdity()):
                place = _printable(f"{file.name}, port {(*capture.ports, owner.name)[0]}")
                rows.append(Row(place, owner.name, _stated_time(capture), figures))
    return ReportSheet(rows)


def _chosen(captures: list[Capture], line: Line) -> Owners:
    own = captures if len(captures) == 1 else [capture for capture in captures if line.name in capture.names]
    if len(own) != 1:
        raise InputError(f"it holds {len(captures)} lines, and {len(own) or 'none'} of them by the name {line}")
    return [(own[0], line)]


def _matched(captures: list[Capture], file: CaptureFile, finder: Callable[[], LineFinder]) -> Owners:
    is_alone = sum(not capture.is_out_of_sync for capture in captures) == 1

    def file_names(capture: Capture) -> list[str]:
        return file.line_names() if is_alone and not capture.is_out_of_sync else []

    def on_ports(capture: Capture) -> list[str]:
        dslams = [
            *filter(None, [capture.dslam]),
            *file.line_names(),
            *(finder().sole_dslam if capture.ports and not capture.dslam else ()),
        ]
        return [name for port in capture.ports if (name := finder().on_port(dslams, port))]

    lines = _lines_named([[*capture.names, *file_names(capture), *on_ports(capture)] for capture in captures])
    # Every DSLAM counts its ports alike, so the index is trusted only in a walk whose names are of no use.
    if not any(lines):
        lines = _lines_named([[] if each.port_index is None else [str(each.port_index)] for each in captures])
    counts = Counter(lines)  # an idle port may still bear the name of a line that has moved on
    lines = [
        None if each.is_out_of_sync and counts[line] > 1 else line for each, line in zip(captures, lines, strict=True)
    ]
    if twice := [line for line, count in Counter(filter(None, lines)).items() if count > 1]:
        raise InputError(f"several of its ports are named {twice[0]}; give each port its own line's name as ifAlias")
    return list(zip(captures, lines, strict=True))


def _lines_named(candidates: list[list[str]]) -> list[Line | None]:
    """For each list, the line that has the first of these names."""
    lines: dict[str, Line] = {}
    for batch in batches({_printable(name) for names in candidates for name in names}):
        lines |= {line.name: line for line in Line.objects.filter(name__in=batch).select_related("profile")}
    return [next((lines[name] for name in names if name in lines), None) for names in candidates]


def _unknown(capture: Capture, file: CaptureFile, skipped: bool) -> str:
    if capture.port_index is None and capture.ports:
        cause = f'no line is on port {capture.ports[0]} of the DSLAM "{capture.dslam or file.line_names()[-1]}"'
        remedy = "Give the lines their dslam and dslam_port and name the file after the DSLAM"
    elif capture.port_index is None:
        cause, remedy = f'there is no line "{file.line_names()[-1]}"', "Name the file after its line"
    else:
        names = " or ".join(f'"{name[:100]}"' for name in (*capture.names, str(capture.port_index)))
        cause, remedy = f"no line goes by {names}", "Set the port's ifAlias to its line's name or record its dslam_port"
    return _printable(f"{file.name}: {cause}. " + ("Left out." if skipped else f"{remedy}, or skip unknown lines."))


def _estimate(capture: Capture, line: Line, file: CaptureFile, alone: bool, when: datetime | None) -> ChannelEstimate:
    port = "" if capture.port_index is None else f", ifIndex {capture.port_index}"
    estimate = ChannelEstimate(
        line=line,
        source=_printable(file.name + port)[-_LONGEST_SOURCE:],
        format=capture.source,
        measured_at=when or _stated_time(capture) or timezone.now(),
        capture=file.content if alone else b"",  # a walk would be stored once for each of its lines
    )
    profile: Any = line.profile
    estimate.tones = estimate_from(capture, profile.struct())
    return estimate


def _stated_time(capture: Capture) -> datetime | None:
    if capture.unix_time and _EARLIEST_UNIX_TIME < capture.unix_time <= timezone.now().timestamp():
        return datetime.fromtimestamp(capture.unix_time, UTC)
    return None


def _printable(text: str) -> str:
    """File names may hold what neither a database nor a terminal takes."""
    return "".join(character if character.isprintable() else "?" for character in text)
